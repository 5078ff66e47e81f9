"""Neural networks on `CellData`."""

from .cwn import CWN
from .topomodelx import TopoModelXAdapter

__all__ = ["CWN", "TopoModelXAdapter"]
