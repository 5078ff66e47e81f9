"""What a release stored must open in every later one. Never regenerate tests/stored."""

import gzip
import json
import shutil
from dataclasses import asdict
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import released_runs as released
import torch
from helpers import codes, figures
from oracles import ROOT, run_python
from torch_geometric.data import Batch

import raccoon_topo as rt
from raccoon_topo.ablation.training import checkpoint
from raccoon_topo.cli import main

PACKED = gzip.compress(b'{"format": 1}')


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
        (b'{"format": 99}', "Upgrade raccoon-topo"),
        (b'{"format": 1}', "lacks 'dataset'"),
        (b'{"format": 1, "data', "damaged"),
        (b"cos\nmkdir\n(S'ran'\ntR.", "damaged"),  # A pickle.
        pytest.param(PACKED[:-9], "damaged", id="gzip, cut short"),
        pytest.param(PACKED[:-8] + bytes(8), "damaged", id="gzip, wrong checksum"),
        pytest.param(PACKED[:10] + 20 * b"\xff", "damaged", id="gzip, wrong content"),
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


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.suffix == ".json"}


def test_a_run_in_format_2_grows_to_a_fresh_runs_scores(stored, second, trained):
    before, folds = rt.AblationResult.load(second), files_of(second / "folds")
    more = ["ablate", "TOY", "--root", str(stored), *FORMAT_2.split(), "--seeds=3"]
    more.append("--arms=rings,non-rings,none,random")
    assert main([*more, "--out", str(second)]) == 0
    assert len(trained) == 3 * 2 + 2 * 3
    assert all(place.seed == 2 or place.arm == "random" for place in trained)
    assert main([*more, "--out", str(stored / "fresh")]) == 0
    grown, fresh = map(rt.AblationResult.load, (second, stored / "fresh"))
    for name, arm in grown.arms.items():
        losses = [each["curves"]["train_loss"] for each in (arm, fresh.arms[name])]
        np.testing.assert_allclose(*losses, rtol=0.02)
    for name, arm in before.arms.items():
        assert [row[:2] for row in grown.arms[name]["seed_scores"]] == arm["seed_scores"]
    extension = figures(grown, "extended")
    assert (extension["grown"], extension["added"]) == ({"seeds": [2, 3]}, ["random"])
    assert folds.items() <= files_of(second / "folds").items()


@pytest.fixture
def more(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "format2-more", tmp_path / "more")


@pytest.mark.parametrize("recipe", released.CURVES)
def test_a_seeded_ablation_gives_the_released_curves(more, recipe):
    result = rt.ablate(released.GRAPHS, **released.CURVES[recipe])
    expected = json.loads((more / "curves.json").read_text())[recipe]
    assert list(result.arms) == list(expected)
    for name, arm in result.arms.items():
        found = arm["curves"]
        # Another processor rounds otherwise, which may tip a few of the predictions.
        np.testing.assert_allclose(found["train_loss"], expected[name]["train_loss"], rtol=0.01)
        for part in ("validation", "test"):
            assert np.abs(np.subtract(found[part], expected[name][part])).mean() < 0.03


def test_a_checkpoint_in_format_2_goes_on(more, monkeypatch):
    whole = rt.ablate(released.GRAPHS, ["rings"], **released.INTERRUPTED)
    steps, step = [], torch.optim.Adam.step
    monkeypatch.setattr(torch.optim.Adam, "step", lambda self: steps.append(step(self)))
    (file,) = more.glob("interrupted/checkpoints/*.pt")
    version = torch.load(file, weights_only=True)["stamp"].rpartition(" ")[2]
    monkeypatch.setattr(checkpoint, "torch", SimpleNamespace(__version__=version))
    result = rt.ablate(released.GRAPHS, ["rings"], out=more / "interrupted", **released.INTERRUPTED)
    assert len(steps) == 1 + 3  # It stopped after two of the third epoch's three.
    losses = [each.arms["rings"]["curves"]["train_loss"] for each in (result, whole)]
    np.testing.assert_allclose(*losses, rtol=0.01)


@pytest.mark.filterwarnings("ignore:.*Python's version")
def test_scores_in_format_2_are_reused_only_under_their_own_function(more, trained):
    run = partial(rt.ablate, released.GRAPHS, ["none"], model=released.fresh, **released.OWN)
    with pytest.raises(ValueError, match="from another metric"):
        run(metric=released.error(2), out=more / "function")
    result = run(metric=released.error(1), out=more / "function")
    assert (result, trained) == (rt.AblationResult.load(more / "function"), [])


def test_folds_in_format_2_that_shared_a_backbone_are_not_reused(more):
    before, options = files_of(more), {"model": released.sharing(), **released.OWN}
    with pytest.raises(ValueError, match="may have passed on weights"):
        rt.ablate(released.GRAPHS, ["none"], out=more / "backbone", **options)
    assert files_of(more) == before


FORMAT_3 = "--folds 2 --epochs 2 --hidden-channels 2 --num-layers 1 --arms rings,none"


@pytest.fixture
def third(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "format3" / "run", tmp_path / "third")


def test_a_result_in_format_3_opens_whole_with_its_weights(stored, third):
    original, result = (
        json.loads((third / "results.json").read_text()),
        rt.AblationResult.load(third),
    )
    assert (result.answer.text, result.warnings) == (
        original["answer"]["text"],
        original["warnings"],
    )
    assert result.arms == original["arms"]
    assert main(["report", str(third)]) == 0
    graphs = rt.load_dataset("TOY", stored)
    tested = [rt.RingLifting()(graphs[index]) for index in result.evidence["test_items"][1]]
    classes = result.model("rings", 1)(Batch.from_data_list(tested)).argmax(dim=1)
    assert classes.tolist() == result.arms["rings"]["predictions"][1]


def test_a_compressed_result_holds_the_same_text(third, tmp_path):
    text, packed = (third / "results.json").read_bytes(), tmp_path / "again.json.gz"
    result = rt.AblationResult.load(ROOT / "tests" / "stored" / "format3" / "results.json.gz")
    result.save(tmp_path / "plain.json")
    result.save(packed)
    assert (tmp_path / "plain.json").read_bytes() == gzip.decompress(packed.read_bytes()) == text
    assert main(["report", str(packed)]) == 0


def test_a_run_in_format_3_goes_on_and_grows(stored, third, trained):
    expected = rt.AblationResult.load(third)
    (third / "trainings" / f"{expected.evidence['digests']['none'][1]}.json").unlink()
    options = ["--root", str(stored), "--out", str(third), *FORMAT_3.split(), "--seeds=2"]
    assert main(["ablate", "TOY", *options]) == 0
    assert [place for place in trained if place.seed == 0] == [("none", 0, 1, 0)]
    arms = rt.AblationResult.load(third).arms
    assert arms["rings"]["curves"]["test"][::2] == expected.arms["rings"]["curves"]["test"]


@pytest.mark.filterwarnings("ignore:.*Python's version")
@pytest.mark.parametrize("recipe", released.STOPPED)
def test_a_stopped_run_in_format_3_trains_only_the_rest_and_ends_as_it_did(
    tmp_path, trained, recipe
):
    samples = ROOT / "tests" / "stored" / "format3-more"
    expected = json.loads((samples / "finished.json").read_text())[recipe]
    folder = shutil.copytree(samples / recipe, tmp_path / recipe)
    kept = files_of(folder / "trainings")
    result = rt.ablate(released.GRAPHS, out=folder, **released.STOPPED[recipe])
    assert result.evidence["digests"] == expected["digests"]
    assert len(trained) == 2 * len(result.arms) - len(kept) > 0
    assert kept.items() <= files_of(folder / "trainings").items()
    for name, arm in result.arms.items():
        learned = arm["curves"]["train_loss"] if result.has_curves else arm["predictions"]
        np.testing.assert_allclose(learned, expected["learned"][name], rtol=0.01)


def test_the_sentences_of_format_3_get_codes(third):
    assert codes(rt.AblationResult.load(third)) == ["extended", "at-chance"]


@pytest.fixture
def fourth(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "format4", tmp_path / "fourth")


def test_the_files_of_format_4_open_whole(fourth):
    original = json.loads((fourth / "run" / "results.json").read_text())
    result = rt.AblationResult.load(fourth / "run")
    assert (result.arms, result.evidence) == (original["arms"], original["evidence"])
    assert list(map(asdict, result.doubts)) == original["doubts"] != []
    assert main(["report", str(fourth / "run")]) == 0
    pooled = rt.PooledResult.load(fourth)
    stored = json.loads((fourth / "pooled.json").read_text())
    assert list(map(asdict, pooled.doubts)) == stored["doubts"] != []


def test_a_run_in_format_4_goes_on_and_grows(stored, fourth, trained):
    expected = rt.AblationResult.load(fourth / "run")
    options = ["--root", str(stored), "--out", str(fourth / "run"), *FORMAT_3.split(), "--seeds=2"]
    assert main(["ablate", "TOY", *options]) == 0
    assert [place.seed for place in trained] == [1] * 4
    arms = rt.AblationResult.load(fourth / "run").arms
    assert arms["rings"]["curves"]["test"][::2] == expected.arms["rings"]["curves"]["test"]
