"""The copies in the field's benchmarks."""

import warnings

import raccoon_topo as rt


def tables(root):
    warnings.filterwarnings("ignore", "Left out")
    yield ["Dataset", "Split", "Test graphs with a copy in training"], shares(root)


def shares(root):
    for name, options in [
        *((name, {}) for name in ("MUTAG", "NCI109", "PROTEINS", "BBBP")),
        ("BBBP", {"folds": 10}),
    ]:
        small = {"epochs": 1, "hidden_channels": 2, "num_layers": 1, "progress": False}
        result = rt.ablate(
            rt.load_dataset(name, root), ["none"], preset="paper", **small, **options
        )
        split = "Scaffold" if result.evidence["fixed_split"] else "10 folds"
        yield name, split, f"{result.evidence['copies']:.1%}"
