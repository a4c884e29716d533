"""How a fit chooses its own features and constants: by leaving out whole groups of its records.

A group is an earthquake sequence or a noise installation. Cross-validation calls each fit once a
fold, so a choice made here never sees the records that it is scored on.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from forewave.units import Floats

T = TypeVar("T")
Mask = NDArray[np.bool_]
INNER_FOLDS = 5


def inner_folds(groups: Sequence[str], count: int = INNER_FOLDS) -> list[Mask]:
    """The rows that each fold leaves out, given each row's group. One group gives no fold."""
    sizes = Counter(groups)
    order = sorted(sizes, key=lambda group: (-sizes[group], group))
    fold_of = {group: rank % count for rank, group in enumerate(order)}
    folds = np.array([fold_of[group] for group in groups])
    return [folds == fold for fold in range(min(count, len(order)))] if len(order) > 1 else []


def by_group(losses: Floats, groups: Sequence[str]) -> Floats:
    """The mean of each group's rows, so that a long sequence counts no more than a short one."""
    index = np.unique(groups, return_inverse=True)[1]
    return np.bincount(index, losses) / np.bincount(index)


def choose(candidates: Sequence[T], losses_of: Callable[[T], Floats]) -> T:
    """The first that is within one standard error of the best (Breiman et al. 1984).

    List the plainest first. `losses_of` gives a candidate's loss on each group that was left out.
    The error is of the paired differences, since some groups are hard for every candidate.
    """
    losses = np.array([losses_of(candidate) for candidate in candidates])
    if losses.shape[1] < 2:
        return candidates[0]
    excess = losses - losses[losses.mean(1).argmin()]
    errors = excess.std(1, ddof=1) / np.sqrt(losses.shape[1])
    return candidates[int((excess.mean(1) <= errors).argmax())]
