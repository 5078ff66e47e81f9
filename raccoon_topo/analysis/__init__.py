"""Measure a complex, and test the measurement against random cells."""

from .flows import flow_error
from .null import NullTestResult, null_test
from .spectrum import largest_eigenvalue, spectrum
from .topology import betti_numbers, is_orientable

__all__ = [
    "NullTestResult",
    "betti_numbers",
    "flow_error",
    "is_orientable",
    "largest_eigenvalue",
    "null_test",
    "spectrum",
]
