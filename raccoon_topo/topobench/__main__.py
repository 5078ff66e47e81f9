"""Run TopoBench on our cells, without a change to its tree."""

import argparse
import sys
from importlib import import_module

from . import CONFIG_DIR, register

_GROUP = "transforms/liftings/graph2cell"


def main() -> int:
    """Run TopoBench's own command, with its lifting to cells replaced by ours."""
    parser = argparse.ArgumentParser(
        prog="python -m raccoon_topo.topobench",
        description="Run TopoBench on our cells. All other arguments are TopoBench's own.",
        allow_abbrev=False,
    )
    cells = sorted(path.stem.removeprefix("raccoon-") for path in (CONFIG_DIR / _GROUP).iterdir())
    parser.add_argument("--cells", choices=cells, required=True, help="the cells of each graph")
    options, others = parser.parse_known_args()
    try:
        register()
    except ImportError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    # Only the lifting is replaced, so a dataset keeps the other transforms that it comes with.
    lifting = f"{_GROUP}@transforms.graph2cell_lifting=raccoon-{options.cells}"
    sys.argv[1:] = ["--config-dir", str(CONFIG_DIR), *others, lifting]
    import_module("topobench.run").main()
    return 0


if __name__ == "__main__":
    sys.exit(main())
