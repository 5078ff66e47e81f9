"""Read a pandas DataFrame, or a Parquet file."""

from pathlib import Path
from typing import Any

import numpy as np

from .chemistry import smiles_of_molecule
from .sheet import Sheet, Sought, trimmed
from .text import check_unpacked

FIELD_BYTES = 32  # About what a field takes in memory, beside its text.
_ROWS_AT_ONCE = 64  # Few, since one stored value may stand for a long text in every row.


def read_frame(frame: Any, sought: Sought) -> Sheet:
    """Return the table that `frame` would be as CSV. An index with names or dates is kept."""
    if not hasattr(frame, "iloc"):
        raise TypeError(f"A {type(frame).__module__} table is no pandas DataFrame. Convert it.")
    lines = frame.index.tolist()
    if frame.index.name is None and frame.index.dtype.kind == "M":
        frame = frame.rename_axis("timestamp")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    header = [trimmed(str(name)) for name in frame.columns]
    columns = {place: _texts(frame.iloc[:, place]) for place in sought.places(header)}
    empty = np.arange(len(lines))
    for place in [*columns, *range(len(header))]:  # The others matter only for rows left empty.
        if len(empty):
            empty = empty[[not text for text in _texts(frame.iloc[empty, place])]]
    sheet = Sheet(Path("the DataFrame"), header, columns, lines, unit="row")
    return sheet.only(np.delete(np.arange(len(lines)), empty).tolist())


def _texts(column: Any) -> list[str]:
    # The array's own scalars, since a float32 as a Python float would gain digits.
    values = zip(column.array, column.isna(), strict=True)
    return ["" if missing else _text(value) for value, missing in values]


def _text(value: Any) -> str:
    if hasattr(value, "GetNumAtoms"):
        return smiles_of_molecule(value)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif not isinstance(value, np.generic) and getattr(value, "shape", None) in ((), (1,)):
        value = value.item()  # A tensor or an array of one number.
    return trimmed(str(value))


def read_parquet(path: Path, sought: Sought) -> Sheet:
    """Read the wanted ones of the columns that hold one value in each row."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError as error:
        raise ImportError(
            "A Parquet file needs PyArrow. Install the molecules extra: pip install pyarrow."
        ) from error
    try:
        with parquet.ParquetFile(path) as file:
            names = [x.name for x in file.schema_arrow if not pyarrow.types.is_nested(x.type)]
            header = list(map(trimmed, names))
            wanted = {place: names[place] for place in sought.places(header)}
            _check_size(path, file, list(wanted.values()))
            columns = {place: _read_column(file, name) for place, name in wanted.items()}
            rows = range(file.metadata.num_rows if wanted else 0)
            empty = {row for row in rows if not any(texts[row] for texts in columns.values())}
            for name in set(names) - set(wanted.values()):  # They matter only for rows left empty.
                if empty:
                    _check_size(path, file, [name])
                    texts = _read_column(file, name)
                    empty = {row for row in empty if not texts[row]}
            sheet = Sheet(path, header, columns, list(rows), unit="row")
            return sheet.only([row for row in rows if row not in empty]) if empty else sheet
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None


def _read_column(file: Any, name: str) -> list[str]:
    table = file.read([name]).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return _texts(table.iloc[:, 0])


def _check_size(path: Path, file: Any, names: list[str]) -> None:
    """Measure what some columns would unpack to, without holding them."""
    import pyarrow

    facts = file.metadata
    groups = map(facts.row_group, range(facts.num_row_groups))
    chunks = [group.column(at) for group in groups for at in range(facts.num_columns)]
    check_unpacked(
        path, sum(x.total_uncompressed_size for x in chunks if x.path_in_schema in names)
    )
    size = facts.num_rows * len(names) * FIELD_BYTES
    check_unpacked(path, size)
    # Each batch of a categorical column holds all its texts, so that is measured as a whole.
    categorical = [x.name for x in file.schema_arrow if pyarrow.types.is_dictionary(x.type)]
    for name in set(names).intersection(categorical):
        for chunk in file.read([name]).column(0).chunks:
            lengths = pyarrow.array(
                [len(str(text)) for text in chunk.dictionary.to_pylist()], "int64"
            )
            size += lengths.take(chunk.indices).sum().as_py() or 0
        check_unpacked(path, size)
    if spelled_out := [name for name in names if name not in categorical]:
        for batch in file.iter_batches(_ROWS_AT_ONCE, columns=spelled_out):
            size += batch.get_total_buffer_size()
            check_unpacked(path, size)
