"""Count the weights that a training really uses."""

import torch
from torch import Tensor, nn


class Usage:
    """The tensors of a model that have had a gradient other than 0.

    The optimiser's state cannot tell, since weight decay moves idle tensors too.
    """

    def __init__(self, model: nn.Module) -> None:
        self._weights = dict(model.named_parameters())
        self.idle = list(self._weights)
        self._reached: dict[str, Tensor] = {}  # Left on the device, so that no step waits for it.

    def note_gradients(self) -> None:
        """Look at the tensors that were idle so far. Call it before the optimiser's step."""
        for name in self.idle:
            gradient = self._weights[name].grad
            if gradient is not None:
                self._reached[name] = gradient.any() | self._reached.get(name, False)

    def settle(self) -> None:
        """Take the tensors that were reached out of `idle`. This waits for the device."""
        if self._reached:
            flags = torch.stack(list(self._reached.values())).tolist()
            used = {name for name, flag in zip(self._reached, flags, strict=True) if flag}
            self.idle = [name for name in self.idle if name not in used]
            self._reached = {}

    def count(self) -> int:
        """Count the weights in use, as of the last `settle`."""
        used = self._weights.keys() - self.idle
        return sum(self._weights[name].numel() for name in used)
