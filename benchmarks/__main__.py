"""Print the tables. docs/benchmarks.md gives the method."""

import argparse
import os
import warnings
from pathlib import Path

from . import (
    accuracy,
    data,
    fitted,
    flows,
    fresh,
    higher_cells,
    matched,
    one_network,
    own_cells,
    peers,
    pooling,
    regression,
    runs,
    scale,
    speed,
    studies,
    training,
    truths,
    verdicts,
    waiting,
    walks,
)

MODULES = (
    accuracy,
    walks,
    verdicts,
    truths,
    own_cells,
    one_network,
    flows,
    pooling,
    studies,
    speed,
    peers,
    higher_cells,
    training,
    fresh,
    matched,
    runs,
    waiting,
    fitted,
    data,
    scale,
    regression,
)


def main():
    tables = {module.__name__.rpartition(".")[2]: module.tables for module in MODULES}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(tables)} (all)")
    parser.add_argument(
        "--root",
        type=Path,
        default=os.environ.get("RACCOON_TOPO_DATA", "data"),
        help="the folder of datasets ($RACCOON_TOPO_DATA, or data)",
    )
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}")
    warnings.filterwarnings("ignore", module="py_raccoon")
    for name in options.tables or tables:
        for header, rows in tables[name](options.root):
            print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
