"""Chemists' own files give the result of the CSV file."""

import gzip
import io
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
import torch
from oracles import run_python
from torch_geometric.utils import from_smiles

import raccoon_topo as rt
from raccoon_topo.cli import main
from raccoon_topo.tables import read_sheet
from raccoon_topo.tables.sheet import Sought

Chem = pytest.importorskip("rdkit.Chem")
openpyxl = pytest.importorskip("openpyxl")
parquet = pytest.importorskip("pyarrow.parquet")

TEXTS = ["CCO", "c1ccccc1O", "N[C@@H](C)C(=O)O", "C/C=C/C", "C1CC1.[Na+]", "CC#N"]
FRAME = pd.DataFrame({"SMILES": TEXTS, "id": list("abcdef"), "pIC50": [0.1, -2, 3e-5, 4, 5.5, 6]})


def sdf(frame, version=False):
    text = io.StringIO()
    with Chem.SDWriter(text) as writer:
        writer.SetForceV3000(version)
        for row in frame.to_dict("records"):
            molecule = Chem.MolFromSmiles(row.pop("SMILES"))
            for name, value in row.items():
                molecule.SetProp(name, str(value))
            writer.write(molecule)
    return text.getvalue()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]
WRITERS = {
    "t.xlsx": lambda path: FRAME.to_excel(path),
    "notes.xlsx": lambda path: workbook(
        path, notes=[["SMILES are below"]], data=[["Run 7"], [], *ROWS]
    ),
    "t.parquet": lambda path: (
        FRAME.astype({"pIC50": "float32"}).set_index("SMILES").to_parquet(path)
    ),
    "t.sdf": lambda path: path.write_text(sdf(FRAME)),
    "crlf.sdf": lambda path: path.write_bytes(sdf(FRAME, True).replace("\n", "\r\n").encode()),
    "t.sdf.gz": lambda path: path.write_bytes(gzip.compress(sdf(FRAME).encode())),
    "t.smi": lambda path: FRAME.to_csv(path, sep=" ", index=False),
    "aligned.smi": lambda path: path.write_text("#" + FRAME.to_string(index=False) + " \n"),
    "tabs.smi": lambda path: FRAME.to_csv(path, sep="\t", index=False),
}


def assert_clean(graphs):
    assert [graph.y.item() for graph in graphs] == FRAME["pIC50"].astype("float32").tolist()
    for graph, expected in zip(graphs, map(from_smiles, TEXTS), strict=True):
        assert all(
            torch.equal(graph[key], expected[key]) for key in ("x", "edge_index", "edge_attr")
        )


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_gives_pygs_graphs_and_the_labels(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_clean(rt.read_molecules(tmp_path / name, "pIC50"))
    options = "--target pic50 --arms none --folds 2 --epochs 1 --num-layers 1 --no-progress"
    assert main(["ablate", str(tmp_path / name), *options.split(), "--jobs", "1"]) == 0


def test_a_dataframe_is_read_with_its_index_its_molecules_and_its_gaps():
    assert_clean(rt.read_molecules(FRAME.set_index("SMILES").convert_dtypes(), "pIC50"))
    molecules = FRAME.assign(SMILES=list(map(Chem.MolFromSmiles, TEXTS)))
    assert_clean(rt.read_molecules(molecules, "pIC50"))
    with pytest.warns(UserWarning, match="1 of the 6 rows of the DataFrame, with no label: row 13"):
        rt.read_molecules(FRAME.set_axis(range(10, 16)).replace(4, pd.NA), "pIC50")
    with pytest.raises(TypeError, match="read_molecules a table"):
        rt.ablate(FRAME)


def test_a_smiles_file_without_a_header_has_numbered_columns(tmp_path):
    FRAME.assign(id="1,2,3-triol").to_csv(tmp_path / "t.smi", sep=" ", index=False, header=False)
    assert_clean(rt.read_molecules(tmp_path / "t.smi", "3"))
    with pytest.raises(ValueError, match="Name one of 'smiles', '2', '3'"):
        rt.read_molecules(tmp_path / "t.smi", "pIC50")


def test_fingerprints_in_a_parquet_file_count_against_no_limit(tmp_path, monkeypatch):
    FRAME.join(pd.DataFrame(np.zeros((6, 300), np.int8)).add_prefix("bit")).to_parquet(
        tmp_path / "t.parquet"
    )
    monkeypatch.setattr("raccoon_topo.tables.text.MOST_UNPACKED", 6 * 300 * 30)
    assert_clean(rt.read_molecules(tmp_path / "t.parquet", "pIC50"))


def test_a_broken_record_is_named_by_its_line(tmp_path):
    text = sdf(FRAME)
    (tmp_path / "t.sdf").write_text(text.replace(" Na ", " Xx "))
    line = "$$$$".join(text.split("$$$$")[:4]).count("\n") + 2
    with pytest.warns(UserWarning, match=f"no molecule that could be parsed: line {line}\\."):
        assert len(rt.read_molecules(tmp_path / "t.sdf", "pIC50")) == 5


def test_a_workbook_asks_for_its_sheet_and_for_computed_formulas(tmp_path):
    file = workbook(tmp_path / "t.xlsx", old=[*ROWS[:3], ["C", "g", "=1+1"]], new=ROWS)
    with pytest.raises(ValueError, match=r"sheets \['old', 'new'\]. Name one with --sheet"):
        rt.read_molecules(file, "pIC50")
    assert_clean(rt.read_molecules(file, "pIC50", sheet="new"))
    with pytest.raises(ValueError, match=r"row 4: '=1\+1' .* formulas are computed"):
        rt.read_molecules(file, "pIC50", sheet="old")
    file.write_bytes(file.read_bytes()[:-50])
    with pytest.raises(ValueError, match="damaged workbook"):
        rt.read_molecules(file, "pIC50")


@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory as Linux does")
@pytest.mark.slow
def test_files_that_unpack_past_the_limit_are_refused_under_a_cap_on_memory(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"CCO,1\n" * 10**6) * 1000)
    with (
        zipfile.ZipFile(
            workbook(tmp_path / "b.xlsx", data=ROWS), "a", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as file,
        file.open("xl/sharedStrings2.xml", "w") as member,
    ):
        for _ in range(300):
            member.write(b" " * 10**6)
    with (
        zipfile.ZipFile(workbook(tmp_path / "wide", data=ROWS)) as source,
        zipfile.ZipFile(tmp_path / "c.xlsx", "w") as target,
    ):
        far = "".join(f'<row r="{n}"><c r="XFD{n}"/></row>' for n in range(9, 9000)).encode()
        for name in source.namelist():
            target.writestr(
                name,
                source.read(name).replace(b"</row></sheetData>", b"</row>" + far + b"</sheetData>"),
            )
    long = pd.Categorical.from_codes(np.zeros(10**5, int), ["C" * 10**5])
    parquet.write_table(
        parquet.core.pa.table({"smiles": long}), tmp_path / "d.parquet", store_schema=False
    )
    code = """
        import resource, sys, pathlib, openpyxl, pandas, pyarrow.parquet
        from raccoon_topo.datasets import read_molecules
        pages = int(pathlib.Path("/proc/self/statm").read_text().split()[5])
        cap = pages * resource.getpagesize() + 1500 * 2**20
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        for file in sorted(pathlib.Path(sys.argv[1]).glob("?.*")):
            try:
                read_molecules(file, "pIC50")
            except ValueError as error:
                print("limit of 250 MB" in str(error), end=" ")
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before < 200_000)
    """
    assert run_python(code, tmp_path) == "True True True True True"


def test_an_sdf_that_is_cut_short_is_refused_and_one_record_needs_no_end(tmp_path):
    path = tmp_path / "a.sdf"
    text = sdf(FRAME.assign(pIC50=19.125))
    path.write_text(text[: text.rindex("19.125") + 2])
    with pytest.raises(ValueError, match="seems to be cut short"):
        rt.read_molecules(path, "pIC50")
    path.write_text(text[: text.index("$$$$")])
    (graph,) = rt.read_molecules(path, "pIC50")
    assert (graph.smiles, graph.y.item()) == ("CCO", 19.125)


def test_a_categorical_column_is_measured_by_what_its_rows_hold(tmp_path):
    texts = [f"{'C' * 30}{at}" for at in range(20_000)]
    pd.DataFrame({"smiles": pd.Categorical(texts)}).to_parquet(tmp_path / "a.parquet")
    assert read_sheet(tmp_path / "a.parquet", SOUGHT).columns[0] == texts
    long = pd.Categorical.from_codes(np.zeros(10**4, int), ["C" * 10**5])
    pd.DataFrame({"smiles": long}).to_parquet(tmp_path / "b.parquet")
    with pytest.raises(ValueError, match="unpacks to more than"):
        read_sheet(tmp_path / "b.parquet", SOUGHT)


SOUGHT = Sought.by_names(["smiles", "y"])


def with_fingerprints(rows):
    return (
        "smiles,y," + ",".join(map(str, range(200))) + "\n" + ("CCO,1" + ",10" * 200 + "\n") * rows
    )


def with_own_fields(rows):
    record = sdf(pd.DataFrame({"SMILES": ["C"], "smiles": ["C"], "y": [1], "NAME": [0]}))
    return "".join(record.replace("NAME", f"field {row}") for row in range(rows))


@pytest.mark.parametrize("make", [with_fingerprints, with_own_fields])
def test_memory_is_in_proportion_to_the_file_and_the_columns_that_are_used(tmp_path, make):
    for rows in (500, 5000):
        size = (tmp_path / "table").write_text(make(rows))
        tracemalloc.start()
        try:
            assert len(read_sheet(tmp_path / "table", SOUGHT)) == rows
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak < 8 * size + 10**6


def test_a_huge_table_of_gaps_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("raccoon_topo.tables.sheet.MOST_FILLED_FIELDS", 10**4)
    (tmp_path / "a.csv").write_text("smiles" + ",y" * 200 + "\n" + "C\n" * 200)
    (tmp_path / "a.sdf").write_text(with_own_fields(200).replace("field", "unit"))
    for name in ("a.csv", "a.sdf"):
        with pytest.raises(ValueError, match="lack more than the limit of 10,000 fields"):
            rt.read_molecules(tmp_path / name, "y")


def test_assays_with_a_test_file_each_are_named_after_their_folders(tmp_path, capsys):
    for length, assay in enumerate(["herg", "caco"], start=1):
        frame = pd.DataFrame({"Drug": ["C1CC1" + "C" * n + "O" * length for n in range(16)]})
        frame["Y"] = np.arange(16) / 7
        (tmp_path / assay).mkdir()
        frame[:12].to_csv(tmp_path / assay / "train_val.csv")
        frame[12:][["Y", "Drug"]].to_csv(tmp_path / assay / "test.csv", sep=";", index=False)
    tables = [str(tmp_path / assay / "train_val.csv") for assay in ("herg", "caco")]
    flags = "--smiles Drug --target Y --test test.csv --epochs 1 --num-layers 1 --arms none".split()  # noqa: SIM905
    assert main(["ablate", *tables, *flags, "--jobs", "1", "--out", str(tmp_path / "runs")]) == 0
    for assay in ("herg", "caco"):
        result = rt.AblationResult.load(tmp_path / "runs" / assay)
        assert (result.dataset, result.evidence["test_items"]) == (assay, [[12, 13, 14, 15]])
        assert np.ravel(result.evidence["test_targets"]) == pytest.approx(np.arange(12, 16) / 7)
    frame[12:][["Drug"]].to_csv(tmp_path / "herg" / "test.csv")
    assert main(["ablate", tables[0], *flags]) == 1
    assert "test.csv has no column named 'Y'" in capsys.readouterr().err


def test_a_test_table_is_read_as_it_would_be_alone(tmp_path):
    (tmp_path / "a.csv").write_text("smiles;y\nC;1,5\nCC;2,5\n")
    (tmp_path / "b.csv").write_text("smiles,y,Relation\nCO,30,>\nCN,4,=\n")
    with pytest.warns(UserWarning, match="only bounds.*line 2 of b.csv"):
        rt.read_molecules(tmp_path / "a.csv", "y", test=tmp_path / "b.csv")
    (tmp_path / "c.csv").write_text('smiles,y\nCO,"1,250"\n')
    with pytest.raises(ValueError, match=r"c\.csv, line 2: '1,250'"):
        rt.read_molecules(tmp_path / "a.csv", "y", test=tmp_path / "c.csv")

    book = tmp_path / "w.xlsx"
    pd.DataFrame({"smiles": ["C", "CC"], "y": [1.5, 2.5]}).to_excel(book, sheet_name="train")
    graphs = rt.read_molecules(book, "y", sheet="train", test=tmp_path / "b.csv", censored="clip")
    assert [graph.y.item() for graph in graphs] == [1.5, 2.5, 30, 4]
    with pytest.raises(ValueError, match="its own test set"):
        rt.read_molecules(book, "y", sheet="train", test=book)


def test_an_empty_row_of_a_parquet_file_has_no_number(tmp_path):
    table = {"smiles": ["C", None, None, "CC"], "y": [1, None, None, 2], "id": [1, None, 3, 4]}
    pd.DataFrame(table).to_parquet(tmp_path / "a.parquet")
    assert read_sheet(tmp_path / "a.parquet", SOUGHT).lines == [0, 2, 3]
