"""Cells above rank 2: simplices beside TopoNetX, and spheres of triangles."""

import math
import time

from toponetx.generators import multiparameter_linial_meshulam_complex

import raccoon_topo as rt

SPHERES = {
    4: (1, 4),
    6: (10, 5),
    8: (195, 6),
    10: (5712, 7),
}  # By size: how many, on how many nodes.


def tables(_root):
    rt.random_complex(9, 1, {3: 1}, {4: 1, 10: 1}, {5: 1})
    header = ["Nodes", "Probabilities, from the edges up", "Top cells, theirs and ours"]
    yield (
        [*header, "TopoNetX", "`random_complex`", "Times faster", "With `to_toponetx`"],
        simplices(),
    )
    yield ["Triangles of", "Sizes", "Probability", "Spheres", "Drawn", "Time"], spheres()


def best(call):
    """Give a result, and the best of three times."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return result, min(times)


def simplices():
    for case in [(20, [1, 1, 0.1]), (30, [1, 1, 0.1]), (30, [1, 1, 1]), (30, [0.8, 0.9, 0.9, 0.5])]:
        yield beside_toponetx(*case)


def beside_toponetx(n, chances):
    steps = [{size: chance} for size, chance in enumerate(chances[1:], start=3)]
    theirs, their_time = best(lambda: multiparameter_linial_meshulam_complex(n, chances, seed=0))
    ours, our_time = best(lambda: rt.random_complex(n, chances[0], *steps, seed=0))
    _, converting = best(ours.to_toponetx)
    return [
        str(n),
        ", ".join(map(str, chances)),
        f"{theirs.shape[-1]:,} and {ours.shape[-1]:,}",
        f"{their_time:.2f} s",
        f"{our_time:.3f} s",
        f"{their_time / our_time:.0f}",
        f"{their_time / (our_time + converting):.1f}",
    ]


def spheres():
    for case in [(10, [4, 6, 8, 10], 1), (100, [4], 0.01), (30, [10], 1e-6), (100, [10], 1e-10)]:
        yield on_triangles(*case)


def on_triangles(n, sizes, chance):
    triangles = rt.random_complex(n, 1, {3: 1})
    cc, seconds = best(lambda: rt.add_random_cells(triangles, dict.fromkeys(sizes, chance), seed=0))
    count = sum(SPHERES[size][0] * math.comb(n, SPHERES[size][1]) for size in sizes)
    named = ", ".join(map(str, sizes))
    return [
        f"{n} nodes",
        named,
        f"{chance:g}",
        f"{count:,}",
        f"{cc.shape[3]:,}",
        f"{seconds:.2f} s",
    ]
