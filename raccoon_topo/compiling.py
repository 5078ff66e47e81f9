"""Compile all kernels beforehand, by running a small case of everything that the package does."""

import multiprocessing
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import networkx as nx
import numpy as np

import raccoon_topo as rt

from .cycles.runtime import jit
from .cycles.trees.conjugate_gradients import solved_log_occurrence
from .cycles.trees.pool import empty_pool, grow
from .inputs.arguments import open_space, seed_key
from .inputs.graphs import read_graph


def compile_all(jobs: int | None = None) -> None:
    """Fill Numba's cache with so many processes, by default one a core."""
    if not jit.can_cache():
        raise OSError("There is no writable folder for compiled code. Name one in NUMBA_CACHE_DIR.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    context = multiprocessing.get_context("spawn")
    workers = min(jobs or cores or 1, len(_CASES))
    with ProcessPoolExecutor(workers, context, _begin, (context.Lock(),)) as pool:
        for future in [pool.submit(case) for case in _CASES]:
            future.result()


def _begin(lock: Any) -> None:
    jit.save_under(lock)
    warnings.simplefilter("ignore")  # The cases are far too small for sound draws or trainings.


def _dense() -> nx.Graph:
    """Give a graph with too many cycles to list, and with chains of nodes of degree 2."""
    graph = nx.gnm_random_graph(60, 400, seed=0)
    nx.add_cycle(graph, [0, *range(60, 70), 1])
    return graph


def _trees() -> None:
    rt.sample_cells(_dense(), 50, method="trees", seed=0)
    rt.sample_cells(_dense(), 50, method="trees", exclude="rings", seed=0)
    rt.sample_cells(_dense(), {5: 9, 6: 9}, occurrence="exact", seed=0)
    rt.sample_cells(_dense(), probability={4: 0.01}, occurrence="exact", count="expected", seed=0)
    rt.sample_cells(nx.barabasi_albert_graph(200, 2, seed=0), {12: 300}, occurrence="exact", seed=0)
    rt.count_cycles(_dense(), num_trees=20, seed=0)
    rt.uniform_spanning_tree(_dense(), seed=0)
    rt.occurrence_probability(nx.wheel_graph(6), [(0, 1, 2)])
    # Only a large draw adds trees to a pool that it has already.
    space = open_space(read_graph(_dense()), threads=1, limits=None)
    lengths = np.arange(6) >= 3
    pool = grow(empty_pool(space, seed_key(0), 8, lengths), 4, 9 * lengths)
    grow(pool, 8, 9 * lengths)
    # Only a draw of very many cells foresees whether trees would fail.
    solved_log_occurrence(space.blocks, np.array([[0, 1, 2]], np.uint32))


def _approximation() -> None:
    rt.sample_cells(_dense(), 50, occurrence="approximate", seed=0)
    rt.count_cycles(_dense(), num_trees=20, occurrence="approximate", seed=0)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(80, 80))
    rt.sample_cells(np.array(grid.edges), 50, occurrence="approximate", num_trees=4, seed=0)


def _walks() -> None:
    rt.sample_cells(nx.barabasi_albert_graph(3000, 3, seed=0), {12: 500}, seed=0)
    rt.sample_cells(_dense(), {6: 9}, method="walks", seed=0)
    rt.sample_cells(nx.grid_2d_graph(9, 9), {12: 9}, method="walks", exclude="rings", seed=0)


def _liftings() -> None:
    graphs = rt.datasets.ring_task(4)
    given = list(map(rt.RingLifting(), graphs))
    for lifting in (
        rt.RandomCellLifting("rings", exclude="rings"),
        rt.RandomCellLifting("given_lengths", exclude="given"),
        rt.CycleBasisLifting(),
    ):
        lifting(given[0])
        list(rt.CellLoader(given, lifting, 2))
    dense = rt.NoCellLifting(output="data")(_dense())
    list(rt.CellLoader([dense], rt.RandomCellLifting(50)))


def _training() -> None:
    graphs = rt.datasets.ring_task(8)
    small: dict[str, Any] = {
        "folds": 2,
        "epochs": 2,
        "hidden_channels": 4,
        "num_layers": 1,
        "progress": False,
    }
    for norm in ("batch", "layer"):
        rt.ablate(graphs, ["rings", "none"], norm=norm, **small)
    rt.ablate(rt.datasets.csl_task(20), ["none"], **small)  # Its graphs are renumbered copies.


def _analysis() -> None:
    cc = rt.RingLifting(4)(nx.complete_graph(9))
    rt.analysis.betti_numbers(cc)
    rt.analysis.is_orientable(cc)


def _higher_cells() -> None:
    rt.random_complex(9, 1.0, {3: 1.0}, {4: 1.0, 10: 1.0}, {5: 1.0})  # It takes a forecast.


# The longest first, so that the processes end together.
_CASES: list[Callable[[], None]] = [
    _liftings,
    _trees,
    _training,
    _walks,
    _approximation,
    _higher_cells,
    _analysis,
]
