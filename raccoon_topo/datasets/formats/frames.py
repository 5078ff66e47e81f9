"""Read a pandas DataFrame, or a Parquet file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..smiles import smiles_of_molecule
from ..table import Sheet, trimmed
from ..text import check_unpacked

FIELD_BYTES = 32  # About what a field takes in memory, beside its text.
_MANY_COLUMNS = 200
_ROWS_AT_ONCE = 64  # Few, since one stored value may stand for a long text in every row.


def read_frame(frame: Any, path: Path = Path("the DataFrame")) -> Sheet:
    """Give the table that `frame` would be as a CSV file. A named index counts as columns."""
    if not hasattr(frame, "iloc"):
        raise TypeError(f"A {type(frame).__module__} table is no pandas DataFrame. Convert it.")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    lines, frame = frame.index.tolist(), frame.reset_index(named) if named else frame
    columns = [_texts(frame.iloc[:, place]) for place in range(frame.shape[1])]
    rows = zip(lines, map(list, zip(*columns, strict=True)), strict=False)
    header = [trimmed(str(name)) for name in frame.columns]
    return Sheet.of(path, header, [(line, row) for line, row in rows if any(row)], unit="row")


def _texts(column: Any) -> list[str]:
    # The array's own scalars, since a float32 as a Python float would gain digits.
    values = zip(column.array, column.isna(), strict=True)
    return ["" if missing else _text(value) for value, missing in values]


def _text(value: Any) -> str:
    if hasattr(value, "GetNumAtoms"):
        return smiles_of_molecule(value)
    return trimmed(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def read_parquet(path: Path, is_sought: Callable[[str], bool]) -> Sheet:
    """Read the columns that hold one value in each row."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError as error:
        raise ImportError(
            "A Parquet file needs PyArrow. Install the molecules extra: pip install pyarrow."
        ) from error
    try:
        with parquet.ParquetFile(path) as file:
            facts, schema = file.metadata, file.schema_arrow
            names = [field.name for field in schema if not pyarrow.types.is_nested(field.type)]
            packed = [facts.row_group(at).total_byte_size for at in range(facts.num_row_groups)]
            if len(names) > _MANY_COLUMNS:  # As of fingerprints, which no caller has asked for.
                texts = [field.name for field in schema if "string" in str(field.type)]
                names = [name for name in names if name in texts or is_sought(name)]
            size = facts.num_rows * len(names) * FIELD_BYTES
            check_unpacked(path, max(size, sum(packed)))
            for batch in file.iter_batches(_ROWS_AT_ONCE, columns=names):
                check_unpacked(path, size := size + batch.get_total_buffer_size())
            frame = file.read(names).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None
    return read_frame(frame, path)
