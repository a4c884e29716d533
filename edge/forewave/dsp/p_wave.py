"""Periods and direction of the first seconds of a P wave."""

import math
from functools import lru_cache

import numpy as np

from forewave import compiled
from forewave.dsp.peaks import products
from forewave.units import Floats

_LEAST_COHERENCE = 0.7  # chosen: about half the power then keeps to one line
_LEAST_POWER = 1e-60  # limit: keeps the period of still ground finite


def tau_c_s(displacement: Floats, velocity: Floats) -> float | None:
    """The average period of Kanamori (2005): 2π √(Σu² / Σv²)."""
    ((power,),), ((swing,),) = products(velocity[None]), products(displacement[None])
    return None if power <= 0 else 2 * math.pi * math.sqrt(swing / power)


def tau_p_s(velocity: Floats, rate_hz: float) -> Floats:
    """The running predominant period of Allen and Kanamori (2003), from the second sample on.

    Their recursion, with its memory of 1 s, is written as a weighted sum, whose weights suit
    some tens of seconds at most.
    """
    x = velocity[1:]
    slope = x - velocity[:-1]
    weights = _growing_weights(len(x), rate_hz)
    ratio = (x * x * weights).cumsum() / ((slope * slope * weights).cumsum() + _LEAST_POWER)
    return np.asarray(np.sqrt(ratio) * (2 * math.pi / rate_hz))


def longest_tau_p_s(velocity: Floats, rate_hz: float, last: int) -> float:
    """The most that it reaches in that many of the last samples."""
    if compiled.kernels:
        ratio = compiled.kernels.longest_period(velocity, 1 - 1 / rate_hz, _LEAST_POWER, last)
        return math.sqrt(ratio) * (2 * math.pi / rate_hz)
    return float(tau_p_s(velocity, rate_hz)[-last:].max())


@lru_cache(maxsize=64)
def _growing_weights(count: int, rate_hz: float) -> Floats:
    return np.asarray(np.exp(np.arange(count) * -math.log1p(-1 / rate_hz)))


def back_azimuth_deg(motion: Floats, azimuths_deg: tuple[float, float]) -> float | None:
    """The bearing of the source, from rows that point up and along the two azimuths.

    A P wave moves the ground up and away, or down and towards, so the product of the vertical
    with a horizontal has no ambiguity of 180°. Motion that keeps to no line has no bearing.
    """
    (up, first, second), (_, first_power, _), (_, _, second_power) = products(motion)
    if math.hypot(first, second) <= _LEAST_COHERENCE * math.sqrt(up * (first_power + second_power)):
        return None
    one, two = map(math.radians, azimuths_deg)
    north = first * math.cos(one) + second * math.cos(two)
    east = first * math.sin(one) + second * math.sin(two)
    return math.degrees(math.atan2(-east, -north)) % 360
