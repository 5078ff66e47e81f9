"""A whole run: its jobs, where they execute, and its folder.

Of the ablation, it imports `data`, `verdict` and `training`.
"""
