"""Cells in PyTorch Geometric."""

from .cell_data import CellData
from .faces import FaceLifting
from .lifting import Lifting
from .liftings import CycleBasisLifting, NoCellLifting, RandomCellLifting, RingLifting
from .loader import CellLoader
from .ring_counts import AddCellCounts, AddRingCounts

__all__ = [
    "AddCellCounts",
    "AddRingCounts",
    "CellData",
    "CellLoader",
    "CycleBasisLifting",
    "FaceLifting",
    "Lifting",
    "NoCellLifting",
    "RandomCellLifting",
    "RingLifting",
]
