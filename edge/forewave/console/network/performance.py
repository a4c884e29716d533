"""The live testing centre: the delay and the errors of each alert, against the catalogue."""

import json
import math
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from forewave.console.common.pacing import paced
from forewave.console.network import reports
from forewave.physics.geodesy import distance_km
from forewave.store.history import History
from forewave.store.history_catalog import MISSED
from forewave.units import NS_PER_S, iso_time

VERDICTS = ("confirmed", "false", "missed", "unchecked")
MEASURES = (
    "first_alert_s",
    *("first_magnitude_error", "first_location_error_km", "first_origin_error_s"),
    *("last_magnitude_error", "last_location_error_km", "last_origin_error_s"),
)
COLUMNS = (
    *("origin_time", "verdict", "id", "catalog_id", "magnitude", "latitude", "longitude"),
    *MEASURES,
)
_MOST_ROWS = 100_000
_MOST_PERIODS = 36
_PLOTTED = 500
_Row = dict[str, Any]


def rows(history: History) -> list[_Row]:
    """Each alert and each miss, newest first. Place, time and size are the catalogue's, if any."""

    def read() -> tuple[list[sqlite3.Row], list[sqlite3.Row]]:
        events = paced(reports.rows(history, reports.LATEST_NS, _MOST_ROWS))
        alerts = [row for row in events if row["verdict"] in VERDICTS]
        return alerts, history.run(f"SELECT * FROM catalog WHERE {MISSED} LIMIT {_MOST_ROWS}")

    alerts, misses = history.at_one_moment(read)
    found = [*map(_alert, paced(alerts)), *map(_miss, paced(misses))]
    return sorted(found, key=lambda row: row["origin_time"])[::-1]


def summary(history: History) -> dict[str, Any]:
    found = rows(history)
    # Days, months or years: the finest that fit.
    width = next(
        (w for w in (10, 7) if len({row["origin_time"][:w] for row in found}) <= _MOST_PERIODS), 4
    )
    return {
        "all": _scores(found),
        "by_magnitude": _grouped(found, "magnitude_from", lambda row: math.floor(row["magnitude"])),
        "by_period": _grouped(found, "period", lambda row: row["origin_time"][:width]),
        "latest": [row for row in found if row["first_alert_s"] is not None][:_PLOTTED],
    }


def _row(verdict: str, event_id: str | None, source: _Row) -> _Row:
    return dict.fromkeys(COLUMNS) | {
        "origin_time": iso_time(source["origin_ns"]),
        "verdict": verdict,
        "id": event_id,
        **{name: source[name] for name in ("magnitude", "latitude", "longitude")},
    }


def _miss(entry: sqlite3.Row) -> _Row:
    return _row("missed", None, dict(entry)) | {"catalog_id": entry["id"]}


def _alert(event: sqlite3.Row) -> _Row:
    last = json.loads(event["latest"])
    if event["verdict"] != "confirmed" or event["c_ns"] is None:
        return _row(event["verdict"], event["id"], last)
    true = {name: event[f"c_{name}"] for name in ("magnitude", "latitude", "longitude")}
    row = _row("confirmed", event["id"], true | {"origin_ns": event["c_ns"]})
    row["catalog_id"] = event["catalog_id"]
    row["first_alert_s"] = round((event["alert_ns"] - event["c_ns"]) / NS_PER_S, 2)
    for which, version in (("first", json.loads(event["first_alert"] or "null")), ("last", last)):
        if version:
            places = (version["latitude"], version["longitude"], row["latitude"], row["longitude"])
            late_ns = version["origin_ns"] - event["c_ns"]
            row[f"{which}_magnitude_error"] = round(version["magnitude"] - row["magnitude"], 2)
            row[f"{which}_location_error_km"] = round(float(distance_km(*places)), 1)
            row[f"{which}_origin_error_s"] = round(late_ns / NS_PER_S, 2)
    return row


def _grouped(found: Iterable[_Row], name: str, key: Callable[[_Row], Any]) -> Iterator[_Row]:
    groups = defaultdict(list)
    for row in paced(found):
        groups[key(row)].append(row)
    return ({name: value, **_scores(groups[value])} for value in sorted(groups))


def _scores(group: list[_Row]) -> _Row:
    """The median keeps its sign, and so shows a bias; `p90` is of the size alone."""
    counts = Counter(row["verdict"] for row in group)
    scores: _Row = {verdict: counts[verdict] for verdict in VERDICTS}
    for name in paced(MEASURES):
        values = np.array([row[name] for row in group if row[name] is not None])
        scores[name] = None
        if len(values):
            median, p90 = float(np.median(values)), float(np.percentile(np.abs(values), 90))
            scores[name] = {"median": round(median, 2), "p90": round(p90, 2)}
    return scores
