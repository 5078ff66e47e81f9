"""Tables with many snapshots of one network."""

import math
import pickle
from contextlib import nullcontext

import pandas as pd
import pytest

import raccoon_topo as rt
from raccoon_topo.cli import main


def frame(header, *rows):
    return pd.DataFrame([row.split(",") for row in rows], columns=header.split(","))


def timed(labels, title="date"):
    return pd.DataFrame({title: labels, "from": "a", "to": "b", "flow": range(len(labels))})


def first_flows(graphs):
    return [(graph["snapshot"], graph.y[0].item()) for graph in graphs]


def test_snapshots_share_their_edges_and_their_notes(tmp_path):
    (tmp_path / "grid.csv").write_text("Day,from,to,flow\n10,a,b,-4\n9,a,b,5\n9,c,b,2\n")
    with pytest.warns(UserWarning, match="no flow for 1 edges"):
        graphs = rt.read_flows(tmp_path / "grid.csv")
    assert (graphs.name, graphs.defaults, len(graphs.notes)) == ("grid", {"task": "flow"}, 1)
    assert [graph["snapshot"] for graph in graphs] == ["9", "10"]
    assert graphs[0].y.tolist() == [5, -5, -2, 2]
    assert graphs[1].y.tolist() == pytest.approx([-4, 4, math.nan, math.nan], nan_ok=True)
    for graph in graphs:
        assert graph.edge_index.tolist() == [[0, 1, 1, 2], [1, 0, 2, 1]]
        assert graph.node_names == ["a", "b", "c"]
        assert "reader_notes" not in graph


@pytest.mark.parametrize(
    "labels",
    [
        ["-1", "2.5", "10"],
        ["2023-12-31", "2024-01-02", "2024-02-01 08:00"],
        ["2024-10-27T02:30+02:00", "2024-10-27T02:00+01:00", "2024-10-27T01:30Z"],
        ["31.12.2023", "02.01.2024", "01.02.2024"],
        ["12/31/23", "1/2/24 9:00 AM", "1/2/24 1:00 PM"],
        ["01/02/2024", "01/03/2024", "01/04/2024"],
        ["30.01", "31.01", "01.02"],
        ["5.1", "13.1", "1.2"],
        ["Sun 31/12/2023", "Mon 01/01/2024", "Tue 02/01/2024"],
        ["2024-01-01/2024-01-07", "2024-01-08/2024-01-14", "2024-01-15/2024-01-21"],
        ["31122023", "02012024", "01022024"],
        ["Dec 2023", "5 January 2024", "Feb 1, 2024"],
        ["31-Dec-23", "02-Jan-24", "01-Feb-24"],
        ["2023-W52", "2024-W2", "2024-W10"],
        ["Q4 2023", "Q1 2024", "Q2 2024"],
        ["2023-12", "2024-01", "2024-10"],
        ["week 2", "week 9", "week 10"],
        ["8:00", "09:30", "17:00"],
        ["12 AM", "9 AM", "12 PM"],
        ["8:00-9:00", "9:00-10:00", "10:00-11:00"],
        ["Mon", "Tuesday", "Thu"],
        ["Jan", "February", "Apr"],
    ],
)
def test_snapshots_come_in_order_of_time(labels):
    graphs = rt.read_flows(timed(labels).iloc[[2, 0, 1]])
    assert first_flows(graphs) == [(labels[0], 0), (labels[1], 1), (labels[2], 2)]


@pytest.mark.parametrize(
    ("title", "labels"),
    [
        ("time", ["morning", "evening", "night"]),
        ("time", ["23:00", "00:00", "01:00"]),
        ("month", ["Nov", "Dec", "Jan"]),
        ("week", ["52", "1", "2"]),
    ],
)
def test_where_only_the_table_gives_the_order_that_is_said(title, labels):
    with pytest.warns(UserWarning, match=labels[0]):
        assert [graph["snapshot"] for graph in rt.read_flows(timed(labels, title))] == labels


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["01/02/2024", "02/01/2024"], "which part is the day"),
        (["24/01/31", "24/02/01"], "which part is the day"),
        (["13/01/2024", "01/14/2024"], "written in one way"),
        (["2024-01-01", "2024-01-02", "soon"], "'soon'"),
        (["1", ""], "names no snapshot"),
        (["north", "Total"], "names no snapshot"),
        (["2024.1", "2024.10"], "Both read as one time"),
    ],
)
def test_times_without_a_clear_order_are_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        rt.read_flows(timed(labels))


def test_a_time_may_fill_several_columns_or_the_index():
    table = frame("month,year,from,to,flow", "1,2024,a,b,2", "12,2023,a,b,1", "2,2024,a,b,3")
    assert first_flows(rt.read_flows(table)) == [("2023 12", 1), ("2024 1", 2), ("2024 2", 3)]
    table = frame("from,to,flow", "a,b,2", "a,b,1")
    table.index = pd.to_datetime(["2024-03-02", "2024-03-01"])
    assert [graph.y[0] for graph in rt.read_flows(table)] == [1, 2]


def test_repeats_that_another_column_tells_apart_need_a_choice():
    table = frame("run,from,to,flow", "2,a,b,5", "1,a,b,3")
    with pytest.raises(ValueError, match=r"snapshot='run'.*snapshot=False"):
        rt.read_flows(table)
    assert first_flows(rt.read_flows(table, snapshot="run")) == [("1", 3), ("2", 5)]
    with pytest.warns(UserWarning, match="are added"):
        assert rt.read_flows(table, snapshot=False).y.tolist() == [8, -8]
    days = pd.concat([table.assign(day=1), table.assign(day=2)])
    with pytest.raises(ValueError, match=r"snapshot=\['day', 'run'\].*remove that column"):
        rt.read_flows(days)
    assert len(rt.read_flows(days, snapshot=["day", "run"])) == 4


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1,a,b,5", "2,b,a,3"], "two directions of an edge differ in 'day'"),
        (["1,a,b,5", "2,a,b,3", "3,b,c,1", "4,c,d,1"], "lack most of the edges"),
        (["1,a,b,5", "1,b,a,-5", "2,a,b,3"], "directions="),
        (["1,a,b,5", "1,a,All,5", "2,a,b,3", "2,a,All,3"], "'All' seems to be no node"),
    ],
)
def test_doubtful_snapshots_are_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        rt.read_flows(frame("day,from,to,flow", *rows))


def test_directions_meet_within_a_snapshot():
    table = frame("day,from,to,flow", "1,a,b,21", "1,b,a,-20", "2,b,a,3")
    assert first_flows(rt.read_flows(table, directions="mirrored")) == [("1", 20.5), ("2", -3)]
    with pytest.warns(UserWarning, match="counts as 0"):
        assert first_flows(rt.read_flows(table, directions="separate")) == [("1", 41), ("2", -3)]


def test_a_snapshot_does_not_carry_the_flows_of_the_others():
    few, many = (rt.read_flows(timed(range(count)))[0] for count in (2, 1000))
    assert len(pickle.dumps(many)) < len(pickle.dumps(few)) + 100


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--snapshot", "run"], {"snapshot": ["run"]}),
        (["--no-snapshot"], {"snapshot": False}),
        (["--directions", "mirrored"], {"directions": "mirrored"}),
    ],
)
def test_the_command_hands_its_flags_to_the_reader(monkeypatch, capsys, flags, expected):
    def reader(path, **options):
        raise ValueError(options)

    monkeypatch.setattr("raccoon_topo.datasets.read_flows", reader)
    assert main(["ablate", "a.csv", "--task", "flow", *flags]) == 1
    assert str(expected) in capsys.readouterr().err
    assert main(["ablate", "a.csv", *flags]) == 1
    assert f"{flags[0]} does not apply" in capsys.readouterr().err


def test_a_column_that_follows_from_the_time_does_not_reorder_it():
    rows = [("a", "b", at + 1, 3600 * at, at % 24) for at in range(50)]
    graphs = rt.read_flows(
        pd.DataFrame(rows, columns=["source", "target", "flow", "timestamp", "hour"])
    )
    assert [int(graph.y[0]) for graph in graphs] == list(range(1, 51))


@pytest.mark.parametrize(
    ("title", "labels", "warns"),
    [
        ("date", ["11.2022", "12.2022", "01.2023", "02.2023"], False),
        ("time", [f"2024-01-01 {at}:00-{at + 1}:00" for at in (10, 11, 12, 22)], False),
        ("Week No.", [51, 52, 1, 2], True),
        ("hour (UTC)", [22, 23, 0, 1], True),
        ("day", [30, 31, 1, 2], True),
        ("week", ["W51", "W52", "W01"], True),
        ("period", ["Q3", "Q4", "Q1"], True),
    ],
)
def test_a_table_in_order_of_time_keeps_it_past_the_end_of_a_period(title, labels, warns):
    table = pd.DataFrame({title: labels, "source": "a", "target": "b"})
    table["flow"] = range(1, len(labels) + 1)
    with pytest.warns(UserWarning, match="where time begins") if warns else nullcontext():
        graphs = rt.read_flows(table)
    assert [int(graph.y[0]) for graph in graphs] == table.flow.tolist()


def test_an_order_that_is_not_that_of_a_table_which_mostly_runs_forward_is_said():
    table = pd.DataFrame({"step": [291223, 301223, 311223, 10124], "source": "a", "target": "b"})
    with pytest.warns(UserWarning, match="lists '311223' before '10124'"):
        rt.read_flows(table.assign(flow=1))
