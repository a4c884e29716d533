"""The network engine on real records: a sequence, poorer networks, and the forecast's worth.

python tools/network_records.py sequence FOLDER CATALOG
python tools/network_records.py thinned FOLDER...
python tools/network_records.py twice FOLDER... [--delays 28]
python tools/network_records.py rate CATALOG
python tools/network_records.py prior FOLDER... --catalogs FILE...
"""

import argparse
import json
import random
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from forewave.formats.catalogs.catalog import read_catalog
from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.truth import find_folders, read_truth
from forewave.lab.evaluate import quakes
from forewave.lab.replay.run import ReplayOptions, replay, span_ns
from forewave.lab.simulate import SimulatedEvent
from forewave.lab.simulate.traffic import alerted, match
from forewave.messages import Event
from forewave.network.settings import NetworkSettings
from forewave.physics.geodesy import bearing_deg, distance_km
from forewave.units import NS_PER_S, to_ns


def sequence(arguments):
    """The catalogue only scores: the replay does not see it."""
    recording = read_record_folder(arguments.folder)
    start_ns, end_ns = span_ns(recording)
    known = read_catalog(arguments.catalog).between(start_ns, end_ns)
    columns = (
        (known.time_ns - start_ns) / NS_PER_S,
        known.latitude,
        known.longitude,
        known.magnitude,
    )
    listed = [SimulatedEvent(*row) for row in np.array(columns).T.tolist()]
    matches, unmatched = match(
        listed, start_ns, alerted(replay(recording, ReplayOptions(rules=())))
    )
    over = [found.versions[-1].magnitude - found.quake.magnitude for found in matches]
    return {
        "catalogued": len(listed),
        "found": len(matches),
        "from_m3.5": sum(quake.magnitude >= 3.5 for quake in listed),
        "found_from_m3.5": sum(found.quake.magnitude >= 3.5 for found in matches),
        "median_error_km": round(median(found.error_km(-1) for found in matches), 1),
        "median_magnitude_error": round(median(map(abs, over)), 2),
        "last_version_a_unit_over": sum(excess >= 1 for excess in over),
        "magnitudes_of_other_alerts": [versions[-1].magnitude for versions in unmatched],
    }


def thinned(arguments):
    """Each earthquake again, with some of its records drawn at random."""
    cases = {thin: [] for thin in (few_stations, one_side, wrong_clocks)}
    for folder in find_folders(arguments.folders):
        truth, recording = read_truth(folder), read_record_folder(folder)
        usable = {name for name, each in truth.records.items() if each.is_earthquake_record}
        stations = [station for station in recording.stations if station.id in usable]
        for thin, draw in product(cases, range(arguments.draws) if len(stations) > 4 else ()):
            rng = random.Random(f"{folder.name} {thin.__name__} {draw}")
            if len(kept := thin(stations, truth.quake, rng)) >= 3:
                said = replay(replace(recording, stations=tuple(kept)), ReplayOptions(rules=()))
                own = quakes.match(alerted(said), [truth.quake], recording)[truth.quake]
                cases[thin].append(quakes.score_quake(folder.name, truth.quake, own, truth))
    return {thin.__name__: _summary(scores) for thin, scores in cases.items() if scores}


def few_stations(stations, quake, rng):
    return rng.sample(stations, rng.choice([3, 4]))


def one_side(stations, quake, rng):
    """As for a source offshore: up to 8, beyond 20 km and within a quarter of the compass."""
    rays = [(quake.latitude, quake.longitude, each.latitude, each.longitude) for each in stations]
    middle_deg = bearing_deg(*rng.choice(rays))
    kept = [
        station
        for station, ray in zip(stations, rays, strict=True)
        if distance_km(*ray) > 20 and (bearing_deg(*ray) - middle_deg + 45) % 360 < 90
    ]
    return rng.sample(kept, min(len(kept), 8))


def wrong_clocks(stations, quake, rng):
    """Up to 8, of which a quarter are 1 to 16 s wrong and do not know it."""
    kept = rng.sample(stations, min(len(stations), 8))
    for index, station in enumerate(kept[: len(kept) // 4]):
        error_ns = to_ns(rng.choice([-1, 1]) * 16 ** rng.random())
        traces = [replace(trace, start_ns=trace.start_ns + error_ns) for trace in station.traces]
        kept[index] = replace(station, traces=tuple(traces))
    return kept


def _summary(scores):
    summary = {"cases": len(scores), "alerted_once": sum(s.alerting_events == 1 for s in scores)}
    summary["split"] = sum(score.alerting_events > 1 for score in scores)
    for when in ("first", "last"):
        errors = [getattr(score, when) for score in scores if score.alerting_events]
        held = [each.epicentre_error_km <= 2.15 * each.location_sigma_km for each in errors]
        summary[f"{when}_km"] = round(median(each.epicentre_error_km for each in errors), 1)
        summary[f"{when}_held"] = round(sum(held) / len(held), 2)
    return summary


def twice(arguments):
    """Each earthquake's records, with a copy of themselves added some seconds later."""
    counts = {}
    for folder in find_folders(arguments.folders):
        quake, recording = read_truth(folder).quake, read_record_folder(folder)
        nearest = sorted(
            recording.stations,
            key=lambda each: distance_km(
                quake.latitude, quake.longitude, each.latitude, each.longitude
            ),
        )[: arguments.stations]
        for delay_s in arguments.delays:
            doubled = tuple(_doubled(each, quake.origin_ns, delay_s) for each in nearest)
            said = replay(replace(recording, stations=doubled), ReplayOptions(rules=()))
            counts[f"{folder.name}, {delay_s:g} s"] = [
                (round((last.origin_ns - quake.origin_ns) / NS_PER_S, 1), last.magnitude)
                for *_, last in alerted(said)
            ]
    return counts


def _doubled(station, origin_ns, delay_s):
    traces = []
    for trace in station.traces:
        origin = round((origin_ns - trace.start_ns) / NS_PER_S * trace.sample_rate_hz)
        delay = round(delay_s * trace.sample_rate_hz)
        counts = np.array(trace.samples, dtype=float)
        if 0 < origin < counts.shape[-1] - delay:
            level = counts[..., :origin].mean(axis=-1, keepdims=True)
            counts[..., origin + delay :] += counts[..., origin:-delay] - level
        traces.append(replace(trace, samples=counts))
    return replace(station, traces=tuple(traces))


def rate(arguments):
    """How often an earthquake from M2.5 is followed by another within 10 km, 10 to 60 s later."""
    catalog = read_catalog(arguments.catalog)
    columns = (catalog.time_ns / NS_PER_S, catalog.latitude, catalog.longitude)
    time_s, *place = np.array(columns)[:, catalog.magnitude >= 2.5]
    pairs = 0
    for apart in range(1, len(time_s)):
        later_s = time_s[apart:] - time_s[:-apart]
        if not (later_s < 60).any():
            break
        away_km = distance_km(*(x[apart:] for x in place), *(x[:-apart] for x in place))
        pairs += int(((later_s > 10) & (later_s < 60) & (away_km < 10)).sum())
    return {"earthquakes": len(time_s), "per_s": round(pairs / max(len(time_s), 1) / 50, 4)}


def prior(arguments):
    """Epicentre errors, for the earthquakes near which one of the catalogues has some."""
    catalogs, errors_km = [read_catalog(path) for path in arguments.catalogs], {}
    for folder in find_folders(arguments.folders):
        truth = read_truth(folder)
        if truth.quake is None or not truth.timing_ok:
            continue
        catalog = max(catalogs, key=lambda each: _earlier_nearby(each, truth.quake))
        if _earlier_nearby(catalog, truth.quake):
            recording = read_record_folder(folder)
            both = [_errors_km(recording, truth.quake, catalog, use) for use in (False, True)]
            if all(both):
                errors_km[folder.name] = dict(zip(("without", "with"), both, strict=True))
    medians = {
        use: np.median([each[use] for each in errors_km.values()], axis=0).round(1).tolist()
        for use in ("without", "with")
        if errors_km
    }
    return {"columns": ["first estimate", "first alert", "last"], **errors_km, "median": medians}


def _earlier_nearby(catalog, quake):
    earlier = catalog.between(0, quake.origin_ns - 60 * NS_PER_S)
    away_km = distance_km(quake.latitude, quake.longitude, earlier.latitude, earlier.longitude)
    return int((away_km < 100).sum())


def _errors_km(recording, quake, catalog, location_prior):
    network = NetworkSettings(location_prior=location_prior)
    said = list(replay(recording, ReplayOptions(rules=(), catalog=catalog, network=network)))
    true = SimulatedEvent(0, quake.latitude, quake.longitude, quake.magnitude)
    matches, _ = match([true], quake.origin_ns, alerted(said))
    if not matches:
        return None
    versions = matches[0].versions
    first = next(m for _, m in said if isinstance(m, Event) and m.id == versions[0].id)
    found = matches[0]._replace(versions=[first, *versions])
    return [round(found.error_km(version), 1) for version in (0, 1, -1)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("sequence", help="score a long record against a catalogue")
    command.add_argument("folder", type=Path)
    command.add_argument("catalog", type=Path)
    command.set_defaults(run=sequence)
    command = commands.add_parser("thinned", help="locate with few, one-sided or mistimed stations")
    command.add_argument("folders", type=Path, nargs="+")
    command.add_argument("--draws", type=int, default=3, help="of each kind, for each earthquake")
    command.set_defaults(run=thinned)
    command = commands.add_parser("twice", help="list the alerts for an earthquake that repeats")
    command.add_argument("folders", type=Path, nargs="+")
    command.add_argument("--delays", type=float, nargs="+", default=[28], help="in seconds")
    command.add_argument("--stations", type=int, default=12, help="the nearest")
    command.set_defaults(run=twice)
    command = commands.add_parser("rate", help="count the earthquakes that follow another at once")
    command.add_argument("catalog", type=Path)
    command.set_defaults(run=rate)
    command = commands.add_parser("prior", help="locate with the forecast and without")
    command.add_argument("folders", type=Path, nargs="+")
    command.add_argument("--catalogs", type=Path, nargs="+", required=True)
    command.set_defaults(run=prior)
    chosen = parser.parse_args()
    for name, value in chosen.run(chosen).items():
        print(f"{name}: {json.dumps(value)}")
