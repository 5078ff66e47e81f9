"""From a request to cells: the method for each length, then the selection.

It may import all the rest of `cycles`.
"""
