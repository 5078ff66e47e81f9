"""Keep lifted graphs in a temporary file while they are not in use, and send them to workers."""

import io
import pickle
import threading
import zlib
from typing import IO, Any

import cloudpickle
import torch

from ...support.typing import Array

_LOCK = threading.Lock()  # Jobs are packed on joblib's threads.


class Spooled:
    """A value at the end of `file`. One that cannot be pickled stays in memory."""

    def __init__(self, value: Any, file: IO[bytes]) -> None:
        self._value, self._file, self._span = None, file, None
        try:
            packed = pack(value)
        except (AttributeError, RuntimeError, TypeError, pickle.PicklingError):
            self._value = value
        else:
            with _LOCK:
                self._span = file.seek(0, io.SEEK_END), file.write(packed)

    @property
    def in_memory(self) -> bool:
        """Whether `load` gives the value itself, and not a copy."""
        return self._span is None

    def load(self) -> Any:
        """Give the value."""
        return self._value if self._span is None else unpack(self._read(*self._span))

    def __getstate__(self) -> dict[str, Any]:
        if self._span is None:
            return {**vars(self), "_file": None}
        packed = self._read(*self._span)
        return {"_file": io.BytesIO(packed), "_span": (0, len(packed))}

    def _read(self, start: int, size: int) -> bytes:
        with _LOCK:
            self._file.seek(start)
            return self._file.read(size)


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
