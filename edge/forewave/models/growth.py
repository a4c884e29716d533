"""How likely a rupture is to reach each larger magnitude (after Böse and Heaton).

The chances are those of simulated ruptures with the same length and slip so far, on a rough fault
or a smooth one. `tools/slip_model.py` has the model, and what was chosen in it.
"""

import json
import math
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forewave import compiled
from forewave.physics import scaling
from forewave.units import Floats

_STEP = 0.05  # chosen: of the grid, in magnitude; far under any estimate's error
_ERRORS = np.arange(-30, 31)  # limit: the steps by which the magnitude so far may be off
_LEVELS = range(100, 190, 10)  # chosen: in steps; each half unit from M5 to M9
_LEAST_CHANCE = 1e-9  # limit: keeps the logarithm finite


class Chances(NamedTuple):
    p_growing: float
    magnitudes: tuple[float, ...]
    probabilities: tuple[float, ...]  # that the final magnitude is at least each of those


class _Table(NamedTuple):
    least_excess: float
    # [generic or mature, slip excess, column]. Column 0 is for a magnitude already passed, 1 for
    # any growth at all, and each further one for a step more.
    chances: Floats


@cache
def table() -> _Table:
    made = json.loads((Path(__file__).with_name("data") / "growth.json").read_text("utf-8"))
    fine = np.log(np.maximum([made[k]["chances"] for k in ("generic", "mature")], _LEAST_CHANCE))
    for axis, knots in ((1, made["slip_excess"]), (2, made["growth"])):
        grid = np.arange(knots[0], knots[-1] + _STEP / 2, _STEP)
        spread = np.array([np.interp(grid, knots, unit) for unit in np.eye(len(knots))])
        fine = np.moveaxis(np.moveaxis(fine, axis, -1) @ spread, -1, axis)
    chances = np.pad(np.exp(fine), ((0, 0), (0, 0), (1, 1)), constant_values=(0, 0))
    chances[:, :, 0] = 1.0
    return _Table(made["slip_excess"][0], np.ascontiguousarray(chances))


@cache
def _tapers(corner_magnitude: float) -> Floats:
    """By step: the moment over that at which faults run out of room."""
    return np.asarray(10 ** (1.5 * (np.arange(_LEVELS[-1] + 1) * _STEP - corner_magnitude)))


def has_stopped(length_km: float, magnitude: float) -> bool:
    """Whether it is far too small for that length to need the table."""
    return magnitude - scaling.magnitude_from_length(length_km) < table().least_excess


def chances(
    length_km: float, slip_m: float, sigma: float, p_mature: float, corner_magnitude: float
) -> Chances:
    """`length_km` is how far it has run, if it has not stopped; `slip_m` is the mean over that.

    `sigma` is the error of the magnitude that they make. The model's faults have no end, so its
    chances are tapered by exp(-moment / the moment of `corner_magnitude`).
    """
    least_excess, both = table()
    magnitude = scaling.magnitude_of_rupture(length_km, slip_m)
    excess = magnitude - scaling.magnitude_from_length(length_km)
    step, row = round(magnitude / _STEP), round((excess - least_excess) / _STEP)
    levels, magnitudes = _levels_above(math.floor(magnitude / _STEP))
    moments, sigma_steps = _tapers(corner_magnitude), max(sigma / _STEP, 1.0)
    found = np.empty(1 + len(levels))
    if compiled.kernels:
        flat, reach = both.reshape(-1, both.shape[2]), len(_ERRORS) // 2
        compiled.kernels.growth_chances(
            flat, moments, levels, found, step, row, reach, sigma_steps, p_mature
        )
    else:
        steps, reached = step + _ERRORS, levels.astype(int)[:, None]
        weights = np.exp(-0.5 * (_ERRORS / sigma_steps) ** 2)
        weights /= weights.sum()
        rows = (row + _ERRORS).clip(0, both.shape[1] - 1)
        columns = (reached - steps + 1).clip(0, both.shape[2] - 1)
        room = np.exp(np.minimum(moments.take(steps, mode="clip") - moments[reached], 0.0))
        shares = np.array([1 - p_mature, p_mature])
        found[0] = shares @ both[:, rows, 1] @ weights
        found[1:] = shares @ ((both[:, rows, columns] * room) @ weights)
    p_growing, *probabilities = found.tolist()
    return Chances(p_growing, magnitudes, tuple(probabilities))


@lru_cache(maxsize=256)
def _levels_above(step: int) -> tuple[Floats, tuple[float, ...]]:
    """In steps, and as magnitudes."""
    levels = [level for level in _LEVELS if level > step]
    return np.array(levels, float), tuple(round(level * _STEP, 1) for level in levels)
