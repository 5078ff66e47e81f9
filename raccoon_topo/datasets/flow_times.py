"""Find the columns that tell the snapshots of a table of flows apart."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..support.alerts import warn
from ..support.typing import Array
from ..tables.numbers import NUMBER, plain
from ..tables.sheet import Sheet
from ..tables.times import bare_title, time_ranks

# From the coarsest to the finest.
_NAMES = (
    *("year", "quarter", "month", "week", "date", "day", "weekday", "period", "hour", "minute"),
    *("datetime", "timestamp", "time", "interval", "timestep", "step", "snapshot", "t"),
)
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+|\d{4}\W|\W\d{4}")
_YEAR_FIRST = re.compile(r"\d{4}-\d\d")
_CYCLIC = "quarter", "month", "week", "day", "weekday", "hour", "minute"
_SPARSE = 0.1  # The share of the edges that the average snapshot has.
_MOST_GAPS = 50_000_000
_SUM = "snapshot=False (--no-snapshot)"


def find_snapshots(
    table: Sheet,
    ends: Array,
    others: list[int],
    snapshot: str | Sequence[str] | Literal[False] | None,
) -> tuple[list[str], Array]:
    """Return the labels of the snapshots in order of time, and the snapshot of each row.

    `others` are the columns beside the two `ends` and the flow. A single flow has no labels.
    """
    snapshots = np.zeros(len(table), np.int64)
    if snapshot is False:
        return [], snapshots
    # Loops are left out later, so they do not count as repeats.
    rows = np.flatnonzero(ends[0] != ends[1])
    links = joined(*ends[:, rows])
    edges = joined(*np.sort(ends[:, rows], axis=0))
    codes = {place: _codes(table.columns[place])[rows] for place in others}
    if snapshot is None:
        chosen = _usual_columns(table, links, edges, codes)
    else:
        chosen = _named_columns(table, others, snapshot)
    for place in chosen:
        snapshots = joined(snapshots, time_ranks(table, place, may_wrap=place == chosen[0]))
    if chosen:
        _check_filled(table, chosen, edges, snapshots[rows], is_named=snapshot is not None)
    _check_repeats(table, chosen, joined(links, snapshots[rows]), codes, rows)
    if not chosen:
        return [], snapshots
    firsts = np.unique(snapshots, return_index=True)[1]
    labels = [" ".join(table.columns[place][row] for place in chosen) for row in firsts]
    _check_listed_order(table, labels, np.argsort(firsts))
    return labels, snapshots


def _check_listed_order(table: Sheet, labels: list[str], listed: Array) -> None:
    """Point out a table that mostly runs forward in time, and so may do so where we read a jump."""
    steps = np.diff(listed)
    jumps = np.flatnonzero(steps < 0)
    if 0 < 2 * len(jumps) < len(steps) and not all(map(_YEAR_FIRST.match, labels)):
        earlier, later = (labels[at] for at in listed[jumps[0] : jumps[0] + 2])
        warn(
            f"{table.path.name} lists {earlier!r} before {later!r}, which is taken for the earlier "
            "time. If it is not, write the times as in 2024-01-31 08:00."
        )


def joined(first: Array, second: Array) -> Array:
    """Return the rank of each row among the distinct pairs of two columns of counts."""
    return np.unique(first * (second.max(initial=0) + 1) + second, return_inverse=True)[1]


def _count(ranks: Array) -> int:
    return int(ranks.max(initial=-1)) + 1


def _codes(texts: list[str]) -> Array:
    code_of: dict[str, int] = {}
    return np.array([code_of.setdefault(text, len(code_of)) for text in texts])


def _named_columns(table: Sheet, others: list[int], snapshot: str | Sequence[str]) -> list[int]:
    names = [snapshot] if isinstance(snapshot, str) else snapshot
    if not isinstance(names, Sequence) or not names:
        raise ValueError(f"snapshot must name a column or be False, not {snapshot!r}.")
    chosen = [table.column(str(name)) for name in names]
    if not set(chosen).issubset(others):
        raise ValueError("snapshot names the source, the target or the flow. Name another column.")
    return chosen


def _usual_columns(table: Sheet, links: Array, edges: Array, codes: dict[int, Array]) -> list[int]:
    """Return the columns of time across whose values pairs repeat, from coarse to fine."""
    titles = {x: bare_title(table.header[x]) for x in codes}

    def fineness(place: int) -> tuple[bool, int]:
        # A full date comes first, since a week or a month beside it starts again each year.
        return not _DATE.search(table.columns[place][0]), _NAMES.index(titles[place])

    candidates = sorted((place for place in codes if titles[place] in _NAMES), key=fineness)
    pairs = links
    chosen = []
    for place in candidates:
        finer = joined(links, codes[place])
        if _count(finer) > _count(links):
            chosen.append(place)
            links = finer
    if chosen:
        # Beside a timestamp, its hour tells nothing more, and would put the snapshots out of order.
        sufficient = [x for x in chosen if _count(joined(pairs, codes[x])) == _count(links)]
        sufficient = [x for x in sufficient if titles[x] not in _CYCLIC]
        return sufficient[:1] if sufficient and titles[chosen[0]] in _CYCLIC else chosen
    for place in candidates:
        # The two directions of a road differ in their travel time, which is no snapshot.
        is_duration = titles[place] == "time" and NUMBER.fullmatch(plain(table.columns[place][0]))
        if not is_duration and _count(joined(edges, codes[place])) > _count(edges):
            raise ValueError(
                f"In {table.path}, the two directions of an edge differ in "
                f"{table.header[place]!r}. {_remedies(table, [place])}"
            )
    return []


def _remedies(table: Sheet, columns: list[int]) -> str:
    return f"Read snapshots with {_argument(table, columns)}, or one summed flow with {_SUM}."


def _argument(table: Sheet, columns: list[int]) -> str:
    names = [table.header[place] for place in columns]
    flags = " ".join(f"--snapshot {name!r}" for name in names)
    return f"snapshot={names if len(names) > 1 else names[0]!r} ({flags})"


def _check_filled(
    table: Sheet, chosen: list[int], edges: Array, snapshots: Array, is_named: bool
) -> None:
    """Refuse snapshots that are nearly empty, as the times of single trips would give."""
    filled = _count(joined(edges, snapshots))
    size = _count(edges) * _count(snapshots)
    problem = (
        f"In {table.path}, {table.header[chosen[-1]]!r} gives {_count(snapshots):,} snapshots, "
        "which lack most of the edges."
    )
    is_sparse = filled < _SPARSE * size
    if is_sparse and size - filled > _MOST_GAPS:
        raise ValueError(f"{problem} Round the times, or read one summed flow with {_SUM}.")
    seldom_repeats = filled < 1.5 * _count(edges) and 2 * filled < size
    if not is_named and (is_sparse or seldom_repeats):
        raise ValueError(f"{problem} {_remedies(table, chosen)}")


def _check_repeats(
    table: Sheet, chosen: list[int], links: Array, codes: dict[int, Array], rows: Array
) -> None:
    """Refuse to add up rows of one source, target and snapshot that a column tells apart."""
    if _count(links) == len(links):
        return
    counts = {place: _count(joined(links, column)) for place, column in codes.items()}
    telling = [place for place in codes if counts[place] > _count(links)]
    if not telling:
        return
    # A row's number tells all rows apart too, so take the column with the fewest values.
    place = min(telling, key=lambda place: (-counts[place], codes[place].max()))
    firsts = np.unique(links, return_index=True)[1][links]
    second = np.flatnonzero(codes[place] != codes[place][firsts])[0]
    where = table.where([rows[firsts[second]], rows[second]])
    name = table.header[place]
    problem = f"{table.path} repeats a source and target, which {name!r} tells apart: {where}."
    if place in chosen:
        raise ValueError(f"{problem} Both read as one time. Write the times as in 2024-01-31.")
    if chosen:
        raise ValueError(
            f"{problem} Read finer snapshots with {_argument(table, [*chosen, place])}, or remove "
            f"that column to sum within each snapshot. {_SUM} sums all rows."
        )
    raise ValueError(f"{problem} {_remedies(table, [place])}")
