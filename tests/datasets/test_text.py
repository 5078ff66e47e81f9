"""A file gives back the text that was saved in it."""

import pytest

from raccoon_topo.tables.text import read_text

MARKED = ["utf-8-sig", "utf-16", "utf-32"]
UNMARKED = ["utf-8", "utf-16-le", "utf-16-be"]
WESTERN = {
    "one number": "6\n",
    "dense SMILES": "smiles,y\nO=C([O-])[C@H]1CC[C@@H]1[N+](=O)[O-],1\n",
    "accents": "source;target;flow\nKöln;Genève;1,5\n“Århus”;Köln;2\n",
    "colour codes": "smiles,y\n\x1b[32mCCO\x1b[0m,10\n",
    "a note that names an encoding": "# coding: latin-1\nname,y\nGröße,1\n",
}


@pytest.mark.parametrize("encoding", [*MARKED, *UNMARKED, "cp1252"])
@pytest.mark.parametrize("kind", WESTERN)
def test_a_western_table_is_read_in_each_encoding(tmp_path, kind, encoding):
    (tmp_path / "table").write_bytes(WESTERN[kind].encode(encoding))
    assert read_text(tmp_path / "table") == WESTERN[kind]


@pytest.mark.parametrize("encoding", [*MARKED, *UNMARKED])
def test_other_scripts_are_read_in_each_unicode_encoding(tmp_path, encoding):
    text = "source,target,flow\n北京,Москва,−1\nŁódź,北京,2\n"
    (tmp_path / "table").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "table") == text


def test_a_name_in_another_code_page_leaves_its_row_readable(tmp_path):
    (tmp_path / "table").write_bytes("name,smiles,y\nŤažký,CCO,1.5\n".encode("cp1250"))
    assert read_text(tmp_path / "table").split(",")[-2:] == ["CCO", "1.5\n"]


@pytest.mark.parametrize("sign", "€∆±µ°")
@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_short_table_full_of_signs_is_utf8_if_it_can_be(tmp_path, sign, rows):
    text = f"{sign},{sign}{sign}\n" + f"{sign}1,{sign}{sign}\n" * rows
    (tmp_path / "table").write_bytes(text.encode())
    assert read_text(tmp_path / "table") == text


@pytest.mark.parametrize(("encoding", "stray"), [("utf-16", b"\n"), ("cp1252", b"\x81")])
def test_a_stray_byte_spoils_nothing_else(tmp_path, encoding, stray):
    text = "smiles,IC50 – nM\nCCO,1.5\n"
    (tmp_path / "table").write_bytes(text.encode(encoding) + stray)
    assert read_text(tmp_path / "table").startswith(text)
