"""The `raccoon-topo` command."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from . import __version__
from .cycles.runtime.limits import Limits

_LIMIT_NAMES = [field.name for field in fields(Limits)]
# Smaller than the defaults for datasets, so that the generated task takes about a minute.
_DEMO = {"folds": 5, "epochs": 15, "hidden_channels": 32, "num_layers": 2, "learning_rate": 3e-3}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    options = vars(_parser().parse_args(arguments))
    command, debug = options.pop("command"), options.pop("debug", False)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command(**options)
    except KeyboardInterrupt as error:
        _complain("Interrupted.", error)
        return 130
    except (ValueError, TypeError, OSError, ImportError, RuntimeError) as error:
        if debug:
            raise
        _complain(
            re.sub(r"limits=Limits\((\w+)=\.\.\.\)", r"--limit \1=N", f"Error: {error}"), error
        )
        return 1
    return 0


def _complain(message: str, error: BaseException) -> None:
    print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _ablate(
    dataset: str | None = None,
    root: Path = Path("data"),
    node_attributes: bool = False,
    limit: Sequence[tuple[str, float]] = (),
    **options: Any,
) -> None:
    from .ablation import ablate, read_tu_dataset, ring_task

    limits = Limits(**dict(limit))  # type: ignore[arg-type]
    if dataset is None:
        name, graphs, options = "generated", ring_task(), {**_DEMO, **options}
        print("A generated task: do pentagons outnumber hexagons? Rings should win.", flush=True)
    else:
        name, graphs = dataset, read_tu_dataset(root, dataset, node_attributes=node_attributes)
    result = ablate(graphs, name=name, limits=limits, **options)
    _say(str(result))
    if "out" in options:
        _say(f"\nSaved {options['out'] / 'results.json'}")


def _report(directory: Path, out: Path | None = None) -> None:
    from .ablation import AblationResult, write_report

    result = AblationResult.load(directory)
    for path in write_report(
        result, out or (directory if directory.is_dir() else directory.parent)
    ):
        _say(f"Wrote {path}")


def _say(text: str) -> None:
    # A finished run must not fail on a terminal that lacks "±".
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def _limit(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if name not in _LIMIT_NAMES:
        raise argparse.ArgumentTypeError(f"choose from {', '.join(_LIMIT_NAMES)}, as NAME=N")
    return name, float(value)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="raccoon-topo", description="Is it the rings, or would any cells do?"
    )
    parser.add_argument("--version", action="version", version=f"raccoon-topo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{ablate,report}")

    def command(name: str, function: Any, summary: str) -> Any:
        # Options left out stay out, so that each default stands in one place.
        made = commands.add_parser(
            name,
            help=summary,
            description=summary,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        made.set_defaults(command=function)
        made.add_argument("--debug", action="store_true", help="show tracebacks")
        return made

    _ablate_options(command("ablate", _ablate, "compare rings, random cells and no cells"))
    add = command("report", _report, "write a run's HTML page and its tables").add_argument
    add("directory", type=Path, metavar="DIR", help="a run folder, or a results.json")
    add("--out", type=Path, metavar="DIR", help="where to write (beside the results)")
    return parser


def _ablate_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("dataset", nargs="?", metavar="DATASET", help="a TU dataset; without one, a generated task")
    add("--root", type=Path, metavar="DIR", help="datasets lie in DIR/DATASET/raw (data)")
    add("--out", type=Path, metavar="DIR", help="save folds and results.json here, or resume")
    add("--arms", metavar="A,B", help="the arms to compare (rings,random,none)")
    add("--folds", type=int, metavar="K", help="cross-validation folds (10)")
    add("--epochs", type=int, metavar="N", help="epochs in each fold (50)")
    add("--seed", type=int, metavar="S", help="for folds, cells and weights (0)")
    add("--repeats", type=int, metavar="R", help="cross-validations with other seeds (1)")
    add("--redraw", action="store_true", help="draw the random cells anew in each epoch")
    add("--ring-length", type=int, metavar="L", help="the longest ring (6)")
    add("--task", choices=["auto", "classification", "regression"], help="(auto)")

    add = parser.add_argument_group("model").add_argument
    add("--hidden-channels", type=int, metavar="N", help="(64)")
    add("--num-layers", type=int, metavar="N", help="(4)")
    add("--dropout", type=float, metavar="P", help="(0)")
    add("--node-attributes", action="store_true", help="use continuous node attributes too")
    add("--edge-features", action="store_true", help="use the edge labels")
    add("--batch-size", type=int, metavar="N", help="(32)")
    add("--learning-rate", type=float, metavar="R", help="(0.001)")
    add("--halve-every", type=int, metavar="N", help="epochs between halvings of that rate (20)")

    add = parser.add_argument_group("resources").add_argument
    add("--jobs", type=int, metavar="J", help="folds side by side; -1 for one per core (1)")
    add("--scheduler", metavar="ADDRESS", help="send the folds to a Dask cluster")
    add("--device", help="a torch device (cpu)")
    add("--limit", type=_limit, action="append", metavar="NAME=N", help="raise a limit")
    add("--no-progress", dest="progress", action="store_false", help="hide the progress bars")
