"""How often the pooled interval covers the truth, on datasets of very unequal noise."""

import numpy as np

import raccoon_topo as rt

RUNS, LEAD, SPREAD = 500, 0.03, 0.02  # The datasets' true leads scatter around the mean one.


def tables(root):
    yield (
        ["Datasets, or groups", "Covered", "In groups of three, stated", "The same, not stated"],
        rows(),
    )


def simulate(generator, datasets, related=1):
    """Give judged runs in units of all sizes, with noise from 0.5% to 20% of the error."""
    shared = np.repeat(generator.normal(LEAD, SPREAD * related, datasets), related)
    noise = np.exp(generator.uniform(np.log(0.005), np.log(0.2), len(shared)))
    units = 10 ** generator.uniform(-2, 2, len(shared))
    errors = units * np.exp([noise * generator.normal(size=len(shared)), shared])
    return [rt.judge({"arm": ["rings", "none"], "score": x}, metric="mae") for x in errors.T]


def covered(runs, groups=None):
    found = rt.pool(runs, groups=groups).findings["help"]
    return found.low <= LEAD <= found.high


def rows():
    generator = np.random.default_rng(0)
    for datasets in (5, 12, 30):
        events = []
        for _ in range(RUNS):
            related = simulate(generator, datasets, 3)
            groups = np.repeat(range(datasets), 3)
            alone = covered(simulate(generator, datasets))
            events.append([alone, covered(related, groups), covered(related)])
        yield str(datasets), *(f"{share:.1%}" for share in np.mean(events, axis=0))
