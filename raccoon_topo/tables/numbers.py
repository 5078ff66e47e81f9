"""Read the numbers in a column, however a spreadsheet has written them."""

import re

from .sheet import Sheet, normalize

MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_POINTED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")


def plain(field: str) -> str:
    """Give a field in lower case, with a plain minus, and without the mark that makes it text."""
    return normalize(field).replace("−", "-").lstrip("'")


def missing_names(names: list[str]) -> set[str]:
    """Give the texts that leave a name out. Among other names, "NA" may be North America."""
    has_names = any(text.isalpha() and plain(text) not in MISSING for text in set(names))
    return MISSING - {"na"} if has_names else MISSING


def check_points(sheet: Sheet, column: int, may_be_counts: bool = False) -> None:
    """Refuse "1.250" in a table whose other numbers have decimal commas.

    If the numbers `may_be_counts`, whole ones beside it are reason enough, unless commas divide the
    fields.
    """
    texts = sheet.columns[column]
    pointed = [row for row, text in enumerate(texts) if "." in text]
    if not pointed or not all(_POINTED_THOUSANDS.fullmatch(texts[row]) for row in pointed):
        return
    has_counts = may_be_counts and any(text.strip("-0").isdigit() for text in texts)
    has_commas = any(any(map(_DECIMAL_COMMA.fullmatch, each)) for each in sheet.columns.values())
    if has_commas or (has_counts and sheet.delimiter in (";", "\t", "|")):
        problem = (
            "has a point that may separate thousands. Write it without separators, or with another "
            "number of decimals."
        )
        raise sheet.error(pointed[0], column, problem)


def with_points(sheet: Sheet, column: int, texts: list[str]) -> list[str]:
    """Turn the decimal commas in a column's `texts` into points, unless they are ambiguous."""
    for delimiter, rows in sheet.by_table():
        commas = [row for row in rows if "," in texts[row]]
        if not commas:
            continue
        grouped = all(_THOUSANDS.fullmatch(texts[row]) for row in commas)
        if any("." in texts[row] for row in rows) or (grouped and delimiter != ";"):
            raise sheet.error(
                commas[0],
                column,
                "has a comma that may be a decimal comma or a thousands separator. "
                "Write the column with decimal points, and without separators.",
            )
    return [text.replace(",", ".") for text in texts]
