import os

import pytest
from oracles import ROOT

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def outputs(notebook, kind):
    shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [output for output in shown if kind in output.get("data", output)]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_notebook_runs_without_data_and_draws_its_stored_figures(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    stored = len(outputs(notebook, "image/png"))
    monkeypatch.setenv("RACCOON_TOPO_QUICK", "1")
    monkeypatch.delenv("RACCOON_TOPO_DATA", raising=False)
    options = {"resources": {"metadata": {"path": os.fspath(tmp_path)}}, "timeout": 600}
    nbclient.NotebookClient(notebook, **options).execute()
    assert len(outputs(notebook, "image/png")) == stored > 0
    if "flow-baseline" in path.stem:
        assert "these flows are generated" in str(outputs(notebook, "text"))
