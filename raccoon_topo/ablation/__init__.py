"""Compare liftings under one model, on the same folds and seeds."""

from .api import ablate
from .data.generated import feature_task, ring_task
from .data.tu import read_tu_dataset
from .report.page import write_report
from .verdict.intervals import Comparison
from .verdict.result import AblationResult

__all__ = [
    "AblationResult",
    "Comparison",
    "ablate",
    "feature_task",
    "read_tu_dataset",
    "ring_task",
    "write_report",
]
