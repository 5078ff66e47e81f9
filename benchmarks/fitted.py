"""What fitting a lifting in each fold adds to a run, apart from the lifting's own code."""

import io
import time

import raccoon_topo as rt
from raccoon_topo.ablation.cells.spool import Spool
from raccoon_topo.ablation.plan import plan_run, read_arguments
from raccoon_topo.ablation.run import lift_arms
from raccoon_topo.ablation.status import Status

SPENT = []  # The seconds of each call of `cells`.


class Fixed(rt.Lifting):
    def __init__(self, length):
        self.length = length

    def cells(self, data):
        start = time.perf_counter()
        rings = rt.find_rings(data, self.length)
        SPENT.append(time.perf_counter() - start)
        return rings


class Fitted(Fixed):
    """It has the same cells, so the trainings are the same, and only the lifting differs."""

    def fit(self, training):
        self.graphs = len(training)


def lifting_time(data, lifting, options):
    plan = plan_run(data, read_arguments(data, {"cells": lifting, **options}), "", None)
    SPENT.clear()
    start = time.perf_counter()
    assert lift_arms(plan, Spool(io.BytesIO()), Status("")).jobs
    return time.perf_counter() - start - sum(SPENT)


def rows(root):
    flow = {"task": "flow"}
    tasks = {
        "MUTAG": (rt.load_dataset("MUTAG", root), 6, {}),
        "NCI109": (rt.load_dataset("NCI109", root), 6, {}),
        "Cora, 10 folds": (rt.load_dataset("Cora", root), 4, {"folds": 10}),
        "Ocean drifters": (rt.read_flows(root / "flows" / "drifters.csv"), 3, flow),
        "Mobility, 156 snapshots": (rt.read_flows(root / "flows" / "mobility.csv"), 3, flow),
    }
    for name, (data, length, options) in tasks.items():
        run = rt.ablate(data, cells=Fixed(length), dry_run=True, progress=False, **options).seconds
        fixed, fitted = (lifting_time(data, kind(length), options) for kind in (Fixed, Fitted))
        added = (fitted - fixed) / run
        yield name, f"{run:,.0f} s", f"{fixed:.1f} s", f"{fitted:.1f} s", f"{added:.1%}"


def tables(root):
    yield ["Data", "A run", "Lifting, fixed", "Lifting, fitted", "Added"], rows(root)
