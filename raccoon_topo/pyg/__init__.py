"""Cells in PyTorch Geometric."""

from .cell_data import CellData
from .liftings import CycleBasisLifting, NoCellLifting, RandomCellLifting, RingLifting

__all__ = ["CellData", "CycleBasisLifting", "NoCellLifting", "RandomCellLifting", "RingLifting"]
