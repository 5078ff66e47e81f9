"""The seeds of a run's folds, cells and weights, which all follow from its one seed."""

from dataclasses import dataclass

from ..isolation import derived_seed

_SPLITS, _CELLS, _MODELS, _REFERENCE = range(4)


@dataclass(frozen=True)
class Seeds:
    """No seed depends on how many others there are, so a run can grow."""

    root: int

    def of_splits(self, repeats: int) -> list[int]:
        """Give the seed of each repeat's folds."""
        return [derived_seed(self.root, _SPLITS, repeat) for repeat in range(repeats)]

    def of_cells(self, repeat: int, seed: int) -> int:
        """Give the seed of one draw of cells, which all folds and all arms share."""
        return self._derived(_CELLS, (repeat,), seed)

    def of_reference(self, repeat: int, seed: int) -> int:
        """Give the seed of a chosen reference. With the arms' own, its control could equal it."""
        return self._derived(_REFERENCE, (repeat,), seed)

    def of_model(self, repeat: int, fold: int, seed: int) -> int:
        """Give the seed of one training, which all arms share."""
        return self._derived(_MODELS, (repeat, fold), seed)

    def _derived(self, purpose: int, place: tuple[int, ...], seed: int) -> int:
        # Stored runs from before there were several seeds must keep theirs, as the first.
        if seed:
            place += (seed,)
        return derived_seed(self.root, purpose, *place)
