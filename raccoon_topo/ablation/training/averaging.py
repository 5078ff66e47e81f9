"""An exponential average of a model's weights, whose scores jump less than the model's own."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import nn
from torch.optim import swa_utils

from ...support.private_torch import is_batch_norm
from ..isolation import copied

_EPOCHS = 3  # The average reaches about this far back,
_WARM_UP = 4  # but over no more than one in so many of the steps so far, or it would lag.
NORM_BATCHES, NORM_SHARE = 24, 3  # Statistics come from so many batches, or one in so many.


class Average:
    """A copy of a model that follows its weights."""

    def __init__(self, model: nn.Module, steps_per_epoch: int) -> None:
        self.model, self._source = copied(model), model
        self._reach = _EPOCHS * steps_per_epoch
        self._weights: list[list[Any]] = []
        self._batches_before = [int(norm.num_batches_tracked) for norm in _norms(model)]

    def update(self, step: int) -> None:
        """Take in the weights after the optimiser's `step`, counted from 1."""
        if step == 1:  # Lazy layers have their shapes only now.
            self.model.load_state_dict(self._source.state_dict())
        if not self._weights:
            self._weights = [list(each.parameters()) for each in (self.model, self._source)]
        decay = 1 - 1 / max(1, min(self._reach, step / _WARM_UP))
        swa_utils.get_ema_multi_avg_fn(decay)(*self._weights, step)

    @torch.no_grad()
    def with_statistics(self, batches: Iterable[Any]) -> nn.Module:
        """Give the average, with batch normalisation's statistics found anew on `batches`.

        A layer that is frozen, or that these batches do not reach, keeps the model's own.
        """
        _copy_buffers(self._source, self.model)
        layers = zip(_norms(self.model), _norms(self._source), self._batches_before, strict=True)
        trained = [
            (norm, source)
            for norm, source, before in layers
            if source.num_batches_tracked != before and source.momentum != 0
        ]
        if not trained:
            return self.model
        for norm, _ in trained:
            norm.reset_running_stats()
            norm.momentum = None  # A plain mean over the batches.
        self.model.train()
        for batch in batches:
            self.model(batch)
        for norm, source in trained:
            norm.momentum = source.momentum
            if not norm.num_batches_tracked:
                _copy_buffers(source, norm)
        return self.model


def _norms(model: nn.Module) -> list[Any]:
    norms: list[Any] = [module for module in model.modules() if is_batch_norm(module)]
    return [norm for norm in norms if norm.num_batches_tracked is not None]


def _copy_buffers(source: nn.Module, target: nn.Module) -> None:
    for own, given in zip(target.buffers(), source.buffers(), strict=True):
        own.copy_(given)
