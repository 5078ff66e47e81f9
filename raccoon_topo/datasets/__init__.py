"""Datasets: readers by name and by file, downloads, and generated tasks."""

from .flows import read_flows
from .generated import (
    count_task,
    csl_task,
    cycle_task,
    feature_task,
    flow_task,
    ring_task,
    transfer_task,
)
from .molecules import read_molecules
from .named import load_dataset
from .tu import read_tu_dataset

__all__ = [
    "count_task",
    "csl_task",
    "cycle_task",
    "feature_task",
    "flow_task",
    "load_dataset",
    "read_flows",
    "read_molecules",
    "read_tu_dataset",
    "ring_task",
    "transfer_task",
]
