"""Listing rings and reading molecules, beside the fastest packages that do the same work."""

import csv
import os
import tempfile
import warnings
from importlib.metadata import version

import igraph
import networkx as nx
import rustworkx
from rdkit import Chem, rdBase
from torch_geometric.data import Batch, Data

import raccoon_topo as rt

from .scale import timed

LENGTH = 6


def tables(root):
    header = ["Rival", "Its rings", "Its time", "Our rings", "Graph by graph", "In batches"]
    yield ["Rings on", *header, "Times faster in batches"], rings(root)
    yield ["Reading", "RDKit's parser", "`read_molecules`", "Ratio"], reading(root)


def best(call):
    return min(timed(call) for _ in range(3))


def without_chords(cycles, edges):
    """Keep the cycles whose nodes span no further edge."""
    neighbours = {}
    for tail, head in edges:
        neighbours.setdefault(tail, set()).add(head)
    spanned = (sum(len(neighbours.get(u, set()).intersection(x)) for u in x) for x in cycles)
    return [cycle for cycle, count in zip(cycles, spanned, strict=True) if count == len(cycle)]


def rivals(graphs):
    """By name: each graph in the rival's own form, and the function that gives its rings."""
    listed = [[x for x in graph.edge_index.t().tolist() if x[0] < x[1]] for graph in graphs]
    sizes = [graph.num_nodes for graph in graphs]

    def by_igraph(pair):
        return without_chords(pair[0].simple_cycles(max=LENGTH), pair[1])

    def for_rustworkx(size, edges):
        graph = rustworkx.PyGraph()
        graph.add_nodes_from(range(size))
        graph.add_edges_from_no_data(list(map(tuple, edges)))
        return graph

    def for_rdkit(size, edges):
        molecule = Chem.RWMol()
        for _ in range(size):
            molecule.AddAtom(Chem.Atom(0))
        for edge in edges:
            molecule.AddBond(*edge, Chem.BondType.SINGLE)
        return molecule

    def by_rdkit(molecule):
        molecule.ClearComputedProps()
        return [ring for ring in Chem.GetSymmSSSR(molecule) if len(ring) <= LENGTH]

    def by_networkx(graph):
        return list(nx.chordless_cycles(graph, LENGTH))

    with_edges = [(igraph.Graph(n, x), x) for n, x in zip(sizes, listed, strict=True)]
    yield "NetworkX", "`chordless_cycles`", list(map(nx.Graph, listed)), by_networkx
    yield "igraph", "`simple_cycles`, less those with chords", with_edges, by_igraph
    yield "RDKit", "`GetSymmSSSR`", list(map(for_rdkit, sizes, listed)), by_rdkit
    yield (
        "rustworkx",
        "`cycle_basis`",
        list(map(for_rustworkx, sizes, listed)),
        rustworkx.cycle_basis,
    )


def rings(root):
    for name in ("NCI109", "PROTEINS"):
        graphs = [
            Data(edge_index=graph.edge_index, num_nodes=graph.num_nodes)
            for graph in rt.read_tu_dataset(root, name)
        ]
        batches = [Batch.from_data_list(graphs[at : at + 128]) for at in range(0, len(graphs), 128)]
        for package, method, inputs, find in rivals(graphs):
            is_basis = package == "rustworkx"  # It lists no rings, so both find a basis.
            lifting = rt.CycleBasisLifting() if is_basis else rt.RingLifting(LENGTH)
            counts = sum(map(len, map(find, inputs))), sum(lifting(x).num_cells for x in batches)
            theirs = best(lambda find=find, inputs=inputs: list(map(find, inputs)))
            alone, together = (
                best(lambda each=each, lifting=lifting: list(map(lifting, each)))
                for each in (graphs, batches)
            )
            yield (
                name,
                f"{package} {version(package)}, {method}",
                f"{counts[0]:,}",
                f"{theirs:.3f} s",
                f"{counts[1]:,}",
                f"{alone:.3f} s",
                f"{together:.3f} s",
                f"{theirs / together:.1f}",
            )


def reading(root):
    path = next((root / "hiv" / "raw").glob("HIV.csv"))
    with path.open() as file:
        smiles = [row["smiles"] for row in csv.DictReader(file)]

    def parse():
        with rdBase.BlockLogs():
            for text in smiles:
                Chem.MolFromSmiles(text)

    def read():
        before = dict(os.environ)
        with tempfile.TemporaryDirectory() as cache, warnings.catch_warnings(action="ignore"):
            os.environ["RACCOON_TOPO_CACHE"] = cache  # An empty one.
            rt.read_molecules(path, "HIV_active", progress=False)
        os.environ.clear()
        os.environ.update(before)

    turns = [(timed(parse), timed(read)) for _ in range(2)]
    theirs, ours = map(min, zip(*turns, strict=True))
    yield f"HIV, {len(smiles):,} SMILES", f"{theirs:.1f} s", f"{ours:.1f} s", f"{ours / theirs:.2f}"
