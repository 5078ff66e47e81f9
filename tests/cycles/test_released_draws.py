"""A stored run goes on only if its seeds still give its cells. Never regenerate the digests."""

import hashlib
import json
import warnings

import networkx as nx
import pytest
from oracles import ROOT

import raccoon_topo as rt

KARATE, GRID = nx.karate_club_graph(), nx.grid_2d_graph(12, 12)
REQUESTS = {
    "enumerated": (nx.hexagonal_lattice_graph(3, 3), {"num_cells": 30}),
    "first trees": (KARATE, {"num_cells": "rings"}),
    "more trees": (KARATE, {"num_cells": 3000}),
    "fewer lengths": (GRID, {"num_cells": 3000, "occurrence": "approximate"}),
    "enumerated after trees": (nx.wheel_graph(300), {"num_cells": 3000}),
    "shortest after trees": (KARATE, {"num_cells": 3000, "num_trees": 20}),
    "shortest on a narrow block": (nx.ladder_graph(3000), {"num_cells": 30}),
    "by length": (GRID, {"num_cells": {8: 20, 30: 20}}),
    "by probability": (KARATE, {"probability": {6: 0.05}, "occurrence": "exact"}),
    "expected count": (KARATE, {"num_cells": 45, "ratio": 0.5, "count": "expected"}),
    "dense": (nx.paley_graph(101), {"num_cells": 3000, "num_trees": 1000}),
    "large": (nx.grid_2d_graph(48, 48), {"num_cells": 30, "occurrence": "approximate"}),
}


def digest_of(name):
    graph, options = REQUESTS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rt.SamplingWarning)
        cells = rt.sample_cells(graph, seed=0, **options).cells
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]


@pytest.mark.parametrize("name", REQUESTS)
def test_a_seed_gives_the_cells_that_it_gave_at_release(name):
    released = json.loads((ROOT / "tests" / "stored" / "draws.json").read_text())
    assert digest_of(name) == released[name]
