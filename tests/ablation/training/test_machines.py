"""Runs on other machines, for which mocks stand."""

import errno
import time
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import raccoon_topo as rt
from raccoon_topo.ablation.training import executors
from raccoon_topo.ablation.training.job import TrainingError
from raccoon_topo.cli import main

TINY = {"folds": 2, "epochs": 1, "hidden_channels": 4, "num_layers": 1, "progress": False}


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_run_goes_on_where_there_are_no_locks(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "No locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(UserWarning, match="has no locks"):
        result = rt.ablate(rt.datasets.cycle_task(8), ["rings"], out=tmp_path, **TINY)
    assert rt.AblationResult.load(tmp_path) == result
    assert not (tmp_path / ".lock").exists()


@pytest.mark.parametrize("queued", [None, "job-1", "job-0"])
@pytest.mark.slow
def test_a_cluster_is_waited_for_only_while_a_worker_is_still_to_come(monkeypatch, queued):
    cluster = SimpleNamespace(plan={"job-0"}, observed={"job-0"}, workers={"job-0": object()})
    end = time.monotonic() + 2.5

    def has_workers(_):  # Its one worker is seen once, and then reaches its walltime.
        workers, cluster.observed = cluster.observed, set()
        if workers and queued:
            cluster.plan.add(queued)
            cluster.workers[queued] = object()
        return bool(workers)

    monkeypatch.setattr(executors, "_has_workers", has_workers)
    monkeypatch.setattr(executors, "PATIENCE", 0.5)
    future = SimpleNamespace(done=lambda: time.monotonic() > end, result=lambda: "trained")
    outcomes = executors._as_done(SimpleNamespace(status="running", cluster=cluster), [future])
    if queued:
        assert list(outcomes) == ["trained"]
    else:
        with pytest.raises(TrainingError, match="no worker"):
            list(outcomes)


def test_the_command_expands_a_pattern_that_the_shell_has_left(tmp_path):
    for number in range(2):
        scores = np.random.default_rng(number).uniform(0.6, 0.9, 6)
        table = {"arm": ["rings", "none"] * 3, "fold": [0, 0, 1, 1, 2, 2], "score": scores}
        (tmp_path / f"run{number}").mkdir()
        result = rt.judge(table, metric="accuracy", name=f"set{number}")
        result.save(tmp_path / f"run{number}" / "results.json")
    assert main(["pool", str(tmp_path / "run*"), "--out", str(tmp_path / "all")]) == 0
    assert [run["name"] for run in rt.PooledResult.load(tmp_path / "all").runs] == ["set0", "set1"]


def test_ppgn_runs_where_numpys_integers_have_32_bits(monkeypatch):
    batch = next(iter(rt.CellLoader(rt.datasets.cycle_task(4), rt.NoCellLifting(), 4)))
    model = rt.nn.PPGN(3, 4, 2).eval()
    expected = model(batch)

    class OnWindows:
        def __getattr__(self, name):
            return getattr(np, name)

        def full(self, shape, value, dtype=np.int32):
            return np.full(shape, value, dtype)

        def arange(self, *bounds, dtype=np.int32):
            return np.arange(*bounds, dtype=dtype)

    monkeypatch.setattr("raccoon_topo.nn.ppgn.np", OnWindows())
    assert torch.equal(model(batch), expected)
