"""What the stations measured of each catalogued earthquake."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.recording import Recording, StationRecord
from forewave.formats.recordings.truth import RecordTruth, Truth
from forewave.lab.fit.cache import cached
from forewave.lab.fit.magnitude.readings import Look, Rows, looks_of, read
from forewave.lab.replay.run import run_station
from forewave.messages import Message, Motion, Pick
from forewave.models.fitted import Model, Part
from forewave.models.magnitude import WINDOWS_S, MagnitudeModel
from forewave.models.region import CRUSTAL
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.magnitude.evidence import Bound, Hypothesis, StationObservation, bound_of
from forewave.network.magnitude.observations import observe, shaking_s
from forewave.network.magnitude.places import distances_km
from forewave.network.magnitude.selection import FARTHEST_KM
from forewave.network.magnitude.station_log import StationLog
from forewave.physics.geodesy import point_of
from forewave.units import NS_PER_S, to_ns

_PICKED_WITHIN_NS = to_ns(2.0)
_PREDICTED_WITHIN_NS = to_ns(3.0)
_FOLLOWED_STATIONS = 30
_PACKET_S = 10.0
_SPARE_S = 1.0
_MOMENTS_S = (0.6, 1.1, 2.1, 3.1, 5, 7, 10, 15, 25, 40, 600)  # after the first station's P
LAST_MOMENT = len(_MOMENTS_S) - 1
LEARNED = ("virtual_seismologist", "gba", "peng_baseline", "peng_linear", "peng_forest")
# A station reports faint motion only while it believes in it, and the faint records are those on
# rock. This discriminator believes every trigger, and is the same in every fold.
_BELIEF = {"kind": "peaks", "intercept": 10.0, "coefficients": [0.0] * 4}
_CREDULOUS = Model("credulous", {"discriminator": Part(_BELIEF)})


class Record(NamedTuple):
    """One station's P wave, clear of noise and unclipped, with what it turned out to be."""

    picks: tuple[Pick, ...]  # for each of `WINDOWS_S`, the longest look at P within it
    hypocentral_km: float
    pga_ms2: float
    pgv_ms: float


class Earthquake(NamedTuple):
    group: str
    quake: Hypothesis
    records: list[Record]
    logs: list[StationLog]  # of the nearest stations, if it is followed through time
    rows: dict[str, Rows]  # what was read at each moment, by each estimator that is not learned
    picks: list[Look]  # for those that are
    waves: list[Look]
    alerting: list[StationObservation]  # what a first alert would rest on

    @property
    def ended(self) -> list[StationObservation]:
        return [look.observation for look in self.waves if look.moments[-1] == LAST_MOMENT]

    def read_by(self, name: str, fitted: MagnitudeModel) -> Rows:
        if name not in LEARNED:
            return self.rows.get(name, {})
        return read(name, self.picks if ESTIMATORS[name].by_pick else self.waves, fitted)


def followed(
    group: str, quake: Hypothesis, records: list[Record], logs: list[StationLog]
) -> Earthquake:
    """Reads what the network would have had at each of a few times, the last being the end."""
    if not logs:
        return Earthquake(group, quake, records, logs, {}, [], [], [])
    first_ns, *later_ns = sorted(log.onset_ns or 0 for log in logs)
    second_ns = later_ns[0] if later_ns else first_ns + to_ns(_MOMENTS_S[0])
    alerting = observe(logs, quake, CRUSTAL.velocity, (), second_ns + to_ns(_MOMENTS_S[0]))
    moments = [
        observe(logs, quake, CRUSTAL.velocity, (), first_ns + to_ns(after_s))
        for after_s in _MOMENTS_S
    ]
    waves, picks = looks_of(moments, by_pick=False), looks_of(moments, by_pick=True)
    rows = {
        name: read(name, picks if each.by_pick else waves, MagnitudeModel({}))
        for name, each in ESTIMATORS.items()
        if name not in LEARNED
    }
    return Earthquake(group, quake, records, logs, rows, picks, waves, alerting)


def read_earthquake(
    folder: Path, truth: Truth, follow: bool, recording: Recording | None = None
) -> Earthquake:
    """Places and magnitudes are the catalogue's, so that the fit learns no error of location."""
    return cached(
        folder,
        f"magnitude, all believed, {follow}",
        lambda: _measured(recording or read_record_folder(folder), truth, follow),
    )


def _measured(recording: Recording, truth: Truth, follow: bool) -> Earthquake:
    known = truth.quake
    assert known is not None
    quake = Hypothesis(
        known.origin_ns, known.latitude, known.longitude, known.depth_km, known.magnitude
    )
    stations, logs = recording.stations, list[StationLog]()
    points = [point_of(each.latitude, each.longitude) for each in stations]
    ranges_km = distances_km(quake.latitude, quake.longitude, points)
    for away_km, station in sorted(zip(ranges_km, stations, strict=True), key=itemgetter(0)):
        if away_km > FARTHEST_KM:
            break
        at, record = (away_km, max(quake.depth_km, 0.0)), truth.records.get(station.id)
        p_s, s_s = float(CRUSTAL.velocity.p_time_s(*at)), float(CRUSTAL.velocity.s_time_s(*at))
        due_ns, within_ns = _p_wave_due(record, quake.origin_ns + to_ns(p_s))
        # The station is stopped once it has said all that is wanted of it.
        wanted_s = WINDOWS_S[-1]
        if (follow and len(logs) < _FOLLOWED_STATIONS) or not _has_peaks(record):
            wanted_s = max(wanted_s, s_s - p_s + shaking_s(quake, away_km))
        until_ns = due_ns + within_ns + to_ns(wanted_s + _SPARE_S)
        said = run_station(_until(station, until_ns), _CREDULOUS, _PACKET_S)
        if log := _log(said, due_ns, within_ns):
            logs.append(log)
    observations = observe(logs, quake, CRUSTAL.velocity) if logs else []
    records = [_record(each, truth.records.get(each.log.station)) for each in observations]
    nearest = [each.log for each in observations[: _FOLLOWED_STATIONS if follow else 0]]
    return followed(truth.group, quake, list(filter(None, records)), nearest)


def _until(station: StationRecord, until_ns: int) -> StationRecord:
    traces = [
        replace(trace, samples=trace.samples[:, :count])
        for trace in station.traces
        if (count := round((until_ns - trace.start_ns) / NS_PER_S * trace.sample_rate_hz)) > 0
    ]
    return replace(station, traces=tuple(traces)) if traces else station


def _has_peaks(record: RecordTruth | None) -> bool:
    return bool(record and record.pga_ms2 and record.pgv_ms and not record.clipped)


def _p_wave_due(record: RecordTruth | None, predicted_ns: int) -> tuple[int, int]:
    if record and record.p_ns:
        return record.p_ns, _PICKED_WITHIN_NS
    return predicted_ns, _PREDICTED_WITHIN_NS


def _log(said: Sequence[Message], due_ns: int, within_ns: int) -> StationLog | None:
    picks = [each for each in said if isinstance(each, Pick)]
    first = min(picks, key=lambda pick: abs(pick.onset_ns - due_ns), default=None)
    if first is None or abs(first.onset_ns - due_ns) > within_ns:
        return None
    log = StationLog(first.station, first.latitude, first.longitude)
    log.add_pick(first)
    for message in said:
        if isinstance(message, Pick) and message.onset_ns == first.onset_ns:
            log.add_pick(message)
        elif isinstance(message, Motion):
            log.add_motion(message)
    return log


def _record(observation: StationObservation, truth: RecordTruth | None) -> Record | None:
    if observation.pick is None:
        return None
    longest_s = observation.pick.window_s
    looks = [observation.log.pick_within(min(window_s, longest_s)) for window_s in WINDOWS_S]
    picks = tuple(filter(None, looks))
    if len(picks) < len(WINDOWS_S) or not is_clear(picks[-1]):
        return None
    pga_ms2 = pgv_ms = math.nan  # a clipped record's shaking is not known
    if truth and truth.pga_ms2 and truth.pgv_ms and not truth.clipped:
        pga_ms2, pgv_ms = truth.pga_ms2, truth.pgv_ms
    elif (wave := observation.s_wave) and wave.peaks.ha > 0 and wave.peaks.hv > 0:
        pga_ms2, pgv_ms = wave.peaks.ha, wave.peaks.hv
    return Record(picks, observation.hypocentral_km, pga_ms2, pgv_ms)


def is_clear(pick: Pick) -> bool:
    return bound_of(pick.pa_ms2, pick.pa_noise_ms2, pick.clipped) is Bound.NONE
