"""Scores one folder against what really happened in it."""

import math
from dataclasses import replace
from pathlib import Path

from forewave.errors import InputError
from forewave.formats.recordings.gnss_file import find_gnss, read_gnss
from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.recording import Recording
from forewave.formats.recordings.truth import Truth, read_truth
from forewave.lab.common.outcomes import outcome
from forewave.lab.evaluate import alert_map, estimators, quakes, ruptures
from forewave.lab.evaluate.gnss import gnss_error
from forewave.lab.evaluate.methods import (
    NO_SENSOR,
    NO_SENSOR_LEAST_LEAD_S,
    WITHHELD,
    Results,
    run_methods,
    run_withheld,
)
from forewave.lab.evaluate.scores import (
    FOREWAVE,
    MAIN_LEVEL_G,
    WINDOWS_S,
    Failure,
    FolderScore,
)
from forewave.lab.evaluate.waveform import waveform_svg
from forewave.lab.replay.run import ReplayOptions
from forewave.lab.simulate.traffic import alerted
from forewave.messages import Event, Onsite
from forewave.models.shaking import expected_shaking
from forewave.protection.level import Level
from forewave.units import G_MS2, NS_PER_S

_ONSET_WITHIN_NS = 2 * NS_PER_S
_ONSITE_WINDOW_S = 3.0


def score_folder(
    folder: Path, options: ReplayOptions, with_baselines: bool, withhold: bool = False
) -> FolderScore:
    truth, recording = read_truth(folder), read_record_folder(folder)
    problems: list[str] = []
    if path := find_gnss(folder):
        try:
            options = replace(options, gnss=read_gnss(path, problems.append))
        except InputError as error:
            problems.append(f"{error} (scored without it)")
    results = run_methods(recording, options, truth.is_quiet, with_baselines)
    seconds = sum(
        trace.samples.shape[-1] / trace.sample_rate_hz
        for record in recording.stations
        for trace in record.traces
        if trace.channels[0] == record.channels[0].name
    )
    score = FolderScore.of(recording, truth, options.model, station_hours=seconds / 3600)
    score.problems += tuple(problems)
    scorer = _Scorer(score, truth, recording, results)
    if truth.is_quiet:
        scorer.false_picks()
        scorer.false_actions()
    elif truth.quake and truth.timing_ok:
        if withhold:
            run_withheld(results, recording, options)
        scorer.recognition()
        scorer.warnings()
    scorer.events(options)
    return score


class _Scorer:
    def __init__(
        self, score: FolderScore, truth: Truth, recording: Recording, results: Results
    ) -> None:
        self._score, self._truth, self._recording, self._results = score, truth, recording, results

    def recognition(self) -> None:
        for station, record in self._truth.records.items():
            if not record.is_earthquake_record or record.p_ns is None:
                continue
            self._score.earthquake_records += 1
            for method, by_station in self._results.beliefs.items():
                beliefs = by_station.get(station, [])
                near = [b for b in beliefs if abs(b.onset_ns - record.p_ns) <= _ONSET_WITHIN_NS]
                hits = [any(window_s in each.windows_s for each in near) for window_s in WINDOWS_S]
                _add(self._score.recognised, method, hits)
                if method == FOREWAVE and station in self._results.grounds:
                    self._explain(station, record.p_ns, hits)

    def false_picks(self) -> None:
        for method, by_station in self._results.beliefs.items():
            for beliefs in by_station.values():
                counts = [sum(each in belief.windows_s for belief in beliefs) for each in WINDOWS_S]
                _add(self._score.false_picks, method, counts)
                _add(self._score.false_cases, method, [count > 0 for count in counts])
        for station, picks in self._results.picks.items():
            first = [pick for pick in picks if pick.window_s == WINDOWS_S[0]]
            self._score.chances += [(pick.p_quake or 0.0, False) for pick in first]
            for onset_ns, windows_s in self._results.beliefs[FOREWAVE][station]:
                text = f"believed at {', '.join(f'{each:g}' for each in sorted(windows_s))} s"
                self._fail("false pick", station, onset_ns, text, 3, 5)

    def false_actions(self) -> None:
        for key, by_station in self._results.actions.items():
            self._score.false_actions[key] = sum(map(len, by_station.values()))
        for station, on in self._results.actions[FOREWAVE, MAIN_LEVEL_G].items():
            for on_ns, _ in on:
                self._fail("false action", station, on_ns, f"at {MAIN_LEVEL_G} g", 5, 5)

    def warnings(self) -> None:
        for (method, level_g), by_station in self._results.actions.items():
            least_s = NO_SENSOR_LEAST_LEAD_S if method in (NO_SENSOR, WITHHELD) else 0.0
            for station, on in by_station.items():
                ground = self._results.grounds[station]
                passes_ns = ground.passes_ns(Level("pga", level_g * G_MS2))
                found = outcome(on, passes_ns, least_s)
                self._score.warnings.setdefault((method, level_g), []).append(found)
                is_failure = found.verdict in ("missed", "needless")
                if is_failure and (method, level_g) == (FOREWAVE, MAIN_LEVEL_G):
                    text = f"peak {ground.horizontal_ms2.max(initial=0.0) / G_MS2:.3f} g"
                    text += f"; {-found.lead_s:.1f} s late" if found.lead_s is not None else ""
                    kind = f"{found.verdict} warning"
                    self._fail(kind, station, passes_ns or on[0][0], text, 15, 25)

    def events(self, options: ReplayOptions) -> None:
        truth, said = self._truth, self._results.said
        events, known = alerted(said), [truth.quake] if truth.quake else []
        if truth.kind == "unlabelled" and options.catalog is not None:
            known = quakes.listed_quakes(options.catalog, self._recording)
        matched = quakes.match(events, known, self._recording)
        self._score.other_alerts = len(events) - sum(map(len, matched.values()))
        for versions in events if truth.is_quiet else ():
            text = f"M{versions[0].magnitude:.1f} from {versions[0].stations} stations"
            self._fail("false alert", self._loudest(), versions[0].issued_ns, text, 10, 5)
        for quake, own in matched.items():
            if quake is not truth.quake and quake.magnitude < quakes.LEAST_MAGNITUDE:
                continue
            score = quakes.score_quake(self._score.name, quake, own, truth)
            if own and quake is truth.quake:
                last = quakes.last_version(own)
                score.early_estimators, score.estimators = (
                    {name: size - quake.magnitude for name, size in found.items()}
                    for found in estimators.magnitudes(last, said, self._recording, options)
                )
                score.estimators |= gnss_error(options.gnss, last, quake)
                versions = max(own, key=lambda each: each[-1].stations)
                score.lines = ruptures.line_scores(versions, said, truth, options.region)
                score.growth = ruptures.growth_scores(own[0], quake.magnitude)
            self._score.quakes.append(score)
            if len(own) != 1:
                kind = "split earthquake" if own else "no alert"
                text = f"M{quake.magnitude:.1f}, {len(own)} alerting events"
                self._fail(kind, self._loudest(), quake.origin_ns, text, 5, 60)
            if own and quake is truth.quake and truth.timing_ok:
                self._expected_shaking(own[0][0])
                stations = alert_map.measured(self._recording, truth, self._results.grounds)
                self._score.map_errors = alert_map.map_errors(said, own, stations)

    def _explain(self, station: str, p_ns: int, hits: list[bool]) -> None:
        near = [
            p for p in self._results.picks[station] if abs(p.onset_ns - p_ns) <= _ONSET_WITHIN_NS
        ]
        if first := [pick.p_quake or 0.0 for pick in near if pick.window_s == WINDOWS_S[0]]:
            self._score.chances.append((max(first), True))
        if not (hits[0] and hits[-1]):
            reasons = sorted({pick.reason for pick in near if pick.reason})
            windows = [f"{s:g}" for s, hit in zip(WINDOWS_S, hits, strict=True) if not hit]
            text = f"at {', '.join(windows)} s: {', '.join(reasons) or 'no trigger within 2 s'}"
            self._fail("not recognised", station, p_ns, text, 3, 5)
        early = [
            said
            for _, said in self._results.said
            if isinstance(said, Onsite) and said.station == station
            if abs(said.onset_ns - p_ns) <= _ONSET_WITHIN_NS and said.window_s <= _ONSITE_WINDOW_S
        ]
        if early:
            self._note_pga("on-site PGA at 3 s", station, early[-1].pga_ms2, early[-1].pga_sigma_ln)

    def _expected_shaking(self, event: Event) -> None:
        for record in self._recording.stations:
            shaking = expected_shaking(event, record.latitude, record.longitude)
            name = "network PGA at the first alert"
            self._note_pga(name, record.id, shaking.pga_ms2, shaking.pga_sigma_ln)

    def _note_pga(self, name: str, station: str, pga_ms2: float, sigma_ln: float) -> None:
        record = self._truth.records.get(station)
        peak_ms2 = self._results.grounds[station].horizontal_ms2.max(initial=0.0)
        if record and record.is_earthquake_record and not record.clipped and peak_ms2 * pga_ms2 > 0:
            off = math.log(pga_ms2 / peak_ms2) / sigma_ln
            self._score.sigmas_off.setdefault(name, []).append(off)

    def _loudest(self) -> str:
        grounds = self._results.grounds
        return max(grounds, key=lambda each: grounds[each].horizontal_ms2.max(initial=0.0))

    def _fail(
        self, kind: str, station: str, time_ns: int, text: str, before_s: float, after_s: float
    ) -> None:
        svg = waveform_svg(self._results.grounds[station], time_ns, before_s, after_s)
        self._score.failures.append(Failure(kind, self._score.name, station, time_ns, text, svg))


def _add(sums: dict[str, list[int]], method: str, counts: list[int] | list[bool]) -> None:
    before = sums.get(method, [0] * len(counts))
    sums[method] = [old + new for old, new in zip(before, counts, strict=True)]
