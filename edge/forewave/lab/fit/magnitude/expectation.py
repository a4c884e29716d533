"""What an estimator is expected to read: its level, gain, saturation and terms.

Every figure is drawn towards the published relation. How hard, and how far the differences among
one earthquake's stations may speak for the differences among earthquakes, is left to the records:
each setting is fitted with one sequence after another left out, and the fits are averaged by how
well they size those. With so few sequences, an average is steadier than the best of them.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from forewave.lab.fit.magnitude.readings import Readings
from forewave.models.magnitude import Calibration, Terms, apparent_magnitude
from forewave.units import Floats

_GUESS = Calibration()
# How far from the guess each is likely to be. A P wave's ceiling stands in for a bend.
_SHAPE = ("level", "gain", "bend", "ceiling_at_1_s", "ceiling_per_decade")
_SHAPE_SIGMAS = {"P": (0.35, 0.2, 1e-5, 0.5, 0.3), "S": (1.0, 0.6, 1.0, 0.5, 0.3)}
_LEAST = np.array([-np.inf, 0.3, 0.0, 3.0, 0.0] + [-np.inf] * len(Terms._fields))
_NAMES = (*_SHAPE, *(f"per_{term}" for term in Terms._fields))
_START = np.array([getattr(_GUESS, name) for name in _NAMES])
# The settings: that likely distance for every term, and the weight of differences among stations.
_TERM_SIGMAS = (0.03, 0.1, 0.3, 1.0)
_OWN_WEIGHTS = (0.1, 0.5, 2.0, 6.0)
_MIDDLE = (0.3, 0.5)
_STEPS = 8
_NUDGE = 1e-3
_SETTLED = 2e-3
_MAGNITUDES = np.arange(-2.0, 12.0, 0.1)


class Expectation(NamedTuple):
    calibration: Calibration  # with the guessed scatter
    missed: Floats  # of each reading, in magnitude, by the fit that left out its sequence
    setting: list[float]  # the mean one


class _Problem(NamedTuple):
    """Linear about one calibration: [shared or own, group] of the normal equations."""

    slopes: Floats  # of each reading's miss
    matrices: Floats
    pulls: Floats


def misses(readings: Readings, fit: Calibration, saturates_at: float) -> Floats:
    """Each corrected reading, less what its earthquake should look like by then."""
    corrected = fit.corrected(readings.magnitude - readings.terms @ fit.slopes)
    return corrected - _apparent(readings, fit, saturates_at)


def expect(readings: Readings, wave: str, saturates_at: float) -> Expectation:
    values = _START
    for _ in range(_STEPS):
        problem = _linearised(readings, values, saturates_at)
        before, values = values, _solved(problem, values, wave, _MIDDLE)[-1]
        if np.abs(values - before).max() < _SETTLED:
            break
    settings = list(product(_TERM_SIGMAS, _OWN_WEIGHTS))
    fits = np.array([_solved(problem, before, wave, setting) for setting in settings])
    missed = misses(readings, _calibration(before), saturates_at)
    # Without its group, each reading's miss changes by this much.
    changes = [
        np.einsum("ij,ij->i", problem.slopes, (fit - before)[readings.group]) for fit in fits
    ]
    held_out = missed + np.array(changes) / fits[:, -1, 1:2]
    shares = _shares(readings, held_out)
    mean = np.exp(shares @ np.log(settings)).round(2).tolist()
    return Expectation(_calibration(shares @ fits[:, -1]), shares @ held_out, mean)


def _calibration(values: Floats) -> Calibration:
    return Calibration(**dict(zip(_NAMES, values.tolist(), strict=True)))


def _apparent(readings: Readings, fit: Calibration, saturates_at: float) -> Floats:
    decades = np.log10(np.maximum(readings.span_s, 0.5))
    ceilings = np.minimum(fit.ceiling_at_1_s + fit.ceiling_per_decade * decades, saturates_at)
    return apparent_magnitude(readings.true_magnitude, ceilings)


def _linearised(readings: Readings, values: Floats, saturates_at: float) -> _Problem:
    def expected(of: Floats) -> Floats:
        """On the reading's scale, so that no fit gains by squeezing the magnitudes together."""
        fit = _calibration(of)
        apparent = _apparent(readings, fit, saturates_at)
        return np.asarray(np.interp(apparent, fit.corrected(_MAGNITUDES), _MAGNITUDES))

    plain, nudges = expected(values), _NUDGE * np.eye(len(values))[1 : len(_SHAPE)]
    shape = [(expected(values + nudge) - plain) / _NUDGE for nudge in nudges]
    slopes = -np.column_stack([np.ones_like(plain), *shape, readings.terms])
    missed = readings.magnitude - readings.terms @ values[len(_SHAPE) :] - plain
    table = np.column_stack([slopes, missed])
    shared = np.column_stack([readings.means(column) for column in table.T])
    sums = np.zeros((2, readings.group.max() + 1, len(values), len(values) + 1))
    for kind, rows in enumerate((shared / _GUESS.between, (table - shared) / _GUESS.within)):
        # Far out a miss counts only linearly, so that one odd earthquake sets nothing.
        weights = readings.weight / readings.spread**2 / np.hypot(1, rows[:, -1])
        weighted = rows[:, :-1] * weights[:, None]
        for group in np.unique(readings.group):
            its = readings.group == group
            sums[kind, group] = weighted[its].T @ rows[its]
    return _Problem(slopes, sums[..., :-1], -sums[..., -1])


def _solved(problem: _Problem, values: Floats, wave: str, setting: tuple[float, float]) -> Floats:
    """The values without each group in turn, and last with them all."""
    term_sigma, own_weight = setting
    precisions = np.array([*_SHAPE_SIGMAS[wave], *[term_sigma] * len(Terms._fields)]) ** -2.0
    matrices, pulls = (
        parts.sum(axis=0) - np.concatenate([parts, 0 * parts[:1]])
        for parts in (each[0] + own_weight * each[1] for each in problem[1:])
    )
    pulls += precisions * (_START - values)
    steps = np.linalg.solve(matrices + np.diag(precisions), pulls[..., None])[..., 0]
    return np.asarray(np.maximum(values + steps, _LEAST))


def _shares(readings: Readings, held_out: Floats) -> Floats:
    weights = readings.weight / np.bincount(readings.group, readings.weight)[readings.group]
    losses = np.array([weights @ np.abs(readings.means(each)) for each in held_out])
    return likely_shares(losses, len(np.unique(readings.group)))


def likely_shares(losses: Floats, groups: int) -> Floats:
    """Of each setting: its likelihood, if the misses of the groups follow Laplace's law."""
    shares = (losses.min() / losses) ** groups
    return np.asarray(shares / shares.sum())
