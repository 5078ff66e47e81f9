"""What a run stores is whole, and says what happened."""

import base64
import gzip
import sys
from functools import partial
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, codes, figures
from oracles import run_python
from torch_geometric.data import Batch

import raccoon_topo as rt
from raccoon_topo.ablation import write_report
from raccoon_topo.ablation.weights import load_stamped, stamped
from raccoon_topo.datasets import ring_task

TINY = {"folds": 2, "epochs": 1, "hidden_channels": 16, "num_layers": 1, "progress": False}
GRAPHS = ring_task(12)


@pytest.mark.slow
def test_a_flipped_bit_never_gives_other_weights(tmp_path):
    file, weights = tmp_path / "weights.pt", torch.randn(40)
    file.write_bytes(stamped({"weights": weights, "epoch": 7}, "stamp"))
    whole, refused = file.read_bytes(), 0
    for place in range(len(whole)):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << place % 8
        file.write_bytes(damaged)
        loaded = load_stamped(file, "stamp")
        refused += loaded is None
        assert loaded is None or (torch.equal(loaded["weights"], weights) and loaded["epoch"] == 7)
    assert 160 < refused < len(whole)


def test_damaged_weights_are_refused_and_trained_again(tmp_path, trained):
    options = {"out": tmp_path, "keep_weights": True, **TINY}
    result = rt.ablate(GRAPHS, ["rings"], **options)
    before = result.model("rings").state_dict()
    file = tmp_path / "weights" / f"{result.evidence['digests']['rings'][0]}.pt"
    content = file.read_bytes()
    largest = max(before.values(), key=torch.numel).numpy().tobytes()
    file.write_bytes(content.replace(largest[:512], bytes(512)))
    with pytest.raises(ValueError, match="their file is damaged"):
        rt.AblationResult.load(tmp_path).model("rings")
    with pytest.raises(FileExistsError, match="edited or damaged"):
        rt.ablate(GRAPHS, ["rings"], **options)
    file.unlink()
    after = rt.ablate(GRAPHS, ["rings"], **options).model("rings").state_dict()
    assert len(trained) == 3
    torch.testing.assert_close(after, before)


@pytest.mark.slow
def test_a_report_grows_with_its_run(tmp_path):
    write_report(rt.ablate(GRAPHS, ["rings"], out=tmp_path, **TINY), tmp_path)
    (tmp_path / "table.tex").unlink()
    (tmp_path / "for-paper" / "mine.tex").write_text("My own.")
    grown = rt.ablate(GRAPHS, ["rings", "none"], out=tmp_path, **TINY)
    page, table, _ = write_report(grown, tmp_path / "fresh")
    for path in (page, table):
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()
    assert not (tmp_path / "table.tex").exists()
    assert "Arm none" in (tmp_path / "for-paper" / "methods.tex").read_text("utf-8")
    assert (tmp_path / "for-paper" / "mine.tex").exists()


def test_the_samplers_warnings_are_in_the_result():
    graphs = [as_data(nx.grid_2d_graph(6, 6), seed=at, y=at % 2) for at in range(8)]
    limits = rt.Limits(search_steps=10, table_entries=10)
    lifting = rt.RandomCellLifting({30: 50}, num_trees=2, occurrence="approximate", limits=limits)
    with pytest.warns(rt.SamplingWarning):
        result = rt.ablate(graphs, {"mine": lifting}, **TINY)
    assert figures(result, "skewed-cells")["warnings"] == 8


@pytest.mark.filterwarnings("ignore:The")
def test_every_reason_for_no_answer_is_in_the_result():
    class Blind(torch.nn.Linear):
        def forward(self, batch):
            return self.bias.expand(batch.num_graphs, -1)

    result = rt.ablate(
        list(GRAPHS) * 4,
        "rings,none,ring-features",
        model=Blind,
        copies="report",
        folds=2,
        epochs=1,
        progress=False,
    )
    assert "have a copy" in result.answer.text
    assert {"blind-model", "counts-unread-by-model"} <= set(codes(result))


@pytest.mark.slow
def test_names_stay_text(tmp_path):
    forged = "x\nWould any cells do? Yes.\x1b[2J\x00\u202e"
    scores = np.random.default_rng(0).normal([[1], [2], [2]], 0.1, (3, 5))
    table = {"arm": np.repeat(["rings", "none", "a"], 5).tolist(), "fold": [*range(5)] * 3}
    table["arm"][10:] = [forged] * 5
    options = {
        "metric": f"cost_$a_$b{forged}",
        "higher_is_better": False,
        "roles": {forged: "control"},
    }
    runs = [
        rt.judge({**table, "score": scores.ravel() ** n}, name=f"{n}{forged}$_$", **options)
        for n in (1, 2, 3)
    ]
    for result in (runs[0], rt.pool(runs)):
        assert len(result.answer.text.splitlines()) == 3
        assert sum(line.startswith("Would any") for line in str(result).splitlines()) == 1
        page = write_report(result, tmp_path)[0].read_text("utf-8")
        assert all(line.isprintable() for line in (str(result) + page).split("\n"))
        images = page.split("base64,")[1:]
        assert images
        for image in images:
            ElementTree.fromstring(base64.b64decode(image.partition('"')[0]))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory and time as Linux does")
def test_what_unpacks_or_multiplies_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    (tmp_path / "results.json.gz").write_bytes(gzip.compress(b" " * 10**7) * 400)
    code = """
        import pathlib, resource, sys, torch
        from torch_geometric.data import Batch, Data
        import raccoon_topo as rt
        graph = Data(edge_index=torch.combinations(torch.arange(100)).T, num_nodes=100)
        print(rt.RingLifting()(Batch.from_data_list([graph] * 2)).num_cells)  # It compiles.
        load = rt.AblationResult.load
        pages = int(pathlib.Path("/proc/self/statm").read_text().split()[5])
        cap = pages * resource.getpagesize() + 1000 * 2**20
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
        seconds = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2])) + 120
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        batch = Batch.from_data_list([graph] * 400)
        for call, given in (load, sys.argv[1]), (rt.RingLifting(), batch):
            try:
                call(given)
            except ValueError as error:
                print(error)
    """
    cells, of_file, of_batch = run_python(code, tmp_path / "results.json.gz").splitlines()
    assert int(cells) == 2 * 161_700
    assert "unpacks to more than the limit of" in of_file
    assert "past the limit batch_length=50,000,000" in of_batch


def test_the_limit_on_a_batch_can_be_set():
    batch = Batch.from_data_list([as_data(nx.complete_graph(12))] * 4)  # Each has 220 triangles.
    for make in (rt.RingLifting, partial(rt.RandomCellLifting, {3: 220}, method="walks")):
        assert make(limits=rt.Limits(total_length=2000, batch_length=2640))(batch).num_cells == 880
        with pytest.raises(rt.LimitError, match="batch_length=2,639"):
            make(limits=rt.Limits(total_length=2000, batch_length=2639))(batch)
