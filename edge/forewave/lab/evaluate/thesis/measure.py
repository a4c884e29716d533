"""Replays one folder with the prior off and on, and keeps what the thesis's results need."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.recording import Recording
from forewave.formats.recordings.truth import ReferenceEvent, Truth, read_truth
from forewave.lab.evaluate.scores import WINDOWS_S, Folder
from forewave.lab.evaluate.thesis import locating
from forewave.lab.evaluate.thesis.cases import (
    Case,
    Flags,
    Twinned,
    accepted,
    cases_of,
    triggers_by_station,
)
from forewave.lab.evaluate.thesis.known import (
    Known,
    Looks,
    covers,
    is_explained,
    known_quakes,
    near,
)
from forewave.lab.fit.magnitude.records import is_clear
from forewave.lab.replay.run import ReplayOptions, replay, station_settings
from forewave.lab.simulate import SimulatedEvent
from forewave.lab.simulate.traffic import alerted, match
from forewave.messages import Event, Pick, Prior, RateMap
from forewave.nodes.harness import Said
from forewave.units import NS_PER_S, Floats

OFF, OWN_EVENTS, CATALOG = "off", "own_events", "catalog"  # the prior, and what feeds it
_KEPT = (Pick, Event, Prior, RateMap)


class Alerted(NamedTuple):
    """What the network made of one earthquake."""

    alert_s: float  # after the origin
    first_km: float  # the error of the first location, which may precede the alert
    alert_km: float
    last_km: float
    network_km: Floats  # at each of `locating.TIMES_S`
    gutenberg_km: Floats


class Outcome(NamedTuple):
    """Of one replay."""

    recognised: Flags  # [P wave, window]
    unexplained: Flags  # [trigger at no known arrival, window]: whether it was accepted
    quakes: list[Alerted | None]
    other_alerts: int


class Record(NamedTuple):
    """A row of the Gutenberg Algorithm's database."""

    bands: bytes
    labels: tuple[float, ...]  # magnitude, and log10 of distance (km), PGA and PGV


@dataclass(slots=True, kw_only=True)
class Measured(Folder):
    is_covered: bool  # by the catalogue
    quakes: list[ReferenceEvent] = field(default_factory=list)
    outcomes: dict[str, Outcome] = field(default_factory=dict)  # by prior
    cases: list[Case] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)


def measure_folder(folder: Path, options: ReplayOptions) -> Measured:
    """Noise is replayed once; an earthquake twice, and a third time with a catalogue."""
    truth, recording = read_truth(folder), read_record_folder(folder)
    if options.catalog is not None and not covers(options.catalog, recording):
        options = replace(options, catalog=None)
    found = Measured.of(recording, truth, options.model, is_covered=options.catalog is not None)
    if truth.is_quiet:
        _add_cases(found, truth, _replayed(recording, options, True))
        return found
    known = known_quakes(truth, recording, options)
    if not (known.scored and truth.timing_ok):
        return found
    found.quakes = known.scored
    alone = replace(options, catalog=None)
    runs = {OFF: alone, OWN_EVENTS: alone} | ({CATALOG: options} if found.is_covered else {})
    for prior, given in runs.items():
        run = _replayed(recording, given, prior != OFF)
        found.outcomes[prior] = _outcome(run.said, known, options, prior != OFF)
    _add_cases(found, truth, run)
    return found


class Replayed(NamedTuple):
    said: list[Said]
    judges: dict[str, Twinned]  # by station


def _replayed(recording: Recording, options: ReplayOptions, is_on: bool) -> Replayed:
    options = replace(
        options,
        rules=(),
        station={**options.station, "prior": "modified" if is_on else "none"},
        network=replace(options.network, location_prior=is_on),
    )
    judges = {
        record.id: Twinned(station_settings(record, options), options.model)
        for record in recording.stations
    }
    said = replay(recording, options, judges)
    return Replayed([each for each in said if isinstance(each[1], _KEPT)], judges)


def _add_cases(found: Measured, truth: Truth, run: Replayed) -> None:
    triggers = triggers_by_station(message for _, message in run.said)
    tables = [message for _, message in run.said if isinstance(message, Prior)]
    for station, judge in run.judges.items():
        own = [table for table in tables if table.station == station]
        found.cases += cases_of(station, truth, triggers[station], own, judge)
        if row := _database_row(truth, station, triggers[station]):
            found.records.append(row)


def _database_row(truth: Truth, station: str, triggers: Sequence[Looks]) -> Record | None:
    """A P wave with all nine bands, clear of the noise and unclipped, and what followed it."""
    quake, known = truth.quake, truth.records.get(station)
    if not (quake and known and known.p_ns and known.epicentral_km) or known.clipped:
        return None
    last = next((looks[-1] for looks in near(triggers, known.p_ns)), None)
    sizes = (math.hypot(known.epicentral_km, quake.depth_km), known.pga_ms2 or 0, known.pgv_ms or 0)
    if last is None or last.window_s < WINDOWS_S[-1] or min(sizes) <= 0:
        return None
    is_whole = bool(last.bands) and all(last.bands) and is_clear(last)
    return Record(last.bands, (quake.magnitude, *map(math.log10, sizes))) if is_whole else None


def _outcome(said: list[Said], known: Known, options: ReplayOptions, is_on: bool) -> Outcome:
    triggers = triggers_by_station(message for _, message in said)
    at_p = [
        [near(triggers[station], p_ns) for station, p_ns in p_waves_ns.items()]
        for p_waves_ns in known.p_waves_ns
    ]
    unexplained = [
        accepted([looks])
        for station, own in triggers.items()
        for looks in own
        if not is_explained(looks[0].onset_ns, known.arrivals_ns[station])
    ]
    events, other_alerts = _matched(said, [*known.scored, *known.others])
    maps = [message for _, message in said if isinstance(message, RateMap)] if is_on else []
    return Outcome(
        _rows([accepted(each) for own in at_p for each in own]),
        _rows(unexplained),
        [
            _alerted(events[quake], quake, [each[0] for each in own if each], maps, options)
            if quake in events
            else None
            for quake, own in zip(known.scored, at_p, strict=True)
        ],
        other_alerts,
    )


def _rows(flags: list[Flags]) -> Flags:
    return np.array(flags, bool).reshape(-1, len(WINDOWS_S))


def _matched(
    said: list[Said], quakes: Sequence[ReferenceEvent]
) -> tuple[Mapping[ReferenceEvent, list[Event]], int]:
    """Every version of the event that alerted for each earthquake, and how many others alerted."""
    start_ns = quakes[0].origin_ns
    listed = {
        SimulatedEvent(
            (each.origin_ns - start_ns) / NS_PER_S, each.latitude, each.longitude, each.magnitude
        ): each
        for each in quakes
    }
    matches, others = match(list(listed), start_ns, alerted(said))
    events = [event for _, event in said if isinstance(event, Event) and not event.repeat]
    return {
        listed[each.quake]: [event for event in events if event.id == each.versions[0].id]
        for each in matches
    }, len(others)


def _alerted(
    versions: list[Event],
    quake: ReferenceEvent,
    triggers: Sequence[Looks],
    maps: Sequence[RateMap],
    options: ReplayOptions,
) -> Alerted:
    alert = next(each for each in versions if each.alert)
    network_km = gutenberg_km = np.full(len(locating.TIMES_S), np.nan)
    if triggers:
        first_ns = min(looks[0].onset_ns for looks in triggers)
        rates = next((each for each in reversed(maps) if each.issued_ns <= first_ns), None)
        network_km = locating.network_errors_km(versions, quake, first_ns, options.packet_s)
        gutenberg_km = locating.gutenberg_errors_km(triggers, quake, options.model, rates)
    first_km, alert_km, last_km = (
        locating.error_km(each, quake) for each in (versions[0], alert, versions[-1])
    )
    alert_s = (alert.issued_ns - quake.origin_ns) / NS_PER_S
    return Alerted(alert_s, first_km, alert_km, last_km, network_km, gutenberg_km)
