"""Put the values of a column in order of time, however they are written."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ..support.alerts import warn
from ..support.typing import Array
from .numbers import MISSING, NUMBER, plain
from .sheet import Sheet

_DAY = 86_400
_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_MONTHS = [
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
]
# After which the numbers of such a column, or after such a word, start again.
_PERIODS = {"hour": 24, "day": 30, "month": 12, "week": 52, "w": 52, "quarter": 4, "q": 4}
# What a title may add to its usual name, as in "Week No." or "start_time (UTC)".
_ADDITIONS = re.compile(r"\(.*\)|\[.*\]|\b(utc|local|start|of week|of day|id|no|number)\b|\W")
TOTALS = re.compile(
    r"(grand |sub|world )?totals?|sum|world|all"
    r"|(all|total) (countries|regions|states|zones|origins|destinations|partners|days?|years)"
)

_CLOCK = re.compile(r"(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:\.\d+)?))?)? ?(?:([ap])\.?m\.?)?")
_SPAN = re.compile(r" ?(?:-|–| to ) ?")
_AND_CLOCK = re.compile(r"(.*?)(?:,? (\d\d?(?::\d\d.*| ?[ap]m)))?")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?([ t].*)?")
# A weekday before a date, or the end of a span of dates.
_BESIDE_DATE = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(/| - | to )\d{4}-\d\d-\d\d.*")
_MONTH_AND_YEAR = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d")
_END_OF_SPAN = re.compile(r"(?<= \d\d:\d\d) ?[-–] ?\d\d:\d\d$")
_YEAR = re.compile(r"\b\d{4}\b")
_MONTH_NAME = re.compile(rf"\b({'|'.join(month[:3] for month in _MONTHS)})")
# A date's parts, between spaces, where the text does not show which part is which.
_LAYOUTS = (
    *("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %m", "%m %d", "%m %y"),
    *("%d %b %y", "%b %d %y", "%d %b", "%b %d", "%b %y"),
    *("%d %B %y", "%B %d %y", "%d %B", "%B %d", "%B %y"),
    *("%Y%m%d", "%d%m%Y", "%m%d%Y"),
)
_RARE_LAYOUTS = "%y %m %d", "%y %m", "%y %b"
_EPOCH = datetime(1970, 1, 1)


class _Times(NamedTuple):
    """One way to read the labels of a column."""

    values: Sequence[float]
    period: float | None = None  # After which they start again, as the hours of a day do.


def time_ranks(sheet: Sheet, column: int, may_wrap: bool = True) -> Array:
    """Return each row's place in time. Two spellings of one time have the same place.

    Unless hours, weekdays or months `may_wrap`, they count from the start of the day, week or year.
    """
    texts = sheet.columns[column]
    row_of: dict[str, int] = {}
    label_of: dict[str, str] = {}
    for row, text in enumerate(texts):
        if text not in label_of:
            label_of[text] = plain(text)
            row_of.setdefault(label_of[text], row)
    for label, row in row_of.items():
        if label in MISSING or TOTALS.fullmatch(label):
            raise sheet.error(row, column, "names no snapshot. Name one, or remove the row.")
    rows = list(row_of.values())
    readings = _readings(list(row_of), plain(sheet.header[column]))
    if not readings:
        ranks = _as_listed(sheet, column, row_of)
    else:
        ranks = _agreed_ranks(sheet, column, rows, readings)
        if may_wrap and readings[0].period:
            ranks = _unwrapped(sheet, column, rows, readings[0])
    rank_of = dict(zip(row_of, ranks.tolist(), strict=True))
    return np.array([rank_of[label_of[text]] for text in texts])


def bare_title(title: str) -> str:
    """Return a column's title without what may be added to a usual name."""
    return _ADDITIONS.sub("", plain(title).replace("_", " "))


def _ranks(values: Sequence[float]) -> Array:
    return np.unique(values, return_inverse=True)[1]


def _agreed_ranks(sheet: Sheet, column: int, rows: list[int], readings: list[_Times]) -> Array:
    """Return the order on which all readings agree."""
    ranks = _ranks(readings[0].values)
    for other in readings[1:]:
        differing = np.flatnonzero(_ranks(other.values) != ranks)
        if len(differing):
            raise sheet.error(
                rows[differing[0]],
                column,
                "does not show which part is the day, the month or the year, and the order of the "
                "snapshots depends on it. Write the dates as in 2024-01-31.",
            )
    return ranks


def _unwrapped(sheet: Sheet, column: int, rows: list[int], times: _Times) -> Array:
    """Return the order of times that may run past the end of their period, as 23:00, 00:00 do."""
    values, ranks = np.unique(times.values, return_inverse=True)
    listed = np.array(list(dict.fromkeys(ranks.tolist())))
    if times.period is None or (np.diff(listed) > 0).all():
        return ranks
    gaps_before = np.diff(values, prepend=values[-1] - times.period)
    first = listed[0]
    is_rotation = (np.diff(listed) % len(listed) == 1).all()
    if is_rotation and gaps_before[first] >= gaps_before[0]:
        ranks = (ranks - first) % len(listed)
    elif gaps_before.max() <= gaps_before[0]:
        return ranks
    texts = sheet.columns[column]
    warn(
        f"In {sheet.path.name}, {sheet.header[column]!r} does not show where time begins. The "
        f"snapshots are taken to run from {texts[rows[ranks.argmin()]]!r} to "
        f"{texts[rows[ranks.argmax()]]!r}. If they do not, write full dates."
    )
    return ranks


def _as_listed(sheet: Sheet, column: int, row_of: dict[str, int]) -> Array:
    """Return the table's own order for words, and refuse times that do not fit each other."""
    unread = [row for label, row in row_of.items() if not _is_time(label)]
    if 2 * len(unread) <= len(row_of):
        raise sheet.error(
            unread[0] if unread else max(row_of.values()),
            column,
            "is among times that are not all written in one way. Write them alike, as numbers or "
            "as in 2024-01-31 08:00.",
        )
    shown = [repr(sheet.columns[column][row]) for row in row_of.values()]
    if len(shown) > 1:
        warn(
            f"In {sheet.path.name}, {sheet.header[column]!r} holds no numbers or dates that can be "
            f"read, so its snapshots keep the table's order: {', '.join(shown[:5])}"
            f"{', …' if len(shown) > 5 else ''}. If time runs otherwise, number them."
        )
    return np.arange(len(row_of))


def _is_time(label: str) -> bool:
    is_dated = any(map(str.isdigit, label)) and _dates([label])
    return bool(is_dated or NUMBER.fullmatch(label) or _of_a_cycle([label]))


def _readings(labels: list[str], title: str) -> list[_Times]:
    """Return each way in which all `labels` are times of one kind."""
    # 31.01 and 31012024 are numbers too, but not in order of time.
    words = title.replace("_", " ").split()
    shape = r"\d\d?\.\d\d?|\d{8}" if "date" in words else r"\d\d\.\d\d|\d{8}"
    if {"date", "day"}.intersection(words) and all(re.fullmatch(shape, x) for x in labels):
        return _dates(labels) or _numbers(labels, title)
    if all(map(_MONTH_AND_YEAR.fullmatch, labels)):
        return _numbered(labels)
    return _numbers(labels, title) or _of_a_cycle(labels) or _dates(labels) or _numbered(labels)


def _of_all(read: Callable[[str], float | None], labels: Iterable[str]) -> list[float]:
    """Return the value of each label, or nothing if one has none."""
    values = []
    for label in labels:
        value = read(label)
        if value is None:
            return []
        values.append(value)
    return values


def _numbers(labels: list[str], title: str) -> list[_Times]:
    # "1,000" may be a thousand, and so is no number with a decimal comma.
    pointed = [re.sub(r",(?!\d{3}$)", ".", label) for label in labels]
    values = _of_all(lambda text: float(text) if NUMBER.fullmatch(text) else None, pointed)
    return [_counted(values, title)] if values else []


def _counted(values: list[float], unit: str) -> _Times:
    period = _PERIODS.get(bare_title(unit))
    is_cyclic = period is not None and min(values) >= 0 and max(values) <= period + 1
    return _Times(values, period if is_cyclic else None)


def _of_a_cycle(labels: list[str]) -> list[_Times]:
    """Read weekdays, months or times of day. A span, such as 08:00-09:00, counts by its start."""
    kinds = (
        _Times(_of_all(lambda label: _place_in(_WEEKDAYS, label), labels), 7),
        _Times(_of_all(lambda label: _place_in(_MONTHS, label), labels), 12),
        _Times(_of_all(_seconds, labels), _DAY),
    )
    return [kind for kind in kinds if kind.values]


def _place_in(names: list[str], label: str) -> int | None:
    start = label.removesuffix(".")
    places = [place for place, name in enumerate(names) if name.startswith(start)]
    return places[0] if len(places) == 1 and len(start) > 1 else None


def _seconds(label: str) -> float | None:
    """Return the seconds since midnight. A timetable counts on past 24:00, so `strptime` cannot."""
    start, *ends = _SPAN.split(label)
    clock = _CLOCK.fullmatch(start)
    if not clock or not (clock[2] or clock[4]) or not all(map(_CLOCK.fullmatch, ends)):
        return None
    hours = int(clock[1])
    if clock[4]:
        hours = hours % 12 + (12 if clock[4] == "p" else 0)
    elif label.endswith(("m", "m.")):  # In "1:00-2:00 pm", the start does not show its half.
        return None
    return 3600 * hours + 60 * int(clock[2] or 0) + float(clock[3] or 0)


def _dates(labels: list[str]) -> list[_Times]:
    """Read dates in every layout that fits them all."""
    labels = [_END_OF_SPAN.sub("", _BESIDE_DATE.sub("", label)) for label in labels]
    clear = _clear_dates(labels)
    others = [label for label in labels if label not in clear]
    if not others:
        return [_Times([clear[label] for label in labels])]

    def readings_in(layouts: Sequence[str]) -> list[_Times]:
        readings = []
        for layout in layouts:
            has_year = "%y" in layout.lower()
            values = _of_all(lambda label: _date(label, layout), others)  # noqa: B023
            if values and (has_year or not clear):
                value_of = clear | dict(zip(others, values, strict=True))
                period = None if has_year else 366 * _DAY
                readings.append(_Times([value_of[label] for label in labels], period))
        return readings

    usual = readings_in(_LAYOUTS)
    # 31/01/24 could be in 2031. That is a rival only if it brings the dates closer together.
    shortest = min((np.ptp(each.values) for each in usual), default=np.inf)
    return usual + [each for each in readings_in(_RARE_LAYOUTS) if np.ptp(each.values) < shortest]


def _clear_dates(labels: list[str]) -> dict[str, float]:
    """Return the seconds of the dates that have their year first, or name their month and year."""
    import pandas

    clear = [
        label
        for label in labels
        if _YEAR_FIRST.fullmatch(label) or (_YEAR.search(label) and _MONTH_NAME.search(label))
    ]
    moments = pandas.to_datetime(
        list(map(str.upper, clear)), format="mixed", errors="coerce", utc=True
    )
    return {
        label: moment.timestamp()
        for label, moment in zip(clear, moments, strict=True)
        if moment is not pandas.NaT
    }


def _date(label: str, layout: str) -> float | None:
    parts = _AND_CLOCK.fullmatch(label)
    if not parts:
        return None
    day = re.sub(r"[-/., ]+", " ", parts[1]).strip()
    seconds = _seconds(parts[2]) if parts[2] else 0
    if seconds is None or (" " not in layout and len(day) != 8):
        return None
    if "%y" not in layout.lower():
        day, layout = f"{day} 2000", f"{layout} %Y"  # A leap year has every date.
    try:
        return (datetime.strptime(day, layout) - _EPOCH).total_seconds() + seconds
    except ValueError:
        return None


def _numbered(labels: list[str]) -> list[_Times]:
    """Read labels that differ only in a count, as "week 3", or in it and a year, as "Q1 2024"."""
    if len({re.sub(r"\d+", "0", label) for label in labels}) > 1:
        return []
    parts = list(zip(*(re.findall(r"\d+", label) for label in labels), strict=True))
    counts = [np.array(part, float) for part in parts]
    if len(parts) == 1:
        return [_counted(counts[0].tolist(), re.sub(r"\d+", "", labels[0]))]
    years = [place for place, part in enumerate(parts) if set(map(len, part)) == {4}]
    if len(parts) != 2 or not years:
        return []
    year, count = counts[years[0]], counts[1 - years[0]]
    return [_Times((year * (count.max() + 1) + count).tolist())]
