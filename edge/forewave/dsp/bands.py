"""The nine octave bands of the Gutenberg Algorithm (Meier et al. 2015), and their byte code.

A byte holds a peak velocity in steps of 0.04 in log10, from 1e-9 m/s (1) to 14 m/s (255).
A zero says that the band was not measured, because the sample rate is too low for it.
"""

import math
from itertools import pairwise

from forewave.units import Floats

EDGES_HZ = tuple(0.09375 * 2**octave for octave in range(10))  # published: Meier et al. 2015
BANDS_HZ = tuple(pairwise(EDGES_HZ))
COUNT = len(BANDS_HZ)

_LOG_FLOOR_MS = -9.0  # chosen: below any sensor's noise; part of the wire format
_LOG_STEP = 0.04  # chosen: 10% steps span all shaking in a byte; part of the wire format
_TOP_CODE = 255  # limit: a byte
_FLOOR_MS = 10**_LOG_FLOOR_MS  # chosen: as above


def measurable(sample_rate_hz: float) -> int:
    """How many bands, from the lowest up, end below the Nyquist frequency."""
    return sum(high < sample_rate_hz / 2 for _, high in BANDS_HZ)


def encode(peaks_ms: Floats) -> bytes:
    """Nine bytes for the peaks of the lowest bands. NaN, and bands left out, are not measured."""
    return bytes(map(code, peaks_ms.tolist())).ljust(COUNT, b"\0")


def code(peak_ms: float) -> int:
    if not peak_ms > _FLOOR_MS:
        return 0 if math.isnan(peak_ms) else 1
    steps = (math.log10(peak_ms) - _LOG_FLOOR_MS) / _LOG_STEP + 1
    return round(steps) if steps < _TOP_CODE else _TOP_CODE
