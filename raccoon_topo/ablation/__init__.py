"""Compare liftings under one model, on the same folds and seeds.

`api` joins the sub-packages. The other modules here serve several of them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import ablate
    from .arms import Arm
    from .doubts import Doubt
    from .judging import judge
    from .pooling import pool
    from .report.writing import write_report
    from .running.dry_run import DryRun
    from .training.function import LiftedGraphs
    from .verdict.answer import Answer, Finding
    from .verdict.intervals import Comparison
    from .verdict.pooled import PooledResult
    from .verdict.result import AblationResult

__all__ = [
    "AblationResult",
    "Answer",
    "Arm",
    "Comparison",
    "Doubt",
    "DryRun",
    "Finding",
    "LiftedGraphs",
    "PooledResult",
    "ablate",
    "judge",
    "pool",
    "write_report",
]

# Loaded on first use, so that the command's help and a stored result need no torch.
_HOMES = {
    "AblationResult": "verdict.result",
    "Answer": "verdict.answer",
    "Arm": "arms",
    "Doubt": "doubts",
    "Finding": "verdict.answer",
    "DryRun": "running.dry_run",
    "Comparison": "verdict.intervals",
    "ablate": "api",
    "write_report": "report.writing",
    "LiftedGraphs": "training.function",
    "judge": "judging",
    "pool": "pooling",
    "PooledResult": "verdict.pooled",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
