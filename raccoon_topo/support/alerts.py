"""Warn at the caller's own line, however deep in this package or in PyG the cause was found."""

import sys
import warnings
from types import FrameType

_PASSED_OVER = ("raccoon_topo", "torch", "torch_geometric")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
