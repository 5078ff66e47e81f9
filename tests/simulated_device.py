"""A device that is not there. It computes on the CPU, and counts what a GPU would wait for."""

import traceback

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

DEVICE = torch.device("mps", 0)  # Like Apple's, it has no float64.
READS = {"item", "tolist", "__bool__", "__int__", "__float__", "__index__", "equal", "allclose"}
UNKNOWN_SIZE = {"nonzero", "bincount", "unique", "masked_select", "unique_consecutive"}
MAY_MIX = {"copy_", "_has_compatible_shallow_copy_type", "__set__"}


def _named(value):
    return isinstance(value, str | torch.device) and str(value).startswith(("mps", "cpu"))


class SimulatedDevice(TorchFunctionMode):
    """Marks storages as being on the device. `waits` lists what made the CPU wait for it."""

    def __init__(self):
        super().__init__()
        self.waits, self._storages = [], {}
        self.queued = 0  # The copies that did not wait.

    def holds(self, value):
        if not isinstance(value, Tensor):
            return False
        with torch._C.DisableTorchFunction():
            return value.untyped_storage()._cdata in self._storages

    def _marked(self, result):
        for each in tree_leaves(result):
            if isinstance(each, Tensor):
                if each.dtype == torch.float64:
                    raise TypeError("The device has no float64.")
                storage = each.untyped_storage()  # Kept, so that its address is not used again.
                self._storages[storage._cdata] = storage
        return result

    def _wait(self, name):
        frames = [f for f in traceback.extract_stack() if "raccoon_topo" in f.filename]
        self.waits.append(f"{name} in {frames[-1].name if frames else 'the caller'}")

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(function, "__name__", "")
        if name == "__get__" and self.holds(args[0]):
            field = getattr(function.__self__, "__name__", "")
            known = {"device": DEVICE, "is_cpu": False, "is_mps": True}
            return known[field] if field in known else self._marked(function(*args))
        if name in ("to", "cpu"):
            return self._move(name, args[0], args[1:], kwargs)
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, Tensor)]
        there = any(map(self.holds, tensors))
        if (target := kwargs.get("device")) is not None and name != "_parse_to":
            arrives, kwargs["device"] = str(target).startswith("mps"), "cpu"
            if name in ("tensor", "as_tensor") and arrives != there:
                self._wait("a copy")
            result = function(*args, **kwargs)
            return self._marked(result.clone()) if arrives else result
        if not there:
            return function(*args, **kwargs)
        self._check(name, args, kwargs, tensors)
        result = function(*args, **kwargs)
        return result if name == "copy_" else self._marked(result)

    def _check(self, name, args, kwargs, tensors):
        if name == "numpy" and not kwargs.get("force"):
            raise TypeError("A tensor on the device is no array.")
        indices = (
            tree_leaves(args[1], is_leaf=lambda x: isinstance(x, list)) if "etitem" in name else []
        )
        if indices and not self.holds(args[0]):
            raise RuntimeError("A tensor on the CPU is indexed from the device.")
        for index in indices:
            is_mask = isinstance(index, Tensor) and index.dtype == torch.bool
            if is_mask or (isinstance(index, list | Tensor) and not self.holds(index)):
                self._wait("an index")
        if (
            not indices
            and name not in MAY_MIX
            and any(t.dim() and not self.holds(t) for t in tensors)
        ):
            raise RuntimeError(f"{name} mixes the CPU and the device.")
        unsized = name == "repeat_interleave" and kwargs.get("output_size") is None
        if name in READS | UNKNOWN_SIZE | {"numpy"} or unsized:
            self._wait(name)

    def _move(self, name, tensor, args, kwargs):
        given = [*args, *kwargs.values()]
        target = "cpu" if name == "cpu" else next(filter(_named, given), None)
        like = next((each for each in given if isinstance(each, Tensor)), None)
        dtype = next((each for each in given if isinstance(each, torch.dtype)), None)
        there = arrives = self.holds(tensor)
        if like is not None:
            arrives, dtype = self.holds(like), like.dtype
        elif target is not None:
            arrives = str(target).startswith("mps")
        queued = arrives and (kwargs.get("non_blocking") or any(each is True for each in args))
        self.queued += bool(queued)
        if arrives != there and not queued:
            self._wait("a copy")
        moved = tensor.to(dtype or tensor.dtype, copy=arrives != there or bool(kwargs.get("copy")))
        return self._marked(moved) if arrives else moved
