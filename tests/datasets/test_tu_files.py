import shutil

import pytest
import torch
from helpers import write_tu
from torch_geometric.datasets import TUDataset

import raccoon_topo as rt
from raccoon_topo.datasets import tu

VARIANTS = {
    "clean": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n", 3) + "\n\n").encode(),
    "tabs": lambda text: text.replace(", ", "\t").encode(),
    "spaces": lambda text: text.replace(", ", "   ").replace("\n", " \n  ").encode(),
    "semicolons": lambda text: text.replace(", ", ";").encode(),
    "tight commas": lambda text: text.replace(", ", ",").replace("\n", ",\n").encode(),
    "loose commas": lambda text: text.replace(", ", " , ").encode(),
    "quotes": lambda text: ('"' + text.replace(", ", '","').replace("\n", '"\n"')[:-1]).encode(),
}


def assert_same_graphs(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        for key in ("x", "edge_index", "edge_attr", "y"):
            assert torch.equal(one[key], other[key]), key


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them_give_what_pyg_reads_from_clean_ones(tmp_path, variant):
    folder = write_tu(tmp_path / "ours")
    shutil.copytree(tmp_path / "ours", tmp_path / "pyg")
    for file in folder.iterdir():
        file.write_bytes(VARIANTS[variant](file.read_text()))
    for attributes in (False, True):
        assert_same_graphs(
            rt.read_tu_dataset(tmp_path / "ours", "TOY", node_attributes=attributes),
            TUDataset(tmp_path / "pyg", "TOY", use_node_attr=attributes),
        )
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize(
    ("part", "line", "content", "message"),
    [
        (
            "graph_labels",
            12,
            None,
            "line 11: the file has 11 rows, but TOY_graph_indicator.txt has 12",
        ),
        ("graph_labels", 12, "1\n1", "line 13: the file has 13 rows"),
        ("graph_labels", 3, "nan", "line 3: a value is missing or NaN"),
        ("graph_labels", 1, "label\n1", "line 1: expected numbers only"),
        ("node_labels", 5, None, "line 95: the file has 95 rows"),
        ("node_labels", 5, "1.5", "line 5: expected whole numbers"),
        ("node_labels", 5, "99999999", "line 5: the label 99999999 is past the limit"),
        ("edge_labels", 5, None, r"line \d+: .* but TOY_A.txt has"),
        ("node_attributes", 2, "0,25;1,5", "line 2: the commas .* may be decimal marks"),
        ("node_attributes", 1, "0,25, 1,5", "line 1: the commas .* may be decimal marks"),
        ("node_attributes", 1, '"0,25","1,5"', "line 1: the commas .* may be decimal marks"),
        ("node_attributes", 1, "0,25; 1.5", "line 1: the commas .* may be decimal marks"),
        ("A", 4, "0, 1", "line 4: the edge 0, 1 leaves the nodes 1 to 96"),
        ("A", 4, "\n1, 97", "line 5: the edge 1, 97 leaves"),
        ("A", 4, "1, 90", "line 4: the edge 1, 90 joins nodes"),
        ("A", 4, "1, 2, 3", "line 4: found 3 values"),
        ("A", 4, "1,,2", "line 4: expected numbers only"),
        ("graph_indicator", 1, "0", "line 1: graph 0 is out of order"),
        ("graph_indicator", 3, "3", "line 4: graph 1 is out of order"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, part, line, content, message):
    file = write_tu(tmp_path) / f"TOY_{part}.txt"
    lines = file.read_text().splitlines()
    lines[line - 1 : line] = [] if content is None else [content]
    file.write_text("\n".join(lines))
    with pytest.raises(ValueError, match=f"TOY_{part}.txt, {message}"):
        rt.read_tu_dataset(tmp_path, "TOY", node_attributes=True)


def test_a_missing_file_is_named(tmp_path):
    (write_tu(tmp_path) / "TOY_A.txt").unlink()
    with pytest.raises(FileNotFoundError, match=r"TOY_A\.txt is missing"):
        rt.read_tu_dataset(tmp_path, "TOY")


def test_a_missing_dataset_is_downloaded_or_its_place_is_named(tmp_path, monkeypatch):
    served = tmp_path / "served"
    shutil.copytree(write_tu(tmp_path), served / "TOY")
    shutil.make_archive(served / "TOY", "zip", served, "TOY")
    monkeypatch.setattr(TUDataset, "url", str(served))
    assert_same_graphs(*(rt.read_tu_dataset(root, "TOY") for root in (tmp_path / "new", tmp_path)))
    with pytest.raises(
        FileNotFoundError, match=r"put GONE_A\.txt and its other files into .*GONE.raw"
    ):
        rt.read_tu_dataset(tmp_path / "other", "GONE")
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize("values", ["0,5 1,25 1200,75", "3 -1,5 2", "0,05,1,5 1,5,2,5 1,2,3,4"])
def test_values_that_may_have_decimal_commas_are_refused(tmp_path, values):
    folder = write_tu(tmp_path, graphs=3)
    (folder / "TOY_graph_labels.txt").unlink()
    (folder / "TOY_graph_attributes.txt").write_text(values.replace(" ", "\n"))
    with pytest.raises(ValueError, match=r"TOY_graph_attributes.txt, line \d: .* decimal comma"):
        rt.read_tu_dataset(tmp_path, "TOY")


def test_an_empty_edge_file_is_refused(tmp_path):
    (write_tu(tmp_path) / "TOY_A.txt").write_text("\n")
    with pytest.raises(ValueError, match=r"TOY_A\.txt, line 1: the file is empty"):
        rt.read_tu_dataset(tmp_path, "TOY")


def test_a_gap_in_the_indicator_is_read_as_pyg_does(tmp_path):
    folder = write_tu(tmp_path)
    indicator, labels = (folder / f"TOY_graph_{part}.txt" for part in ("indicator", "labels"))
    numbers = map(int, indicator.read_text().split())
    indicator.write_text("".join(f"{number + 1 if number > 4 else number}\n" for number in numbers))
    labels.write_text(labels.read_text() + "1\n")
    graphs = rt.read_tu_dataset(tmp_path, "TOY")
    assert_same_graphs(graphs, TUDataset(tmp_path, "TOY"))
    assert graphs[4].num_nodes == 0
    result = rt.ablate(graphs, folds=2, epochs=1, num_layers=1, batch_size=1, progress=False)
    assert result.settings["graphs"] == 13


@pytest.mark.parametrize(
    ("choice", "named"),
    [("auto", "node attributes (2 columns)"), ("labels", "none"), ("none", "none")],
)
def test_attributes_can_be_left_out_and_the_result_names_the_features(tmp_path, choice, named):
    (write_tu(tmp_path) / "TOY_node_labels.txt").unlink()
    graphs = rt.read_tu_dataset(tmp_path, "TOY", node_features=choice)
    assert (graphs[0].x is None) == (named == "none")
    result = rt.ablate(graphs, ["none"], folds=2, epochs=1, num_layers=1, progress=False)
    assert f"Features: {named}." in result.caption


@pytest.mark.parametrize(
    "text",
    ["1, 2\n30, -4\n", "1,2\r\n3,4", "7\n8\n\n", " 1.5, 2e-3\n-3,  4\n", "1\n\n2\n", f"{2**40}\n"],
)
def test_the_quick_reading_of_plain_files_agrees_with_the_close_one(tmp_path, monkeypatch, text):
    (tmp_path / "a.txt").write_bytes(text.encode())
    quick = tu.read_table(tmp_path / "a.txt")
    monkeypatch.setattr(tu, "_read_plain", lambda *_: None)
    close = tu.read_table(tmp_path / "a.txt")
    assert (quick.values.tolist(), list(quick.lines)) == (close.values.tolist(), list(close.lines))
