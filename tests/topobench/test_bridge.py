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
from oracles import run_python

import raccoon_topo as rt
from raccoon_topo.topobench import CONFIG_DIR, read_logs, topobench_fields
from raccoon_topo.topobench.__main__ import hydra_arguments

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


def write_log(folder, lifting, data_seed, score, rate=0.01):
    yaml = pytest.importorskip("yaml")
    dataset = {
        "loader": {"parameters": {"data_name": "TOY"}},
        "parameters": {"monitor_metric": "accuracy"},
        "split_params": {"split_type": "random", "train_prop": 0.5, "data_seed": data_seed},
    }
    transforms = {"graph2cell_lifting": {"transform_name": f"Raccoon{lifting}Lifting"}}
    config = {"seed": 42, "dataset": dataset, "transforms": transforms, "lr": rate}
    run = folder / f"{lifting}{data_seed}"
    (run / ".hydra").mkdir(parents=True)
    (run / ".hydra" / "config.yaml").write_text(yaml.safe_dump(config))
    lines = [{"val_best_rerun/accuracy": 1.0}, {"test_best_rerun/accuracy": score, "x": 0}]
    (run / "train.log").write_text("\n".join(map(str, lines if score else lines[:1])))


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
def test_topobench_trains_on_our_cells_and_judge_reads_its_scores(data_root, tmp_path):
    raw = tmp_path / "data" / "graph" / "TUDataset" / "MUTAG" / "raw"
    shutil.copytree(data_root / "MUTAG" / "raw", raw, copy_function=shutil.copyfile)
    options = "dataset=graph/MUTAG model=cell/cwn logger=csv trainer=cpu trainer.max_epochs=8 "
    options += "dataset.split_params.data_seed=0,3 transforms.graph2cell_lifting.max_cell_length=10"
    paths = f"paths.data_dir={tmp_path / 'data'}", f"paths.log_dir={tmp_path / 'logs'}"
    launcher = sys.executable, "-m", "raccoon_topo.topobench", "--cells", "rings,random,none"
    subprocess.run(
        [*launcher, *options.split(), *paths, "--multirun"], check=True, capture_output=True
    )
    assert list(rt.judge(read_logs(tmp_path / "logs")).arms) == ["rings", "random", "none"]


def test_seeds_that_differ_by_ten_are_one_split(tmp_path):
    for seed in range(0, 50, 10):
        write_log(tmp_path, "Ring", seed, 0.8 + seed / 1000)
        write_log(tmp_path, "NoCell", seed, 0.6)
    assert "over 5 seeds on one split" in rt.judge(read_logs(tmp_path)).caption
