"""The paper's method: a weighted pool of the cycles that uniform spanning trees induce.

It imports `runtime`, `graph`, `listing` and `space`.
"""
