"""A run as a whole: its list of jobs, where they execute, and its folder.

Of the ablation, it imports `plan`, `verdict` and `training`.
"""
