"""Measures each estimator's errors: those of one station, and those that stations share.

They are measured on sequences left out of its calibration, and drawn towards a guess.
"""

import numpy as np

from forewave.lab.fit.magnitude.readings import Readings
from forewave.models.magnitude import Calibration, Terms, brevity
from forewave.units import Floats

_GUESS = Calibration()
_GUESS_QUAKES = 3.0  # the guessed scatter counts as this many earthquakes
_WILD_SIGMAS = 2.5


def with_scatter(fit: Calibration, readings: Readings, missed: Floats) -> Calibration:
    shared, count = readings.means(missed), np.bincount(readings.snapshot)[readings.snapshot]
    unseen = readings.terms[:, Terms._fields.index("unseen")]
    brief = np.array([*map(brevity, readings.span_s.tolist(), unseen.tolist())])
    own = (missed - shared) ** 2 * count / np.maximum(count - 1, 1) / readings.spread**2
    several = (each[count > 1] for each in (own, brief, readings.weight))
    within = _variances(*several, guess=(_GUESS.within, _GUESS.within_brief))
    sampling = readings.means(within[0] ** 2 + (within[1] * brief) ** 2) / count
    first = np.unique(readings.snapshot, return_index=True)[1]
    between = _variances(
        (shared / readings.means(readings.spread))[first] ** 2,
        readings.means(brief)[first],
        (readings.means(readings.weight) * count)[first],
        sampling[first],
        guess=(_GUESS.between, _GUESS.between_brief),
    )
    return fit._replace(
        within=within[0], within_brief=within[1], between=between[0], between_brief=between[1]
    )


def _variances(
    squares: Floats,
    brief: Floats,
    weights: Floats,
    known: Floats | float = 0.0,
    *,
    guess: tuple[float, float],
) -> tuple[float, float]:
    """a and b of the likeliest variance a² + (b × brief)² + known."""
    from scipy.optimize import minimize

    def surprise(logs: Floats) -> float:
        a, b = np.exp(2 * logs)
        variance = a + b * brief**2 + known
        ratio = squares / variance
        limited = np.minimum(ratio, _WILD_SIGMAS * (2 * np.sqrt(ratio) - _WILD_SIGMAS))
        of_data = weights @ (np.log(variance) + np.where(ratio > _WILD_SIGMAS**2, limited, ratio))
        of_a, of_b = np.log(a) + guess[0] ** 2 / a, np.log(b) + guess[1] ** 2 / b
        return float(of_data + _GUESS_QUAKES * of_a + of_b / 4)

    a, b = np.exp(minimize(surprise, np.log(guess), bounds=[(-3, 1.5)] * 2).x).tolist()
    return a, b
