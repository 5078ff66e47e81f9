"""Tables of flows."""

import math

import pandas as pd
import pytest

import raccoon_topo as rt

NET = {(1, 2): 3.5, (2, 10): -4, (1, 10): 1}
FORMS = {
    "plain.csv": "source,target,flow\n1,2,3.5\n10,2,4\n1,10,1\n",
    "both_ways.csv": "From,To,Volume\n1,2,5\n2,1,1.5\n2,10,0\n10,2,4\n1,10,1\n",
    "german.csv": "Zählung 2024\n\nflow;target;source\n3,5;2;1\n\N{MINUS SIGN}4;10;2\n1;10.0;1\n",
    "exponents.csv": "from,to,flow\n1E+00,2,3.5\n1.0E+01,2,4\n1,10,1\n",
    "plain.tntp": "From \tTo \tVolume \tCapacity \tCost \n1 \t2 \t3.5 \t9 \n10 2 4 9\n1 10 1 9\n",
    "metadata.txt": "<NUMBER OF NODES> 3\n<ORIGINAL HEADER>Tail \tHead \tVolume \t;\n"
    "<END OF METADATA>\n\n~ Tail \tHead \tVolume \t;\n\t1 \t2 \t3.5 \t;\n~ A note\n"
    "\t10 \t2 \t4 \t;\n\t1 \t10 \t1;\n",
    "tabs.tntp": "From Node\tTo Node\tFree Flow Time\tVolume\n1 2 9 3.5\n10 2 9 4\n1 10 9 1\n",
    "spaces.tntp": "From Node To Node Link Volume Link Cost\n1 2 3.5 9\n10 2 4 9\n1 10 1 9\n",
    "travel.csv": "from_node,to_node,Flow (veh/h),time\n1,2,5,7\n2,1,1.5,8\n10,2,4,7\n1,10,1,9\n",
    "dated.csv": "date,from,to,flow\n2024-05-01,1,2,3.5\n2024-05-02,10,2,4\n2024-05-02,1,10,1\n",
}
TRIPS = (
    "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 11.5\n<END OF METADATA>\n\nOrigin \t1\n"
    "  1 :  0.0;  2 :  5.0;\n  10 :  1.0;\n\nOrigin 2\n1 : 1.5;\n\nOrigin 10\n2:4;\n"
)


def net_flows(graph):
    names = graph.node_names
    pairs = [(names[tail], names[head]) for tail, head in graph.edge_index.t().tolist()]
    flows = dict(zip(pairs, graph.y.tolist(), strict=True))
    assert all(flows[pair[::-1]] == -flow or math.isnan(flow) for pair, flow in flows.items())
    return {
        pair: flow for pair, flow in flows.items() if names.index(pair[0]) < names.index(pair[1])
    }


def read(folder, text, name="flows.csv", **options):
    (folder / name).write_text(text, "utf-8")
    return rt.read_flows(folder / name, **options)


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_net_flows(tmp_path, name):
    assert net_flows(read(tmp_path, FORMS[name], name)) == NET


@pytest.mark.parametrize("other", ["BERN", "Bern."])
def test_two_spellings_of_one_name_are_pointed_out(tmp_path, other):
    with pytest.warns(UserWarning, match="are read as two different nodes"):
        read(tmp_path, f"from,to,flow\nBern,Basel,1\nBasel,{other},2\n")


def test_the_readings_at_both_ends_of_a_line_give_their_mean(tmp_path):
    with pytest.warns(UserWarning, match="They count once"):
        graph = read(tmp_path, "from,to,flow\n1,2,41\n2,1,-39\n2,3,-8\n3,2,8.5\n1,3,0\n3,1,0\n")
    assert net_flows(graph) == {(1, 2): 40, (2, 3): -8.25, (1, 3): 0}


def test_a_table_that_is_mirrored_only_in_part_needs_directions(tmp_path):
    text = "from,to,flow\n1,2,41\n2,1,-39\n4,1,5\n"
    with pytest.raises(ValueError, match=r"line 4\. Pass directions="):
        read(tmp_path, text)
    assert net_flows(read(tmp_path, text, directions="mirrored")) == {(1, 2): 40, (1, 4): -5}
    assert net_flows(read(tmp_path, text, directions="separate")) == {(1, 2): 80, (1, 4): -5}
    assert net_flows(read(tmp_path, text + "1,4,\n", directions="mirrored"))[1, 4] == -5
    with pytest.warns(UserWarning, match="added"), pytest.raises(ValueError, match="more readings"):
        read(tmp_path, text + "1,2,7\n", directions="mirrored")
    with pytest.raises(ValueError, match="directions must be"):
        read(tmp_path, text, directions="both")


def test_both_encodings_of_an_accent_name_one_node(tmp_path):
    graph = read(tmp_path, "from,to,flow\nZu\u0308rich,Bern,1\nChur,Zürich,2\n")
    assert graph.node_names == ["Bern", "Chur", "Zürich"]


def test_nan_in_capitals_is_a_name(tmp_path):
    assert read(tmp_path, "from,to,flow\nNAN,SYD,1\nAKL,NAN,2\n").node_names == [
        "AKL",
        "NAN",
        "SYD",
    ]


@pytest.mark.parametrize("header", ["from,to,flow", "to,from,flow"])
def test_a_total_is_known_by_its_sums(tmp_path, header):
    rows = "a,b,2\na,c,7\na,X,9\nb,a,4\nb,c,1\nb,X,5\nc,a,6\nc,b,5\nc,X,"
    with pytest.raises(ValueError, match=r"'X' seems to be no node.*lines 4, 7, 10"):
        read(tmp_path, f"{header}\n{rows}11\n")
    assert read(tmp_path, f"{header}\n{rows}3\n").num_nodes == 4


def test_a_file_of_trips_gives_the_differences(tmp_path):
    with pytest.warns(UserWarning, match="to itself"):
        assert net_flows(read(tmp_path, TRIPS, "trips.tntp")) == NET


def test_a_frame_may_have_other_names_for_its_columns_and_words_for_its_nodes():
    table = pd.DataFrame({"a": ["NA", "EU"], "b": ["EU", "AS"], "tons": [2, 3]})
    graph = rt.read_flows(table, columns=["a", "b", "tons"])
    assert net_flows(graph) == {("EU", "NA"): -2, ("AS", "EU"): -3}
    with pytest.raises(ValueError, match="with columns="):
        rt.read_flows(table)


@pytest.mark.parametrize(
    ("rows", "expected", "warning"),
    [
        ("1,2,3\n2,1,-3\n", 3, "They count once"),
        ("1,2,3\n2,1,3\n", 0, "no net flow"),
        ("1,2,3\n1,2,4\n", 7, "whose flows are added: line 3"),
        ("1,2,3\n2,2,9\n", 3, "from a node to itself"),
        ("1,2,3\n2,1,\n", math.nan, "gives no flow for 1 edges"),
        ("1,2,3\n,,3\n", 3, "name no edge"),
    ],
)
def test_what_is_not_read_as_it_stands_is_said(tmp_path, rows, expected, warning):
    with pytest.warns(UserWarning, match=warning):
        graph = read(tmp_path, f"source,target,flow\n{rows}")
    assert net_flows(graph) == {(1, 2): pytest.approx(expected, nan_ok=True)}
    assert len(graph.reader_notes) == 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "source,target,flow\n1,2,many\n", "line 2: 'many' in 'flow' is no flow"),
        ("a.csv", "source,target,flow\n1,2,inf\n", "is no flow"),
        ("a.csv", "source,target,flow\n1,2,3\nTotal,,3\n", "line 3: '' in 'target' names no node"),
        ("a.csv", "source,target,flow\n", "no edges"),
        ("a.csv", "source;target;flow\n1;2;1.250\n2;3;0,5\n", "may separate thousands"),
        ("a.csv", "source;target;flow\n1;2;1.250\n2;3;300\n", "may separate thousands"),
        ("a.tntp", "From To Volume Cost\n1 2 3 4\n2 3 5\n", "line 3: found 3 fields"),
        ("a.tntp", "<NUMBER OF LINKS> 2\nFrom To Volume\n1 2 3\n", "2, but has only 1"),
        ("a.tntp", "From To Free Flow Time Volume\n1 2 3 4\n", "6 names for 4 columns"),
        ("a.tntp", TRIPS.removesuffix("2:4;\n"), "11.5, but has only 7.5"),
        ("a.tntp", TRIPS.removesuffix("4;\n"), "line 13: '2:' is not"),
        ("a.csv", "from,to,flow\n7,2,1\n2,007,1\n", "'007' in 'to' may or may not be the node '7'"),
        ("a.csv", "from,to,flow\na,b,1\nb,NaN,1\n", "names no node"),
        ("a.csv", "from,to,flow\na,b,1\na,World,9\n", "'World' seems to be no node"),
    ],
)
def test_what_is_no_flow_is_refused(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text, name)


@pytest.mark.parametrize(("name", "edges"), [("Anaheim", 634), ("ChicagoRegional", 20_627)])
def test_road_networks_have_the_differences_of_their_links(data_root, name, edges):
    path = data_root / "flows" / f"{name}_flow.tntp"
    expected = {}
    for fields in map(str.split, path.read_text().splitlines()):
        if fields and fields[0].isdigit():
            tail, head = int(fields[0]), int(fields[1])
            pair = min(tail, head), max(tail, head)
            expected[pair] = expected.get(pair, 0) + math.copysign(float(fields[2]), head - tail)
    graph = rt.read_flows(path)
    flows = dict(zip(map(tuple, graph.edge_index.t().tolist()), graph.y.tolist(), strict=True))
    number = {label: at for at, label in enumerate(graph.node_names)}
    assert len(expected) == len(flows) / 2 == edges
    found = {pair: flows[number[pair[0]], number[pair[1]]] for pair in expected}
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-6)
