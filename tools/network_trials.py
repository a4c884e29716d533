"""Trials of the network engine on simulated earthquakes and nuisances.

python tools/network_trials.py [aftershocks] [omori] [waveforms] [coverage] [knocks] [pairs]
    [--seeds 5]

`waveforms` and `knocks` simulate records and run the stations; the others simulate what they say.
"""

import argparse
import json
import math
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import product, takewhile
from statistics import median
from unittest.mock import patch

import numpy as np

from forewave.forecast.settings import ForecastSettings
from forewave.lab.replay.run import ReplayOptions, replay
from forewave.lab.simulate import (
    MEMS,
    RESEARCH,
    START_NS,
    Nuisance,
    Scenario,
    SimulatedEvent,
    cascade,
    simulate,
    station_grid,
)
from forewave.lab.simulate.nuisances import KINDS, distant
from forewave.lab.simulate.traffic import StationErrors, alerted, match, play, station_messages
from forewave.network.engine import Network
from forewave.network.events import witnesses
from forewave.nodes.aggregator import AggregatorNode
from forewave.nodes.forecast import ForecastNode
from forewave.physics.geodesy import from_local_km
from forewave.units import NS_PER_S, to_ns

CENTRE = (35.7, -117.5)
LOCAL_KINDS = sorted(KINDS.keys() - distant.KINDS.keys())
WITHOUT_SITES = ReplayOptions(rules=(), packet_s=0.5)
# name: stations, spacing, instrument, the source's distance from the centre, depth, magnitude
LAYOUTS = {
    "dense": (49, 10.0, RESEARCH, (0, 25), (2, 16), (3.5, 6.5)),
    "sparse": (12, 45.0, MEMS, (0, 60), (2, 25), (4.8, 7.0)),
    "offshore": (25, 15.0, RESEARCH, (60, 140), (5, 40), (5.0, 7.0)),
}


def outcome(scenario, errors):
    end_ns = scenario.start_ns + to_ns(scenario.duration_s)
    aggregator, forecast = AggregatorNode(Network()), ForecastNode(ForecastSettings())
    said = play(aggregator, station_messages(scenario, errors), end_ns, forecast=forecast)
    return match(scenario.quakes, scenario.start_ns, alerted(said))


def aftershock_hour(seed, omori=False):
    """Some 200 from M2.5: the second hour after an M7.2, or with `omori` the first after an M6.7.

    The main shock itself is left out.
    """
    main = SimulatedEvent(10.0, *CENTRE, 6.7) if omori else SimulatedEvent(-3600.0, *CENTRE, 7.2)
    quakes = cascade.aftershocks(main, 3530, np.random.default_rng(seed))
    stations = station_grid(100, 12.0, *CENTRE, seed=seed)
    return Scenario(stations, [q for q in quakes if q.at_s >= 10], duration_s=3600, seed=seed)


def from_messages(scenario):
    return outcome(scenario, StationErrors(false_triggers=10))


def from_waveforms(scenario):
    """Ten nuisances a station, of 0.005 to 1 m/s². An hour takes minutes, and 1 GiB."""
    rng = np.random.default_rng(scenario.seed)
    nuisances = [
        Nuisance(rng.uniform(20, 3590), station.id, 10 ** rng.uniform(-2.3, 0), str(kind))
        for station in scenario.stations
        for kind in rng.choice(LOCAL_KINDS, 10)
    ]
    said = replay(simulate(replace(scenario, nuisances=nuisances)), WITHOUT_SITES)
    return match(scenario.quakes, scenario.start_ns, alerted(said))


def knocks(seeds):
    """Two stations with no quiet neighbour suffer the same kind of nuisance within a second."""
    alerts = Counter()
    cases = list(product(seeds, KINDS, (MEMS, RESEARCH)))
    for number, (seed, kind, instrument) in enumerate(cases):
        rng = np.random.default_rng([seed, number])
        stations = station_grid(2, rng.uniform(2, 15), *CENTRE, instrument, seed)
        low, high = np.log(KINDS[kind].peak_ms2)
        nuisances = [
            Nuisance(15 + rng.random(), station.id, math.exp(rng.uniform(low, high)), kind)
            for station in stations
        ]
        scenario = Scenario(stations, (), nuisances, duration_s=26, seed=int(rng.integers(2**31)))
        alerts[kind] += bool(alerted(replay(simulate(scenario), WITHOUT_SITES)))
    return {"kinds": len(KINDS), "cases": len(cases), "alerts": +alerts}


def pairs(seeds):
    """25 stations pass for larger networks: 100 chance pairs a seed, and 10 earthquakes."""
    stations, sizes = station_grid(25, 10.0, *CENTRE), (100, 1_000, 10_000, 50_000)
    fooled = StationErrors(false_triggers=2, false_believed=1)
    alerts, delays_s = Counter(), []
    for number in range(100 * seeds[0], 100 * (seeds[-1] + 1)):
        two = [stations[0], stations[1 + number % 8]]
        messages = station_messages(Scenario([s for s in stations if s not in two], duration_s=6))
        messages += station_messages(Scenario(two, duration_s=6, seed=number), fooled)
        alerts.update(takewhile(partial(_first_alert_ns, stations, messages), sizes))
    for number in range(10 * seeds[0], 10 * (seeds[-1] + 1)):
        rng = np.random.default_rng(number)
        place = map(float, from_local_km(*CENTRE, *rng.uniform(-12, 12, 2)))
        quake = SimulatedEvent(1.0, *place, rng.uniform(3.5, 6.5))
        messages = station_messages(Scenario(stations, [quake], duration_s=8, seed=number))
        small_ns, *others_ns = (_first_alert_ns(stations, messages, size) for size in sizes)
        delays_s.append([(each - small_ns) / NS_PER_S for each in (small_ns, *others_ns)])
    return {
        size: {
            "false_alerts": alerts[size],
            "earthquakes_delayed": f"{sum(each > 0 for each in column)} of {len(column)}",
            "longest_delay_s": round(max(column), 2),
        }
        for size, column in zip(sizes, zip(*delays_s, strict=True), strict=True)
    }


def _first_alert_ns(stations, messages, size):
    with patch.object(witnesses, "_SMALL_NETWORK", witnesses._SMALL_NETWORK * len(stations) / size):
        events = alerted(play(Network(), messages, START_NS + to_ns(8)))
    return events[0][0].issued_ns if events else None


def aftershocks(seeds, omori=False, run=from_messages):
    counts = {}
    for seed in seeds:
        scenario = aftershock_hour(seed, omori)
        matches, unmatched = run(scenario)
        found = {
            "earthquakes": len(scenario.quakes),
            "found": len(matches),
            "from_m3.5": sum(quake.magnitude >= 3.5 for quake in scenario.quakes),
            "found_from_m3.5": sum(found.quake.magnitude >= 3.5 for found in matches),
            "alerts_matching_no_earthquake": len(unmatched),
            "last_version_a_unit_over": sum(
                found.versions[-1].magnitude - found.quake.magnitude >= 1 for found in matches
            ),
            "any_version_a_unit_over": sum(_most_over(found) >= 1 for found in matches),
            "any_version_a_unit_over_from_m3.5": sum(
                _most_over(found) >= 1 for found in matches if found.quake.magnitude >= 3.5
            ),
        }
        counts = {name: counts.get(name, 0) + count for name, count in found.items()}
    return {"hours": len(seeds), **counts}


def _most_over(found):
    return max(version.magnitude for version in found.versions) - found.quake.magnitude


def lone_quake(layout, seed):
    count, spacing_km, instrument, *spans = LAYOUTS[layout]
    rng = np.random.default_rng(seed)
    away_km, depth_km, magnitude = (rng.uniform(*span) for span in spans)
    turn = rng.uniform(0, math.tau)
    place = from_local_km(*CENTRE, away_km * math.sin(turn), away_km * math.cos(turn))
    quake = SimulatedEvent(10.0, *map(float, place), magnitude, depth_km)
    stations = station_grid(count, spacing_km, *CENTRE, instrument, seed)
    return Scenario(stations, [quake], duration_s=90, seed=seed)


def coverage(seeds):
    """The share of stated 90% intervals that hold the truth, for 20 earthquakes a seed."""
    result = {}
    for layout in LAYOUTS:
        scenarios = [lone_quake(layout, 20 * seed + n) for seed in seeds for n in range(20)]
        outcomes = [outcome(scenario, StationErrors()) for scenario in scenarios]
        matches = [each for found, _ in outcomes for each in found]
        result[layout] = {
            "earthquakes": len(scenarios),
            "found": len(matches),
            "other_alerts": sum(len(unmatched) for _, unmatched in outcomes),
            "first_alert": _errors(matches, 0),
            "last_version": _errors(matches, -1),
        }
    return result


def _errors(matches, version):
    places = [(f.error_km(version), f.versions[version].location_sigma_km) for f in matches]
    sizes = [
        (
            abs(f.versions[version].magnitude - f.quake.magnitude),
            f.versions[version].magnitude_sigma,
        )
        for f in matches
    ]
    return {
        "median_km": round(median(error for error, _ in places), 1),
        "epicentre_held": round(np.mean([error <= 2.15 * sigma for error, sigma in places]), 2),
        "magnitude_held": round(np.mean([error <= 1.645 * sigma for error, sigma in sizes]), 2),
    }


TRIALS = {
    "aftershocks": aftershocks,
    "omori": partial(aftershocks, omori=True),
    "waveforms": partial(aftershocks, run=from_waveforms),
    "coverage": coverage,
    "knocks": knocks,
    "pairs": pairs,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials", nargs="*", help=f"of {', '.join(TRIALS)}; all by default")
    parser.add_argument("--seeds", type=int, default=5, help="how many runs of each")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.trials) - set(TRIALS):
        parser.error(f"no trial is called {unknown.pop()!r}: use {', '.join(TRIALS)}")
    chosen = range(arguments.first_seed, arguments.first_seed + max(arguments.seeds, 1))
    for name in arguments.trials or TRIALS:
        print(json.dumps({name: TRIALS[name](chosen)}, indent=1), flush=True)
