"""Find the rows of a table of scores that sum up others, and so are no further evidence.

A name alone may mislead: "SE" is a standard error among numbered folds, and Sweden among countries.
"""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...tables.numbers import NUMBER, plain

Place = tuple[Hashable, ...]

_SURE = re.compile(
    r"±|means?|averages?|averaged|avg|median|std|stdev|stddev|stderr|deviation|variance|total|"
    r"summary|overall"
)
_DOUBTFUL = re.compile(r"sd|sem|se|var|min|minimum|max|maximum|best|sum|all|count|ci")
_BLANK = "", "-", "–", "—"
_PRECISE = 50  # Scores that spread over so many roundings meet their own mean by no chance.


class Row(NamedTuple):
    """A row that has a score."""

    arm: str
    place: Place
    digits: str  # The score as it was written, with a decimal point.


def names_summary(text: str) -> bool:
    """Tell whether a text has a word that a summary may have."""
    return any(_SURE.fullmatch(word) or _DOUBTFUL.fullmatch(word) for word in _words(text))


def find_summaries(rows: Sequence[Row]) -> list[int]:
    """Give the positions of the summaries among the `rows`."""
    places = list(dict.fromkeys(row.place for row in rows))
    numbered = _numbered(places)
    others = [place for place in places if place not in numbered and "" not in place]
    summaries = {place for place in places if _is_named(place, bool(numbered))}
    doubtful = {place for place in others if any(map(names_summary, _names(place)))}
    trainings = numbered or set(others) - summaries - doubtful
    by_place: dict[Place, list[Row]] = {}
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


def _has_no_place(row: Row) -> bool:
    """Find a total, a row of units, or an arm such as "rings (mean)" that belongs to no fold."""
    if all(label in _BLANK for label in (row.arm, *row.place)):
        return True
    return bool(row.place) and all(label == "" for label in row.place) and names_summary(row.arm)


def _scores(rows: Sequence[Row], places: set[Place]) -> dict[str, list[float]]:
    scores: dict[str, list[float]] = {}
    for row in rows:
        if row.place in places and NUMBER.fullmatch(row.digits):
            scores.setdefault(row.arm, []).append(float(row.digits))
    return scores


def _trailing(
    rows: Sequence[Row], places: list[Place], by_place: dict[Place, list[Row]]
) -> list[Place]:
    """Find a mean, or a mean and a deviation, in any language below folds that all have names."""
    for count in (2, 1):
        last = places[-count:]
        scores = _scores(rows, set(places[:-count]))
        tried = [by_place.get(place, []) for place in last]
        if all(_sums_up(each, scores) and _are_precise(each, scores) for each in tried):
            return last
    return []


def _are_precise(rows: list[Row], scores: dict[str, list[float]]) -> bool:
    return all(np.std(scores[row.arm]) > _PRECISE * _rounding(row.digits) for row in rows)


def _sums_up(rows: list[Row], scores: dict[str, list[float]], is_named: bool = False) -> bool:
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
