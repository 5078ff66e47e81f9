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
from raccoon_topo.topobench import CONFIG_DIR, topobench_fields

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
    theirs = {"max_cell_length", "transform_type", "feature_lifting", "preserve_edge_attr", "neighborhoods"}
    for config in configs.values():
        kind = getattr(rt, config.pop("transform_name").removeprefix("Raccoon"))
        assert config.pop("complex_dim") == 2
        assert theirs <= config.keys() <= theirs | inspect.signature(kind).parameters.keys()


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


@needs_topobench
@pytest.mark.parametrize("cells", ["rings", "random"])
def test_topobench_trains_on_our_cells(cells, data_root, tmp_path):
    raw = tmp_path / "data" / "graph" / "TUDataset" / "MUTAG" / "raw"
    shutil.copytree(data_root / "MUTAG" / "raw", raw, copy_function=shutil.copyfile)
    options = "dataset=graph/MUTAG model=cell/cwn logger=csv trainer=cpu trainer.max_epochs=10"
    paths = f"paths.data_dir={tmp_path / 'data'}", f"paths.log_dir={tmp_path / 'logs'}"
    launcher = sys.executable, "-m", "raccoon_topo.topobench", "--cells", cells
    subprocess.run([*launcher, *options.split(), *paths], check=True, capture_output=True)
    assert "val/accuracy" in next(tmp_path.rglob("metrics.csv")).read_text()
    assert "Raccoon" in next(tmp_path.rglob("path_transform_parameters_dict.json")).read_text()
