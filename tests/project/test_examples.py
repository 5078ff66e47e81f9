import re
import shlex
from importlib.util import find_spec

import pytest
from helpers import write_tu
from oracles import ROOT

from raccoon_topo.cli import _parser, main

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
    if "rt.read_molecules(" in text:
        pytest.importorskip("rdkit")
    for block in BLOCK.findall(text):
        if "import cell_flower" in block and not find_spec("cell_flower"):
            continue
        exec(block, namespace)
        printed = capsys.readouterr().out.splitlines()
        assert set(re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)) <= set(printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_commands_in_the_manual_have_flags_that_exist():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    commands = re.findall(r"^raccoon-topo ((?:ablate|judge|pool|report)\b.*)$", text, re.MULTILINE)
    assert len(commands) > 20
    assert all(_parser().parse_args(shlex.split(each, comments=True)).command for each in commands)


@pytest.mark.parametrize("command", [[], ["ablate"], ["judge"], ["pool"], ["report"]])
def test_the_help_ends_with_examples_that_can_be_parsed(command, capsys):
    with pytest.raises(SystemExit):
        main([*command, "--help"])
    examples = re.findall(r"^  raccoon-topo (.*)$", capsys.readouterr().out, re.MULTILINE)
    assert examples
    assert all(_parser().parse_args(shlex.split(example)).command for example in examples)
