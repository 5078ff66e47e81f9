"""A result says how it came about."""

import shutil
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest
import torch
from helpers import planned

import raccoon_topo as rt
from raccoon_topo.ablation import plan
from raccoon_topo.ablation.report.methods import run_methods
from raccoon_topo.datasets.graph_set import GraphSet

GRAPHS = rt.datasets.ring_task(16)
TINY = {"folds": 2, "epochs": 1, "hidden_channels": 4, "num_layers": 2, "progress": False}


def test_a_folder_keeps_the_time_and_the_commit_of_its_first_call(tmp_path, monkeypatch):
    before = datetime.now(UTC).replace(microsecond=0)
    monkeypatch.setattr(plan, "package_commit", lambda: "abc")
    first = rt.ablate(GRAPHS, ["rings"], out=tmp_path, **TINY).provenance
    assert before <= datetime.fromisoformat(first["started"]) <= datetime.now(UTC)
    monkeypatch.setattr(plan, "package_commit", lambda: "def")
    monkeypatch.setattr(plan, "now", lambda: "later")
    rt.ablate(GRAPHS, ["rings", "none"], out=tmp_path, **TINY)
    grown = rt.AblationResult.load(tmp_path).provenance
    assert (grown["started"], grown["commit"]) == (first["started"], "abc")
    assert (first["later_commits"], grown["later_commits"]) == ([], ["def"])
    assert "(commit abc, continued at def)" in run_methods(rt.AblationResult.load(tmp_path))
    assert grown["used_weights"]["rings"] == first["used_weights"]["rings"]


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_is_that_of_our_own_checkout_only(tmp_path, monkeypatch):
    def git(*arguments):
        command = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    (tmp_path / "raccoon_topo").mkdir()
    (tmp_path / "raccoon_topo" / "a.py").write_text("")
    monkeypatch.setattr(plan, "_PACKAGE", tmp_path / "raccoon_topo")
    git("init", "-q")
    git("add", ".")
    git("commit", "-qm", "First")
    assert plan.package_commit() is None  # It is a copy in another project.
    (tmp_path / "pyproject.toml").write_text('[project]\nname = "raccoon-topo"')
    assert plan.package_commit() == git("rev-parse", "HEAD")
    (tmp_path / "raccoon_topo" / "a.py").write_text("changed")
    assert plan.package_commit() == git("rev-parse", "HEAD") + "-modified"


def test_the_source_of_the_split_is_named():
    split = {"train": range(10), "test": range(10, 16)}
    sources = [
        planned(dataset, ["none"], **options).plan.provenance.split
        for dataset, options in (
            (GRAPHS, {"folds": 2}),
            (GRAPHS, {"splits": split}),
            (GraphSet(GRAPHS, splits=split), {}),
        )
    ]
    assert sources == ["drawn", "given", "dataset"]


@pytest.mark.parametrize("decay", [0, 0.01])
def test_weights_that_no_cell_reaches_are_not_in_use(decay):
    class TwoParts(torch.nn.Module):
        def __init__(self, inputs, outputs):
            super().__init__()
            self.of_nodes = torch.nn.Linear(inputs, outputs)
            self.of_cells = torch.nn.Linear(inputs, outputs, bias=False)

        def forward(self, batch):
            sums = [
                torch.zeros(batch.num_graphs, 3).index_add(
                    0, batch.rank_batch(x), batch.features(x)
                )
                for x in (0, 2)
            ]
            return self.of_nodes(sums[0]) + self.of_cells(sums[1])

    options = {"folds": 2, "epochs": 2, "weight_decay": decay, "progress": False}
    result = rt.ablate(GRAPHS, "rings,none", model=TwoParts, **options)
    assert result.provenance["used_weights"] == {"rings": 8 + 6, "none": 8}


def test_the_score_on_a_single_draw_is_that_of_a_run_without_averaging():
    options = {**TINY, "task": "regression", "arms": "rings,random"}
    averaged = rt.ablate(GRAPHS, draws=4, **options)
    single = np.mean(rt.ablate(GRAPHS, draws=1, **options).scores("random"))
    assert averaged.provenance["single_draw"] == {"random": pytest.approx(single)}
    assert np.mean(averaged.scores("random")) != pytest.approx(single)


def test_the_methods_name_a_setting_of_the_training_that_has_no_words_of_its_own(monkeypatch):
    small = {"folds": 2, "epochs": 1, "hidden_channels": 2, "num_layers": 1, "progress": False}
    result = rt.ablate(rt.datasets.ring_task(12), ["none"], **small)
    assert "The training had" not in run_methods(result)
    result.record.settings["clip"] = 0.5
    monkeypatch.setattr("raccoon_topo.ablation.report.methods.defaults_of", lambda _: {"clip": 0})
    assert "The training had clip=0.5." in run_methods(result)
