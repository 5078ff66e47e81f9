"""One training: the arms, the models, the settings and their presets.

Of the ablation, it imports `data` and `verdict`.
"""
