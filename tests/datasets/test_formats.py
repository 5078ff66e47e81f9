"""Chemists' own files give the result of the CSV file."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import torch
from oracles import run_python
from torch_geometric.utils import from_smiles

import raccoon_topo as rt
from raccoon_topo.cli import main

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
    assert main(["ablate", str(tmp_path / name), *options.split()]) == 0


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
    monkeypatch.setattr("raccoon_topo.datasets.text.MOST_UNPACKED", 6 * 300 * 30)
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
