"""What the shaking classifier's fit chooses for itself, from scores on groups that were left out.

A station acts on a verdict that holds twice running, so a clip is scored by its second-best window.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from forewave.dsp.not_ground import Limits, Shape
from forewave.lab.fit.choice import Mask
from forewave.models.motion import SHARES
from forewave.units import Floats

# For each of `SHARES`: what a nuisance that passes costs, beside an earthquake that does not.
# A rule must act at twice its level, so the second share is the one that may not be missed.
FALSE_OVER_MISSED = (5.0, 1.5, 2.0)
MOST_REFUSED = 0.02  # of the earthquakes, by each shape
_SURELY, _SURELY_NOT = 0.8, 0.45  # of a share; between them, either answer is right
_NEAR_PEAK = 0.5  # of a clip's peak
_THRESHOLDS_LN = np.arange(-3, 5.1, 0.25)
_BLUR_LN = 0.5  # of a threshold, so that no single clip places it
_TRIED: Mapping[Callable[[Limits, Shape], Any], Mapping[str, Sequence[float]]] = {
    Limits.is_lone_blow: {
        "before_blow": (0, 0.02, 0.04, 0.06, 0.08, 0.12, 0.16),
        "after_blow": (0.1, 0.15, 0.2),  # a brief earthquake close by leaves little more
    },
    Limits.is_steady_hum: {
        "faint_share": (0, 0.005, 0.01, 0.02, 0.04, 0.08),
        "slow_share": (0, 0.15, 0.3, 0.45, 0.6),
        "rising": (1.2, 1.5, 2, 3),
    },
    Limits.is_rattle: {"share_on_machine": (0, 0.1, 0.2, 0.3), "rising_on_machine": (3, 10)},
}


def labels(rows: np.ndarray) -> tuple[Mask, Mask]:
    """For each row and each of `SHARES`: an earthquake made that much of the peak; it did not."""
    shares = rows["share"][:, None]
    return shares >= _SURELY * SHARES, shares < _SURELY_NOT * SHARES


def thresholds_and_limits(
    rows: np.ndarray, groups: Sequence[str], log_odds: Floats
) -> tuple[tuple[float, ...], Limits]:
    _, first, clip = np.unique(rows["case"], return_index=True, return_inverse=True)
    group = np.unique(np.array(groups)[first], return_inverse=True)[1]
    loudness = np.zeros(len(first))
    np.maximum.at(loudness, clip, np.clip(10 ** rows["features"][:, 0] / 0.5, 0.15, 1))
    is_so, is_not = labels(rows)
    is_so &= rows["rank"][:, None] > _NEAR_PEAK

    def weights(counted: Mask) -> Floats:
        """Of the clips that have two such rows. A group weighs as the root of its count."""
        has = np.bincount(clip, counted) >= 2
        weight = has * loudness / np.sqrt(np.maximum(np.bincount(group, has), 1))[group]
        return np.asarray(weight / (weight.sum() or 1))

    shape, quake = Shape(*rows["shape"].T.copy()), is_so[:, 1]
    of_quakes = weights(quake)
    fooled = special.expit(log_odds[:, -1]) * is_not[:, -1] * weights(is_not[:, -1])[clip]

    def gain(refused: Mask) -> float:
        lost = of_quakes @ (np.bincount(clip, quake & ~refused) < 2)
        return float(fooled @ refused) if lost <= MOST_REFUSED else -1.0

    limits = Limits()
    for test, tried in _TRIED.items():
        each = (dict(zip(tried, values, strict=True)) for values in product(*tried.values()))
        candidates = [limits._replace(**values) for values in each]
        limits = candidates[int(np.argmax([gain(test(it, shape)) for it in candidates]))]

    sure_ln, passed = [], ~limits.refuse(shape)
    for odds, right, wrong, cost in zip(
        log_odds.T, is_so.T, is_not.T, FALSE_OVER_MISSED, strict=True
    ):
        found, false = (
            weights(kind)
            @ special.expit((_second_best(odds, clip, kind & passed) - _THRESHOLDS_LN) / _BLUR_LN)
            for kind in (right, wrong)
        )
        sure_ln.append(float(_THRESHOLDS_LN[np.argmax(found - cost * false)]))
    return tuple(sure_ln), limits


def _second_best(log_odds: Floats, clip: np.ndarray, counted: Mask) -> Floats:
    """A column, with a row for each clip."""
    rows = np.flatnonzero(counted)
    rows = rows[np.lexsort((-log_odds[rows], clip[rows]))]
    seconds = rows[1:][(np.diff(clip[rows]) == 0) & (np.diff(clip[rows], prepend=-1)[:-1] != 0)]
    best = np.full((clip.max() + 1, 1), -np.inf)
    best[clip[seconds], 0] = log_odds[seconds]
    return best
