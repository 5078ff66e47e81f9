"""Cells in PyTorch Geometric."""

from .cell_data import CellData
from .liftings import NoCellLifting, RandomCellLifting, RingLifting

__all__ = ["CellData", "NoCellLifting", "RandomCellLifting", "RingLifting"]
