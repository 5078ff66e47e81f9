"""What to do about an unclear answer, as flags that can be added to the same command."""

import math
from collections.abc import Sequence

from scipy import stats

from ...doubts.doubt import NEW_FOLDER
from ..questions import Contrast
from ..record import Setup

_POWER = 0.8  # The chance of an answer that advice aims for.
# Past these, an extrapolation is no advice.
_MOST_SEEDS = 30
_MOST_DATA = 100
ENOUGH_FOLDS = 5  # With fewer, it is the t distribution that makes an interval wide.


def narrowing(contrast: Contrast, distance: float, setup: Setup, can_refold: bool) -> str:
    """Say what would settle a lead, if it stays at this `distance` from deciding nothing."""
    lead = contrast.lead
    seeds = setup.seeds
    more = f"--seeds {max(3, seeds + 1)}"
    if not lead.known:
        return f"One split gives an interval only over several seeds: run it with {more}."
    reach = stats.t.isf(contrast.level / 2, lead.df) + stats.norm.ppf(_POWER)
    needed = max(distance / reach, lead.stderr / _MOST_DATA)
    factor = max(2, math.ceil((lead.stderr / needed) ** 2))
    if lead.seed_variance is None:
        if factor <= _MOST_SEEDS:
            return f"Running with {more} would show whether more trainings can narrow this."
    elif (allowed := needed**2 - lead.stderr**2 + lead.seed_variance) > 0:
        enough = max(seeds + 1, math.ceil(seeds * lead.seed_variance / allowed))
        if enough <= _MOST_SEEDS:
            return f"Running with --seeds {enough} would likely settle it."
    if can_refold and setup.folds in range(2, ENOUGH_FOLDS):
        return f"So few folds give wide intervals. Try --folds {2 * ENOUGH_FOLDS} {NEW_FOLDER}."
    times = f"about {factor}" if factor <= _MOST_DATA else f"over {_MOST_DATA}"
    return f"Settling it would take {times} times as many {setup.level}s."


def adding(missing: Sequence[str], arms: Sequence[str], by_name: bool) -> str:
    """Say how to add built-in arms. The flag can list only arms that were chosen `by_name`."""
    if by_name:
        return f"Run it with --arms {','.join(dict.fromkeys([*arms, *missing]))}."
    return f"Add {' and '.join(map(repr, missing))} to the arms, or give one of yours that role."
