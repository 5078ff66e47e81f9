"""Exhaustive search for cycles and rings.

It imports `runtime` and `graph`.
"""
