"""A graph as arrays: its skeleton, its blocks, and lists of its cycles.

It imports `runtime`.
"""
