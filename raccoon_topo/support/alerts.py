"""Warn at the caller's own line, however deep in this package or in PyG the cause was found."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_PASSED_OVER = ("raccoon_topo", "torch", "torch_geometric")
_NOTED: ContextVar[tuple[type[Warning], list[str]] | None] = ContextVar("noted", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning."""
    if (noted := _NOTED.get()) and issubclass(category, noted[0]):
        noted[1].append(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def noting(category: type[Warning]) -> Iterator[list[str]]:
    """List the messages of our own warnings of a `category`, whether or not they are filtered."""
    messages: list[str] = []
    token = _NOTED.set((category, messages))
    try:
        yield messages
    finally:
        _NOTED.reset(token)
