"""Run TopoBench on our cells, without a change to its tree, and gather its scores."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from . import CONFIG_DIR, read_logs, register

_GROUP = "transforms/liftings/graph2cell"


def main() -> int:
    """Run TopoBench's own command, with its lifting to cells replaced by ours."""
    parser = argparse.ArgumentParser(
        prog="python -m raccoon_topo.topobench",
        description="Run TopoBench on our cells. All other arguments are TopoBench's own.",
        allow_abbrev=False,
    )
    known = sorted(path.stem.removeprefix("raccoon-") for path in (CONFIG_DIR / _GROUP).iterdir())
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--cells", metavar="A,B", help=f"of {', '.join(known)}; several need --multirun")
    add("--scores", type=Path, metavar="DIR", help="print the test scores in these logs as CSV")
    options, others = parser.parse_known_args()
    if options.scores and others:
        parser.error(f"--scores takes no further arguments, such as {others[0]}")
    cells = options.cells.split(",") if options.cells is not None else []
    if unknown := [name for name in cells if name not in known]:
        parser.error(f"--cells has no {unknown[0]!r}. Choose from {', '.join(known)}")
    try:
        if options.scores:
            print(read_logs(options.scores).to_csv(index=False, lineterminator="\n"), end="")
            return 0
        register()
    except (ImportError, OSError, ValueError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    sys.argv[1:] = ["--config-dir", str(CONFIG_DIR), *hydra_arguments(cells, others)]
    import_module("topobench.run").main()
    return 0


def hydra_arguments(cells: list[str], others: list[str]) -> list[str]:
    """Put our override beside the caller's, since Hydra takes no flag between two of them."""
    # Only the lifting is replaced, so a dataset keeps the other transforms that it comes with.
    lifting = f"{_GROUP}@transforms.graph2cell_lifting={','.join(f'raccoon-{x}' for x in cells)}"
    overrides = [at for at, each in enumerate(others) if "=" in each and not each.startswith("-")]
    after = overrides[-1] + 1 if overrides else 0
    return [*others[:after], lifting, *others[after:]]


if __name__ == "__main__":
    sys.exit(main())
