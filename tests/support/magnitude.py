"""Simulated earthquakes through real stations, and into a solver that knows where they are."""

from dataclasses import replace
from functools import cache

from forewave.lab.replay.run import run_station
from forewave.lab.simulate import (
    RESEARCH,
    START_NS,
    Scenario,
    SimulatedEvent,
    simulate,
    station_grid,
)
from forewave.messages import Motion, Pick
from forewave.models.fitted import Model
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.evidence import Hypothesis
from forewave.network.magnitude.solver import MagnitudeSolver
from forewave.network.settings import DEFAULT_ESTIMATORS
from forewave.units import to_ns

PLACE = (-40.0, 179.95)  # no shipped correction applies here
ORIGIN_S = 7.0
UNITS = ("_ms2", "_ms", "_m")


def amplified(message, gain):
    names = [name for name in message.__dataclass_fields__ if name.endswith(UNITS)]
    return replace(
        message, **{n: getattr(message, n) and getattr(message, n) * gain for n in names}
    )


def scenario_of(magnitude, count=6, spacing_km=20, instrument=RESEARCH, seconds=25, others=()):
    stations = station_grid(count, spacing_km, *PLACE, instrument)
    quakes = (SimulatedEvent(ORIGIN_S, *PLACE, magnitude), *others)
    return Scenario(stations, quakes, duration_s=ORIGIN_S + seconds)


@cache
def _said(scenario):
    return [run_station(record) for record in simulate(scenario).stations]


def reports(scenario, quake=None):
    """Each station's picks of this earthquake's P wave, and all its motion, in order of time."""
    quake, found = quake or scenario.quakes[0], []
    for station, said in zip(scenario.stations, _said(scenario), strict=True):
        due_ns = START_NS + to_ns(quake.p_arrival_s(station))
        picks = [each for each in said if isinstance(each, Pick)]
        onset_ns = min((p.onset_ns for p in picks), key=lambda ns: abs(ns - due_ns), default=0)
        if abs(onset_ns - due_ns) < to_ns(1.5):
            found += [pick for pick in picks if pick.onset_ns == onset_ns]
        found += [each for each in said if isinstance(each, Motion) and each.time_ns > due_ns]
    return sorted(found, key=time_ns)


def time_ns(message):
    if isinstance(message, Motion):
        return message.time_ns
    return message.onset_ns + to_ns(message.window_s)


def hypothesis(quake):
    place = (quake.latitude, quake.longitude, quake.depth_km)
    return Hypothesis(START_NS + to_ns(quake.at_s), *place, quake.magnitude)


def fed(messages, estimators=DEFAULT_ESTIMATORS, region=CRUSTAL, model=None):
    solver = MagnitudeSolver(region, model or Model(), estimators)
    for message in messages:
        (solver.add_pick if isinstance(message, Pick) else solver.add_motion)(message)
    return solver


def settled(solver, quake, others=(), location_sigma_km=1.0):
    """The estimate once it has had a few rounds, as it has in a live event."""
    at, rest = hypothesis(quake), [hypothesis(other) for other in others]
    for second in range(4):
        size = solver.estimate(*at[:4], location_sigma_km, at.origin_ns + to_ns(second), rest)
    return size


def size_of(scenario, after_s=1000.0, **options):
    until_ns = START_NS + to_ns(ORIGIN_S + after_s)
    heard = [message for message in reports(scenario) if time_ns(message) <= until_ns]
    return settled(fed(heard, **options), scenario.quakes[0])
