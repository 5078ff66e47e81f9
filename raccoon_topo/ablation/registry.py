"""The models that have a name. Their classes are imported late, so that the help needs no torch."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

Options = Mapping[str, Any]


def _unchanged(options: Options, matching_width: Callable[[], int]) -> Options:
    return {}


def _with_as_many_weights(options: Options, matching_width: Callable[[], int]) -> Options:
    return {"hidden_channels": matching_width()}


def _narrow_and_shallow(options: Options, matching_width: Callable[[], int]) -> Options:
    # It has a state for each pair of nodes.
    return {"hidden_channels": -(-options["hidden_channels"] // 2), "num_layers": 3}


class BuiltInModel(NamedTuple):
    """A class of `nn`, and what a run must know to shape it."""

    module: str
    class_name: str  # As results and kept weights store it.
    options: tuple[str, ...]  # The settings that it takes as arguments of the same name.
    from_data: tuple[str, ...]  # Those of "level", "typical_size" and "typical_norm" that it takes.
    predicts: tuple[str, ...] = ("graph", "node")  # Among these, "edge" and "flow".
    reads_cells: bool = False
    # What changes if it is the model of one arm, beside that of the run.
    as_baseline: Callable[[Options, Callable[[], int]], Options] = _unchanged
    # Functions of its module: one that builds it for a run, and one that refuses large graphs.
    builder: str | None = None
    size_check: str | None = None

    def find(self, name: str) -> Any:
        """Import something from the model's module."""
        return resolve_name(f"raccoon_topo.nn.{self.module}:{name}")


_OF_ALL = "hidden_channels", "num_layers", "dropout"
MODELS = {
    "cwn": BuiltInModel(
        "cwn",
        "CWN",
        (*_OF_ALL, "norm", "readout", "start", "embed", "join_layers", "layer_dropout"),
        ("level", "typical_size"),
        predicts=("graph", "node", "edge"),
        reads_cells=True,
        builder="sealed_cwn",
    ),
    "cell-gcn": BuiltInModel(
        "cellgcn", "CellGCN", _OF_ALL, ("typical_norm",), predicts=("node",), reads_cells=True
    ),
    "hodge": BuiltInModel(
        "hodge", "HodgeNet", ("hidden_channels",), (), predicts=("flow",), reads_cells=True
    ),
    "gin": BuiltInModel(
        "gin",
        "GIN",
        (*_OF_ALL, "norm", "readout", "layer_dropout"),
        ("level", "typical_size"),
        as_baseline=_with_as_many_weights,
    ),
    "ppgn": BuiltInModel(
        "ppgn",
        "PPGN",
        (*_OF_ALL, "readout"),
        ("level", "typical_size"),
        as_baseline=_narrow_and_shallow,
        size_check="check_size",
    ),
}
DEFAULT_MODEL = "cwn"


def stored_class(class_name: str) -> Any:
    """Give the class that kept weights name."""
    for model in MODELS.values():
        if model.class_name == class_name:
            return model.find(class_name)
    raise ValueError(f"The weights are of an unknown model, {class_name!r}. Upgrade raccoon-topo.")
