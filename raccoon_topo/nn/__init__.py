"""Neural networks on `CellData`."""

from .cwn import CWN
from .ppgn import PPGN
from .topomodelx import TopoModelXAdapter

__all__ = ["CWN", "PPGN", "TopoModelXAdapter"]
