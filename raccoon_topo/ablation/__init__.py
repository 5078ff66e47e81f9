"""Compare liftings under one model, on the same folds and seeds."""

from .api import ablate
from .datasets import read_tu_dataset
from .generated import feature_task, ring_task
from .report import write_report
from .results import AblationResult
from .statistics import Comparison

__all__ = [
    "AblationResult",
    "Comparison",
    "ablate",
    "feature_task",
    "read_tu_dataset",
    "ring_task",
    "write_report",
]
