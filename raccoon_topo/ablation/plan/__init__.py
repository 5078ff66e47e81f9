"""What is to be learned: readers, generated datasets, tasks and splits.

Of the ablation, it imports nothing else.
"""
