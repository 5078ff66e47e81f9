"""Keep lifted graphs in a temporary file while they are not in use, and send them to workers."""

import io
import pickle
import threading
import zlib
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any, NamedTuple

import cloudpickle
import torch

from ...support.typing import Array
from .graphs import Lifted

_LOCK = threading.Lock()  # Jobs are packed on joblib's threads.


class Spooled:
    """A value at the end of `file`. Without one, or if it cannot be pickled, it stays in memory."""

    def __init__(self, value: Any, file: IO[bytes] | None) -> None:
        self._value = value
        self._file = file
        self._span: tuple[int, int] | None = None
        self._packed: bytes | None = None  # Of a value in memory, once a worker has needed it.
        if file is not None:
            with suppress(AttributeError, RuntimeError, TypeError, pickle.PicklingError):
                packed = pack(value)
                with _LOCK:
                    self._span = file.seek(0, io.SEEK_END), file.write(packed)
                self._value = None

    def load(self) -> Any:
        """Return the value, which is a copy unless it stayed in memory."""
        return self._value if self._span is None else unpack(self._bytes())

    def __getstate__(self) -> dict[str, Any]:
        packed = self._bytes()
        return {"_file": io.BytesIO(packed), "_span": (0, len(packed))}

    def _bytes(self) -> bytes:
        if self._span is None or self._file is None:
            self._packed = self._packed or pack(self._value)
            return self._packed
        with _LOCK:
            self._file.seek(self._span[0])
            return self._file.read(self._span[1])


class SpooledGraphs(NamedTuple):
    """`Lifted` graphs in two parts, since many draws of cells share their other fields."""

    graphs: Spooled
    cells: Spooled

    def load(self) -> Lifted:
        """Join the parts."""
        return replace(self.cells.load(), graphs=self.graphs.load())


class Spool:
    """The temporary `file` of a run, in which its draws wait, so that only one is in memory."""

    def __init__(self, file: IO[bytes], keeps_shared: bool = True) -> None:
        """Unless it `keeps_shared` graphs in memory, those go to the file too."""
        self.file = file
        self._keeps_shared = keeps_shared
        self._shared: dict[int, Spooled] = {}

    def put(self, lifted: Lifted, is_shared: bool) -> SpooledGraphs:
        """Store a draw. Graphs that are shared outlive the spool, and are stored only once."""
        graphs = lifted.graphs
        if not is_shared:
            stored = Spooled(graphs, self.file)
        elif id(graphs) in self._shared:
            stored = self._shared[id(graphs)]
        else:
            stays = self._keeps_shared and graphs.is_shareable
            stored = Spooled(graphs, None if stays else self.file)
            self._shared[id(graphs)] = stored
        return SpooledGraphs(stored, Spooled(replace(lifted, graphs=None), self.file))


def pack(value: Any) -> bytes:
    """Pickle graphs, and also classes and functions that were defined in a script."""
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return zlib.compress(stream.getbuffer(), 1)


def unpack(packed: bytes) -> Any:
    """Undo `pack`."""
    return pickle.loads(zlib.decompress(packed))


class _Pickler(cloudpickle.Pickler):
    """Sends a tensor as an array: far faster, and without the storage that it is a view of."""

    def reducer_override(self, value: Any) -> Any:
        plain = type(value) is torch.Tensor and value.is_cpu and value.layout == torch.strided
        if plain and not value.requires_grad and value.dtype != torch.bfloat16:
            return _tensor, (value.numpy().copy(),)
        return super().reducer_override(value)


def _tensor(array: Array) -> torch.Tensor:
    return torch.from_numpy(array if array.flags.writeable else array.copy())
