"""The loss of a task, and the way from a model's logits to its outputs."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from ...pyg.devices import upload
from ...support.typing import Array

_BY_LABEL: dict[str, Callable[..., Tensor]] = {
    "multilabel": functional.binary_cross_entropy_with_logits,
    "regression": functional.l1_loss,
    "flow": functional.mse_loss,
}


class Objective:
    """Cross-entropy, or the absolute error on targets scaled by the training set.

    Flows are not centred, since their signs depend on the nodes' numbers, and get the squared
    error. A missing label adds nothing to the loss.
    """

    def __init__(self, task: str, targets: Array, train: list[int]) -> None:
        self._task, self._targets = task, torch.tensor(targets, device="cpu")
        self.scaling: tuple[Tensor, Tensor] | None = None  # The centre and the scale.
        if task in ("regression", "flow"):
            known = self._targets[train]
            centre = known.nanmean(dim=0).nan_to_num()
            if task == "flow":
                centre = torch.zeros_like(centre)
            spread = (known - centre).square().nanmean(dim=0).sqrt()
            scale = torch.where(spread > 0, spread, 1)
            self._targets, self.scaling = (self._targets - centre) / scale, (centre, scale)

    def loss(self, logits: Tensor, items: list[int]) -> Tensor:
        """Give the mean loss on these `items`. Missing labels are sorted out on the CPU."""
        targets = self._targets[items]
        if self._task == "classification":
            return functional.cross_entropy(logits, upload(targets, logits.device))
        known, targets, logits = ~targets.isnan().flatten(), targets.flatten(), logits.flatten()
        if not known.all():
            targets = targets[known]
            logits = logits.index_select(0, upload(known.nonzero().flatten(), logits.device))
        by_label = _BY_LABEL[self._task]
        total = by_label(logits, upload(targets.to(logits.dtype), logits.device), reduction="sum")
        return total / max(1, len(targets))

    def outputs(self, logits: Tensor) -> Array:
        """Give probabilities, or values in the targets' own unit."""
        if self.scaling:
            centre, scale = self.scaling
            outputs = logits * scale + centre
        else:
            outputs = logits.softmax(dim=1) if self._task == "classification" else logits.sigmoid()
        return outputs.float().numpy(force=True)
