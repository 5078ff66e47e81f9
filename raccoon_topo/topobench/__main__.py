"""Run TopoBench on our cells, without a change to its tree, and gather its scores."""

import argparse
import sys
from pathlib import Path

from . import CONFIG_DIR, read_logs, register
from .logs import OWN_ARMS, OWN_KEY

_GROUP = "transforms/liftings/graph2cell"


def main() -> int:
    """Run TopoBench's own command, with the cells that the arguments name."""
    parser = argparse.ArgumentParser(
        prog="python -m raccoon_topo.topobench",
        description="Run TopoBench on our cells. All other arguments are TopoBench's own.",
        allow_abbrev=False,
    )
    ours = sorted(path.stem.removeprefix("raccoon-") for path in (CONFIG_DIR / _GROUP).iterdir())
    known = [*OWN_ARMS, *ours]
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--cells", metavar="A,B", help=f"of {', '.join(known)}; several need --multirun")
    add("--scores", type=Path, metavar="DIR", help="print the test scores in these logs as CSV")
    options, others = parser.parse_known_args()
    if options.scores and others:
        parser.error(f"--scores takes no further arguments, such as {others[0]}")
    cells = options.cells.split(",") if options.cells is not None else []
    if unknown := [name for name in cells if name not in known]:
        parser.error(f"--cells has no {unknown[0]!r}. Choose from {', '.join(known)}")
    if not OWN_ARMS.keys().isdisjoint(cells) and not {*cells} <= {*OWN_ARMS, "none"}:
        parser.error(
            "own and matched keep TopoBench's lifting, and all other cells but none replace it. "
            "Run those in a second command, with the same paths.log_dir"
        )
    try:
        if options.scores:
            print(read_logs(options.scores).to_csv(index=False, lineterminator="\n"), end="")
            return 0
        register()
    except (ImportError, OSError, ValueError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    from .run import run_topobench

    sys.argv[1:] = ["--config-dir", str(CONFIG_DIR), *hydra_arguments(cells, others)]
    run_topobench()
    return 0


def hydra_arguments(cells: list[str], others: list[str]) -> list[str]:
    """Put our override beside the caller's, since Hydra takes no flag between two of them."""
    if OWN_ARMS.keys().isdisjoint(cells):
        # Only the lifting is replaced, so a dataset keeps the other transforms that it comes with.
        names = [f"raccoon-{name}" for name in cells]
        lifting = f"{_GROUP}@transforms.graph2cell_lifting={','.join(names)}"
    else:
        names = ["own-none" if name == "none" else name for name in cells]
        lifting = f"+{OWN_KEY}={','.join(names)}"
    overrides = [at for at, each in enumerate(others) if "=" in each and not each.startswith("-")]
    after = overrides[-1] + 1 if overrides else 0
    return [*others[:after], lifting, *others[after:]]


if __name__ == "__main__":
    sys.exit(main())
