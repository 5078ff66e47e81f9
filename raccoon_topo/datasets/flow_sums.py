"""Add up the rows of a table of flows to the net flow on each edge, in each snapshot."""

from collections.abc import Hashable
from typing import Literal

import numpy as np

from ..support.alerts import warn
from ..support.typing import Array
from ..tables.sheet import Sheet, normalize
from ..tables.times import TOTALS
from .flow_times import joined

Directions = Literal["separate", "mirrored"]

_LOSS = 0.1  # The share by which the readings at the two ends of a line may differ.
_ROUNDING = 0.01  # The share by which a published total may differ from the sum of its parts.
_NEARLY_ALL = 0.9
_FEWEST_SUMS = 3  # So many rows are not the sums of their neighbours by chance.


def check_totals(
    table: Sheet, names: list[Hashable], ends: Array, snapshots: Array, amounts: Array
) -> None:
    """Refuse a node whose rows sum the other rows of each source, or of each target."""
    is_called_total = np.array([bool(TOTALS.fullmatch(normalize(str(name)))) for name in names])
    rows = np.flatnonzero(~np.isnan(amounts))
    for side, (owners, nodes) in (("source", ends[:, rows]), ("target", ends[::-1, rows])):
        # A group is the rows of one owner in one snapshot. Repeated rows make one entry of it.
        groups = joined(snapshots[rows], owners)
        entries = joined(groups, nodes)
        firsts = np.unique(entries, return_index=True)[1]
        groups, owners, nodes = groups[firsts], owners[firsts], nodes[firsts]
        own = np.bincount(entries, amounts[rows])
        rest = np.bincount(groups, own)[groups] - own
        loops = np.bincount(groups, own * (owners == nodes))[groups]
        # A total may count what stays at a node, or leave it out.
        is_sum = np.isclose(own, rest, _ROUNDING, 0) | np.isclose(own, rest - loops, _ROUNDING, 0)
        has_parts = np.bincount(groups, own != 0) > 2
        is_evidence = is_sum & has_parts[groups] & (own != 0)
        # A table may list only some of the parts of a total that it names.
        is_largest = (is_sum | (own >= rest)) & (owners != nodes)
        listed, sums, largest = (
            np.bincount(nodes, weights, len(names))
            for weights in (owners != nodes, is_evidence, is_largest)
        )
        # A total sums nearly every group with several parts, other than its own.
        group_owners = owners[np.unique(groups, return_index=True)[1]]
        expected = has_parts.sum() - np.bincount(group_owners, has_parts, len(names))
        is_total = (sums >= _FEWEST_SUMS) & (sums >= _NEARLY_ALL * expected)
        is_total |= is_called_total & (largest > 0) & (largest >= _NEARLY_ALL * listed)
        for node in np.flatnonzero(is_total):
            where = table.where(np.sort(rows[firsts[nodes == node]]).tolist())
            rename = " If it is a node, give it another name." if is_called_total[node] else ""
            raise ValueError(
                f"In {table.path}, {names[node]!r} seems to be no node, but the total of each "
                f"{side}'s rows. Remove its rows: {where}.{rename}"
            )


def net_flows(
    table: Sheet, ends: Array, snapshots: Array, amounts: Array, directions: Directions | None
) -> tuple[Array, Array]:
    """Return each edge with its smaller node first, and a row of net flows for each snapshot."""
    name = table.path.name
    rows = np.flatnonzero(ends[0] != ends[1])
    if loops := np.flatnonzero(ends[0] == ends[1]).tolist():
        warn(f"{name} has flows from a node to itself, which are left out: {table.where(loops)}.")
    pairs = np.sort(ends[:, rows], axis=0)
    edges = joined(*pairs)
    pairs = pairs[:, np.unique(edges, return_index=True)[1]]
    # An entry is an edge in a snapshot, and has two directions.
    entries = joined(snapshots[rows], edges)
    firsts = np.unique(entries, return_index=True)[1]
    places = (ends[0] > ends[1])[rows].astype(np.int64), entries
    if repeated := np.delete(rows, np.unique(joined(*places), return_index=True)[1]).tolist():
        warn(f"{name} repeats a source and target, whose flows are added: {table.where(repeated)}.")
    totals, counts = np.zeros((2, 2, len(firsts)))
    np.add.at(totals, places, amounts[rows])
    np.add.at(counts, places, 1)
    is_known = (counts > 0) & ~np.isnan(totals)

    if directions is None:
        is_signed = (amounts[rows] < 0).any() and counts.all(axis=0).any()
        directions = "mirrored" if is_signed else "separate"
        if is_signed:
            _check_mirrored(table, rows[firsts], totals, is_known)
    if directions == "mirrored":
        net = _means(table, rows[firsts], totals, counts, is_known)
    else:
        net = _differences(table, rows[firsts], totals, counts, edges[firsts])

    flows = np.full((snapshots.max() + 1, pairs.shape[1]), np.nan)
    flows[snapshots[rows[firsts]], edges[firsts]] = net
    if unknown := int(np.isnan(flows).sum()):
        across = f", counted over its {len(flows):,} snapshots" if len(flows) > 1 else ""
        warn(
            f"{name} gives no flow for {unknown:,} edges{across}, which are never observed or "
            "scored."
        )
    return pairs, flows


def _check_mirrored(table: Sheet, rows: Array, totals: Array, is_known: Array) -> None:
    """Check that every edge with a reading has a second one, which is nearly its negative."""
    is_opposite = np.abs(totals.sum(axis=0)) <= _LOSS * np.abs(totals).max(axis=0)
    is_odd = is_known.any(axis=0) & ~(is_known.all(axis=0) & is_opposite)
    if is_odd.any():
        raise ValueError(
            f"{table.path} has negative flows, and edges in both directions, but not every flow "
            f"has its negative in the other direction: {table.where([rows[is_odd].min()])}. "
            'Pass directions="separate" (--directions separate) if each row is a flow of its own, '
            'or "mirrored" if two directions are two readings of one flow.'
        )
    warn(
        f"{table.path.name} lists flows again as the negative of their other direction. They count "
        'once, by their mean. If each row is a flow of its own, pass directions="separate".'
    )


def _means(table: Sheet, rows: Array, totals: Array, counts: Array, is_known: Array) -> Array:
    """Return the mean of each edge's two readings, or the one that it has."""
    has_both = is_known.all(axis=0)
    is_uneven = has_both & (counts[0] != counts[1])
    if is_uneven.any():
        raise ValueError(
            f"In {table.path}, an edge has more readings in one direction than in the other, so "
            f"their sums are not of one flow: {table.where([rows[is_uneven].min()])}. Give each "
            "reading its partner, or tell them apart with snapshot= (--snapshot)."
        )
    if 2 * (totals.prod(axis=0) > 0).sum() > has_both.sum():
        warn(
            f"In {table.path.name}, most edges have the same sign in both directions, so their "
            'readings cancel. If these are two flows, pass directions="separate".'
        )
    forward, backward = np.where(is_known, totals, 0)
    readings = is_known.sum(axis=0)
    return (forward - backward) / np.where(readings, readings, np.nan)


def _differences(table: Sheet, rows: Array, totals: Array, counts: Array, edges: Array) -> Array:
    """Return each edge's flow less that in its other direction, which is 0 without a row."""
    name = table.path.name
    net = totals[0] - totals[1]
    has_both = counts.all(axis=0)
    if lone := np.sort(rows[~has_both & np.isin(edges, edges[has_both])]).tolist():
        warn(
            f"{name} lacks a direction that other snapshots have, which counts as 0: "
            f"{table.where(lone)}. If it is unknown, add its row with an empty flow."
        )
    if np.nan_to_num(totals.prod(axis=0)).any() and not np.nan_to_num(net).any():
        warn(f"{name} has the same amount in both directions of every edge, so no net flow.")
    return net
