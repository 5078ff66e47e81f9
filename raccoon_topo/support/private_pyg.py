"""The only module that touches private parts of PyG. It does not import PyG.

A `Data` keeps its fields in a store, and a `Batch` also keeps a table of where each graph's
part of a field lies. The public ways to them are slow, or run checks and setters.
"""

import copy
import sys
import traceback
import weakref
from typing import Any

_BATCH_TABLES = "_slice_dict", "_inc_dict"


def store_of(data: Any) -> Any:
    """Give the object that holds a graph's fields."""
    return data._store


def graph_of(store: Any) -> Any:
    """Return the graph whose fields a store holds, or None if that is gone."""
    return store._parent()


def fields_of(data: Any) -> dict[str, Any]:
    """Give a graph's fields. Writing to the dict changes the graph, and runs no setter."""
    return data._store._mapping


def fields_in(store: Any) -> dict[str, Any]:
    """Give the fields of a store, as `fields_of` does for a graph."""
    return store._mapping


def node_keys() -> set[str]:
    """Give the names of the fields from which PyG takes the number of nodes."""
    return sys.modules["torch_geometric.data.storage"].N_KEYS


def assemble(kind: type, like: Any, fields: dict[str, Any]) -> Any:
    """Make a graph of the class `kind`, as `copy.copy` would of the empty graph `like`."""
    data: Any = object.__new__(kind)
    store = object.__new__(type(like._store))
    store.__dict__.update(_mapping=fields, _parent=weakref.ref(data))
    data.__dict__.update(like.__dict__, _store=store)
    return data


def is_going_to_disk() -> bool:
    """Tell a graph's `__cat_dim__` whether it was called by `to_on_disk_dataset`."""
    return sys._getframe(2).f_code.co_name == "to_on_disk_dataset"


def is_filling_a_cache(transform: Any) -> bool:
    """Return True if an `InMemoryDataset` is calling `transform` to end its `pre_transform`."""
    kind = sys.modules["torch_geometric.data"].InMemoryDataset
    for frame, _ in traceback.walk_stack(None):
        dataset = frame.f_locals.get("self") if frame.f_code.co_name == "_process" else None
        if isinstance(dataset, kind):
            steps = getattr(dataset.pre_transform, "transforms", None) or [dataset.pre_transform]
            return steps[-1] is transform
    return False


def empty_batch(kind: type) -> Any:
    """Make a `Batch` of graphs of the class `kind`, without fields."""
    return sys.modules["torch_geometric.data"].Batch(_base_cls=kind)


def copy_batching(source: Any, batch: Any) -> None:
    """Give a new `batch` what `source` knows of how its graphs were joined."""
    known = vars(batch._store)
    known.update({key: value for key, value in vars(source._store).items() if key not in known})
    for name in _BATCH_TABLES:
        if hasattr(source, name):
            setattr(batch, name, copy.copy(getattr(source, name)))


def can_be_separated(batch: Any) -> bool:
    """Tell whether a batch has the tables that `to_data_list` needs."""
    return hasattr(batch, "_slice_dict")


def register_field(batch: Any, name: str, starts: Any, shifts: Any) -> None:
    """Tell `to_data_list` where each graph's part of a field starts, and what was added to it."""
    # New tables, since a shallow copy of a batch shares them with the original.
    batch._slice_dict = {**batch._slice_dict, name: starts}
    batch._inc_dict = {**batch._inc_dict, name: shifts}


def forget_field(batch: Any, name: str) -> None:
    """Take a field out of a batch, with all that `follow_batch` and `to_data_list` have of it."""
    for key in (name, f"{name}_batch", f"{name}_ptr"):
        fields_of(batch).pop(key, None)
    for table in _BATCH_TABLES:
        if hasattr(batch, table):
            setattr(batch, table, {k: v for k, v in getattr(batch, table).items() if k != name})


def register_node_counts(batch: Any, counts: list[int]) -> None:
    """Tell `to_data_list` each graph's `num_nodes`."""
    batch._store._num_nodes = counts
