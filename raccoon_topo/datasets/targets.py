"""Read a table's labels: numbers, censored numbers, or the names of classes.

Other columns may qualify a measured value, as ChEMBL's "Relation" and "Units" do.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.typing import Array
from ..tables.numbers import MISSING, NUMBER, plain, with_points
from ..tables.sheet import Sheet, normalize

_UNDETERMINED = {"nd", "n.d.", "n.d", "n/d", "not determined", "n.a.", "nt", "n.t.", "not tested"}
_DASHES = {"-", "--", "–", "—", "?"}  # Not determined too, where they stand among numbers.
_BOOLEANS = {"true": 1, "false": 0, "yes": 1, "no": 0}
_BOUND = re.compile(r"([<>]{1,2}=?|[≤≥~≈]) ?")
_CLASS_NAME = re.compile(r"[^\W\d_].*|[<>≤≥].*|[-+]+|[\d.]+ ?(-|–|to) ?[\d.]+ ?[^\d.,-]*")
_MAX_NAMED_CLASSES = 20
_NEGATION = re.compile(r"(in|un|non|not|no)[-_ ]?")
_POSITIVES = {"active", "positive", "pos", "toxic", "y", "t"}
_CHOICE = (
    "Pass censored='drop' (--censored drop) to leave out bounds and values that were not "
    "determined, or censored='clip' to take each bound as the value."
)

_RELATION = {"relation", "qualifier", "operator", "modifier"}
_UNITS = {"unit", "units"}
_FILLERS = {"standard", "value", "activity"}
_MEASURED = re.compile(r"\bp?([a-z]c\d\d|k[bdi])\b")
# Such a target has been converted already, whatever units the measurements had.
_LOGARITHM = re.compile(r"\bp(chembl|[ie]c\d|k[abdi]\b|act)|\blog")


class Target(NamedTuple):
    """One column of labels."""

    values: Array  # With NaN for a missing one.
    classes: list[str]  # The name of each class number, if they have names.
    guessed: bool = False  # Whether only the alphabet made the second of two the positive one.


def read_target(sheet: Sheet, column: int, positive: Sequence[str], censored: str | None) -> Target:
    """Read a column. Where it holds one of the `positive` classes, those are 1 and the rest 0."""
    texts = list(map(plain, sheet.columns[column]))
    texts = ["" if text in MISSING else text for text in texts]
    words = set(texts) - {""}
    marks = _UNDETERMINED | ({"?"} if "+" in words else _DASHES)
    if not _are_classes(words - marks) or (censored == "clip" and any(map(_BOUND.match, words))):
        return _numbers(sheet, column, texts, positive, censored)
    if censored or len(words - marks) != 1:  # Beside a single class, "ND" or "-" may be the other.
        texts = _determined(sheet, column, texts, marks, censored)
    spellings = dict(zip(texts[::-1], sheet.columns[column][::-1], strict=True))  # The first wins.
    names = sorted(set(texts) - {""})
    chosen = set(map(plain, positive))
    numbers = {name: number for number, name in enumerate(names)}
    guessed = False
    if chosen & set(names) or (chosen and len(names) == 1):
        numbers = {name: int(name in chosen) for name in names}
    elif all(name in _BOOLEANS for name in names):
        numbers = {name: _BOOLEANS[name] for name in names}
    else:
        guessed = len(names) == 2 and evident_positive(names) != names[1]
    classes = [
        " or ".join(spellings[name] for name in names if numbers[name] == number)
        for number in range(max(numbers.values(), default=-1) + 1)
    ]
    return Target(np.array([numbers.get(text, np.nan) for text in texts], float), classes, guessed)


def _are_classes(words: set[str]) -> bool:
    """Tell names from numbers. Bounds name classes only if some lie below and some above."""
    signs = {word[0] for word in words if _BOUND.match(word)}
    one_sided = not (signs & set("<≤") and signs & set(">≥")) and all(map(_BOUND.match, words))
    return (
        len(words) <= _MAX_NAMED_CLASSES
        and all(map(_CLASS_NAME.fullmatch, words))
        and not one_sided
    )


def evident_positive(classes: Sequence[str]) -> str | None:
    """Give the one of two `classes` that any reader takes for the positive one, if there is one."""
    for name, other in (classes, classes[::-1]):
        word, opposite = plain(name), plain(other)
        negated = opposite.endswith(word) and _NEGATION.fullmatch(opposite.removesuffix(word))
        if negated or word in _POSITIVES or (word.endswith("+") and opposite == word[:-1] + "-"):
            return name
    return None


def _determined(
    sheet: Sheet, column: int, texts: list[str], marks: set[str], censored: str | None
) -> list[str]:
    for row, text in enumerate(texts):
        if text in marks and censored is None:
            raise sheet.error(row, column, f"is no number or class, but a missing value. {_CHOICE}")
    return ["" if text in marks else text for text in texts]


def _numbers(
    sheet: Sheet, column: int, texts: list[str], positive: Sequence[str], censored: str | None
) -> Target:
    texts = _determined(sheet, column, texts, _UNDETERMINED | _DASHES, censored)
    bounds = list(map(_BOUND.match, texts))
    texts = [
        text[at.end() :] or text if at else text for text, at in zip(texts, bounds, strict=True)
    ]
    values = np.full(len(texts), np.nan)
    for row, text in enumerate(with_points(sheet, column, texts)):
        if text and not (NUMBER.fullmatch(text) and abs(float(text)) < np.finfo("f").max):
            remedy = "Write a plain one, or leave it empty."
            if text.startswith("=") and sheet.unit == "row":
                remedy = "Open and save the workbook, so that its formulas are computed."
            raise sheet.error(row, column, f"is no number. {remedy}")
        if bounds[row] and censored is None:
            raise sheet.error(row, column, f"is no number, but a bound. {_CHOICE}")
        if text and not (bounds[row] and censored == "drop"):
            values[row] = float(text)
    chosen = [float(name) for name in map(plain, positive) if NUMBER.fullmatch(name)]
    distinct = set(values[~np.isnan(values)])
    if not chosen or not (distinct & set(chosen) or len(distinct) == 1):
        return Target(values, [])
    if distinct == {-1, 0, 1} and len(chosen) == 1:
        raise ValueError(
            f"{sheet.header[column]!r} holds -1, 0 and 1, of which one may mark a missing label. "
            "Name that one with missing_label in place of positive, or recode the column."
        )
    hits = np.isin(values, chosen)
    parts = values[~hits & ~np.isnan(values)], values[hits]
    classes = [" or ".join(f"{value:g}" for value in np.unique(part)) for part in parts]
    if len(np.unique(parts[0])) > _MAX_NAMED_CLASSES:
        raise ValueError(f"{sheet.header[column]!r} holds no classes. Leave positive out.")
    return Target(np.where(np.isnan(values), np.nan, hits), classes)


def may_qualify(name: str) -> bool:
    """Return True if a column of this name may give a target's relation or units."""
    return bool(_words(name) & (_RELATION | _UNITS))


def bounded(sheet: Sheet, target: int) -> tuple[Array, str]:
    """Mark the rows whose `target` is only a bound, and name the column that says so."""
    for column in _qualifying_columns(sheet, target, _RELATION):
        signs = [field.strip("'\" ")[:1] for field in sheet.columns[column]]
        if (rows := np.isin(signs, list("<>≤≥~≈"))).any():
            return rows, sheet.header[column]
    return np.zeros(len(sheet), bool), ""


def mixed_units(sheet: Sheet, target: int, rows: Array) -> list[str]:
    """Warn if the `rows` of `target` are in several units."""
    name = sheet.header[target]
    for column in (
        [] if _LOGARITHM.search(normalize(name)) else _qualifying_columns(sheet, target, _UNITS)
    ):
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


def _qualifying_columns(sheet: Sheet, target: int, kind: set[str]) -> list[int]:
    """Find the columns that are named for `kind`, and for no other measurement than `target`."""
    words = list(map(_words, sheet.header))
    # pIC50 is the measurement IC50, but AlogP has nothing to do with the "Standard Value".
    own = words[target] | {word.removeprefix("p") for word in words[target]}
    allowed = kind | own
    has_own_column = {"standard", "value"} in words
    if not has_own_column or words[target] & _FILLERS or _MEASURED.search(" ".join(words[target])):
        allowed |= _FILLERS
    return [at for at, each in enumerate(words) if at != target and each & kind and each <= allowed]
