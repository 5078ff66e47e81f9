"""Our liftings as TopoBench's `Graph2CellLifting`s, and the controls for its own."""

import inspect
from typing import Any, ClassVar

import networkx as nx
import numpy as np
from omegaconf import OmegaConf
from topobench.data.utils.utils import get_complex_connectivity, select_neighborhoods_of_interest
from topobench.transforms import TRANSFORMS
from topobench.transforms.liftings.graph2cell.base import Graph2CellLifting
from toponetx import CellComplex
from torch_geometric.data import Data
from torch_geometric.transforms import BaseTransform

from ..cycles.runtime.limits import Limits
from ..inputs.given import matrix_fields
from ..inputs.matrices import B1, B2, matrix_edges
from ..pyg import NoCellLifting, RandomCellLifting, RingLifting
from .fields import topobench_fields

_TOPOBENCH_KEYS = {
    "transform_type",
    "transform_name",
    "complex_dim",
    "feature_lifting",
    "preserve_edge_attr",
    "neighborhoods",
}


class _Wrapper(Graph2CellLifting):
    """Passes the keys of a config to one of our liftings."""

    kind: ClassVar[Any]
    longest: ClassVar[str | None] = None  # Our name for TopoBench's max_cell_length.

    def __init__(self, **config: Any) -> None:
        own = {key: _plain(config.pop(key)) for key in config.keys() - _TOPOBENCH_KEYS}
        if (longest := own.pop("max_cell_length", None)) is not None and self.longest:
            own[self.longest] = longest
        known = inspect.signature(self.kind).parameters.keys() - {"output"}
        if unknown := own.keys() - known:
            raise ValueError(
                f"{type(self).__name__} has no option {min(unknown)!r}. It takes {sorted(known)}."
            )
        if config.get("complex_dim", 2) != 2:
            raise ValueError("Our cells have two dimensions. Set complex_dim to 2.")
        if own.get("limits"):
            own["limits"] = Limits(**own["limits"])
        super().__init__(**config)
        self._lifting = self.kind(**own, output="data")

    def lift_topology(self, data: Data) -> dict[str, Any]:
        """Give the fields that TopoBench adds to `data`."""
        fields = topobench_fields(self._lifting(data), edge_features=self.preserve_edge_attr)
        if self.neighborhoods is None:
            return fields
        kept = {key: value for key, value in fields.items() if key in ("shape", "x_0", "x_1")}
        return select_neighborhoods_of_interest(fields, self.neighborhoods) | kept


class RaccoonRingLifting(_Wrapper):
    """`RingLifting` in TopoBench."""

    kind, longest = RingLifting, "max_length"


class RaccoonRandomCellLifting(_Wrapper):
    """`RandomCellLifting` in TopoBench."""

    kind, longest = RandomCellLifting, "ring_length"


class RaccoonNoCellLifting(_Wrapper):
    """`NoCellLifting` in TopoBench."""

    kind = NoCellLifting


class RaccoonControlLifting(BaseTransform):
    """TopoBench's lifting of the name `own`, with as many random cells or none in place of its own.

    Its nodes and edges stay as they are, with their order and their features.
    """

    def __init__(self, own: str, cells_seed: int | None, has_cells: bool, **config: Any) -> None:
        super().__init__()
        self._own = TRANSFORMS[own](**config | {"transform_name": own})
        self._cells = RandomCellLifting("given", seed=cells_seed) if has_cells else NoCellLifting()

    def forward(self, data: Data) -> Data:
        """Return the lifted graph with the fields of the new cells."""
        lifted = self._own(data)
        edges = matrix_edges(lifted)
        graph = nx.empty_graph(edges.num_nodes)
        graph.add_edges_from(edges.pairs.T.tolist())
        cell_complex = CellComplex(graph)
        cells = self._cells({key: lifted[key] for key in (B1, B2)}).cells()
        cell_complex.add_cells_from(cells, rank=2)

        fields = get_complex_connectivity(cell_complex, 2, neighborhoods=self._own.neighborhoods)
        if not np.array_equal(matrix_edges(fields).pairs, edges.pairs):
            raise ValueError(
                f"{type(self._own).__name__} does not list its edges as TopoNetX does, so x_1 "
                "would not fit the control. Let it make its matrices from a CellComplex."
            )
        fields |= {key: lifted[key] for key in ("x_0", "x_1") if key in lifted}
        of_cells = matrix_fields(lifted)
        others = {key: value for key, value in lifted if key not in of_cells}
        return Data(**others, **self._own.feature_lifting(fields))


LIFTINGS = (
    RaccoonRingLifting,
    RaccoonRandomCellLifting,
    RaccoonNoCellLifting,
    RaccoonControlLifting,
)


def _plain(value: Any) -> Any:
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
