import gzip

import numpy as np
import pytest
import torch

import raccoon_topo as rt
from raccoon_topo.cli import main
from raccoon_topo.datasets import smiles

Chem = pytest.importorskip("rdkit.Chem")
Murcko = pytest.importorskip("rdkit.Chem.Scaffolds.MurckoScaffold")

CORES = ["C1CC1", "C1CCC1", "C1CCCC1", "c1ccccc1", "c1ccncc1", "C1CCOC1", "c1ccsc1", "C1CCNCC1"]
CORES += [f"{one}{other}" for one in CORES[:4] for other in CORES[4:]]
MOLECULES = [tail + core for core in CORES for tail in ("C", "OCC", "NCCCC")]
ROWS = [["Name", "SMILES", "Größe", "active", "set"]]
ROWS += [
    [
        f"né {i}",
        text,
        f"{len(text) / 4 - 3:.2f}",
        str(int("O" in text)),
        ("train", "valid", "test")[max(0, i % 5 - 2)],
    ]
    for i, text in enumerate(MOLECULES)
]


def table(rows=ROWS, delimiter=",", field=str):
    return "".join(delimiter.join(map(field, row)) + "\n" for row in rows)


def changed(row, column, value):
    rows = [list(each) for each in ROWS]
    rows[row][column] = value
    return table(rows)


def read(folder, content, target="Größe", **options):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return rt.read_molecules(folder / "t.csv", target, **options)


VARIANTS = {
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16 with tabs": table(delimiter="\t").encode("utf-16"),
    "cp1252": table().encode("cp1252"),
    "decimal commas": table(delimiter=";").replace(".", ","),
    "quoted decimal commas": table(field=lambda text: f'"{text.replace(".", ",")}"'),
    "title": "SMILES and sizes, 2026\n\n" + table(),
    "padded title": "Assay 7,,,,\n,,,,\n" + table(),
    "sep line": "sep=;\n" + table(delimiter=";"),
    "empty rows": table().replace("\n", "\n,,,,\n\n", 9),
    "padded": table(field=" {}\u00a0".format),
    "lower case": table().replace("SMILES,Größe", "smiles,größe"),
    "longer name": table().replace("SMILES", "canonical_smiles"),
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "trailing separators": table().replace("\n", ",\n"),
    "a note on two lines": changed(3, 0, '"one,\ntwo"'),
    "minus sign": table().replace("-", "−"),
    "gzip": gzip.compress(table().encode()),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_as_a_spreadsheet_saves_it_gives_the_clean_result(tmp_path, variant):
    graphs = read(tmp_path, VARIANTS[variant], split="set")
    assert [graph.smiles for graph in graphs] == MOLECULES
    assert [graph.y.item() for graph in graphs] == [len(text) / 4 - 3 for text in MOLECULES]
    assert graphs.defaults["splits"]["test"] == list(range(4, len(MOLECULES), 5))
    atoms = [atom.GetAtomicNum() for atom in Chem.MolFromSmiles(MOLECULES[-1]).GetAtoms()]
    assert graphs[-1].x[:, 0].tolist() == atoms


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed(2, 2, "1,5"), "line 3: found 6 fields.*decimal comma"),
        (changed(2, 2, '"1,500"'), "line 3: .*decimal comma or a thousands separator"),
        (changed(4, 2, "<0.5"), "line 5: '<0.5' in 'Größe' is no number"),
        (changed(4, 2, "inf"), "line 5: .* is no number"),
        (changed(4, 0, '"open'), "line 5: a quote is not closed"),
        (changed(4, 4, "holdout"), "line 5: 'holdout' .* none of train, valid and test"),
        (changed(0, 0, "Größe"), "has 2 columns named 'Größe'"),
        (changed(0, 2, "size"), "has no column named 'Größe'. Name one of 'Name'"),
        (changed(0, 1, "molecule"), "no columns named like SMILES"),
        (table().replace("Name,SMILES", "SMILES,Name"), "no molecule that RDKit can parse"),
        (b"PK\x03\x04", "workbook"),
        (gzip.compress(table().encode())[:-20], "damaged gzip"),
        ("\n", "is empty"),
        (table(ROWS[:1]), "a header but no rows"),
    ],
    ids=range(14),
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content, split="set")


@pytest.mark.parametrize("split", ["set", "folder"])
@pytest.mark.parametrize(("column", "value"), [(1, "C1CC"), (1, ""), (2, "NA")])
def test_a_row_that_is_left_out_is_named_and_shifts_no_split(tmp_path, split, column, value):
    for part in ("train", "valid", "test"):
        numbers = [str(number) for number, row in enumerate(ROWS[1:]) if row[4] == part]
        (tmp_path / f"{part}.txt").write_text("\n".join(numbers))
    with pytest.warns(UserWarning, match="Left out 1 of the 72 rows .*: line 3"):
        graphs = read(
            tmp_path, changed(2, column, value), split=split if split == "set" else tmp_path
        )
    assert [graphs[index].smiles for index in graphs.defaults["splits"]["test"]] == MOLECULES[4::5]
    graphs.reverse()
    with pytest.raises(ValueError, match="own split no longer fits"):
        rt.ablate(graphs)


def test_words_are_classes_and_several_columns_keep_their_gaps(tmp_path):
    assert read(tmp_path, table(), "set").defaults["task"] == "classification"
    words = table().replace(",1,", ",TRUE,").replace(",0,", ",FALSE,")
    assert [g.y.item() for g in read(tmp_path, words, "active")] == ["O" in m for m in MOLECULES]
    both = read(tmp_path, changed(1, 3, ""), "Größe, active")
    np.testing.assert_array_equal(both[0].y, [[-1.5, np.nan]])


def test_no_scaffold_is_on_two_sides_of_a_scaffold_split(tmp_path):
    from helpers import task_of

    from raccoon_topo.ablation.task.splits import make_splits

    ((split,),) = make_splits(task_of(read(tmp_path, table()), "auto"), 2, "scaffold", [0])
    sides = [{Murcko.MurckoScaffoldSmiles(MOLECULES[index]) for index in part} for part in split]
    assert sum(map(len, sides)) == len(set.union(*sides)) == len(CORES)
    assert list(map(len, split)) == [57, 6, 9]


def test_cached_molecules_are_the_parsed_ones(monkeypatch, tmp_path):
    texts = [*MOLECULES, "C", "no"]
    parsed = smiles.parse_molecules(texts, False)
    monkeypatch.setattr(smiles, "_WORTH_CACHING", 1)
    (tmp_path / "file").touch()
    for cache in ("cache", "cache", "file"):  # Written, read, and impossible.
        monkeypatch.setenv("RACCOON_TOPO_CACHE", str(tmp_path / cache))
        *again, last = smiles.parse_molecules(texts, False)
        assert last is None
        for one, other in zip(parsed[:-1], again, strict=True):
            assert all(
                torch.equal(one[key], other[key]) for key in ("x", "edge_index", "edge_attr")
            )
    assert len(list(tmp_path.rglob("*.npz"))) == 1


@pytest.mark.slow
def test_the_command_takes_a_table_to_a_report_in_which_names_stay_text(tmp_path, capsys):
    file, out = tmp_path / "<b>x_1.csv", tmp_path / "run"
    file.write_text(table(), "utf-8")
    options = "--target active --split set --epochs 15 --num-layers 1 --learning-rate 0.01 --jobs 1"
    assert main(["ablate", str(file), *options.split(), "--arms", "rings", "--out", str(out)]) == 0
    assert rt.AblationResult.load(out).scores("rings")[0] > 0.9
    assert "atoms (9 columns) and bonds, embedded" in " ".join(capsys.readouterr().out.split())
    assert main(["report", str(out)]) == 0
    assert "<b>" not in (out / "report.html").read_text("utf-8")


def test_scaffolds_come_from_the_one_parse_and_are_rdkits(tmp_path, monkeypatch):
    from rdkit import Chem

    texts = [
        "CCO",
        "C[C@H]1CC[C@@H]2CCCC[C@H]2C1",
        "c1ccccc1/C=C/C1CC1",
        "[13CH2]1CC1C",
        "c1ccncc1C",
    ]
    expected = [smiles.scaffolds(texts, chiral) for chiral in (False, True)]
    assert expected[0] != expected[1]
    rows = "".join(f"{text},{at}.5\n" for at, text in enumerate(texts))
    (tmp_path / "a.csv").write_text(f"smiles,y\n{rows}")
    parsed = []
    parse = Chem.MolFromSmiles
    monkeypatch.setattr(Chem, "MolFromSmiles", lambda text: parsed.append(text) or parse(text))
    monkeypatch.setattr(smiles, "_LAST_SCAFFOLDS", {})
    rt.read_molecules(tmp_path / "a.csv", "y", split="scaffold", ring_flags=False)
    assert [smiles.scaffolds(texts, chiral) for chiral in (False, True)] == expected
    assert parsed == texts
