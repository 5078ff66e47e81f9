"""CellLoader's draws are fresh, uniform, independent and repeatable, however it is run."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data
from oracles import run_python
from scipy import stats
from torch_geometric import seed_everything
from torch_geometric.data import Batch
from torch_geometric.transforms import Compose, Constant

import raccoon_topo as rt
from raccoon_topo.datasets import cycle_task

pytestmark = pytest.mark.filterwarnings("ignore:This DataLoader will create", "ignore:.*fork")
KARATE = as_data(nx.karate_club_graph())
GRAPHS = [KARATE, as_data(nx.petersen_graph())] * 4


def epoch(loader):
    return [graph.cells() for batch in loader for graph in batch.to_data_list()]


def key(cycle):
    return frozenset(map(frozenset, zip(cycle, [*cycle[1:], cycle[0]], strict=True)))


@pytest.mark.parametrize("graph", [nx.petersen_graph(), nx.karate_club_graph()], ids=str)
@pytest.mark.slow
def test_each_cycle_of_a_length_is_drawn_equally_often_and_independently(graph):
    loader = rt.CellLoader([as_data(graph)] * 20, rt.RandomCellLifting(12), 10, shuffle=True)
    draws = [cells for _ in range(60) for cells in epoch(loader)]
    entries = loader._collater.memory.entries
    assert len(entries) == (len(graph) > 10)  # A small graph is not worth remembering.
    assert {len(set(cells)) for cells in draws} == {12}
    seen = Counter(key(cell) for cells in draws for cell in cells)
    cycles = list(map(key, nx.simple_cycles(graph, 5 if entries else 9)))
    assert {cell for cell in seen if len(cell) <= max(map(len, cycles))} <= set(cycles)
    chance = 0.0  # Of the cells that two independent draws share.
    for length in set(map(len, cycles)):
        counts = [seen[cycle] for cycle in cycles if len(cycle) == length]
        assert stats.chisquare(counts).pvalue > 1e-3
        chance += (sum(counts) / len(draws)) ** 2 / len(counts)
    short = [set(map(key, cells)) & set(cycles) for cells in draws]
    for lag in (1, 20):  # Copies in one batch, and epochs.
        shared = [len(one & other) for one, other in zip(short, short[lag:], strict=False)]
        assert np.mean(shared) == pytest.approx(chance, abs=4 * stats.sem(shared))


@pytest.mark.parametrize("options", [{}, {"num_workers": 2}], ids=str)
@pytest.mark.parametrize(
    "lifting",
    [rt.RandomCellLifting(6), Compose([Constant(), rt.RandomCellLifting(6)])],
    ids=["ours", "any"],
)
def test_every_draw_is_new_and_seed_everything_repeats_them(lifting, options):
    loader, runs = rt.CellLoader(GRAPHS, lifting, 2, shuffle=True, **options), []
    for _ in range(2):
        seed_everything(5)
        runs.append(epoch(loader) + epoch(loader))
    assert runs[0] == runs[1]
    assert len(set(map(tuple, runs[0]))) == 16


def test_what_workers_plan_is_kept_for_the_next_epoch(monkeypatch):
    loader = rt.CellLoader(GRAPHS, rt.RandomCellLifting(6), 4, num_workers=1)
    assert not any(hasattr(batch, "_newly_planned") for batch in loader)
    monkeypatch.setattr("raccoon_topo.pyg.memory.plan_for", None)
    assert len(epoch(loader)) == 8


def test_the_bound_on_memory_holds_and_changes_no_cell():
    graphs = [as_data(nx.gnm_random_graph(20, 50, seed=seed)) for seed in range(6)]

    def run(**options):
        loader = rt.CellLoader(graphs, rt.RandomCellLifting(), 3, **options)
        torch.manual_seed(0)
        return epoch(loader) + epoch(loader), loader.memory - loader._collater.memory.free

    cells, held = run()
    again, less = run(memory=held // 2)
    assert again == cells == run(memory=0)[0]
    assert 0 < less <= held // 2


@pytest.mark.parametrize(
    "options",
    [
        {"num_cells": "rings", "exclude": "rings"},
        {"num_cells": 10**4, "max_length": 10},
        {"ratio": 0.5},
    ],
)
def test_a_remembered_graph_gets_as_many_cells_of_the_same_kind(options):
    graph = nx.gnm_random_graph(14, 34, seed=0)
    lifting = rt.RandomCellLifting(**options)
    (cells,), alone = epoch(rt.CellLoader([as_data(graph)], lifting)), lifting(as_data(graph))
    assert len(set(cells)) == pytest.approx(alone.num_cells, abs=1)
    assert set(map(key, cells)) <= set(map(key, nx.simple_cycles(graph, max(map(len, cells)))))
    assert "exclude" not in options or not set(cells) & set(rt.find_rings(graph))


@pytest.mark.parametrize("seed", [3, None])
def test_the_cells_are_the_liftings_own(seed):
    lifting = rt.RandomCellLifting(9, seed=seed)
    batches = iter(rt.CellLoader(GRAPHS, lifting, 8))
    torch.manual_seed(0)
    expected = [lifting(graph).cells() for graph in GRAPHS]
    torch.manual_seed(0)
    assert epoch(batches) == expected


def test_a_graph_whose_short_cycles_leave_no_choice_still_gets_new_cells():
    graph = as_data(nx.disjoint_union(nx.complete_bipartite_graph(12, 12), nx.cycle_graph(3)))
    loader = rt.CellLoader([graph] * 4, rt.RandomCellLifting(1), 4)
    assert len(set(map(tuple, epoch(loader)))) > 1


def test_a_lifting_in_a_compose_gets_the_same_lengths():
    lifting = rt.RandomCellLifting(30)
    alone, composed = (
        epoch(rt.CellLoader([KARATE], each)) for each in (lifting, Compose([lifting]))
    )
    assert set(map(len, alone[0])) == set(map(len, composed[0]))


def test_followed_and_excluded_fields_are_those_of_the_new_cells():
    options = {"follow_batch": ["cell_lengths"], "exclude_keys": ["edge_index"]}
    batches = iter(rt.CellLoader(GRAPHS, rt.RandomCellLifting(2), 3, **options))
    assert (len(batches), next(batches).cell_lengths_batch.tolist()) == (3, [0, 0, 1, 1, 2, 2])
    rings = Batch.from_data_list(list(map(rt.RingLifting(), GRAPHS[:2])), ["cell_lengths"])
    again = rt.RandomCellLifting(1)(rings)
    assert (again.cell_lengths_batch.tolist(), again.cell_lengths_ptr.tolist()) == (
        [0, 1],
        [0, 1, 2],
    )


def test_samplers_pairs_and_changed_graphs():
    graph = KARATE.clone()
    pairs = [(graph, 0), (GRAPHS[1], 1)]
    loader = rt.CellLoader(pairs, rt.RandomCellLifting(30), batch_sampler=[[1, 0]])
    ((batch, labels),) = loader
    assert (labels.tolist(), batch.num_cells) == ([1, 0], 60)
    graph.edge_index = graph.edge_index[:, (graph.edge_index != 0).all(dim=0)]
    ((batch, _),) = loader
    assert not any(0 in cell for cell in batch[1].cells())


def test_a_model_learns_in_a_plain_loop():
    graphs, model = cycle_task(40), rt.nn.CWN(3, 8, 2, 1, fast=True)
    loader = rt.CellLoader(graphs, rt.RandomCellLifting(1), 8, shuffle=True)
    optimizer = torch.optim.Adam(model.parameters(), 0.02)
    for _ in range(15):
        for batch in loader:
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(model(batch), batch.y).backward()
            optimizer.step()
    assert sum(int((model.eval()(b).argmax(1) == b.y).sum()) for b in loader) >= 30


@pytest.mark.parametrize("model", [None, lambda i, o: rt.nn.CWN(i, 4, o, 1)], ids=["ours", "own"])
@pytest.mark.slow
def test_ablate_redraws_the_cells_of_one_call_for_each_graph(model):
    graphs = [
        as_data(nx.gnm_random_graph(9 + at, 12 + 2 * at, seed=at), y=at % 2) for at in range(12)
    ]
    lifting = rt.RandomCellLifting(5)
    arms = {"together": lifting, "apart": lambda graph: lifting(graph)}
    options = {
        "model": model,
        "redraw": True,
        "folds": 2,
        "epochs": 3,
        "batch_size": 2,
        "progress": False,
    }
    together, apart = rt.ablate(graphs, arms, **options).arms.values()
    assert together["curves"] == apart["curves"]
    quick = rt.ablate([*graphs[-2:]] * 4, {"a": lifting}, copies="allow", **options).arms["a"]
    loaded = epoch(rt.CellLoader(graphs[-2:] * 50, lifting, 100))
    assert quick["cells"] == 8 * 5
    assert set(map(int, quick["cell_lengths"])) <= {len(cell) for each in loaded for cell in each}


@pytest.mark.slow
def test_lightning_trains_on_two_processes_that_draw_other_cells(tmp_path):
    pytest.importorskip("lightning")
    code = """
        import json, sys, lightning, networkx as nx, torch, raccoon_topo as rt
        from torch_geometric.utils import from_networkx

        class Model(lightning.LightningModule):
            def __init__(self):
                super().__init__()
                self.net = rt.nn.CWN(1, 4, 1, 1, norm="layer", fast=True)

            def training_step(self, batch, _):
                with open(f"{sys.argv[1]}/{self.global_rank}", "a") as file:
                    print(json.dumps(batch.cells()), file=file)
                return self.net(batch).square().mean()

            def configure_optimizers(self):
                return torch.optim.Adam(self.parameters())

            def on_train_end(self):
                total = self.all_gather(sum(w.sum() for w in self.parameters()))
                assert total[0] == total[1]

        graphs = [from_networkx(nx.petersen_graph())] * 8
        loader = rt.CellLoader(graphs, rt.RandomCellLifting(6), batch_size=2, shuffle=True)
        lightning.seed_everything(0, verbose=False)
        quiet = dict(logger=False, enable_checkpointing=False, enable_progress_bar=False)
        lightning.Trainer(
            accelerator="cpu", devices=2, strategy="ddp_fork", max_epochs=2, **quiet
        ).fit(Model(), loader)
    """
    run_python(code, tmp_path, GLOO_SOCKET_IFNAME="lo")
    first, second = ((tmp_path / rank).read_text().splitlines() for rank in "01")
    assert len(first) == len(second) == 4
    assert len({*first, *second}) == 8


def test_a_remembered_graph_is_told_apart_by_the_cells_that_it_excludes():
    lifting = rt.RandomCellLifting(44, max_length=3, exclude="given")
    triangles = rt.find_rings(KARATE, 3)
    graphs = [rt.CellData.from_cells(KARATE, [cell]) for cell in triangles[:2]]
    found = epoch(rt.CellLoader(graphs, lifting, 2))
    assert found == [triangles[1:], [triangles[0], *triangles[2:]]]
