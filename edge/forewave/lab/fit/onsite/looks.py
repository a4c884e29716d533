"""What a site beside each station knew, each time that its rule looked, and what then came."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.recording import StationRecord
from forewave.formats.recordings.truth import LEAST_PGA_MS2, RecordTruth, read_truth
from forewave.lab.common.ground import Ground, Times
from forewave.lab.replay.run import ReplayOptions, replay
from forewave.messages import Event, Motion, Pick, Shaking
from forewave.models.onsite import time_term
from forewave.models.shaking import Expected, expected_shaking
from forewave.models.site import SiteWeights
from forewave.nodes.harness import Said
from forewave.physics.geodesy import distance_km
from forewave.protection import fusion
from forewave.protection.evidence import EvidenceStore, Heard
from forewave.station.motion.onsite import Onsets
from forewave.station.picking.p_wave import TAU_C_WINDOW_S
from forewave.units import G_MS2, NS_PER_S, Floats

LEVELS = {"pga": np.geomspace(0.0125, 0.2, 25) * G_MS2, "pgv": np.geomspace(0.003, 0.3, 25)}
_FAINTEST_MS2 = LEVELS["pga"][0] / 4  # what is measured or expected below this moves no rule
_NO_PEAK = 1e-9


class OwnLooks(NamedTuple):
    """Columns, with a row for each report of an earthquake here. Peaks are running, and in ln."""

    time_s: Floats
    time_term: Floats
    across: Floats  # this and the next three are `wave_terms`
    period: Floats
    leading: Floats
    fading: Floats
    za_ln: Floats  # the verticals are discounted for doubt
    ha_ln: Floats
    zv_ln: Floats
    hv_ln: Floats
    held_from: Floats  # a site holds the most that was expected in the rows from this one on


class RemoteLooks(NamedTuple):
    """Columns, with a row for each look at an event or at strong shaking nearby."""

    time_s: Floats
    pga_ln: Floats
    plum_km: Floats  # 0 for an event
    youth: Floats  # this and the next two are `young_terms`
    strength: Floats
    newborn: Floats
    spare_s: Floats  # the lead that waiting for the P wave would leave; none once it is overdue
    own_row: Floats  # the latest of the same earthquake here, or -1
    time_term: Floats  # of that
    lowered_ln: Floats  # the most that it may lower the expectation
    is_past: Floats  # the S wave


class Course(NamedTuple):
    """One site in one earthquake. The looks are [column, row]; times count from the origin."""

    own: Floats
    remote: Floats
    passes_s: Mapping[str, Floats]  # each of `LEVELS`: infinite if never, and NaN if not known
    peaks: Mapping[str, float]
    p_s: float  # NaN where the record is not fit to show the scatter


def measure(folder: Path) -> list[Course]:
    """On any clock. The stations and the network are the default model's."""
    truth, recording = read_truth(folder), read_record_folder(folder)
    known = [each.pga_ms2 for each in truth.records.values() if each.pga_ms2]
    if truth.quake is None or max(known, default=0.0) < _FAINTEST_MS2:
        return []
    said = replay(recording, ReplayOptions(rules=()))
    return courses(said, recording.stations, truth.records, truth.quake.origin_ns)


def courses(
    said: Iterable[Said],
    records: Sequence[StationRecord],
    truths: Mapping[str, RecordTruth],
    origin_ns: int,
) -> list[Course]:
    """Of the records that have horizontals."""
    sites = {each.id: _Site(each, origin_ns) for each in records if len(each.channels) >= 3}
    store = EvidenceStore()
    for time_ns, message in said:
        if isinstance(message, Pick | Motion):
            if (site := sites.get(message.station)) and site.hear_station(message, time_ns):
                for heard in store.alerts(time_ns):
                    site.look_at(heard.event, time_ns)
        elif isinstance(message, Event):
            is_news = store.admit(Heard(message, time_ns, 0, {}))
            for site in sites.values() if is_news and message.alert else ():
                if message.state == "active":
                    site.look_at(message, time_ns)
        elif isinstance(message, Shaking):
            for site in sites.values():
                site.look_around(message, time_ns)
    return [site.course(truths.get(name)) for name, site in sites.items()]


class _Site:
    def __init__(self, record: StationRecord, origin_ns: int) -> None:
        self._record, self._origin_ns = record, origin_ns
        self._onsets = Onsets()
        self._own: list[tuple[float, ...]] = []
        self._remote: list[tuple[float, ...]] = []
        self._latest: dict[int, tuple[int, int]] = {}  # by onset: its row, and the onset as heard
        self._expected: dict[tuple[str, int], Expected] = {}
        self._seen: dict[str, tuple[float, ...]] = defaultdict(tuple)

    def hear_station(self, message: Pick | Motion, time_ns: int) -> bool:
        """True if the station may have warned anew."""
        if (peaks := self._onsets.follow(message)) is None:
            return False
        sizes = (peaks.trust * peaks.za_ms2, peaks.ha_ms2, peaks.trust * peaks.zv_ms, peaks.hv_ms)
        row = (
            self._seconds(time_ns),
            time_term(peaks.elapsed_s),
            *peaks.terms(),
            *(math.log(size + _NO_PEAK) for size in sizes),
        )
        held_from: float = len(self._own)
        if (latest := self._latest.get(message.onset_ns)) and peaks.elapsed_s > TAU_C_WINDOW_S:
            *before, held_from = self._own[latest[0]]
            if tuple(before[-len(sizes) :]) == row[-len(sizes) :]:
                return False
        heard_ns = time_ns - (message.issued_ns - message.onset_ns)
        self._latest[message.onset_ns] = (len(self._own), heard_ns)
        self._own.append((*row, held_from))
        return True

    def look_at(self, event: Event, time_ns: int) -> None:
        if (expected := self._expected.get(version := (event.id, event.version))) is None:
            place = (self._record.latitude, self._record.longitude)
            expected = self._expected[version] = expected_shaking(event, *place)
        if expected.pga_ms2 < _FAINTEST_MS2:
            return
        p_ns, s_ns = expected.p_arrival_ns, expected.s_arrival_ns
        known_ns, slack_ns = p_ns + fusion.CONFIRMATION_NS, fusion.ARRIVAL_SLACK_NS
        look = (
            math.log(expected.pga_ms2),
            0.0,
            *fusion.event_terms(event, expected.pga_ms2),
            (s_ns - known_ns) / NS_PER_S if time_ns < known_ns else math.nan,
            *self._own_between(p_ns - slack_ns, s_ns + slack_ns, time_ns),
            math.log(fusion.most_lowered(event.magnitude)),
            time_ns > s_ns + fusion.S_SEEN_NS,
        )
        self._note(event.id, look, time_ns)

    def look_around(self, shaking: Shaking, time_ns: int) -> None:
        """The one observation that counts for most, at the usual fading."""
        place, fade = (
            (self._record.latitude, self._record.longitude),
            SiteWeights().plum_fade_per_km,
        )
        near = [
            (math.log(seen.pga_ms2), km)
            for seen in shaking.observations
            if seen.station != self._record.id
            if (km := float(distance_km(*place, seen.latitude, seen.longitude))) <= fusion.PLUM_KM
        ]
        if near:
            strongest = max(near, key=lambda each: each[0] - fade * each[1])
            own = self._own_between(time_ns - fusion.PLUM_ONSET_NS, time_ns, time_ns)
            look = (*strongest, 0.0, 0.0, 0.0, math.inf, *own, math.log(fusion.most_lowered()), 0.0)
            self._note("", look, time_ns)

    def course(self, truth: RecordTruth | None) -> Course:
        ground, clipped = Ground(self._record), bool(truth and truth.clipped)
        series = {"pga": ground.horizontal_ms2, "pgv": ground.horizontal_ms}
        passes_s = {
            name: self._passes_s(ground.time_ns, values, LEVELS[name], clipped)
            for name, values in series.items()
        }
        peaks = {name: float(values.max(initial=0.0)) for name, values in series.items()}
        p_ns = truth.p_ns if truth and not clipped and peaks["pga"] > LEAST_PGA_MS2 else None
        return Course(
            np.reshape(self._own, (-1, len(OwnLooks._fields))).T,
            np.reshape(self._remote, (-1, len(RemoteLooks._fields))).T,
            passes_s,
            peaks,
            math.nan if p_ns is None else self._seconds(p_ns),
        )

    def _note(self, source: str, look: tuple[float, ...], time_ns: int) -> None:
        if look != self._seen[source]:
            self._seen[source] = look
            self._remote.append((self._seconds(time_ns), *look))

    def _own_between(self, earliest_ns: int, latest_ns: int, time_ns: int) -> tuple[float, float]:
        """The row of the onset with the largest vertical, and the time since the first onset."""
        found = [each for each in self._latest.values() if earliest_ns <= each[1] <= latest_ns]
        if not found:
            return -1.0, 0.0
        rows, onsets_ns = zip(*found, strict=True)
        za = OwnLooks._fields.index("za_ln")
        row = max(rows, key=lambda each: self._own[each][za])
        return row, time_term((time_ns - min(onsets_ns)) / NS_PER_S)

    def _passes_s(self, time_ns: Times, values: Floats, levels: Floats, clipped: bool) -> Floats:
        first = np.searchsorted(np.maximum.accumulate(values), levels, "right")
        never = math.nan if clipped else math.inf
        return np.append((time_ns - self._origin_ns) / NS_PER_S, never)[first]

    def _seconds(self, time_ns: int) -> float:
        return (time_ns - self._origin_ns) / NS_PER_S
