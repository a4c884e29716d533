"""Measures each estimator against the catalogue: its level, its saturation and its errors.

Every figure is drawn towards the unfitted one, as far as few earthquakes leave it open.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forewave.lab.fit.magnitude.records import Earthquake
from forewave.models.magnitude import (
    Calibration,
    MagnitudeModel,
    apparent_magnitude,
    brevity,
)
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.magnitude.evidence import Bound, Context, StationObservation
from forewave.network.magnitude.terms import terms_of
from forewave.units import Floats

_GUESS = Calibration()
# How far from the guess each term of the expected reading is likely to be.
_GUESS_SIGMAS = {
    "level": 0.35,
    "per_distance": 0.3,
    "gain": 0.2,
    "ceiling_at_1_s": 0.5,
    "ceiling_per_decade": 0.3,
}
# A P wave's ceiling stands in for a bend, and the ground shows little in it.
_WAVE_SIGMAS = {
    "P": {"per_unseen": 0.7},
    "S": {
        "level": 1.0,
        "gain": 0.6,
        "bend": 1.0,
        "per_softness": 0.7,
        "per_nearness": 0.7,
        "per_pitch": 0.7,
    },
}
_LEAST = {"gain": 0.3, "ceiling_at_1_s": 3.0, "ceiling_per_decade": 0.0, "bend": 0.0}
_GUESS_QUAKES = 3.0  # the guessed scatter counts as this many earthquakes
_NUDGE = 0.01
_WILD_SIGMAS = 2.5
_LAST_MOMENT = 4.0  # counts as this many of the others: it stands for all the time that follows


class Readings(NamedTuple):
    """One estimator's plain readings of one wave, as columns."""

    quake: NDArray[np.intp]
    moment: NDArray[np.intp]
    station: NDArray[np.str_]
    magnitude: Floats
    span_s: Floats
    circumstances: Floats  # [reading, kind]
    spread: Floats
    true_magnitude: Floats
    weight: Floats  # an earthquake's sum to 1, or less in a sequence of several

    @property
    def snapshot(self) -> NDArray[np.intp]:
        """Numbers each moment of each earthquake, from 0."""
        return np.unique(self.quake * 1000 + self.moment, return_inverse=True)[1]


def collect(
    name: str,
    quakes: Sequence[Earthquake],
    moments: Sequence[list[list[StationObservation]]],
    models: Sequence[MagnitudeModel],
    fewest_quakes: int = 3,
) -> dict[str, Readings]:
    """By wave. Each earthquake is read with its own model: one that was learned without it."""
    in_group = Counter(each.group for each in quakes)
    rows: dict[str, list[tuple[object, ...]]] = {"P": [], "S": []}
    for number, (each, its_moments, fitted) in enumerate(zip(quakes, moments, models, strict=True)):
        context = Context(CRUSTAL.magnitude, fitted)
        found = [
            (moment, observation, reading)
            for moment, observations in enumerate(its_moments)
            for observation in observations
            for reading in ESTIMATORS[name].read(observation, context)
            if reading.bound is Bound.NONE
        ]
        shares = [1.0] * (len(its_moments) - 1) + [_LAST_MOMENT]
        counts = Counter((moment, reading.wave) for moment, _, reading in found)
        for moment, observation, reading in found:
            magnitude, _, wave, span_s, spread = reading
            share = shares[moment] / sum(shares[at] for at, its in counts if its == wave)
            weight = share * in_group[each.group] ** -0.5 / (counts[moment, wave] + 1)
            where = (number, moment, observation.log.station)
            terms = terms_of(observation, reading)
            rows[wave].append(
                (*where, magnitude, span_s, terms, spread, each.quake.magnitude, weight)
            )
    return {
        wave: Readings(*map(np.array, zip(*found_rows, strict=True)))
        for wave, found_rows in rows.items()
        if len({row[0] for row in found_rows}) >= fewest_quakes
    }


def misses(name: str, readings: Readings, fit: Calibration) -> Floats:
    """Each reading, less what this calibration expects of it."""
    decades = np.log10(np.maximum(readings.span_s, 0.5))
    ceilings = np.minimum(
        fit.ceiling_at_1_s + fit.ceiling_per_decade * decades, ESTIMATORS[name].saturates_at
    )
    expected = apparent_magnitude(readings.true_magnitude, ceilings)
    return fit.corrected(readings.magnitude - readings.circumstances @ fit.slopes) - expected


def calibrate(name: str, wave: str, readings: Readings) -> Calibration:
    fit = _expectation(name, readings, _GUESS_SIGMAS | _WAVE_SIGMAS[wave])
    missed, snapshot = misses(name, readings, fit), readings.snapshot
    shared, count = group_means(missed, snapshot), np.bincount(snapshot)[snapshot]
    brief = np.array(
        [*map(brevity, readings.span_s.tolist(), readings.circumstances[:, 2].tolist())]
    )
    several = count > 1
    own = (missed - shared) ** 2 * count / np.maximum(count - 1, 1) / readings.spread**2
    within = _variances(
        own[several], brief[several], readings.weight[several], _GUESS.within, _GUESS.within_brief
    )
    sampling = (within[0] ** 2 + (within[1] * brief) ** 2) / count
    between = _variances(
        (shared / group_means(readings.spread, snapshot)) ** 2,
        group_means(brief, snapshot),
        readings.weight,
        _GUESS.between,
        _GUESS.between_brief,
        sampling,
    )
    return fit._replace(
        within=within[0], within_brief=within[1], between=between[0], between_brief=between[1]
    )


def group_means(values: Floats, groups: NDArray[np.intp]) -> Floats:
    """For each value, the mean of its group."""
    return (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


def _expectation(name: str, readings: Readings, sigmas: dict[str, float]) -> Calibration:
    """Least squares on what each moment's stations share, and on how they differ."""
    from scipy.optimize import least_squares

    snapshot, guess = readings.snapshot, np.array([getattr(_GUESS, term) for term in sigmas])
    scale = np.sqrt(readings.weight) / readings.spread
    stations = np.sqrt(np.minimum(np.bincount(snapshot)[snapshot], 6))

    def misfits(values: Floats) -> Floats:
        fit = Calibration(**dict(zip(sigmas, values, strict=True)))
        # The scatter is the reading's, so that no fit gains by squeezing the magnitudes together.
        higher = readings._replace(magnitude=readings.magnitude + _NUDGE)
        missed = misses(name, readings, fit)
        missed *= _NUDGE / (misses(name, higher, fit) - missed)
        shared = group_means(missed, snapshot)
        own = _softened((missed - shared) / _GUESS.within) * stations
        from_guess = (values - guess) / list(sigmas.values())
        return np.concatenate([_softened(shared / _GUESS.between) * scale, own * scale, from_guess])

    least = [_LEAST.get(term, -np.inf) for term in sigmas]
    found = least_squares(misfits, guess, bounds=(least, np.inf), xtol=1e-4, ftol=1e-5)
    return Calibration(**dict(zip(sigmas, found.x.tolist(), strict=True)))


def _softened(sigmas: Floats) -> Floats:
    """Its square grows only linearly far out, so that one odd earthquake sets nothing."""
    return np.asarray(np.sign(sigmas) * np.sqrt(2 * (np.hypot(1, sigmas) - 1)))


def _variances(
    squares: Floats,
    brief: Floats,
    weights: Floats,
    guess: float,
    guess_brief: float,
    known: Floats | float = 0.0,
) -> tuple[float, float]:
    """a and b of the likeliest variance a² + (b × brief)² + known."""
    from scipy.optimize import minimize

    def surprise(logs: Floats) -> float:
        a, b = np.exp(2 * logs)
        variance = a + b * brief**2 + known
        ratio = squares / variance
        limited = np.minimum(ratio, _WILD_SIGMAS * (2 * np.sqrt(ratio) - _WILD_SIGMAS))
        of_data = weights @ (np.log(variance) + np.where(ratio > _WILD_SIGMAS**2, limited, ratio))
        of_guess = _GUESS_QUAKES * (np.log(a) + guess**2 / a) + (np.log(b) + guess_brief**2 / b) / 4
        return float(of_data + of_guess)

    found = minimize(surprise, np.log([guess, guess_brief]), bounds=[(-3, 1.5)] * 2)
    a, b = np.exp(found.x).tolist()
    return a, b
