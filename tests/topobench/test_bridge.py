import argparse
import importlib.util
import inspect
import shutil
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data
from oracles import as_set, run_python
from torch_geometric.data import Data

import raccoon_topo as rt
from raccoon_topo.topobench import CONFIG_DIR, read_logs, topobench_fields
from raccoon_topo.topobench.__main__ import hydra_arguments
from raccoon_topo.topobench.notes import Notes

KINDS = "incidence", "adjacency", "coadjacency", "up_laplacian", "down_laplacian", "hodge_laplacian"
LIFTINGS = [rt.RingLifting(), rt.RandomCellLifting(8, seed=0), rt.NoCellLifting()]
needs_topobench = pytest.mark.skipif(
    importlib.util.find_spec("omegaconf") is None
    or not run_python(
        "import importlib.util as u; print('yes' if u.find_spec('topobench') else '')"
    ),
    reason="needs TopoBench",
)


@pytest.mark.parametrize("lifting", LIFTINGS, ids=["rings", "random", "none"])
def test_the_fields_keep_topobenchs_contract(lifting):
    data = as_data(nx.petersen_graph())
    data.edge_attr = data.edge_index.prod(dim=0, keepdim=True).t().float()
    lifted = lifting(data)
    fields, cc = topobench_fields(lifted, edge_features=True), lifted.to_complex()
    names = {f"{kind}_{rank}" for kind in KINDS for rank in range(3)}
    assert fields.keys() == names | {"shape", "x_0", "x_1"}
    assert fields["shape"] == list(cc.shape)
    assert fields["x_1"].flatten().tolist() == [u * v for u, v in sorted(cc.edges)]
    assert all(fields[name].is_sparse and fields[name].dtype == torch.float32 for name in names)

    b2 = cc.incidence_matrix(2).toarray() if len(cc.cells) else np.zeros((15, 0))
    boundaries = [
        np.zeros((0, 10)),
        cc.incidence_matrix(1).toarray(),
        b2,
        np.zeros((b2.shape[1], 0)),
    ]
    for rank in range(3):
        below, above = boundaries[rank : rank + 2]
        up, down, others = above @ above.T, below.T @ below, 1 - np.eye(len(above))
        touching = [each @ each.T * others for each in (abs(above), abs(below).T)]
        for kind, matrix in zip(KINDS, (below, *touching, up, down, up + down), strict=True):
            np.testing.assert_array_equal(fields[f"{kind}_{rank}"].to_dense(), abs(matrix), kind)


def test_the_configs_name_our_liftings_and_their_arguments():
    yaml = pytest.importorskip("yaml")
    configs = {path.stem: yaml.safe_load(path.read_text()) for path in CONFIG_DIR.rglob("*.yaml")}
    assert configs.keys() == {
        f"raccoon-{name}" for name in ("rings", "random", "non-rings", "none")
    }
    theirs = {
        "max_cell_length",
        "transform_type",
        "feature_lifting",
        "preserve_edge_attr",
        "neighborhoods",
    }
    for config in configs.values():
        kind = getattr(rt, config.pop("transform_name").removeprefix("Raccoon"))
        assert config.pop("complex_dim") == 2
        assert theirs <= config.keys() <= theirs | inspect.signature(kind).parameters.keys()


@pytest.mark.slow
def test_our_package_never_imports_topobench(tmp_path):
    (tmp_path / "topobench.py").write_text("raise ImportError('a stand-in')")
    code = """
        import raccoon_topo as rt, raccoon_topo.topobench as bridge
        [getattr(rt, name) for name in rt.__all__]
        try:
            bridge.register()
        except ImportError as error:
            print(error)
    """
    assert run_python(code, cwd=tmp_path).startswith("TopoBench cannot be imported (a stand-in)")


def test_adjacency_has_the_stored_entries_of_toponetx():
    lifted = rt.RingLifting()(as_data(nx.lollipop_graph(4, 2)))
    fields, cc = topobench_fields(lifted), lifted.to_complex()
    for kind, rank in [("adjacency", 0), ("adjacency", 1), ("coadjacency", 1), ("coadjacency", 2)]:
        theirs = getattr(cc, f"{kind}_matrix")(rank=rank).tocoo()
        ours = fields[f"{kind}_{rank}"].indices().tolist()
        assert set(zip(*ours, strict=True)) == set(zip(theirs.row, theirs.col, strict=True))


@pytest.mark.parametrize("given", ["a=1 b=2 --multirun", "-m a=1", "--cfg job", "a=1 --cfg job"])
def test_hydra_takes_our_override_wherever_the_flags_stand(given):
    parser = argparse.ArgumentParser()  # As Hydra's.
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--multirun", "-m", action="store_true")
    parser.add_argument("--cfg")
    parsed = parser.parse_args(hydra_arguments(["rings", "none"], given.split()))
    assert parsed.overrides[-1].endswith("graph2cell_lifting=raccoon-rings,raccoon-none")


def write_log(folder, lifting, data_seed, score, rate=0.01, own=None, **of_lifting):
    yaml = pytest.importorskip("yaml")
    dataset = {
        "loader": {"parameters": {"data_name": "TOY"}},
        "parameters": {"monitor_metric": "accuracy"},
        "split_params": {"split_type": "random", "train_prop": 0.5, "data_seed": data_seed},
    }
    name = lifting if own else f"Raccoon{lifting}Lifting"
    transforms = {"graph2cell_lifting": {"transform_name": name, **of_lifting}}
    config = {"seed": 42, "dataset": dataset, "transforms": transforms, "lr": rate}
    config |= {"raccoon_cells": own} if own else {}
    run = folder / f"{own or lifting}{data_seed}"
    (run / ".hydra").mkdir(parents=True)
    (run / ".hydra" / "config.yaml").write_text(yaml.safe_dump(config))
    lines = [{"val_best_rerun/accuracy": 1.0}, {"test_best_rerun/accuracy": score, "x": 0}]
    (run / "train.log").write_text("\n".join(map(str, lines if score else lines[:1])))
    return run


class Accuracy:
    """Stands for TopoBench's evaluator."""

    task = "classification"

    def reset(self):
        pass

    def update(self, out):
        self.right = out["logits"].argmax(dim=1) == out["labels"]

    def compute(self):
        return {"accuracy": self.right.double().mean()}


def write_notes(run, cells):
    graphs = []
    for label in (1, 1, 0, 0, 1, 0, 0, 0):
        lifted = rt.CellData.from_cells(nx.complete_graph(5), cells)
        graphs.append(Data(**topobench_fields(lifted), y=torch.tensor([label])))
    Notes.of([graphs[:3], graphs[3:4], graphs[4:]], Accuracy(), "graph", 2).save(run)


@pytest.mark.slow
def test_the_table_gives_judge_the_roles_the_overlap_and_the_constant(tmp_path):
    own = [(0, 1, 2), (0, 1, 3), (0, 1, 4), (1, 2, 3, 4)]
    cells = {"own": own, "matched": [(2, 1, 0), *own[1:3], (1, 2, 4, 3)], "own-none": []}
    for seed, noise in ((0, 0.0), (3, 0.001), (5, 0.002)):
        for arm, score in {"own": 0.8 + noise, "matched": 0.8, "own-none": 0.6}.items():
            write_notes(write_log(tmp_path, "Theirs", seed, score, own=arm), cells[arm])
        write_notes(write_log(tmp_path, "Ring", seed, 0.9), own[:1])
    table = read_logs(tmp_path)
    assert set(table["constant"]) == {0.25}
    result = rt.judge(table)
    roles = {"own": "reference", "matched": "control", "none": "none", "rings": "baseline"}
    assert result.settings["roles"] == roles
    assert [result.arms[arm]["cells"] for arm in roles] == [32, 32, 0, 8]
    assert result.arms["matched"]["ring_overlap"] == 0.75
    assert result.findings["help"].lead == pytest.approx(0.201)
    assert result.findings["any-cells"].answer != "yes"


def test_controls_of_another_lifting_are_refused(tmp_path):
    write_log(tmp_path, "Theirs", 0, 0.8, own="own", max_cell_length=6)
    other = write_log(tmp_path, "Theirs", 0, 0.8, own="matched", max_cell_length=8)
    with pytest.raises(ValueError, match="max_cell_length is"):
        read_logs(tmp_path)
    shutil.rmtree(other)
    write_log(tmp_path, "NoCell", 0, 0.6)
    with pytest.raises(ValueError, match="own-none"):
        read_logs(tmp_path)


def test_none_beside_own_keeps_topobenchs_lifting():
    assert hydra_arguments(["own", "none"], ["-m"]) == ["+raccoon_cells=own,own-none", "-m"]


@needs_topobench
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["CellCycleLifting", "DiscreteConfigurationComplexLifting"])
def test_topobenchs_liftings_are_cells_and_their_controls_differ_in_nothing_else(name):
    from topobench.transforms import TRANSFORMS

    from raccoon_topo.topobench.liftings import RaccoonControlLifting

    config = {"complex_dim": 2, "k": 2, "preserve_edge_attr": False}
    graphs = [as_data(nx.gnm_random_graph(6, 9, seed=at), y=at % 2) for at in range(8)]
    lifting = TRANSFORMS[name](**config)
    result = rt.ablate(graphs, cells=lifting, folds=2, epochs=1, copies="allow")
    count = sum(lifting(graph).shape[2] for graph in graphs)
    assert [result.arms[arm]["cells"] for arm in ("cells", "random", "none")] == [count, count, 0]

    own = lifting(graphs[0])
    for has_cells in (True, False):
        control = RaccoonControlLifting(name, 0, has_cells, **config)(graphs[0])
        assert set(control.keys()) == set(own.keys())
        assert control.shape == [*own.shape[:2], own.shape[2] * has_cells]
        for key in ("x_0", "x_1", "incidence_1", "adjacency_0", "down_laplacian_1"):
            assert control[key].to_dense().equal(own[key].to_dense())
        torch.testing.assert_close(control.x_2, control.incidence_2.t() @ own.x_1)
        cells = [as_set(rt.CellData.from_complex(each).cells()) for each in (control, own)]
        assert cells[0] != cells[1]


def test_logs_become_a_table_for_judge_unless_they_are_of_a_sweep_or_unfinished(tmp_path):
    for seed, gain in ((0, 0.2), (3, 0.22), (5, 0.21)):
        write_log(tmp_path, "Ring", seed, 0.6 + gain)
        write_log(tmp_path, "NoCell", seed, 0.6)
    result = rt.judge(read_logs(tmp_path))
    assert (result.findings["help"].lead, result.test_ratio) == pytest.approx((0.21, 1 / 3))
    write_log(tmp_path, "RandomCell", 0, 0.7, rate=0.1)
    with pytest.raises(ValueError, match=r"lr is 0\.1 in"):
        read_logs(tmp_path)
    write_log(tmp_path, "RandomCell", 3, None)
    with pytest.raises(ValueError, match="RandomCell3 has no test score"):
        read_logs(tmp_path)


@needs_topobench
@pytest.mark.parametrize("arms", ["rings,random,none", "own,matched,none"])
def test_topobench_trains_on_the_arms_and_judge_reads_its_scores(arms, data_root, tmp_path):
    raw = tmp_path / "data" / "graph" / "TUDataset" / "MUTAG" / "raw"
    shutil.copytree(data_root / "MUTAG" / "raw", raw, copy_function=shutil.copyfile)
    options = "dataset=graph/MUTAG model=cell/cwn logger=csv trainer=cpu trainer.max_epochs=8 "
    options += "dataset.split_params.data_seed=0,3 transforms.graph2cell_lifting.max_cell_length=10"
    paths = f"paths.data_dir={tmp_path / 'data'}", f"paths.log_dir={tmp_path / 'logs'}"
    launcher = sys.executable, "-m", "raccoon_topo.topobench", "--cells", arms
    subprocess.run(
        [*launcher, *options.split(), *paths, "--multirun"], check=True, capture_output=True
    )
    table = read_logs(tmp_path / "logs")
    reference, control, _ = rt.judge(table).arms.values()
    assert list(table["arm"].unique()) == arms.split(",")
    assert reference["cells"] == control["cells"] > 0
    assert 0 < control["ring_overlap"] < 1
    assert 0.55 < table["constant"][0] < 0.8  # Two thirds of MUTAG are of one class.


def test_seeds_that_differ_by_ten_are_one_split(tmp_path):
    for seed in range(0, 50, 10):
        write_log(tmp_path, "Ring", seed, 0.8 + seed / 1000)
        write_log(tmp_path, "NoCell", seed, 0.6)
    assert "over 5 seeds on one split" in rt.judge(read_logs(tmp_path)).caption
