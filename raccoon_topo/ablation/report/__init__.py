"""A result as a page and as tables.

Of the ablation, it imports `verdict`.
"""
