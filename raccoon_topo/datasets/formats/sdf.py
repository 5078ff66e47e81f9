"""Read an SD file as a table: a row for each record, and a column for each data field."""

import re
from collections.abc import Iterator
from pathlib import Path

from ..smiles import smiles_of_block
from ..table import Sheet, normalize, trimmed

_END_OF_STRUCTURE = re.compile(r"^M +END\b.*\n?", re.MULTILINE)
_END_OF_RECORD = re.compile(r"^\$\$\$\$.*\n?", re.MULTILINE)
_FIELD = re.compile(r"^>[^<\n]*<(.*)>.*\n((?:(?!>\s.*<.*>).*\S.*\n?)*)", re.MULTILINE)


def is_sdf(text: str) -> bool:
    """Tell an SD file from a table, one of whose quoted fields may hold a structure."""
    return bool(_END_OF_STRUCTURE.search(text) and _END_OF_RECORD.search(text))


def read_sdf(path: Path, text: str) -> Sheet:
    """Take each SMILES from the field of that name, or else from the structure."""
    records, header = [], {"smiles": None}
    for line, record in _records(text):
        end = _END_OF_STRUCTURE.search(record)
        block, rest = (record[: end.end()], record[end.end() :]) if end else (record, "")
        fields: dict[str, str] = {}
        for name, value in _FIELD.findall(rest):
            name = "smiles" if normalize(name) == "smiles" else trimmed(name)
            if fields.setdefault(name, trimmed(value)) != trimmed(value):
                raise ValueError(
                    f"{path}, line {line}: the record has two values of {name!r}. Keep one."
                )
        fields["smiles"] = fields.get("smiles") or smiles_of_block(block)
        fields["_Name"] = trimmed(block.partition("\n")[0])  # As RDKit calls the title.
        header |= dict.fromkeys(fields)
        records.append((line, fields))
    rows = [(line, [fields.get(name, "") for name in header]) for line, fields in records]
    return Sheet.of(path, list(header), rows)


def _records(text: str) -> Iterator[tuple[int, str]]:
    line = 1
    for record in _END_OF_RECORD.split(text):
        if record.strip():
            yield line, record
        line += record.count("\n") + 1
