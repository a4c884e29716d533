"""Where, in a stretch that has triggered, the signal began."""

import math

import numpy as np

from forewave import compiled
from forewave.units import Floats

_FADED_RATIO = 30.0  # chosen: a blow whose energy has fallen this far is over
_FLOOR_SHARE = 1e-9  # limit: of the mean square, so that a run of zeros has a logarithm
_LEAST_SQUARE = 1e-60  # limit: likewise, if all are zero


def aic(samples: Floats) -> Floats:
    """Akaike's criterion (Maeda 1985) for a split before each of samples 1 to n-1, by row.

    The rows are band-passed, so their mean squares stand for the variances. That lets the part
    after the split be as short as one sample, and the onset be named at the trigger.
    """
    count = samples.shape[-1]
    energy = np.cumsum(samples * samples, axis=-1)
    total = energy[..., -1:]
    floor = total * _FLOOR_SHARE / count + _LEAST_SQUARE
    before = np.arange(1, count)
    after = count - before
    head = energy[..., :-1]
    return np.asarray(
        before * np.log(head / before + floor) + after * np.log((total - head) / after + floor)
    )


def onset_index(samples: Floats, earliest: int, frame: int) -> int:
    """The first sample of the signal in [row, sample], no sooner than `earliest` (at least 1)."""
    start = _after_fading(samples, frame)
    if start:
        earliest = max(earliest, start + frame // 2)
    if kernels := compiled.kernels:
        rest = samples[:, start:]
        return start + kernels.best_split(rest, earliest - start, _FLOOR_SHARE, _LEAST_SQUARE)
    return earliest + int(aic(samples[:, start:]).sum(axis=0)[earliest - start - 1 :].argmin())


def _after_fading(samples: Floats, frame: int) -> int:
    """Where an earlier blow has died away. The criterion would take its end for the change."""
    count = samples.shape[1] // frame
    if count < 2:
        return 0
    squares = np.square(samples[:, : count * frame]).reshape(-1, count, frame)
    loudest, quietest, start = 0.0, math.inf, 0
    for number, energy in enumerate(np.add.reduce(squares, (0, 2)).tolist()):
        if energy > loudest:
            loudest = energy
        elif loudest > _FADED_RATIO * energy and energy < quietest:
            quietest, start = energy, frame * number
    return start
