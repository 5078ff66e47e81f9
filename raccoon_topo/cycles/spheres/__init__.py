"""Cells above rank 2: spheres of 2-cells, simplices, and the signs of their boundaries.

It imports `graph` and `runtime`. In this package, a "face" is a cell of the rank below.
"""
