"""How long a run takes to reach its first training, beside the last release."""

import tempfile
from pathlib import Path

import numpy as np
import torch

import raccoon_topo as rt

from .release import LAST_RELEASE, ROOT, released_tree, run_on

MOLECULES = 3000
TURNS = 3
# It watches only torch's optimiser, so that it measures any version alike.
RUN = """
    import gc, json, sys, time
    from pathlib import Path

    import torch
    import torch._dynamo  # The first optimiser imports it.
    import raccoon_topo as rt

    EPOCHS = 4
    graphs, kind = torch.load(sys.argv[1], weights_only=False), sys.argv[2]
    ablate = rt.ablate
    starts, steps = [], []


    class Enough(BaseException):
        pass


    class Adam(torch.optim.Adam):
        def __init__(self, *arguments, **options):
            if len(steps) == 4:  # Each arm has had its turn.
                raise Enough
            starts.append(time.perf_counter())
            steps.append([])
            super().__init__(*arguments, **options)

        def step(self):
            steps[-1].append(time.perf_counter())
            return super().step()


    def model(inputs, outputs):
        return rt.nn.CWN(inputs, 16, outputs, 2)


    def train(training, validation, test, seed):
        network = model(training[0].x.size(1), 1)
        optimizer = Adam(network.parameters())
        for _ in range(EPOCHS):
            for batch in training.loader(32, shuffle=True):
                batch.x = batch.x.float()
                optimizer.zero_grad()
                (network(batch) - batch.y).abs().mean().backward()
                optimizer.step()
        return torch.zeros(len(test), 1)


    torch.optim.Adam = Adam
    options = {
        "built-in": {"hidden_channels": 16, "num_layers": 2, "epochs": EPOCHS},
        "model": {"model": model, "epochs": EPOCHS},
        "train": {"train": train},
    }
    gc.collect()  # Otherwise a full collection falls into the wait of some runs, by chance.
    called = time.perf_counter()
    try:
        ablate(graphs, preset="fair", progress=False, **options[kind])
    except Enough:
        pass
    firsts = [torch.tensor(each[:: len(each) // EPOCHS], dtype=torch.float64) for each in steps]
    epoch = sum(float(each.diff().min()) for each in firsts) / len(firsts)
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000
    print(json.dumps([starts[0] - called, epoch, peak]))
"""


def tables(root):
    figures = "First training after", "An epoch", "Peak memory"
    yield ["Trained by", *(f"{name}, at {LAST_RELEASE} and now" for name in figures)], rows(root)


def rows(root):
    names = {"built-in": "A built-in model", "model": "`model=`", "train": "`train=`"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graphs.pt")
        torch.save([graph.clone() for graph in rt.load_dataset("ZINC", root)[:MOLECULES]], path)
        trees = released_tree(), ROOT
        for kind, name in names.items():
            turns = [[run_on(tree, RUN, path, kind) for tree in trees] for _ in range(TURNS)]
            waits, epochs, peaks = np.median(turns, axis=0).T
            yield (
                name,
                "{:.2f} and {:.2f} s".format(*waits),
                "{:.2f} and {:.2f} s".format(*epochs),
                "{:,.0f} and {:,.0f} MB".format(*peaks),
            )
