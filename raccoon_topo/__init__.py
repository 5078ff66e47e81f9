"""Is it the rings, or would any cells do? Uniform random cells for graphs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .counting import CycleCounts, WeightedCycles, count_cycles, weighted_cycles
from .cycles.runtime.limits import LimitError, Limits
from .diagnostics import SampleReport, SamplingWarning
from .sampling import CellSample, find_rings, random_cell_complex, sample_cells
from .spanning import occurrence_probability, uniform_spanning_tree
from .triangulation import triangulation_complex

if TYPE_CHECKING:
    from . import ablation, analysis, compat, datasets, nn, plotting
    from .ablation import (
        AblationResult,
        Arm,
        PooledResult,
        ablate,
        judge,
        pool,
    )
    from .abstract import AbstractCellComplex
    from .datasets import load_dataset, read_flows, read_molecules, read_tu_dataset
    from .pyg import (
        AddCellCounts,
        AddRingCounts,
        CellData,
        CellLoader,
        CycleBasisLifting,
        FaceLifting,
        Lifting,
        NoCellLifting,
        RandomCellLifting,
        RingLifting,
    )
    from .random_complexes import add_random_cells, random_complex

__version__ = "0.3.0"

__all__ = [
    "AblationResult",
    "AbstractCellComplex",
    "AddCellCounts",
    "AddRingCounts",
    "Arm",
    "CellData",
    "CellLoader",
    "CellSample",
    "CycleBasisLifting",
    "CycleCounts",
    "FaceLifting",
    "Lifting",
    "LimitError",
    "Limits",
    "NoCellLifting",
    "PooledResult",
    "RandomCellLifting",
    "RingLifting",
    "SampleReport",
    "SamplingWarning",
    "WeightedCycles",
    "ablate",
    "ablation",
    "add_random_cells",
    "analysis",
    "compat",
    "count_cycles",
    "datasets",
    "find_rings",
    "judge",
    "load_dataset",
    "nn",
    "occurrence_probability",
    "plotting",
    "pool",
    "random_cell_complex",
    "random_complex",
    "read_flows",
    "read_molecules",
    "read_tu_dataset",
    "sample_cells",
    "triangulation_complex",
    "uniform_spanning_tree",
    "weighted_cycles",
]

# torch, TopoNetX, SciPy and Matplotlib are slow to import, so what needs them loads on first use.
_LAZY_MODULES = ("ablation", "analysis", "compat", "datasets", "nn", "plotting")
_LAZY_NAMES = {
    "AblationResult": "ablation",
    "Arm": "ablation",
    "PooledResult": "ablation",
    "ablate": "ablation",
    "judge": "ablation",
    "pool": "ablation",
    "load_dataset": "datasets",
    "read_molecules": "datasets",
    "read_tu_dataset": "datasets",
    "AbstractCellComplex": "abstract",
    "add_random_cells": "random_complexes",
    "random_complex": "random_complexes",
    "read_flows": "datasets",
    "AddCellCounts": "pyg",
    "AddRingCounts": "pyg",
    "FaceLifting": "pyg",
    "Lifting": "pyg",
    "CellData": "pyg",
    "CellLoader": "pyg",
    "CycleBasisLifting": "pyg",
    "NoCellLifting": "pyg",
    "RandomCellLifting": "pyg",
    "RingLifting": "pyg",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return import_module(f".{name}", __name__)
    if name in _LAZY_NAMES:
        return getattr(import_module(f".{_LAZY_NAMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
