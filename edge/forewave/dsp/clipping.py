"""Tells a saturated sensor from its waveform, when its full scale is not known."""

import numpy as np

from forewave.dsp.peaks import count_equal
from forewave.units import Floats

_FLAT_SAMPLES = 3  # chosen: two equal samples happen by chance
_SHOULDER_STEPS = 3.5  # chosen: a smooth peak is reached in smaller steps of the digitiser


def has_flat_top(counts: Floats, high: float, low: float) -> bool:
    """Whether the samples keep hitting their highest or lowest value, and hit it steeply.

    A smooth peak also repeats a value once it is digitised, but creeps up to it count by count.
    """
    for extreme in (high, low):
        if high > low and count_equal(counts, extreme) >= _FLAT_SAMPLES:
            at_rail = counts == extreme
            steps = np.diff(np.sort(counts))
            steps = steps[steps > 0]
            shoulders = np.abs(np.diff(counts))[at_rail[1:] != at_rail[:-1]]
            if len(steps) < 3 or (shoulders > _SHOULDER_STEPS * steps.min()).any():
                return True
    return False
