"""One training: its model, its batches, its loop and its checkpoint.

Of the ablation, it imports `plan` and `verdict`.
"""
