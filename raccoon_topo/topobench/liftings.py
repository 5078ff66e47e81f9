"""Our liftings as TopoBench's `Graph2CellLifting`s."""

import inspect
from typing import Any, ClassVar

from omegaconf import OmegaConf
from topobench.data.utils.utils import select_neighborhoods_of_interest
from topobench.transforms.liftings.graph2cell.base import Graph2CellLifting
from torch_geometric.data import Data

from ..cycles.runtime.limits import Limits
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


LIFTINGS = RaccoonRingLifting, RaccoonRandomCellLifting, RaccoonNoCellLifting


def _plain(value: Any) -> Any:
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
