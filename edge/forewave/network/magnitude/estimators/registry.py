"""The magnitude estimators by name, and the step from one's readings to its estimate."""

import math
from collections.abc import Callable, Mapping, Sequence
from operator import mul
from typing import NamedTuple

from forewave.messages import Pick
from forewave.models.magnitude import Calibration, Terms, brevity, size_term, terms_of
from forewave.models.region import CRUSTAL
from forewave.network.magnitude import ground
from forewave.network.magnitude.estimators import (
    elarms,
    gba,
    jma,
    joint,
    peng,
    tau_c_pd,
)
from forewave.network.magnitude.evidence import Bound, Context, Reading, StationObservation, Wave
from forewave.network.magnitude.fusion import MagnitudeEstimate, pool
from forewave.physics.geodesy import Point
from forewave.physics.scaling import magnitude_from_corner

_BOUND_SLACK = 0.3  # chosen: noise can also hide part of a peak, and clipping add to one
_BOUND_SHARE = 1e-4  # chosen: bounds set the shared error only where there is nothing else
_LEAST_SHARED = 0.25  # limit: stress drop alone moves the peaks of an earthquake so much
_HEADROOM = 0.3  # chosen: what reads above its ceiling has grown fast, and need not be vast

Reader = Callable[[StationObservation, Context], list[Reading]]


def _of_pick(read: Callable[[Pick, StationObservation, Context], Reading | None]) -> Reader:
    def reader(observation: StationObservation, context: Context) -> list[Reading]:
        reading = observation.pick and read(observation.pick, observation, context)
        return [reading] if reading else []

    return reader


def _of_waves(read: Callable[[Wave, StationObservation, Context], Reading | None]) -> Reader:
    def reader(observation: StationObservation, context: Context) -> list[Reading]:
        return [found for wave in observation.waves if (found := read(wave, observation, context))]

    return reader


class Estimator(NamedTuple):
    read: Reader
    saturates_at: float  # however long it looks
    relation: str | None = None  # the coefficients that it takes from the region
    by_pick: bool = True  # it reads nothing else of a station


# chosen: each saturates later, the longer the periods and the waves that it reads
ESTIMATORS = {
    "elarms_pd": Estimator(_of_pick(elarms.from_pd), 7.0, "pd"),
    "elarms_pv": Estimator(_of_pick(elarms.from_pv), 7.0, "pv"),
    "elarms_tau_p": Estimator(_of_pick(elarms.from_tau_p), 7.0, "tau_p"),
    "tau_c": Estimator(_of_pick(tau_c_pd.from_tau_c), 7.0, "tau_c"),
    "virtual_seismologist": Estimator(_of_waves(joint.from_envelopes), 8.3, by_pick=False),
    "jma": Estimator(_of_waves(jma.from_displacement), 8.8, by_pick=False),
    "gba": Estimator(_of_pick(gba.from_neighbours), 7.0),
    "peng_baseline": Estimator(_of_pick(peng.from_baseline), 7.0),
    "peng_linear": Estimator(_of_pick(peng.from_linear), 7.0),
    "peng_forest": Estimator(_of_pick(peng.from_forest), 7.0),
}


class Vote(NamedTuple):
    """One calibrated reading."""

    estimate: MagnitudeEstimate
    point: Point
    share: float  # its say in the error that stations share
    shared: float  # and its own figure for that


def estimate(
    name: str, observations: Sequence[StationObservation], context: Context
) -> MagnitudeEstimate | None:
    """One estimator's magnitude from all the stations, with the error that they share."""
    voter = Voter({name: ESTIMATORS[name]}, context)
    return counted([v for each in observations for v in voter(each)[0]], ESTIMATORS[name])


class Voter:
    """Reads a station with each estimator, and calibrates the readings."""

    def __init__(self, estimators: Mapping[str, Estimator], context: Context) -> None:
        self._context = context
        self._estimators = [
            (each, {wave: _calibration(name, wave, each, context) for wave in "PS"})
            for name, each in estimators.items()
        ]

    def __call__(self, observation: StationObservation) -> list[list[Vote]]:
        """For each estimator."""
        context, found = self._context, []
        log, _, range_km, _, source = observation[:5]
        station = log.station, log.latitude, log.longitude
        size = size_term(source.magnitude)
        known: dict[tuple[str, float], tuple[Terms, float, float]] = {}
        for estimator, fits in self._estimators:
            votes = []
            for magnitude, bound, wave, span_s, spread in estimator.read(observation, context):
                if bound is Bound.VOID:
                    continue
                if (wave, span_s) not in known:
                    terms = terms_of(wave, span_s, range_km, source.depth_km, source.magnitude)
                    correction = context.fitted.station_correction(*station, wave)
                    known[wave, span_s] = terms, brevity(span_s, terms.unseen), correction
                (terms, brief, correction), (fit, slopes) = known[wave, span_s], fits[wave]
                magnitude = fit.corrected(magnitude - sum(map(mul, slopes, terms)))
                magnitude += correction - _BOUND_SLACK * bound
                sigma = math.hypot(fit.within, fit.within_brief * brief) * spread
                sigma *= math.exp(fit.within_by_size * size)
                ceiling = min(fit.ceiling(span_s), estimator.saturates_at)
                # A larger earthquake grows only at periods that a geophone lacks.
                if log.lowest_hz and bound is not Bound.LOWER:
                    ceiling = min(ceiling, magnitude_from_corner(log.lowest_hz))
                # Where the earthquake outgrows the short looks, the long ones decide.
                share = span_s / (sigma * sigma) * (_BOUND_SHARE if bound else 1.0)
                shared = math.hypot(fit.between, fit.between_brief * brief)
                shared = max(shared * math.exp(fit.between_by_size * size), _LEAST_SHARED) * spread
                own = MagnitudeEstimate(magnitude, sigma, ceiling, bound)
                votes.append(Vote(own, log.point, share, shared))
            found.append(votes)
        return found


def _calibration(
    name: str, wave: str, estimator: Estimator, context: Context
) -> tuple[Calibration, tuple[float, ...]]:
    """The fitted level belongs to the shipped coefficients. A region's own are taken as given."""
    fit, relation = context.fitted.calibration(name, wave), estimator.relation
    if relation and getattr(context.relations, relation) != getattr(CRUSTAL.magnitude, relation):
        return fit._replace(level=0.0, gain=1.0, bend=0.0), ()
    return fit, fit.slopes


def counted(votes: Sequence[Vote], estimator: Estimator) -> MagnitudeEstimate | None:
    if not votes:
        return None
    estimates, points, shares, shared = zip(*votes, strict=True)
    magnitude, sigma, ceiling, bound = pool(estimates, ground.independence(points))
    if not bound:
        ceiling = min(max(ceiling, magnitude + _HEADROOM), estimator.saturates_at)
    sigma = math.hypot(sigma, sum(map(mul, shares, shared)) / sum(shares))
    return MagnitudeEstimate(magnitude, sigma, ceiling, bound)
