"""A `DataLoader` whose batches are lifted afresh."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import torch
from torch import distributed
from torch_geometric.data import Batch
from torch_geometric.loader.dataloader import Collater
from torch_geometric.transforms import Compose

from ..inputs.arguments import check_flag, check_int
from ..inputs.attributes import CELL_FIELDS
from ..inputs.given import is_foreign_complex
from ..inputs.graphs import is_data
from .batches import as_cell_batch, read_batch, set_cells
from .cell_data import CellData
from .declared import Declared, declare
from .lifting import Lifting
from .memory import DEFAULT_MEMORY, Memory
from .seeds import new_seeds

_NEW = "_newly_planned"  # What a worker sends along with a batch, for the next epoch's workers.
_LIFTED_FIELDS = {"edge_index", "num_nodes", *CELL_FIELDS}


class CellLoader(torch.utils.data.DataLoader[Any]):
    """A data loader that lifts each mini-batch, so that random cells are new every time.

    It takes the place of PyG's `DataLoader`, and iterating over it gives batches of `CellData`. The
    cells come from torch's generator, so PyG's `seed_everything` repeats them. A lifting with a
    `seed` gives each graph the same cells every time. The page "A training loop" of the manual
    shows the loader in use.

    Parameters
    ----------
    dataset : PyG dataset or list of Data
        The graphs, which need not be lifted. TopoNetX complexes, and graphs with the matrices
        ``incidence_1`` and ``incidence_2``, are converted each time.
    lifting : callable
        The transform that attaches the cells. A lifting of this package lifts a whole batch in one
        call. Any other is called on each graph, which is slower. It takes a `Data`, and gives
        cycles, a `CellData`, a complex or those two matrices.
    batch_size : int, default 1
        The number of graphs in a batch.
    shuffle : bool, default False
        Whether to shuffle the graphs in each epoch.
    memory : int, default 2**30
        The most bytes that each process keeps of what it has worked out about the graphs, so that
        later epochs are quicker. It never changes the cells.
    follow_batch : list of str, optional
        The fields that get a batch vector of their own, as in PyG's `DataLoader`.
    exclude_keys : list of str, optional
        The fields to leave out of the batches, as in PyG's `DataLoader`.
    **options : dict
        Further arguments of torch's `DataLoader`, such as `num_workers`, `sampler` or `pin_memory`.
        A `collate_fn` is refused.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> graphs = rt.datasets.csl_task(8)
    >>> loader = rt.CellLoader(graphs, rt.RandomCellLifting(5), batch_size=4, shuffle=True)
    >>> [batch.num_cells for batch in loader]
    [20, 20]
    """

    def __init__(
        self,
        dataset: Any,
        lifting: Callable[[Any], Any],
        batch_size: int | None = 1,
        shuffle: bool | None = False,
        *,
        memory: int = DEFAULT_MEMORY,
        follow_batch: list[str] | None = None,
        exclude_keys: list[str] | None = None,
        **options: Any,
    ) -> None:
        if isinstance(lifting, type) or not callable(lifting):
            raise TypeError(f"lifting must be a transform, like RingLifting(), not {lifting!r}.")
        if getattr(lifting, "output", None) == "complex":
            raise ValueError("A CellComplex cannot be batched. Give the lifting output='data'.")
        if batch_size is None:
            raise ValueError("CellLoader needs a batch_size, or a batch_sampler in its place.")
        # Lightning makes the loader anew from these attributes, and passes on our collate_fn.
        if not isinstance(options.pop("collate_fn", None), _Collater | None):
            raise TypeError("CellLoader collates by itself. Call the lifting in your collate_fn.")
        self.lifting = lifting
        self.memory = check_int("memory", memory, 0)
        self.follow_batch = follow_batch
        self.exclude_keys = exclude_keys
        check_flag("shuffle", shuffle)
        declared = declare(lifting).remembering(memory)
        collate = Collater(dataset, follow_batch, exclude_keys)
        self._collater = _Collater(declared, collate)
        super().__init__(dataset, batch_size, shuffle, collate_fn=self._collater, **options)

    def __iter__(self) -> Iterator[Any]:  # type: ignore[override]
        if distributed.is_available() and distributed.is_initialized():
            self._collater.rank = distributed.get_rank()
        return _Batches(super().__iter__(), self._collater.memory)


class _Batches(Iterator[Any]):
    """torch's iterator, which also takes in what the workers have planned."""

    def __init__(self, batches: Any, memory: Memory | None) -> None:
        self._batches = batches
        self._memory = memory

    def __next__(self) -> Any:
        batch = next(self._batches)
        if self._memory and isinstance(batch, Batch):
            for name, entry in vars(batch).pop(_NEW, {}).items():
                self._memory.keep(name, entry)
        return batch

    def __len__(self) -> int:
        return len(self._batches)


class _Collater:
    def __init__(self, lifting: Declared, collate: Collater) -> None:
        self._lifting = lifting
        self._collate = collate
        self.memory = lifting.memory
        # PyG follows and excludes fields as it collates, so those must be there before it does.
        named = {*(collate.follow_batch or ()), *(collate.exclude_keys or ())}
        self._at_once = lifting.tags.edges_only and not named & _LIFTED_FIELDS
        self.rank = 0  # The processes of DistributedDataParallel often share one seed.

    def __call__(self, graphs: list[Any]) -> Any:
        known = len(self.memory.entries) if self.memory else 0
        graphs = [CellData.from_complex(x) if is_foreign_complex(x) else x for x in graphs]
        if self._at_once:
            batch = _for_each_part(self._lifted, self._collate(graphs))
        else:
            batch = self._collate(self._lifted_apart(graphs))
        if self.memory and torch.utils.data.get_worker_info() and isinstance(batch, Batch):
            vars(batch)[_NEW] = dict(islice(self.memory.entries.items(), known, None))
        return batch

    def _lifted(self, value: Any) -> Any:
        """Lift a batch. Any other part of a dataset's items stays as it is."""
        if not isinstance(value, Batch):
            return value
        graphs = read_batch(value, self._lifting.tags.reads_cells)
        batch = as_cell_batch(value, shared=True)
        set_cells(batch, graphs, self._lifting.cells_of(graphs, self.rank))
        return batch

    def _lifted_apart(self, graphs: list[Any]) -> list[Any]:
        seed = int(new_seeds(1))
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed + self.rank)
            return [self._lifted_alone(graph, at) for at, graph in enumerate(graphs)]

    def _lifted_part(self, part: Any) -> Any:
        return self._lifting.lift(part) if is_data(part) else part

    def _lifted_alone(self, graph: Any, at: int) -> Any:
        try:
            # Any other transform may expect the whole item.
            takes_graphs = isinstance(self._lifting.transform, Lifting | Compose)
            if takes_graphs and _holds_graphs(graph):
                return _for_each_part(self._lifted_part, graph)
            lifted = self._lifting.lift(graph)
            if lifted is None:
                raise TypeError("The lifting gave None. Return its cycles, or [] for none.")
            return lifted
        except Exception as error:
            error.add_note(f"This happened at graph {at} of the batch.")
            raise


def _holds_graphs(item: Any) -> bool:
    parts = item.values() if isinstance(item, Mapping) else item
    is_container = isinstance(item, Mapping | list | tuple)
    return is_container and any(is_data(part) or _holds_graphs(part) for part in parts)


def _for_each_part(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a `function` throughout an item of a dataset, which may be a pair or a dict."""
    if isinstance(value, Mapping):
        return {key: _for_each_part(function, each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        parts = [_for_each_part(function, each) for each in value]
        return type(value)(*parts) if hasattr(value, "_fields") else parts
    return function(value)
