"""Simulated flows and labels on one network, with quick models that stand in for trained ones."""

from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, eye
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

WEIGHTS = (3, 0.1), (0.1, 3), (0.3, 0.3)  # On divergence and on curl, of which validation picks.


class Network(NamedTuple):
    points: np.ndarray
    edges: np.ndarray  # Sorted, each from its smaller node.
    down: csr_array  # B₁
    up: csr_array  # B₂, of the triangles.
    centres: np.ndarray  # Of the triangles.


def network(generator, edges, dense=False):
    """Return a triangulation with about so many `edges`, or a graph of few, well linked nodes."""
    points = generator.random((round((edges / 0.2) ** 0.5 if dense else edges / 3 + 4), 2))
    if dense:
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        near = np.triu(distances * generator.lognormal(0, 0.5, distances.shape), 1)
        graph = nx.Graph(
            np.argwhere((near > 0) & (near <= np.sort(near[near > 0])[edges])).tolist()
        )
        triangles = np.array(
            [
                (a, b, c)
                for a, b in map(sorted, graph.edges)
                for c in set(graph[a]) & set(graph[b])
                if c > b
            ]
        )
        pairs = np.array(sorted(map(sorted, graph.edges)))
    else:
        triangles = np.sort(Delaunay(points).simplices)
        pairs = np.unique(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=0)
    size = len(points)
    count = len(pairs)
    down = csr_array((np.tile([-1.0, 1.0], count), (pairs.ravel(), np.arange(count).repeat(2))))
    down.resize(size, count)
    sides = np.searchsorted(
        pairs @ [size, 1], triangles[:, [0, 1, 0]] * size + triangles[:, [1, 2, 2]]
    )
    places = sides.ravel(), np.arange(len(triangles)).repeat(3)
    up = csr_array((np.tile([1.0, 1.0, -1.0], len(triangles)), places), (count, len(triangles)))
    return Network(points, pairs.T, down, up, points[triangles].mean(axis=1))


def field(generator, points, reach):
    """Return a Gaussian field of variance 1, whose correlation at the distance `reach` is 0.6."""
    waves = generator.normal(0, 1 / reach, (2, 200))
    return np.cos(points @ waves + generator.uniform(0, 2 * np.pi, 200)).sum(axis=1) / 10


def flow(generator, net, kind):
    count = net.edges.shape[1]
    middles = net.points[net.edges].mean(axis=0)
    around = net.up @ generator.normal(size=len(net.centres))
    along = net.down.T @ generator.normal(size=len(net.points))
    noise = generator.normal(size=count)
    if kind == "circulation":
        return around + 0.3 * noise
    if kind == "potential":
        return along + 0.3 * noise
    if kind == "currents":  # They run across a third of the network.
        slopes = net.down.T @ field(generator, net.points, 0.3)
        return slopes * 0.3 * len(net.points) ** 0.5 + 0.3 * noise
    if kind == "busy parts":  # Their flows are many times those of the quiet ones.
        return np.exp(0.7 * field(generator, middles, 0.15)) * (along + 0.3 * noise)
    # Cells help in some parts, and not in others.
    reach = {"many changing parts": 0.05, "few changing parts": 0.15}[kind]
    share = 1 / (1 + np.exp(-2 * field(generator, middles, reach)))
    return share * along + (1 - share) * 1.4 * noise


def filled_in(net, flows, splits, with_cells):
    """Predict each split's test flows by least squares, with weights from its validation flows."""
    divergence = net.down.T @ net.down
    curl = net.up @ net.up.T * with_cells
    forms = [csr_array(a * divergence + b * curl + eye(len(flows))) for a, b in WEIGHTS]

    def solved(form, observed):
        filled = np.zeros(len(flows))
        filled[observed] = flows[observed]
        hidden = np.setdiff1d(np.arange(len(flows)), observed)
        rows = form[hidden]
        filled[hidden] = spsolve(rows[:, hidden].tocsc(), -rows @ filled)
        return filled

    for train, validation, test in splits:
        errors = [np.sum((solved(form, train) - flows)[validation] ** 2) for form in forms]
        yield solved(forms[np.argmin(errors)], train + validation)[test, None]


def labels_and_features(generator, net, level, kind):
    """Return a class and a noisy hint for each node or edge, and which of those are neighbours."""
    touching = abs(net.down) if level == "node" else abs(net.down.T)
    points = net.points if level == "node" else net.points[net.edges].mean(axis=0)
    neighbours = csr_array(touching @ touching.T > 0).astype(float)
    neighbours = csr_array(neighbours / neighbours.sum(axis=1)[:, None])
    noise = generator.normal(size=len(points))
    if kind == "independent":  # The class follows from the hints around an item.
        return (neighbours @ noise + 0.3 * generator.normal(size=len(noise)) > 0), noise, neighbours
    classes = field(generator, points, 0.1) + 0.5 * generator.normal(size=len(points)) > 0
    hints = 2.0 * classes - 1 + 1.5 * noise
    if kind == "misleading parts":  # In some, the hints all err in one way.
        hints += field(generator, points, 0.1)
    return classes, hints, neighbours


def classified(generator, classes, inputs, splits, seeds):
    """Yield each training's test classes, from a linear model that is fitted to a resample."""
    inputs = np.column_stack([*inputs, np.ones(len(classes))])
    for train, _, test in splits:
        for _ in range(seeds):
            rows = generator.choice(train, len(train))
            weights = np.linalg.lstsq(inputs[rows], 2.0 * classes[rows] - 1, rcond=None)[0]
            yield (inputs[test] @ weights > 0).astype(int)
