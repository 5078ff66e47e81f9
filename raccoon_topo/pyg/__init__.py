"""Cells in PyTorch Geometric."""

from .cell_data import CellData
from .liftings import CycleBasisLifting, NoCellLifting, RandomCellLifting, RingLifting
from .loader import CellLoader

__all__ = [
    "CellData",
    "CellLoader",
    "CycleBasisLifting",
    "NoCellLifting",
    "RandomCellLifting",
    "RingLifting",
]
