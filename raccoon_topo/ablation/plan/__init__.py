"""What a run is to do: its settings, arms, task and splits, and the identity of a training.

Of the ablation, it imports nothing else.
"""
