"""Whether a signal is one steady sine."""

import numpy as np
from numpy.fft import rfft  # at the start: NumPy would load it at the first alarm that needs it

from forewave.units import Floats

_PADDING = 16  # chosen: finds the frequency to a thirtieth of a cycle in the window
_MOST_MISFIT = 0.025  # chosen: of the variance; a ring that fades, or a square wave, leaves more


def steady_swing(samples: Floats, rate_hz: float) -> tuple[float, float]:
    """Peak and frequency of [channel, sample], if it is a sine about a level. Else zeros."""
    count = samples.shape[1]
    samples = samples - np.add.reduce(samples, 1, keepdims=True) / count
    power = np.add.reduce(np.abs(rfft(samples, _PADDING * count)) ** 2)
    cycles = int(power.argmax()) / _PADDING
    angles = 2 * np.pi * cycles * np.arange(count) / count
    waves = np.column_stack((np.sin(angles), np.cos(angles), np.ones(count)))
    sizes = np.linalg.lstsq(waves, samples.T, rcond=None)[0]
    misfit = samples.T - waves @ sizes
    if not np.vdot(misfit, misfit) < _MOST_MISFIT * np.vdot(samples, samples):
        return 0.0, 0.0
    return float(np.linalg.norm(sizes[:2], 2)), cycles * rate_hz / count
