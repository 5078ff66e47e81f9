"""The columns that say what a measured value means, as ChEMBL's "Relation" and "Units" do."""

import re
from collections import Counter

import numpy as np

from ..support.typing import Array
from ..tables.numbers import MISSING
from ..tables.sheet import Sheet, normalize

_RELATION = {"relation", "qualifier", "operator", "modifier"}
_UNITS = {"unit", "units"}
_FILLERS = {"standard", "value", "activity"}
_MEASURED = re.compile(r"\bp?([a-z]c\d\d|k[bdi])\b")
# Such a target has been converted already, whatever units the measurements had.
_LOGARITHM = re.compile(r"\bp(chembl|[ie]c\d|k[abdi]\b|act)|\blog")


def may_qualify(name: str) -> bool:
    """Tell whether a column of this name may be one of them."""
    return bool(_words(name) & (_RELATION | _UNITS))


def bounded(sheet: Sheet, target: int) -> tuple[Array, str]:
    """Mark the rows whose `target` is only a bound, and name the column that says so."""
    for column in _columns(sheet, target, _RELATION):
        signs = [field.strip("'\" ")[:1] for field in sheet.columns[column]]
        if (rows := np.isin(signs, list("<>≤≥~≈"))).any():
            return rows, sheet.header[column]
    return np.zeros(len(sheet), bool), ""


def mixed_units(sheet: Sheet, target: int, rows: Array) -> list[str]:
    """Warn if the `rows` of `target` are in several units."""
    name = sheet.header[target]
    for column in [] if _LOGARITHM.search(normalize(name)) else _columns(sheet, target, _UNITS):
        # NFKC has made the micro sign a mu.
        spelled = {sheet.columns[column][row] for row in rows}
        if len({normalize(unit).replace("μ", "u") for unit in spelled} - MISSING) > 1:
            counts = Counter(sheet.columns[column][row] or "none" for row in rows)
            listed = ", ".join(f"{count:,} in {unit}" for unit, count in counts.most_common(5))
            return [
                f"{name!r} is in mixed units, as {sheet.header[column]!r} says: {listed}. The "
                "numbers are taken as they stand. Convert them, or keep the rows of one unit."
            ]
    return []


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", normalize(name)))


def _columns(sheet: Sheet, target: int, kind: set[str]) -> list[int]:
    """Find those that are named for `kind`, and for no other measurement than `target`."""
    words = list(map(_words, sheet.header))
    # pIC50 is the measurement IC50, but AlogP has nothing to do with the "Standard Value".
    own = words[target] | {word.removeprefix("p") for word in words[target]}
    allowed = kind | own
    has_own_column = {"standard", "value"} in words
    if not has_own_column or words[target] & _FILLERS or _MEASURED.search(" ".join(words[target])):
        allowed |= _FILLERS
    return [at for at, each in enumerate(words) if at != target and each & kind and each <= allowed]
