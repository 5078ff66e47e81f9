"""What a release stored must open in every later one. Never regenerate tests/stored."""

import gzip
import json
import shutil
from dataclasses import asdict

import numpy as np
import pytest
from helpers import codes
from oracles import ROOT, run_python
from torch_geometric.data import Batch

import raccoon_topo as rt
from raccoon_topo.cli import main

STORED = ROOT / "tests" / "stored"
PACKED = gzip.compress(b'{"format": 1}')


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "format1", tmp_path / "stored")


def test_a_cache_opens_in_a_new_process(stored):
    code = """
        import sys, warnings
        from torch_geometric.datasets import TUDataset
        from torch_geometric.loader import DataLoader
        warnings.simplefilter("error")
        import raccoon_topo as rt
        # PyG rightly says that the lifting of today would give other cells.
        warnings.filterwarnings("ignore", "The `pre_transform` argument differs")
        lift = rt.RandomCellLifting("rings", seed=0)
        cached = TUDataset(sys.argv[1], "TOY", pre_transform=lift)
        batch = next(iter(DataLoader(cached, batch_size=12)))
        closed = not (batch.incidence(1).to_dense() @ batch.incidence(2).to_dense()).any()
        again = all(graph.num_cells == lift(graph).num_cells for graph in cached)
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


def test_a_result_in_format_1_gets_an_answer_and_no_interval_of_no_width(stored):
    result = rt.AblationResult.load(stored / "run")
    assert result.answer.kind == "undecided"
    assert all(comparison.low < comparison.high for comparison in result.comparisons)


def test_the_preset_paper_gives_the_curves_of_the_released_recipe():
    small = {"hidden_channels": 8, "num_layers": 2, "folds": 2, "epochs": 3, "batch_size": 8}
    result = rt.ablate(rt.datasets.ring_task(40), preset="paper", progress=False, **small)
    expected = json.loads((STORED / "format2-more" / "curves.json").read_text())["plain"]
    assert list(result.arms) == list(expected)
    for name in ("rings", "none"):  # A seed gives other random cells than it did.
        # Another processor rounds otherwise.
        losses = result.arms[name]["curves"]["train_loss"], expected[name]["train_loss"]
        np.testing.assert_allclose(*losses, rtol=0.01)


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


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


OLDER = sorted(path.parent for path in STORED.glob("format[1-4]*/*/settings.json"))


@pytest.mark.parametrize("sample", OLDER, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_an_older_folder_is_left_as_it_is_and_lists_its_trainings(sample, tmp_path, capsys):
    folder = shutil.copytree(sample, tmp_path / "run")
    before = files_of(folder)
    with pytest.raises(ValueError, match=r"earlier release.*new folder"):
        rt.ablate(rt.datasets.ring_task(40), out=folder)
    assert files_of(folder) == before

    finished = [*folder.glob("folds/*.json"), *folder.glob("trainings/*.json")]
    result = None
    if (folder / "results.json").exists():
        result = rt.AblationResult.load(folder)
        (folder / "results.json").unlink()
    assert main(["report", str(folder)]) == 0
    title, *table = capsys.readouterr().out.splitlines()
    assert f"has finished {len(finished)} of its" in title
    rows = [row.split() for row in table[2:]]
    assert len(rows) == len(finished)
    for arm, repeat, fold, seed, epoch, score in rows if result else ():
        expected = result.arms[arm]["seed_scores"][int(fold)][int(seed)]
        assert repeat == "0"
        assert epoch == "last" or float(score) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("number", [2, 3, 4, 5])
def test_a_result_has_the_comparisons_and_the_answer_that_it_stored(number):
    folder = STORED / f"format{number}" / "run"
    original, result = (
        json.loads((folder / "results.json").read_text()),
        rt.AblationResult.load(folder),
    )
    assert list(map(asdict, result.comparisons)) == original["comparisons"]
    assert asdict(result.answer) == original["answer"]


def test_a_run_in_format_5_has_its_weights_and_grows(stored, tmp_path, trained):
    folder = shutil.copytree(STORED / "format5" / "run", tmp_path / "fifth")
    result, graphs = rt.AblationResult.load(folder), rt.load_dataset("TOY", stored)
    tested = [rt.RingLifting()(graphs[index]) for index in result.evidence["test_items"][1]]
    classes = result.model("rings", 1)(Batch.from_data_list(tested)).argmax(dim=1)
    assert classes.tolist() == result.arms["rings"]["predictions"][1]
    small = {"folds": 2, "epochs": 2, "hidden_channels": 2, "num_layers": 1, "progress": False}
    grown = rt.ablate(graphs, ["rings", "none"], out=folder, seeds=2, **small)
    assert [place.seed for place in trained] == [1] * 4
    assert grown.arms["rings"]["curves"]["test"][::2] == result.arms["rings"]["curves"]["test"]
