"""Compare liftings under one model, on the same folds and seeds. `api` reads from top to bottom."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .api import ablate
    from .arms import Arm
    from .doubts import Doubt
    from .dry_run import DryRun
    from .judging import judge
    from .pooling import pool
    from .report.writing import write_report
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
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "api": ["ablate"],
        "arms": ["Arm"],
        "doubts": ["Doubt"],
        "dry_run": ["DryRun"],
        "judging": ["judge"],
        "pooling": ["pool"],
        "report.writing": ["write_report"],
        "training.function": ["LiftedGraphs"],
        "verdict.answer": ["Answer", "Finding"],
        "verdict.intervals": ["Comparison"],
        "verdict.pooled": ["PooledResult"],
        "verdict.result": ["AblationResult"],
    },
)
