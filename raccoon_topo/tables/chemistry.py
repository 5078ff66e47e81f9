"""Read molecules with RDKit, which is imported only when it is needed.

An SD file is read as a table: a row for each record, and a column for each data field.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from .sheet import Sheet, Sought, check_filled, normalize, trimmed

_START = re.compile(r"(.*\n){3}[ \d]{6}.*V[23]000")  # Three lines of title, and then the counts.
_END_OF_STRUCTURE = re.compile(r"^M +END\b.*\n?", re.MULTILINE)
_END_OF_RECORD = re.compile(r"^\$\$\$\$.*\n?", re.MULTILINE)
_FIELD = re.compile(r"^>[^<\n]*<(.*)>.*\n((?:(?!>\s.*<.*>).*\S.*\n?)*)", re.MULTILINE)


@cache
def load_rdkit() -> Any:
    """Import RDKit, or say how to install it."""
    try:
        import rdkit.Chem.Scaffolds.MurckoScaffold
    except ImportError as error:
        raise ImportError(
            "Molecules need RDKit. Install the molecules extra: pip install rdkit."
        ) from error
    return rdkit


def parse_smiles(text: str) -> Any:
    """Give RDKit's molecule, or None if `text` is none."""
    with load_rdkit().rdBase.BlockLogs():
        molecule = load_rdkit().Chem.MolFromSmiles(text) if text.isascii() else None
    return molecule if molecule is not None and molecule.GetNumAtoms() else None


def smiles_of_molecule(molecule: Any) -> str:
    """Write a molecule with its atoms in their order, as far as SMILES allows."""
    return load_rdkit().Chem.MolToSmiles(molecule, canonical=False)


def _smiles_of_block(block: str) -> str:
    """Give the SMILES of a molfile, or "" if RDKit rejects it."""
    with load_rdkit().rdBase.BlockLogs():
        molecule = load_rdkit().Chem.MolFromMolBlock(block)
    return "" if molecule is None else smiles_of_molecule(molecule)


def is_sdf(text: str) -> bool:
    """Tell an SD file from a table, one of whose quoted fields may hold a structure."""
    if not _END_OF_STRUCTURE.search(text):
        return False
    # Some programs leave the end off a file's only record.
    is_one_record = _START.match(text) and '"' not in text.partition("\n")[0]
    return bool(is_one_record or _END_OF_RECORD.search(text))


def read_sdf(path: Path, text: str, sought: Sought) -> Sheet:
    """Take each SMILES from the field of that name, or else from the structure."""
    is_wanted = {"smiles": sought.is_wanted("smiles")}  # By the name of each field that occurs.
    records = []
    lines = []
    for line, record in _records(path, text):
        fields = _fields(path, line, record)
        is_wanted |= {name: sought.is_wanted(name) for name in fields if name not in is_wanted}
        records.append({name: value for name, value in fields.items() if is_wanted[name]})
        lines.append(line)
    check_filled(path, len(records) * sum(is_wanted.values()) - sum(map(len, records)))
    columns = {
        place: [record.get(name, "") for record in records]
        for place, name in enumerate(is_wanted)
        if is_wanted[name]
    }
    return Sheet(path, list(is_wanted), columns, lines)


def _fields(path: Path, line: int, record: str) -> dict[str, str]:
    end = _END_OF_STRUCTURE.search(record)
    block = record[: end.end()] if end else record
    fields: dict[str, str] = {}
    for name, value in _FIELD.findall(record, len(block)):
        name = "smiles" if normalize(name) == "smiles" else trimmed(name)
        if fields.setdefault(name, trimmed(value)) != trimmed(value):
            raise ValueError(
                f"{path}, line {line}: the record has two values of {name!r}. Keep one."
            )
    fields["smiles"] = fields.get("smiles") or _smiles_of_block(block)
    fields["_Name"] = trimmed(block.partition("\n")[0])  # As RDKit calls the title.
    return fields


def _records(path: Path, text: str) -> Iterator[tuple[int, str]]:
    *ended, last = _END_OF_RECORD.split(text)
    last_line = last.rpartition("\n")[2]
    if last_line.strip() and not _END_OF_STRUCTURE.match(last_line):
        raise ValueError(
            f"{path} ends within a line and without $$$$, so it seems to be cut short. Fetch it "
            "again. If it is whole, end it with an empty line and $$$$."
        )
    line = 1
    for record in [*ended, last]:
        if record.strip():
            yield line, record
        line += record.count("\n") + 1
