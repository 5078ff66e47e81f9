import sys
import tracemalloc
from functools import partial

import networkx as nx
import numpy as np
import pytest
from oracles import grid, run_python

import raccoon_topo as rt

LONG = 200_000


def path(nodes):
    return np.stack([np.arange(nodes - 1), np.arange(1, nodes)], axis=1)


def ladder(rungs):
    rails = path(rungs) * 2
    return np.concatenate([rails, rails + 1, np.arange(2 * rungs).reshape(-1, 2)])


@pytest.mark.parametrize(
    ("name", "low", "call"),
    [
        ("cells", 44, lambda g, **k: rt.find_rings(g, 3, **k)),
        ("cells", 30, lambda g, **k: rt.sample_cells(g, 40, seed=0, **k).cells),
        ("total_length", 100, lambda g, **k: rt.find_rings(g, 3, **k)),
        (
            "search_steps",
            50,
            lambda g, **k: rt.sample_cells(g, {4: 1}, method="enumerate", **k).cells,
        ),
        ("exact_nodes", 20, lambda g, **k: rt.count_cycles(g, occurrence="exact", **k).estimate),
    ],
)
def test_each_limit_refuses_and_can_be_raised(name, low, call):
    with pytest.raises(rt.LimitError, match=rf"limit {name}={low}\. .*Limits\({name}="):
        call(nx.karate_club_graph(), limits=rt.Limits(**{name: low}))
    assert call(nx.karate_club_graph(), limits=rt.Limits(**{name: float("inf")}))


def test_a_walk_that_would_not_end_is_refused():
    for call in (rt.uniform_spanning_tree, partial(rt.sample_cells, occurrence="approximate")):
        with pytest.raises(rt.LimitError, match="walk_steps"):
            call(ladder(20_000), seed=0, limits=rt.Limits(walk_steps=1))


def test_a_limit_must_be_positive():
    with pytest.raises(ValueError, match="cells must be at least 1"):
        rt.Limits(cells=0)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory cap")
@pytest.mark.slow
def test_explosions_are_refused_under_a_cap_on_memory_and_time():
    code = """
        import resource
        resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (150,) * 2)
        import networkx as nx, raccoon_topo as rt
        for call in (
            lambda: rt.find_rings(nx.complete_bipartite_graph(150, 150)),
            lambda: rt.sample_cells(nx.complete_graph(30), 5, method="enumerate"),
            # Only dead ends: a bipartite graph has no odd cycle.
            lambda: rt.sample_cells(nx.grid_2d_graph(30, 30), {61: 1}, method="enumerate"),
            lambda: rt.sample_cells(nx.complete_graph(30), 10**12),
            lambda: rt.sample_cells(nx.complete_graph(30), {12: 10**12}),
            lambda: rt.sample_cells(nx.complete_graph(30), probability={12: 0.5}),
            lambda: rt.sample_cells(nx.grid_2d_graph(200, 200), 5, occurrence="exact"),
            lambda: rt.random_cell_complex(10**6, 0.5),
        ):
            try:
                call()
            except rt.LimitError as error:
                print("limit" in str(error))
    """
    assert run_python(code, OPENBLAS_NUM_THREADS="1").split() == ["True"] * 8


SHAPES = {
    "path": (lambda: path(LONG), 0, 0),
    "cycle": (lambda: np.vstack([path(LONG), [[0, LONG - 1]]]), 0, 1),
    "theta": (lambda: np.vstack([path(LONG), [[0, LONG - 1], [0, LONG // 3]]]), 0, 2),
    "star": (lambda: path(LONG) * [0, 1], 0, 0),
    "fan": (lambda: np.vstack([path(LONG), path(LONG) * [0, 1]]), LONG - 2, 50),
    "triangles": (
        lambda: np.vstack([path(3), [[0, 2]]]) + np.arange(0, LONG, 4)[:, None, None],
        LONG // 4,
        50,
    ),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.slow
def test_awkward_shapes_finish(name):
    make, rings, cells = SHAPES[name]
    edges = make().reshape(-1, 2)
    assert len(rt.find_rings(edges)) == rings
    wanted = cells if cells == 50 else None
    assert len(rt.sample_cells(edges, wanted, seed=0).cells) == cells
    by_trees = rt.sample_cells(edges, wanted, num_trees=4, occurrence="approximate", seed=0)
    assert len(by_trees.cells) == cells


def test_a_long_ladder_gives_its_short_cells():
    assert len(rt.find_rings(ladder(LONG // 2))) == LONG // 2 - 1
    assert len(rt.sample_cells(ladder(LONG // 2), 100, max_length=8, seed=0).cells) == 100
    lengths = rt.sample_cells(ladder(20_000), seed=0).report.lengths
    assert sum(row.drawn for row in lengths.values()) == 19_999
    assert [row.estimated_cycles for row in lengths.values()][:3] == [19_999, 19_998, 19_997]


@pytest.mark.slow
def test_the_pool_does_not_grow_with_the_trees(monkeypatch):
    from raccoon_topo.cycles.trees.pool import gather
    from raccoon_topo.inputs.arguments import open_space
    from raccoon_topo.inputs.graphs import read_graph

    # The first trees are kept, up to a fixed size that only many more trees would reach.
    monkeypatch.setattr("raccoon_topo.cycles.trees.pool._KEPT_PARENTS", 2_000_000)
    space = open_space(read_graph(grid(30, 30)), threads=1)
    peaks = []
    for trees in (1, 2500, 10_000):
        tracemalloc.start()
        assert gather(space, 0, trees, np.full(21, 50)).sizes.max() == 50
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
