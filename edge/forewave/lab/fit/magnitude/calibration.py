"""Measures each estimator's errors: those of one station, and those that stations share.

They are measured on sequences left out of its calibration, and drawn towards a guess.
"""

import math

import numpy as np

from forewave.lab.fit.magnitude.readings import Readings
from forewave.models.magnitude import Calibration, Terms, brevity, size_term
from forewave.units import Floats

_GUESS = Calibration()
_GUESS_QUAKES = 3.0  # the guessed scatter counts as this many earthquakes
_WILD_SIGMAS = 2.5
_MOST_BY_SIZE = math.log(2) / 3  # over the span of `size_term`, a scatter may halve or double


def with_scatter(fit: Calibration, readings: Readings, missed: Floats) -> Calibration:
    shared, count = readings.means(missed), np.bincount(readings.snapshot)[readings.snapshot]
    unseen = readings.terms[:, Terms._fields.index("unseen")]
    brief = np.array([*map(brevity, readings.span_s.tolist(), unseen.tolist())])
    size = np.array([*map(size_term, readings.true_magnitude.tolist())])
    own = (missed - shared) ** 2 * count / np.maximum(count - 1, 1) / readings.spread**2
    several = (each[count > 1] for each in (own, brief, size, readings.weight))
    within = _variances(*several, guess=(_GUESS.within, _GUESS.within_brief))
    sampling = readings.means(_variance(*within, brief, size)) / count
    first = np.unique(readings.snapshot, return_index=True)[1]
    between = _variances(
        (shared / readings.means(readings.spread))[first] ** 2,
        readings.means(brief)[first],
        size[first],
        (readings.means(readings.weight) * count)[first],
        sampling[first],
        guess=(_GUESS.between, _GUESS.between_brief),
    )
    fit = fit._replace(within=within[0], within_brief=within[1], within_by_size=within[2])
    return fit._replace(between=between[0], between_brief=between[1], between_by_size=between[2])


def _variance(a: float, b: float, c: float, brief: Floats, size: Floats) -> Floats:
    return np.asarray((a * a + (b * brief) ** 2) * np.exp(2 * c * size))


def _variances(
    squares: Floats,
    brief: Floats,
    size: Floats,
    weights: Floats,
    known: Floats | float = 0.0,
    *,
    guess: tuple[float, float],
) -> tuple[float, float, float]:
    """The likeliest a, b and c of `_variance`, which is added to the known one."""
    from scipy.optimize import minimize

    def surprise(logs: Floats) -> float:
        (a, b), c = np.exp(logs[:2]), logs[2]
        variance = _variance(a, b, c, brief, size) + known
        ratio = squares / variance
        limited = np.minimum(ratio, _WILD_SIGMAS * (2 * np.sqrt(ratio) - _WILD_SIGMAS))
        of_data = weights @ (np.log(variance) + np.where(ratio > _WILD_SIGMAS**2, limited, ratio))
        of_a, of_b = 2 * logs[:2] + (np.array(guess) / (a, b)) ** 2
        return float(of_data + _GUESS_QUAKES * of_a + of_b / 4 + c * c)

    bounds = [(-3, 1.5), (-3, 1.5), (-_MOST_BY_SIZE, _MOST_BY_SIZE)]
    logs = minimize(surprise, [*np.log(guess), 0.0], bounds=bounds).x
    a, b = np.exp(logs[:2]).tolist()
    return a, b, float(logs[2])
