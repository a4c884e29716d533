"""Sums the folders' scores into the figures of an evaluation, as JSON data."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from forewave.lab.common.outcomes import Outcome
from forewave.lab.evaluate import ruptures
from forewave.lab.evaluate.alert_map import map_figures
from forewave.lab.evaluate.scores import (
    FOREWAVE,
    WINDOWS_S,
    Estimate,
    Folder,
    FolderScore,
    QuakeScore,
)
from forewave.units import iso_time

_NORMAL_90 = 1.645
_RADIAL_90 = 2.146  # of a two-dimensional normal
_CHANCE_EDGES = (0.0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.0)

Figures = dict[str, Any]


def evaluation(
    folders: Sequence[Folder], cross_validated: bool, problems: list[str], figures: Figures
) -> Figures:
    """The JSON line, round the figures of one kind of evaluation."""
    return {
        "type": "evaluation",
        "issued": iso_time(max(each.end_ns for each in folders)),
        "cross_validated": cross_validated,
        "folders": [
            {key: getattr(each, key) for key in ("name", "kind", "group", "in_fit", "stations")}
            for each in folders
        ],
        "windows_s": WINDOWS_S,
        **figures,
        "problems": problems + [f"{f.name}: {each}" for f in folders for each in f.problems],
        "credit": sorted({each.credit for each in folders if each.credit}),
    }


def summarise(scores: Sequence[FolderScore], cross_validated: bool, problems: list[str]) -> Figures:
    quakes = [quake for score in scores for quake in score.quakes]
    quiet = [score for score in scores if score.false_picks]
    figures = {
        "recognition": _recognition(scores),
        "false_picks": {
            kind: _false_picks([score for score in quiet if score.kind == kind])
            for kind in sorted({score.kind for score in quiet})
        },
        "false_actions": _false_actions(quiet),
        "warnings": _warnings(scores),
        "events": {
            "well_recorded": _events([quake for quake in quakes if quake.is_well_recorded]),
            "all": _events(quakes),
            "last_magnitude_by_sequence": _by_sequence(scores),
            "false_alerts": sum(score.other_alerts for score in quiet),
            "other_alerts": sum(score.other_alerts for score in scores if not score.false_picks),
            "each": list(map(_quake, quakes)),
        },
        "alert_map": map_figures(scores),
        "ruptures": ruptures.summarise(quakes),
        "calibration": {"p_quake": _chances(scores), "intervals_90": _intervals(scores, quakes)},
        "failures": [
            {"kind": kind, "folder": folder, "station": station, "time": iso_time(at), "text": text}
            for score in scores
            for kind, folder, station, at, text, _ in score.failures
        ],
    }
    return evaluation(scores, cross_validated, problems, figures)


def _share(part: float, whole: float) -> float | None:
    return round(part / whole, 4) if whole else None


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(median(known), 3) if known else None


def _sums(tables: Iterable[dict[str, list[int]]]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for table in tables:
        for method, counts in table.items():
            rows[method].append(counts)
    return {method: list(map(sum, zip(*each, strict=True))) for method, each in rows.items()}


def _recognition(scores: Sequence[FolderScore]) -> Figures:
    groups = defaultdict(list)
    for score in scores:
        if score.earthquake_records:
            groups[score.group].append(score)
    sequences = {name: _recall(groups[name]) for name in sorted(groups)}
    whole = _recall(scores)
    for method, figures in whole["methods"].items():
        recalls = [each["methods"][method]["recall"] for each in sequences.values()]
        figures["recall_by_sequence"] = [
            _share(sum(each), len(each)) for each in zip(*recalls, strict=True)
        ]
    own = {
        name: {"records": each["records"], **each["methods"][FOREWAVE]}
        for name, each in sequences.items()
    }
    return {**whole, "sequences": own}


def _recall(scores: Sequence[FolderScore]) -> Figures:
    records = sum(score.earthquake_records for score in scores)
    methods = {
        method: {"recognised": counts, "recall": [_share(count, records) for count in counts]}
        for method, counts in _sums(score.recognised for score in scores).items()
    }
    return {"records": records, "methods": methods}


def _false_picks(scores: Sequence[FolderScore]) -> Figures:
    hours, cases = sum(s.station_hours for s in scores), sum(s.stations for s in scores)
    failed = _sums(score.false_cases for score in scores)
    methods = {
        method: {
            "picks": counts,
            "per_station_hour": [_share(count, hours) for count in counts],
            "cases": failed[method],
            "share_of_cases": [_share(count, cases) for count in failed[method]],
        }
        for method, counts in _sums(score.false_picks for score in scores).items()
    }
    return {"station_hours": round(hours, 2), "cases": cases, "methods": methods}


def _false_actions(scores: Sequence[FolderScore]) -> Figures:
    days = sum(score.station_hours for score in scores) / 24
    counts: Counter[tuple[str, float]] = Counter()
    for score in scores:
        counts.update(score.false_actions)
    methods: Figures = defaultdict(dict)
    for (method, level_g), count in counts.items():
        methods[method][str(level_g)] = {"actions": count, "per_station_day": _share(count, days)}
    return {"station_days": round(days, 3), "methods": methods}


def _warnings(scores: Sequence[FolderScore]) -> Figures:
    outcomes: dict[tuple[str, float], list[Outcome]] = defaultdict(list)
    for score in scores:
        for key, each in score.warnings.items():
            outcomes[key] += each
    levels: Figures = defaultdict(dict)
    for (method, level_g), each in outcomes.items():
        levels[str(level_g)][method] = warning_figures(each)
    return levels


def warning_figures(outcomes: Sequence[Outcome]) -> Figures:
    counts = Counter(each.verdict for each in outcomes)
    timely, missed, needless = counts["timely"], counts["missed"], counts["needless"]
    return {
        "timely": timely,
        "missed": missed,
        "needless": needless,
        "precision": _share(timely, timely + needless),
        "recall": _share(timely, timely + missed),
        "f1": _share(2 * timely, 2 * timely + missed + needless),
        "median_lead_s": _median(each.lead_s for each in outcomes if each.verdict == "timely"),
    }


def _events(quakes: Sequence[QuakeScore]) -> Figures:
    errors, early = defaultdict(list), defaultdict(list)
    for quake in quakes:
        for name, error in quake.early_estimators.items():
            early[name].append(abs(error))
        for name, error in quake.estimators.items():
            errors[name].append(abs(error))
    return {
        "earthquakes": len(quakes),
        "alerted": sum(quake.alerting_events > 0 for quake in quakes),
        "alerted_once": sum(quake.alerting_events == 1 for quake in quakes),
        "median_after_origin_s": _median(quake.after_origin_s for quake in quakes),
        "median_after_second_p_s": _median(quake.after_second_p_s for quake in quakes),
        "first": _errors([quake.first for quake in quakes if quake.first]),
        "last": _errors([quake.last for quake in quakes if quake.last]),
        "estimators": {
            name: {
                "earthquakes": len(each),
                "median_magnitude_error": _median(each),
                "earthquakes_at_3_s": len(early[name]),
                "median_magnitude_error_at_3_s": _median(early[name]),
            }
            for name, each in sorted(errors.items(), key=lambda each: _median(each[1]) or 0.0)
        },
    }


def _by_sequence(scores: Sequence[FolderScore]) -> Figures:
    """The median of each sequence's own median error, so that a large one counts as one."""
    errors, far_off = defaultdict(list), 0
    for score in scores:
        for quake in score.quakes:
            if quake.last:
                errors[score.group].append(error := abs(quake.last.magnitude_error))
                far_off += quake.magnitude > 4 and error >= 0.5
    return {
        "sequences": len(errors),
        "median_error": _median(map(median, errors.values())),
        "above_m4_off_by_half": far_off,
    }


def _errors(estimates: Sequence[Estimate]) -> Figures:
    return {
        "median_epicentre_error_km": _median(each.epicentre_error_km for each in estimates),
        "median_magnitude_error": _median(abs(each.magnitude_error) for each in estimates),
    }


def _quake(quake: QuakeScore) -> Figures:
    plain = ("magnitude", "is_well_recorded", "alerting_events", "after_origin_s")
    return {
        "folder": quake.name,
        "origin_time": iso_time(quake.origin_ns),
        **{key: getattr(quake, key) for key in (*plain, "after_second_p_s", "strike_deg")},
        "first": quake.first._asdict() if quake.first else None,
        "last": quake.last._asdict() if quake.last else None,
    }


def _chances(scores: Sequence[FolderScore]) -> Figures:
    chances = [each for score in scores for each in score.chances]
    bins = []
    for low, high in pairwise(_CHANCE_EDGES):
        if within := [(p, real) for p, real in chances if low <= p < high or p == high == 1]:
            stated, real = (_share(sum(each), len(within)) for each in zip(*within, strict=True))
            bins.append(
                {"from": low, "to": high, "triggers": len(within), "stated": stated, "real": real}
            )
    return {
        "brier": _share(sum((p - real) ** 2 for p, real in chances), len(chances)),
        "bins": bins,
    }


def _intervals(scores: Sequence[FolderScore], quakes: Sequence[QuakeScore]) -> Figures:
    holds: dict[str, list[bool]] = defaultdict(list)
    for quake in quakes:
        for when, each in (("first alert", quake.first), ("last version", quake.last)):
            if each:
                reach_km = _RADIAL_90 * each.location_sigma_km
                holds[f"epicentre at the {when}"].append(each.epicentre_error_km <= reach_km)
                reach = _NORMAL_90 * each.magnitude_sigma
                holds[f"magnitude at the {when}"].append(abs(each.magnitude_error) <= reach)
    for score in scores:
        for name, offs in score.sigmas_off.items():
            holds[name] += [abs(off) <= _NORMAL_90 for off in offs]
    return {
        name: {"cases": len(each), "held": _share(sum(each), len(each))}
        for name, each in holds.items()
    }
