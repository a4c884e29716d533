"""Combines magnitudes: first stations within one estimator, then the estimators.

Both steps multiply likelihoods on a grid of magnitudes, so that bounds, saturation and outliers
need no rules of their own, and the uncertainty comes from the likelihood (Behr et al. 2015).
"""

import math
from array import array
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from operator import attrgetter, mul
from typing import NamedTuple

import numpy as np

from forewave import compiled
from forewave.models.magnitude import (
    KNEE_MAGNITUDE,
    SLOPE_ABOVE_CEILING,
    Widening,
    apparent_magnitude,
)
from forewave.network.magnitude.evidence import Bound
from forewave.units import Floats

_STEP = 0.05  # chosen: of the grid, in magnitude; far under any estimate's error
_GRID = np.arange(0.0, 9.7, _STEP)  # limit: past the largest earthquake known
_OUTLIER = 0.01  # chosen: the likelihood, against its peak, that a station keeps however far off
_OUTLIER_UPPER = 0.2  # chosen: an upper bound is also void if its trigger was noise
_PROBIT = 1.7  # chosen: the logistic curve of this slope is close to the normal distribution
_CORE = 1.2  # chosen: the spread of a likelihood is measured within this many units of its peak
_TIE_BREAK = (
    -0.35
)  # chosen: for each unit; where two stations flatly disagree, the smaller is likelier
# chosen: bounds alone leave the magnitude open; it then follows Gutenberg-Richter from about M3
_OPEN_PRIOR = -np.logaddexp(0, 4 * (3.0 - _GRID)) - math.log(10) * _GRID
_OPEN_SIGMA = 0.7  # limit: the least sigma that bounds alone can give
_GROWTH_B = 1.0  # chosen: a rupture still under way grows by a further unit once in ten
_CAUGHT_UP = 7.5  # chosen: the ceiling of a look of about 20 s
_MOST_LAG = 0.6  # chosen: of what a look still lacks of that ceiling
_PACE_SCATTER = 0.5  # chosen: ruptures grow at different paces, so a short look may end far off
_SIGMAS_TO_95 = 1.645  # chosen: the normal distribution's 95th percentile
_SHARES = np.array([0.05, 0.5, 0.95])  # chosen: the median, and the ends of the 90% interval
_RIDGE = 0.1  # chosen: keeps near copies from being played against each other
_SHAPE = array("d", (_STEP, KNEE_MAGNITUDE, SLOPE_ABOVE_CEILING, _PACE_SCATTER, _PROBIT))
_SHAPE.extend((_OUTLIER, _OUTLIER_UPPER, _TIE_BREAK, _CORE))  # as the kernels take it

Correlations = tuple[tuple[float, ...], ...]
_USUAL = Widening()
ALONE: Correlations = ((1.0,),)  # limit: one estimator


class MagnitudeEstimate(NamedTuple):
    """The magnitude that an earthquake appears to have, to a station or to an estimator."""

    magnitude: float
    sigma: float
    ceiling: float  # any larger earthquake would so far have looked much the same
    bound: Bound = Bound.NONE


def pool(
    stations: Sequence[MagnitudeEstimate], counts: Sequence[float] | None = None
) -> MagnitudeEstimate:
    """Any one station may be an outlier. `counts` are under 1 for those that err together."""
    ceilings = [station.ceiling for station in stations if not station.bound]
    if not ceilings:
        bounds = sorted([s for s in stations if s.bound is Bound.LOWER] or stations)
        return bounds[(len(bounds) - 1) // 2]
    weights = array("d", counts or [1.0] * len(stations))
    if compiled.kernels:
        rows = array("d", chain.from_iterable(stations))
        mean, variance = compiled.kernels.pool_magnitudes(rows, weights, _SHAPE, len(_GRID))
    else:
        mean, variance = _pooled(stations, np.asarray(weights), max(ceilings))
    return MagnitudeEstimate(mean, math.sqrt(variance + _STEP**2), max(ceilings))


def _pooled(
    stations: Sequence[MagnitudeEstimate], counts: Floats, ceiling: float
) -> tuple[float, float]:
    """The error that stations share belongs to the apparent magnitude: its mean and variance."""
    plain = [index for index, station in enumerate(stations) if not station.bound]
    rows = _log_likelihoods(stations)
    floors = [[_OUTLIER_UPPER if each.bound is Bound.UPPER else _OUTLIER] for each in stations]
    tolerant = np.log(np.exp(rows) + floors)
    # Not all of the values are outliers: bounds may pull them, but cannot stand in for them.
    log_likelihood = counts @ tolerant + (rows[plain] - tolerant[plain]).max(axis=0)
    log_likelihood += _TIE_BREAK * _GRID
    apparent, slopes = _apparent(ceiling)
    weights = np.exp(log_likelihood - log_likelihood.max()) * slopes
    weights *= np.abs(apparent - apparent[log_likelihood.argmax()]) <= _CORE
    weights /= weights.sum()
    mean = float(weights @ apparent)
    return mean, float(weights @ (apparent - mean) ** 2)


def fuse(
    estimates: Sequence[MagnitudeEstimate],
    correlations: Correlations = ALONE,
    b_value: float = 0.0,
    widening: Widening = _USUAL,
) -> tuple[float, float]:
    """The final magnitude to expect, and a sigma whose 90% interval covers the longer tail.

    Estimators read the same waves, so each counts only for what it adds to the others: for plain
    values this is generalised least squares with no negative weight. A `b_value` above zero
    applies the Gutenberg-Richter prior to all magnitudes; without it, only to growth not yet seen.
    """
    plain = [index for index, estimate in enumerate(estimates) if not estimate.bound]
    if plain:
        # One that saturates below what the longest look shows has little to say, however sharp.
        shown = max((estimates[index] for index in plain), key=attrgetter("ceiling")).magnitude
        slopes = [_slope(shown - each.ceiling) for each in estimates]
        counts = array("d", [slope / len(estimates) for slope in slopes])
        for index, count in _counts(estimates, slopes, plain, correlations):
            counts[index] = count
        low, median, high = _posterior(estimates, counts, b_value, b_value or _GROWTH_B)
        slowly = [_if_slow(estimate, widening.slow_start) for estimate in estimates]
        high = max(high, _posterior(slowly, counts, b_value, widening.upper_b)[-1])
    else:
        low, median, high = _quantiles(_log_likelihoods(estimates).mean(axis=0) + _OPEN_PRIOR)
    sigma = max(max(high - median, median - low) / _SIGMAS_TO_95, _STEP if plain else _OPEN_SIGMA)
    return median + _STEP / 2, sigma


def _posterior(
    estimates: Sequence[MagnitudeEstimate], counts: "array[float]", b_seen: float, b_unseen: float
) -> Sequence[float]:
    """Its quantiles, with one b-value for the magnitude that shows and one for growth beyond it."""
    per_seen, per_unseen = math.log(10) * b_seen, math.log(10) * b_unseen
    if compiled.kernels:
        rows = array("d", chain.from_iterable(estimates))
        return compiled.kernels.fuse_magnitudes(
            rows, counts, _SHAPE, len(_GRID), per_seen, per_unseen, _SHARES
        )
    seen = _apparent(max(estimate.ceiling for estimate in estimates if not estimate.bound))[0]
    prior = -per_seen * seen - per_unseen * (_GRID - seen)
    return _quantiles(np.dot(counts, _log_likelihoods(estimates)) + prior)


def _if_slow(estimate: MagnitudeEstimate, slow_start: float) -> MagnitudeEstimate:
    """Some great earthquakes begin as small ones, and for seconds show less than the usual."""
    magnitude, sigma, ceiling, bound = estimate
    lag = min(slow_start, _MOST_LAG * max(_CAUGHT_UP - ceiling, 0.0))
    return MagnitudeEstimate(magnitude, sigma, max(ceiling - lag, min(ceiling, magnitude)), bound)


def _quantiles(log_density: Floats) -> Sequence[float]:
    cumulative = np.exp(log_density - np.maximum.reduce(log_density)).cumsum()
    found: list[float] = np.interp(_SHARES * cumulative.item(-1), cumulative, _GRID).tolist()
    return found


@lru_cache(maxsize=64)
def _apparent(ceiling: float) -> tuple[Floats, Floats]:
    """What each magnitude of the grid looks like under that ceiling, and its slope."""
    apparent = apparent_magnitude(_GRID, ceiling)
    slopes = np.empty_like(apparent)
    slopes[1:-1] = (apparent[2:] - apparent[:-2]) / 2
    slopes[0], slopes[-1] = apparent[1] - apparent[0], apparent[-1] - apparent[-2]
    return apparent, slopes


def _counts(
    estimates: Sequence[MagnitudeEstimate],
    slopes: list[float],
    plain: list[int],
    correlations: Correlations,
) -> list[tuple[int, float]]:
    """The power to raise each likelihood to: 1 for an independent one, 1/n for one of n copies."""
    used = list(plain)
    dropped: list[tuple[int, float]] = []
    sharpness = [slope / each.sigma for slope, each in zip(slopes, estimates, strict=True)]
    while len(used) > 1:
        inverses = [sharpness[index] for index in used]
        rows = _inverse(correlations, tuple(used))
        counts = [sum(map(mul, row, inverses)) / inverses[at] for at, row in enumerate(rows)]
        if min(counts) >= 0:
            return [*zip(used, counts, strict=True), *dropped]
        dropped.append((used.pop(counts.index(min(counts))), 0.0))
    return [(used[0], 1.0), *dropped]


def _slope(excess: float) -> float:
    """Of `apparent_magnitude`, so far above the ceiling."""
    return 1 - (1 - SLOPE_ABOVE_CEILING) * (1 + excess / math.hypot(excess, KNEE_MAGNITUDE)) / 2


@lru_cache(maxsize=256)
def _inverse(correlations: Correlations, used: tuple[int, ...]) -> list[list[float]]:
    matrix = (1 - _RIDGE) * np.array(correlations)[np.ix_(used, used)] + _RIDGE * np.eye(len(used))
    inverse: list[list[float]] = np.linalg.inv(matrix).tolist()
    return inverse


def _log_likelihoods(estimates: Sequence[MagnitudeEstimate]) -> Floats:
    """One row for each. One that has seen less than the others cannot hold them back."""
    if len(estimates) == 1 and not (only := estimates[0]).bound:
        return -0.5 * np.square((_apparent(only.ceiling)[0][None] - only.magnitude) / only.sigma)
    rows = np.array(array("d", chain.from_iterable(estimates))).reshape(-1, 4)
    magnitudes, sigmas, ceilings, bounds = rows.T[:, :, None]
    expected = apparent_magnitude(_GRID, ceilings)
    behind = _PACE_SCATTER * (expected[ceilings.argmax()] - expected)
    misfit = (expected - magnitudes) / np.sqrt(sigmas * sigmas + behind * behind)
    log_likelihoods = -0.5 * misfit**2
    if bounded := [row for row, each in enumerate(estimates) if each.bound]:
        beyond = -_PROBIT * bounds[bounded] * misfit[bounded]
        log_likelihoods[bounded] = -np.log1p(np.exp(np.minimum(beyond, 500.0)))
    return np.asarray(log_likelihoods)
