"""The user knows the cost of a run before paying it."""

import time
from collections import Counter
from types import SimpleNamespace

import numba
import pytest
import torch
from torch_geometric.nn import global_add_pool

import raccoon_topo as rt
from raccoon_topo.ablation import status
from raccoon_topo.ablation.training import loop, progress
from raccoon_topo.ablation.training.loop import LoopTrainer
from raccoon_topo.cli import main
from raccoon_topo.datasets import ring_task


def test_the_plan_comes_before_the_lifting(capsys):
    seen = []

    def lift(graph):
        seen.append(capsys.readouterr().err)
        return rt.NoCellLifting()(graph)

    rt.ablate(
        ring_task(8),
        {"a": lift, "b": "none"},
        folds=2,
        seeds=3,
        epochs=1,
        name="toy",
        preset="paper",
    )
    assert "toy: classification of 8 graphs, scored by accuracy." in seen[0]
    assert "2 arms x 2 splits x 3 seeds = 12 trainings of 1 epoch." in seen[0]
    shown = capsys.readouterr().err
    assert "6 trainings to run, 6 the same as another arm's." in shown
    assert "6/6 epochs" in shown


@pytest.mark.slow
def test_a_dry_run_scales_a_few_steps_up_and_writes_nothing(tmp_path, monkeypatch):
    clock = []  # One second for each graph, and two for one with cells.
    monkeypatch.setattr(loop, "time", SimpleNamespace(perf_counter=lambda: sum(clock)))

    class Slow(torch.nn.Linear):
        def forward(self, batch):
            clock.append(batch.num_graphs * (2 if batch.num_cells else 1))
            return super().forward(global_add_pool(batch.x, batch.batch)) + batch.num_cells

    graphs = ring_task(20) * 20
    options = {
        "preset": "paper",
        "model": Slow,
        "folds": 2,
        "epochs": 3,
        "batch_size": 4,
        "progress": False,
    }
    options |= {"arms": "rings,none", "out": tmp_path / "run", "metric": "roc_auc"}
    dry = rt.ablate(graphs, dry_run=True, **options)
    probed = sum(clock)
    assert not (tmp_path / "run").exists()
    rt.ablate(graphs, **options)
    assert dry.seconds == pytest.approx(2 * 3 * 400 * (2 + 1), rel=0.05)  # Folds, epochs, graphs.
    assert dry.seconds_each == pytest.approx({"rings": 2400, "none": 1200}, rel=0.05)
    assert probed < dry.seconds / 5
    assert rt.ablate(graphs, dry_run=True, seeds=3, **options).trainings == {"rings": 4, "none": 4}


def test_a_dry_run_makes_no_batch_of_one():
    class Normed(torch.nn.BatchNorm1d):
        def forward(self, batch):
            return super().forward(global_add_pool(batch.x[:, :2], batch.batch))

    splits = [(range(525), range(525, 560), range(560, 600))]
    options = {"model": lambda *_: Normed(2), "splits": splits, "progress": False}
    assert rt.ablate(ring_task(20) * 30, ["none"], dry_run=True, **options).trainings == {"none": 3}


@pytest.mark.slow
def test_the_command_prints_a_dry_run(tmp_path, capsys):
    assert main(["ablate", "--dry-run", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "ring-features  5 trainings of" in printed
    assert printed.splitlines()[-1].startswith("Expected duration: about")
    assert list(tmp_path.iterdir()) == []


def test_the_time_left_allows_for_arms_of_different_cost(tmp_path, monkeypatch):
    def job(digest):
        place = SimpleNamespace(arm=digest[0])
        settings = SimpleNamespace(epochs=10)
        return SimpleNamespace(place=place, digest=digest, settings=settings, trainer=LoopTrainer())

    now = [0]
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    bar = progress.Progress(list(map(job, ["a1", "b1", "a2", "b2"])), Counter(a=1, b=3), tmp_path)
    bar.finish("a1", [1] * 10)
    assert bar.seconds_left() == 10 + 2 * 30  # By size, until b is measured.
    now[0] += 10
    (tmp_path / "b1").write_text("2 5.0 2")
    assert bar.details() == ["01:40 left", "b epoch 2/10"]
    assert bar.done == 12


def test_the_line_moves_while_a_kernel_compiles(capsys, monkeypatch):
    monkeypatch.setattr(status, "_SECONDS", 0.01)
    shown = []

    def slow():
        pass

    @numba.extending.overload(slow)
    def _():
        deadline = time.monotonic() + 60
        while "".join(shown).count("compiling") < 3 and time.monotonic() < deadline:
            time.sleep(0.01)
            shown.append(capsys.readouterr().err)
        return lambda: None

    with status.showing(status.Status("Lifting"), True):
        numba.njit(lambda: slow())()
    assert "".join(shown).count("compiling, as on first use") >= 3
