"""Exhaustive search for cycles and rings, and a cycle basis.

It imports `runtime` and `graph`.
"""
