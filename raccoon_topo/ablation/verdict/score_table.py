"""Read and check a table of scores with a row for each training, from any framework.

`ScoreTable` reads it. The functions after it find the rows that sum up others, for which a name
alone may mislead: "SE" is a standard error among numbered folds, and Sweden among countries.
"""

import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice, product
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...support.text import one_line
from ...tables import read_sheet
from ...tables.numbers import MISSING, NUMBER, check_points, missing_names, plain, with_points
from ...tables.sheet import Sought, normalize
from .. import doubts
from ..doubts import Doubt

Place = tuple[Hashable, ...]
Key = tuple[str, Place]  # An arm, and the place of one of its trainings.

_PLACE = "repeat", "fold", "test_set", "seed"
_OF_ARMS = "role", "cells", "ring_overlap", "at_chance", "late_gain", "item_variances"
_OF_RUN = "dataset", "metric", "constant", "margin", "test_ratio", "items", "roles_complete"
_SOUGHT = Sought.by_names(
    ("arm", "score"),
    (*_PLACE, *_OF_ARMS, *_OF_RUN, "observed", "regions", "withheld", "unread_features"),
)._replace(allows_short_rows=True)
# As Python prints a number of torch or of NumPy.
_WRAPPED = re.compile(r"(?:tensor|np\.float\d+)\(\[?([^,\]]*)\]?(,.*)?\)")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_SHOWN = 3
_MOST_COUNTED = 1000

# Words that name a summary surely, and words that may also name a fold.
_SURE = re.compile(
    r"±|means?|averages?|averaged|avg|median|std|stdev|stddev|stderr|deviation|variance|total|"
    r"summary|overall"
)
_DOUBTFUL = re.compile(r"sd|sem|se|var|min|minimum|max|maximum|best|sum|all|count|ci")
_BLANK = "", "-", "–", "—"
_PRECISE = 50  # Scores that spread over so many roundings meet their own mean by no chance.


class ScoreTable:
    """The scores of each arm by test set and seed, and what else the columns state."""

    def __init__(self, source: Any, sheet: str | None = None) -> None:
        if not isinstance(source, str | PathLike | pd.DataFrame):
            source = pd.DataFrame(source)
        self._sheet = read_sheet(source, _SOUGHT, sheet)
        if not (self.has("arm") and self.has("score") and len(self._sheet)):
            raise ValueError(
                f"The table has {len(self._sheet)} rows and the columns {self._sheet.listed()}. It "
                "needs a row for each training, with the columns arm and score, and fold or seed. "
                "pandas.melt makes that from a column for each arm."
            )
        self._place_columns = [name for name in _PLACE if self.has(name)]
        self.doubts: list[Doubt] = []
        self._unify_spellings()
        self._drop_summaries()
        self._drop_rows_without_score()
        self._row_arms = self._texts("arm")
        self.arms: list[str] = list(dict.fromkeys(self._row_arms))

    def has(self, column: str) -> bool:
        """Tell whether there is such a `column`."""
        return self._sheet.has(column)

    def text(self, column: str, arm: str | None = None) -> Any:
        """Give the one text in a `column`, for an `arm` or for all, or None if it has none."""
        if not self.has(column):
            return None
        texts = self._texts(column)
        missing = missing_names(texts) if column == "dataset" else MISSING
        found = [None if plain(text) in missing else text for text in _unified(texts)]
        return self._single(column, arm, found)

    def number(self, column: str, arm: str | None = None) -> float | None:
        """Give the one number in a `column`, in the same way."""
        return self._single(column, arm, self._numbers(column)) if self.has(column) else None

    def has_percent_signs(self, column: str) -> bool:
        """Tell whether a `column` has numbers such as "85%", which are read as shares of 1."""
        return self.has(column) and any(plain(text).endswith("%") for text in self._texts(column))

    def flag(self, column: str, arm: str | None = None) -> bool | None:
        """Give the one yes or no in a `column`, in the same way."""
        text = self.text(column, arm)
        if text is None:
            return None
        if (flag := _FLAGS.get(plain(text).removesuffix(".0"))) is None:
            raise ValueError(f"The column {column} has {text!r}. Write true or false.")
        return flag

    def by_arm(self) -> tuple[dict[str, list[list[float]]], list[int]]:
        """Give each arm's scores by fold and seed, and the number of each fold's test set."""
        scores = self._scores()
        folds = self._folds(scores)
        by_arm = {
            arm: [[scores[arm, place] for place in places] for places in folds.values()]
            for arm in self.arms
        }
        test_sets: list[Hashable] = list(folds)
        if self.has("test_set"):
            test_sets = [fold[self._place_columns.index("test_set")] for fold in folds]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(test_sets))}
        return by_arm, [numbers[name] for name in test_sets]

    def folds_by_repeat(self) -> list[int]:
        """Count the values of the column fold in each repeat."""
        if not self.has("fold"):
            return [0]
        folds = self._labels("fold")
        repeats = self._labels("repeat") if self.has("repeat") else [0] * len(folds)
        return list(Counter(repeat for repeat, _ in set(zip(repeats, folds, strict=True))).values())

    def _texts(self, column: str) -> list[str]:
        return self._sheet.columns[self._sheet.only_column(column)]

    def _labels(self, column: str) -> list[Hashable]:
        texts = self._texts(column)
        missing = missing_names(texts)
        return ["" if plain(text) in missing else _label(text) for text in texts]

    def _numbers(self, name: str) -> list[Any]:
        """Read a column of numbers, with None for a missing one. "85%" is 0.85."""
        sheet = self._sheet
        column = sheet.only_column(name)
        texts = with_points(sheet, column, list(map(_unwrapped, sheet.columns[column])))
        check_points(sheet, column)
        numbers: list[float | None] = []
        for row, text in enumerate(texts):
            digits = text.removesuffix("%").strip()
            if text in MISSING:
                numbers.append(None)
            elif NUMBER.fullmatch(digits) and math.isfinite(float(digits)):
                numbers.append(float(digits) / (1 if digits == text else 100))
            else:
                raise sheet.error(row, column, "is no number. Write each like 0.91.")
        return numbers

    def _single(self, column: str, arm: str | None, values: list[Any]) -> Any:
        rows = zip(values, self._row_arms, strict=True)
        found = list(dict.fromkeys(x for x, of in rows if x is not None and arm in (None, of)))
        if len(found) > 1:
            remedy = "Keep one."
            if column == "dataset":
                remedy = "Judge the rows of each on their own, and pool the results."
            where = "" if arm is None else f" for the arm {arm}"
            raise ValueError(f"The column {column} has {found[0]} and {found[1]}{where}. {remedy}")
        return found[0] if found else None

    def _keys(self) -> list[Key]:
        labels = [self._labels(name) for name in self._place_columns]
        return [
            (arm, tuple(place)) for arm, *place in zip(self._texts("arm"), *labels, strict=True)
        ]

    def _unify_spellings(self) -> None:
        """Take "Rings" and "rings" for one arm, unless both have a score in the same place."""
        keys = self._keys()
        arms = _unified(self._texts("arm"))
        if len({(arm, place) for arm, (_, place) in zip(arms, keys, strict=True)}) == len(
            set(keys)
        ):
            self._texts("arm")[:] = arms

    def _drop_summaries(self) -> None:
        """Leave out rows such as "Mean", which are no further evidence."""
        keys = self._keys()
        texts = self._texts("score")
        scored = [row for row, text in enumerate(texts) if text]
        found = _find_summaries([_Row(*keys[row], _digits(texts[row])) for row in scored])
        rows = [scored[at] for at in found]
        rows += self._named_totals(keys, set(rows))
        if rows and len(rows) < len(keys):
            self.doubts.append(doubts.summary_rows(self._sheet.where(sorted(rows))))
            self._sheet = self._sheet.only(sorted(set(range(len(keys))) - set(rows)))

    def _named_totals(self, keys: list[Key], known: set[int]) -> list[int]:
        """Find the rows without an arm that say "Total" in some other column."""
        columns = self._sheet.columns.values()
        rows = [row for row, (arm, _) in enumerate(keys) if not arm and row not in known]
        return [row for row in rows if any(_names_summary(x[row]) for x in columns)]

    def _drop_rows_without_score(self) -> None:
        """Pass over the rows of a log that has one for each epoch, and over footers."""
        keys = self._keys()
        rows = [row for row, score in enumerate(self._numbers("score")) if score is not None]
        if not rows:
            raise ValueError("The column score is empty. Give each training its test score.")
        scored = {keys[row] for row in rows}
        scored_arms = {arm for arm, _ in scored}
        for row in rows:
            arm, place = keys[row]
            for name, label in zip(["arm", *self._place_columns], [arm, *place], strict=True):
                if label == "":
                    where = self._sheet.where([row]).capitalize()
                    raise ValueError(f"{where} of the scores has no {name}. Fill it in.")
        # A training that is named and has no score at all may have failed, which is no chance.
        unscored = [
            (arm, place)
            for arm, place in dict.fromkeys(keys)
            if (arm, place) not in scored
            and arm
            and "" not in place
            and (place or arm in scored_arms)
        ]
        if unscored:
            raise self._missing(unscored)
        self._sheet = self._sheet.only(rows)

    def _scores(self) -> dict[Key, float]:
        keys = self._keys()
        if repeated := [key for key, times in Counter(keys).items() if times > 1]:
            raise ValueError(
                f"There are several scores for {self._listed(repeated)}. Remove the extra rows, or "
                "tell them apart in a column repeat, fold or seed."
            )
        return dict(zip(keys, self._numbers("score"), strict=True))

    def _folds(self, scores: dict[Key, float]) -> dict[Place, list[Place]]:
        """Give the places of each fold's seeds, and refuse any gap."""
        has_seeds = self.has("seed")
        folds: dict[Place, list[Place]] = {}
        for place in dict.fromkeys(place for _, place in scores):
            folds.setdefault(place[:-1] if has_seeds else place, []).append(place)
        places = [place for each in folds.values() for place in each]
        seeds = {place[-1] for place in places} if has_seeds else set()
        most = max(map(len, folds.values()))

        def wanted() -> Iterable[Place]:
            if len(seeds) != most:
                return places
            # The folds share their seeds, so a gap has a name.
            return ((*fold, seed) for fold, seed in product(folds, sorted(seeds, key=str)))

        gaps = (
            (arm, place) for arm in self.arms for place in wanted() if (arm, place) not in scores
        )
        # A table of unrelated rows lacks nearly every pair, so only the first few are sought.
        if missing := list(islice(gaps, _MOST_COUNTED)):
            raise self._missing(missing)
        if short := [each[0] for each in folds.values() if len(each) < most]:
            raise ValueError(
                f"The fold of {self._name(self.arms[0], short[0])} has under {most} seeds. "
                "Give every fold as many."
            )
        return folds

    def _missing(self, keys: list[Key]) -> ValueError:
        return ValueError(
            f"There is no score for {self._listed(keys)}. Add each, or leave out that fold or seed "
            "for all arms."
        )

    def _name(self, arm: str, place: Place) -> str:
        parts = (f"{name} {x}" for name, x in zip(self._place_columns, place, strict=True))
        return one_line(", ".join([f"arm {arm}", *parts]))

    def _listed(self, keys: list[Key]) -> str:
        listed = "; ".join(self._name(*key) for key in keys[:_SHOWN])
        if len(keys) >= _MOST_COUNTED:
            return f"{listed}; and many more"
        return f"{listed}; and {len(keys) - _SHOWN} more" if len(keys) > _SHOWN else listed


def _label(text: str) -> Hashable:
    """Give a fold's or a seed's number, so that 1 and 1.0 are the same, or else its name."""
    whole = re.fullmatch(r"([-+]?\d{1,100})([.,]0*)?", plain(text))
    return int(whole[1]) if whole else text


def _unwrapped(field: str) -> str:
    text = plain(field)
    wrapped = _WRAPPED.fullmatch(text)
    return wrapped[1] if wrapped else text


def _digits(field: str) -> str:
    return _unwrapped(field).removesuffix("%").strip().replace(",", ".")


def _unified(names: list[str]) -> list[str]:
    """Give the commonest spelling of names that differ only in case or in encoding."""
    commonest: dict[str, str] = {}
    spellings = {}
    for name, _ in Counter(names).most_common():
        spellings[name] = commonest.setdefault(normalize(name), name)
    return [spellings[name] for name in names]


class _Row(NamedTuple):
    """A row that has a score."""

    arm: str
    place: Place
    digits: str  # The score as it was written, with a decimal point.


def _names_summary(text: str) -> bool:
    """Tell whether a text has a word that a summary may have."""
    return any(_SURE.fullmatch(word) or _DOUBTFUL.fullmatch(word) for word in _words(text))


def _find_summaries(rows: Sequence[_Row]) -> list[int]:
    """Give the positions of the summaries among the `rows`."""
    places = list(dict.fromkeys(row.place for row in rows))
    numbered = _numbered(places)
    others = [place for place in places if place not in numbered and "" not in place]
    summaries = {place for place in places if _is_named(place, bool(numbered))}
    doubtful = {place for place in others if any(map(_names_summary, _names(place)))}
    trainings = numbered or set(others) - summaries - doubtful
    by_place: dict[Place, list[_Row]] = {}
    for row in rows:
        if NUMBER.fullmatch(row.digits):
            by_place.setdefault(row.place, []).append(row)

    scores = _scores(rows, trainings)
    for place in set(others) - trainings:
        if _sums_up(by_place.get(place, []), scores, is_named=place in doubtful):
            summaries.add(place)
    if not numbered:
        summaries.update(_trailing(rows, [x for x in others if x in trainings], by_place))
    return [at for at, row in enumerate(rows) if row.place in summaries or _has_no_place(row)]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|±", plain(text))


def _names(place: Place) -> list[str]:
    return [label for label in place if isinstance(label, str)]


def _numbered(places: list[Place]) -> set[Place]:
    """Give the places that differ from another only in their numbers, as "fold_1" does."""

    def pattern(place: Place) -> Place:
        return tuple(re.sub(r"\d+", "0", str(label)) for label in place)

    counts = Counter(map(pattern, places))
    repeated = {place for place in places if counts[pattern(place)] > 1 and "" not in place}
    # With seeds, the rows of the fold "Mean" are numbered too. The folds' own pattern is commoner.
    most = max((counts[pattern(place)] for place in repeated), default=0)
    commonest = {place for place in repeated if counts[pattern(place)] == most}
    return commonest if len(set(map(pattern, commonest))) == 1 else set()


def _is_named(place: Place, among_numbered: bool) -> bool:
    """Tell whether its name alone shows a summary."""
    for name in _names(place):
        words = _words(name)
        if any(map(_SURE.fullmatch, words)):
            return True
        doubtful = list(map(_DOUBTFUL.fullmatch, words))
        has_number = bool(re.search(r"\d", name))  # As "run4/best.ckpt" has, or "95% CI".
        if among_numbered and any(doubtful) and (all(doubtful) or not has_number):
            return True
    return False


def _has_no_place(row: _Row) -> bool:
    """Find a total, a row of units, or an arm such as "rings (mean)" that belongs to no fold."""
    if all(label in _BLANK for label in (row.arm, *row.place)):
        return True
    return bool(row.place) and all(label == "" for label in row.place) and _names_summary(row.arm)


def _scores(rows: Sequence[_Row], places: set[Place]) -> dict[str, list[float]]:
    scores: dict[str, list[float]] = {}
    for row in rows:
        if row.place in places and NUMBER.fullmatch(row.digits):
            scores.setdefault(row.arm, []).append(float(row.digits))
    return scores


def _trailing(
    rows: Sequence[_Row], places: list[Place], by_place: dict[Place, list[_Row]]
) -> list[Place]:
    """Find a mean, or a mean and a deviation, in any language below folds that all have names."""
    for count in (2, 1):
        last = places[-count:]
        scores = _scores(rows, set(places[:-count]))
        tried = [by_place.get(place, []) for place in last]
        if all(_sums_up(each, scores) and _are_precise(each, scores) for each in tried):
            return last
    return []


def _are_precise(rows: list[_Row], scores: dict[str, list[float]]) -> bool:
    return all(np.std(scores[row.arm]) > _PRECISE * _rounding(row.digits) for row in rows)


def _sums_up(rows: list[_Row], scores: dict[str, list[float]], is_named: bool = False) -> bool:
    """Tell whether the `rows` of one place all hold the same statistic of their arm's `scores`."""
    if not rows or any(len(scores.get(row.arm, [])) < 2 for row in rows):
        return False
    matches = []
    for row in rows:
        errors = np.abs(float(row.digits) - np.array(_statistics(scores[row.arm], is_named)))
        matches.append(errors <= 1.01 * _rounding(row.digits))
    return bool(np.all(matches, axis=0).any())


def _statistics(scores: list[float], is_named: bool) -> list[float]:
    deviation = np.std(scores, ddof=1)
    spreads = [deviation, deviation**2, np.std(scores), np.var(scores), np.ptp(scores)]
    found = [np.mean(scores), *spreads, deviation / np.sqrt(len(scores))]
    if is_named:  # Any fold may be the best of every arm, so these need a name that says so.
        found += [min(scores), max(scores), sum(scores), len(scores)]
    return list(map(float, found))


def _rounding(digits: str) -> float:
    return max(10.0 ** -len(digits.partition(".")[2]) / 2, 1e-6 * abs(float(digits)))
