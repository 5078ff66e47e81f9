"""Read the numbers in a column, however a spreadsheet has written them."""

import re

from .sheet import Sheet, normalize

MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")


def plain(field: str) -> str:
    """Give a field in lower case, with a plain minus, and without the mark that makes it text."""
    return normalize(field).replace("−", "-").lstrip("'")


def with_points(sheet: Sheet, column: int, texts: list[str]) -> list[str]:
    """Turn the decimal commas in a column's `texts` into points, unless they are ambiguous."""
    commas = [row for row, text in enumerate(texts) if "," in text]
    if not commas:
        return texts
    grouped = all(_THOUSANDS.fullmatch(texts[row]) for row in commas)
    if any("." in text for text in texts) or (grouped and sheet.delimiter != ";"):
        raise sheet.error(
            commas[0],
            column,
            "has a comma that may be a decimal comma or a thousands separator. "
            "Write the column with decimal points, and without separators.",
        )
    return [text.replace(",", ".") for text in texts]
