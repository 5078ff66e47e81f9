import os
import re

import pytest
from oracles import ROOT

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
OPTIONAL_PACKAGES = {"5-flow-baseline": "cell_flower", "6-molecules": "rdkit"}


def outputs(notebook, kind):
    shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [output for output in shown if kind in output.get("data", output)]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_notebook_runs_without_data_and_draws_its_stored_figures(path, tmp_path, monkeypatch):
    if path.stem in OPTIONAL_PACKAGES:
        pytest.importorskip(OPTIONAL_PACKAGES[path.stem])
    notebook = nbformat.read(path, as_version=4)
    stored = len(outputs(notebook, "image/png"))
    monkeypatch.setenv("RACCOON_TOPO_QUICK", "1")
    monkeypatch.delenv("RACCOON_TOPO_DATA", raising=False)
    options = {"resources": {"metadata": {"path": os.fspath(tmp_path)}}, "timeout": 600}
    nbclient.NotebookClient(notebook, **options).execute()
    assert len(outputs(notebook, "image/png")) == stored > 0
    if "flow-baseline" in path.stem:
        assert "these flows are generated" in str(outputs(notebook, "text"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_stored_outputs_hold_no_error_progress_bar_or_local_path(path):
    notebook = nbformat.read(path, as_version=4)
    assert not outputs(notebook, "traceback")
    streams = outputs(notebook, "text")
    assert all(stream.name == "stdout" for stream in streams)
    texts = [stream.text for stream in streams]
    texts += [output.data["text/plain"] for output in outputs(notebook, "text/plain")]
    assert not re.search(r"\r|(?<![\w./])/\w+/", "\n".join(texts))
