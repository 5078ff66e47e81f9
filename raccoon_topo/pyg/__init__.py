"""Cells in PyTorch Geometric."""

from .cell_data import CellData
from .liftings import CycleBasisLifting, NoCellLifting, RandomCellLifting, RingLifting
from .loader import CellLoader
from .ring_counts import AddRingCounts

__all__ = [
    "AddRingCounts",
    "CellData",
    "CellLoader",
    "CycleBasisLifting",
    "NoCellLifting",
    "RandomCellLifting",
    "RingLifting",
]
