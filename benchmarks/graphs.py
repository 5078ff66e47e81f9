"""Graphs of many kinds, from 34 to 100,000 nodes, on which the sampler is timed."""

import warnings

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay
from torch_geometric.utils import to_networkx

import raccoon_topo as rt


def connected(graph):
    """Return the largest component, numbered from 0, since py-raccoon takes no other graph."""
    part = graph.subgraph(max(nx.connected_components(graph), key=len))
    return nx.Graph(nx.convert_node_labels_to_integers(part).edges)


def mesh(nodes):
    triangles = Delaunay(np.random.default_rng(0).random((nodes, 2))).simplices
    return nx.Graph(np.stack([triangles.ravel(), np.roll(triangles, 1, 1).ravel()], 1).tolist())


def roads(root, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return to_networkx(rt.read_flows(root / "flows" / f"{name}_flow.tntp"), to_undirected=True)


def chameleon(root):
    return nx.Graph(np.load(root / "heterophilous" / "chameleon_filtered.npz")["edges"].tolist())


def thinned_grid(side):
    graph, generator = nx.grid_2d_graph(side, side), np.random.default_rng(0)
    return nx.Graph(edge for edge in graph.edges if generator.random() < 0.7)


def tuned(root):
    """By name, a function that makes each of the graphs that the sampler was tuned on."""
    return {
        "Karate club": nx.karate_club_graph,
        "Les Misérables": nx.les_miserables_graph,
        "Roads: Chicago, sketch": lambda: roads(root, "ChicagoSketch"),
        "Roads: Chicago, regional": lambda: roads(root, "ChicagoRegional"),
        "Citations: Cora": lambda: to_networkx(rt.load_dataset("Cora", root)[0]).to_undirected(),
        "Grid, 40 × 40": lambda: nx.grid_2d_graph(40, 40),
        "Mesh, 5,000 nodes": lambda: mesh(5000),
        "Watts–Strogatz (2000, 6, 0.1)": lambda: nx.watts_strogatz_graph(2000, 6, 0.1, seed=0),
        "Barabási–Albert (3000, 3)": lambda: nx.barabasi_albert_graph(3000, 3, seed=0),
        "Barabási–Albert (100000, 2)": lambda: nx.barabasi_albert_graph(100_000, 2, seed=0),
        "Clustered hubs (2000, 4, 0.6)": lambda: nx.powerlaw_cluster_graph(2000, 4, 0.6, seed=0),
        "G(300, 0.05)": lambda: nx.gnp_random_graph(300, 0.05, seed=0),
        "G(1000, 0.05)": lambda: nx.gnp_random_graph(1000, 0.05, seed=0),
        "4-regular, 20,000 nodes": lambda: nx.random_regular_graph(4, 20_000, seed=0),
    }


def set_aside(root):
    """The same for those that were timed only once the tuning had ended."""
    return {
        "Southern women": nx.davis_southern_women_graph,
        "Roads: Barcelona": lambda: roads(root, "Barcelona"),
        "Grid with gaps, 100,000 nodes": lambda: thinned_grid(320),
        "Links: Chameleon": lambda: chameleon(root),
        "Geometric (3000, 0.03)": lambda: nx.random_geometric_graph(3000, 0.03, seed=0),
        "Watts–Strogatz (20000, 4, 0.2)": lambda: nx.watts_strogatz_graph(20_000, 4, 0.2, seed=0),
        "G(100, 0.5)": lambda: nx.gnp_random_graph(100, 0.5, seed=0),
    }
