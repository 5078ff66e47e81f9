"""Independent answers, and helpers that the tests share."""

import os
import subprocess
import sys
import textwrap
from collections import Counter
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np

ROOT = Path(__file__).parents[1]


def edges_of(cycle):
    return frozenset(map(frozenset, zip(cycle, [*cycle[1:], cycle[0]], strict=True)))


def as_set(cycles):
    return set(map(edges_of, cycles))


def cycles_by_networkx(graph, max_length=None):
    return [tuple(cycle) for cycle in nx.simple_cycles(graph, max_length) if len(cycle) > 2]


def counts_by_networkx(graph, max_length=None):
    return Counter(map(len, cycles_by_networkx(graph, max_length)))


def assert_distinct_cycles(graph, cells):
    assert len(as_set(cells)) == len(cells)
    for cell in cells:
        assert len(set(cell)) == len(cell) >= 3
        assert all(graph.has_edge(*edge) for edge in edges_of(cell))


def spanning_trees(graph):
    subsets = combinations(graph.edges, len(graph) - 1)
    return [
        frozenset(map(frozenset, edges))
        for edges in subsets
        if len(tree := nx.Graph(edges)) == len(graph) and nx.is_tree(tree)
    ]


def spread(samples, cycles):
    """The sd / mean of inclusion counts among `cycles` cycles, less what chance gives."""
    seen = Counter(cell for cells in samples for cell in cells)
    counts = np.array([*seen.values(), *[0] * (cycles - len(seen))])
    chance = counts.mean() * (1 - counts.mean() / len(samples))
    return np.sqrt(max(0, counts.var() - chance)) / counts.mean()


def numbered(graph):
    return nx.convert_node_labels_to_integers(graph)


def grid(rows, columns):
    return numbered(nx.grid_2d_graph(rows, columns))


def delaunay(nodes, seed):
    from scipy.spatial import Delaunay

    triangles = Delaunay(np.random.default_rng(seed).random((nodes, 2))).simplices.tolist()
    return nx.Graph(edge for triangle in triangles for edge in combinations(triangle, 2))


def run_python(code, *arguments, cwd=None, **environment):
    """Run `code` in a new process, and give what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        env={**os.environ, **environment},
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()
