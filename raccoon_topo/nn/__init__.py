"""Neural networks on `CellData`."""

from .cwn import CWN

__all__ = ["CWN"]
