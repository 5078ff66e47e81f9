"""Exactly uniform cycles at any size, by rejection from uniform non-backtracking walks.

It imports `runtime`, `graph`, `listing` and `space`.
"""
