"""What a release stored must open in every later one. Never regenerate tests/stored."""

import json
import shutil

import numpy as np
import pytest
from oracles import ROOT, run_python

import raccoon_topo as rt
from raccoon_topo.cli import main


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "format1", tmp_path / "stored")


def test_a_cache_opens_in_a_new_process_without_warnings(stored):
    code = """
        import sys, warnings
        from torch_geometric.datasets import TUDataset
        from torch_geometric.loader import DataLoader
        warnings.simplefilter("error")
        import raccoon_topo as rt
        lift = rt.RandomCellLifting("rings", seed=0)
        cached = TUDataset(sys.argv[1], "TOY", pre_transform=lift)
        batch = next(iter(DataLoader(cached, batch_size=12)))
        closed = not (batch.incidence(1).to_dense() @ batch.incidence(2).to_dense()).any()
        again = all(graph.cells() == lift(graph).cells() for graph in cached)
        print(type(cached[0]) is rt.CellData, batch.num_cells, closed, again)
    """
    cache = stored / "TOY" / "processed" / "data.pt"
    before = cache.read_bytes()
    # By NetworkX, prisms of 4, 5 and 6 have 10, 7 and 8 rings, and wheels have 5, 6 and 7.
    assert run_python(code, stored) == f"True {2 * (10 + 7 + 8 + 5 + 6 + 7)} True True"
    assert cache.read_bytes() == before


def test_a_result_opens_whole(stored):
    original = json.loads((stored / "run" / "results.json").read_text())
    rt.AblationResult.load(stored / "run").save(stored / "again.json")
    again = json.loads((stored / "again.json").read_text())
    for old, new in zip(original.pop("comparisons"), again.pop("comparisons"), strict=True):
        assert new == pytest.approx(old)
    assert again == original
    assert main(["report", str(stored / "run")]) == 0


def test_an_unfinished_run_goes_on(stored):
    run, expected = stored / "run", rt.AblationResult.load(stored / "run")
    (run / "results.json").unlink()
    (run / "folds" / "arm1-repeat0-fold1.json").unlink()
    options = ["--folds", "2", "--epochs", "2", "--hidden-channels", "4", "--num-layers", "1"]
    assert main(["ablate", "TOY", "--root", str(stored), "--out", str(run), *options]) == 0
    arms = rt.AblationResult.load(run).arms
    assert (arms["rings"], arms["none"]) == (expected.arms["rings"], expected.arms["none"])
    losses = [result["random"]["curves"]["train_loss"] for result in (arms, expected.arms)]
    np.testing.assert_allclose(*losses, rtol=0.02)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": 4}', "Upgrade raccoon-topo"),
        (b'{"format": 1}', "lacks 'dataset'"),
        (b'{"format": 1, "data', "damaged"),
        (b"cos\nmkdir\n(S'ran'\ntR.", "damaged"),  # A pickle.
    ],
)
def test_a_file_that_cannot_be_read_is_named(stored, content, message):
    (stored / "run" / "results.json").write_bytes(content)
    with pytest.raises(ValueError, match=f"results.json .*{message}"):
        rt.AblationResult.load(stored / "run")


FORMAT_2 = (
    "--preset careful --seeds 2 --folds 2 --epochs 2 --hidden-channels 4 --num-layers 1 "
    "--metric roc_auc --margin 0.05 --arms rings,non-rings,none"
)


@pytest.fixture
def second(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "format2" / "run", tmp_path / "second")


def test_a_result_in_format_2_opens_whole(second):
    original, result = (
        json.loads((second / "results.json").read_text()),
        rt.AblationResult.load(second),
    )
    result.save(second / "again.json")
    again = json.loads((second / "again.json").read_text())
    for key in original.keys() - {"answer", "comparisons", "warnings"}:
        assert again[key] == original[key], key
    assert result.answer.kind == original["answer"]["kind"]
    assert [c.low for c in result.comparisons] == pytest.approx(
        [c["low"] for c in original["comparisons"]]
    )
    assert main(["report", str(second)]) == 0


def test_an_unfinished_run_in_format_2_goes_on(stored, second):
    expected = rt.AblationResult.load(second)
    (second / "results.json").unlink()
    (second / "folds" / "arm1-repeat0-fold1-seed1.json").unlink()
    assert (
        main(["ablate", "TOY", "--root", str(stored), "--out", str(second), *FORMAT_2.split()]) == 0
    )
    arms = rt.AblationResult.load(second).arms
    assert (arms["rings"], arms["none"]) == (expected.arms["rings"], expected.arms["none"])
    losses = [result["non-rings"]["curves"]["train_loss"] for result in (arms, expected.arms)]
    np.testing.assert_allclose(*losses, rtol=0.02)


def test_a_run_in_format_1_refuses_a_newer_recipe(stored, capsys):
    options = ["--folds=2", "--epochs=2", "--hidden-channels=4", "--num-layers=1", "--average"]
    assert (
        main(["ablate", "TOY", "--root", str(stored), "--out", str(stored / "run"), *options]) == 1
    )
    assert "average is False there and True here" in capsys.readouterr().err


def test_a_result_in_format_1_gets_an_answer_and_no_interval_of_no_width(stored):
    result = rt.AblationResult.load(stored / "run")
    assert result.answer.kind == "undecided"
    assert all(comparison.low < comparison.high for comparison in result.comparisons)
