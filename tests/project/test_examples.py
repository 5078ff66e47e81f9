import re

import pytest
from helpers import write_tu
from oracles import ROOT

BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.filterwarnings("ignore:Sparse", "ignore:::lightning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    write_tu(tmp_path / "data", "MUTAG")  # In place of the download.
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {}
    if "from topomodelx" in text:
        pytest.importorskip("topomodelx")
    if "import lightning" in text:
        pytest.importorskip("lightning")
    for block in BLOCK.findall(text):
        exec(block, namespace)
        printed = capsys.readouterr().out.splitlines()
        assert set(re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)) <= set(printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
