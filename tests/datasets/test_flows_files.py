"""Tables of flows."""

import math

import pandas as pd
import pytest

import raccoon_topo as rt

NET = {(1, 2): 3.5, (2, 10): -4, (1, 10): 1}
FORMS = {
    "plain.csv": "source,target,flow\n1,2,3.5\n10,2,4\n1,10,1\n",
    "both_ways.csv": "From,To,Volume\n1,2,5\n2,1,1.5\n2,10,0\n10,2,4\n1,10,1\n",
    "german.csv": "Zählung 2024\n\nflow;target;source\n3,5;2;1\n\N{MINUS SIGN}4;10;2\n1;10.0;01\n",
    "plain.tntp": "From \tTo \tVolume \tCapacity \tCost \n1 \t2 \t3.5 \t9 \n10 2 4 9\n1 10 1 9\n",
    "metadata.txt": "<NUMBER OF NODES> 3\n<ORIGINAL HEADER>Tail \tHead \tVolume \t;\n"
    "<END OF METADATA>\n\n~ Tail \tHead \tVolume \t;\n\t1 \t2 \t3.5 \t;\n~ A note\n"
    "\t10 \t2 \t4 \t;\n\t1 \t10 \t1;\n",
}


def net_flows(graph):
    names = graph.node_names
    pairs = [(names[tail], names[head]) for tail, head in graph.edge_index.t().tolist()]
    flows = dict(zip(pairs, graph.y.tolist(), strict=True))
    assert all(flows[pair[::-1]] == -flow or math.isnan(flow) for pair, flow in flows.items())
    return {
        pair: flow for pair, flow in flows.items() if names.index(pair[0]) < names.index(pair[1])
    }


def read(folder, text, name="flows.csv"):
    (folder / name).write_text(text, "utf-8")
    return rt.read_flows(folder / name)


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_net_flows(tmp_path, name):
    assert net_flows(read(tmp_path, FORMS[name], name)) == NET


@pytest.mark.parametrize("other", ["BERN", "Bern."])
def test_two_spellings_of_one_name_are_pointed_out(tmp_path, other):
    with pytest.warns(UserWarning, match="are read as two different nodes"):
        read(tmp_path, f"from,to,flow\nBern,Basel,1\nBasel,{other},2\n")


@pytest.mark.parametrize("rest", ["", "3,2,\n", "3,2,-2.00001\n"])
def test_a_table_of_net_flows_both_ways_is_not_doubled_for_a_flaw(tmp_path, rest):
    text = "from,to,flow\n1,2,3\n2,1,-3\n2,3,2\n4,1,5\n"
    with pytest.warns(UserWarning, match="They count once"):
        assert net_flows(read(tmp_path, text + rest)) == {(1, 2): 3, (2, 3): 2, (1, 4): -5}
    with pytest.raises(ValueError, match="but 1 do not"):
        read(tmp_path, f"{text}3,2,-2\n1,4,-7\n")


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
