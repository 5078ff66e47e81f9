"""Neural networks on `CellData`."""

from .cwn import CWN
from .hodge import HodgeNet
from .ppgn import PPGN
from .topomodelx import TopoModelXAdapter

__all__ = ["CWN", "PPGN", "HodgeNet", "TopoModelXAdapter"]
