"""The history of events, its score against the catalogue, and its exports."""

import csv
import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from forewave.messages import Association, Now
from forewave.store import history as history_file
from forewave.store.history import History
from forewave.store.history_catalog import VERDICT, Entry, put_entry
from forewave.store.history_events import put_action, put_event, sweep_actions
from tests.support.broker import wait_for
from tests.support.console import (
    MARKUP,
    Served,
    action,
    arrival,
    at,
    catalog,
    event,
    heartbeat,
    status,
)
from tests.support.schemas import field, valid_quakeml


def later(name, origin_s, **changes):
    return event(origin_s + 5, id=name, origin_ns=at(origin_s), **changes)


def verdicts(document):
    return {each["id"]: each["verdict"] for each in document["events"]}


def test_an_event_keeps_its_versions_picks_and_seconds_across_a_restart(tmp_path):
    arrivals = (
        arrival("XX.A", 2, 2.5, 2.6),
        arrival("XX.B", 3, 3.5, 3.7),
        arrival("XX.C", 6, 7, 8),
    )
    association = Association(event_id="first", version=3, arrivals=arrivals)
    with Served(tmp_path) as served:
        served.say(event(2.7, alert=False), event(3.75, version=2), action(3.9))
        served.say(event(4.75, version=2, repeat=True), event(8, version=3, magnitude=6.9))
        served.say_at(at(8), association)
    with Served(tmp_path) as served:
        served.say(event(9, version=3, repeat=True), event(60, version=4, state="ended"))
        found = served.until("events/first", lambda d: d["state"] == "ended")
    assert [each["magnitude"] for each in found["versions"]] == [6.5, 6.5, 6.9, 6.5]
    assert [each["station"] for each in found["picks"]] == ["XX.A", "XX.B", "XX.C"]
    assert found["first_alert_s"] == 3.75
    assert [tuple(each.values()) for each in found["timeline"]] == [
        ("travel", 2.0),
        ("stations", 1.0),
        ("decision", 0.5),
        ("transit", 0.2),
        ("aggregator", 0.05),
        ("delivery", 0.15),
    ]


def test_false_and_missed_events_are_counted_and_follow_the_catalogue(served):
    served.say(status("XX.A"), heartbeat(-10))
    served.until("stations", lambda d: d["stations"])
    served.say(
        event(),
        later("ghost", 100),
        later("withdrawn", 200),
        later("withdrawn", 200, version=2, state="cancelled", alert=False),
        later("rehearsal", 300, drill=True),
        later("doubt", 400, alert=False),
        later("twin", 1),
        event(7, version=2, replaces=("twin",)),
        later("recent", 3500),
    )
    entries = catalog(
        ("before our time", -9000, 6.0, 35.8),
        ("foreshock", -1, 2.0, 35.77),
        ("main", 1.5, 6.6, 35.8),
        ("unalerted", 400, 4.5, 35.8),
        ("small", 500, 2.5, 35.8),
        ("far", 600, 6.0, 45.0),
    )
    served.say_at(at(3600), entries)
    score = served.until("score", lambda d: d["missed"])
    assert [score[key] for key in ("confirmed", "false", "missed", "unchecked")] == [1, 2, 1, 1]
    assert [miss["catalog_id"] for miss in score["misses"]] == ["unalerted"]
    assert verdicts(served.until("events", bool)) == {
        "first": "confirmed",
        "ghost": "false",
        "withdrawn": "false",
        "rehearsal": "drill",
        "doubt": "no alert",
        "recent": "unchecked",
    }
    match = served.until("events/first", bool)
    assert [match[f"catalog_{key}"] for key in ("id", "offset_km", "offset_s")] == [
        "main",
        3.3,
        -1.5,
    ]
    assert served.until("events/twin", bool)["merged_into"] == "first"

    served.say_at(at(3700), catalog(("late", 101, 5.0, 35.8), deleted_ids=("unalerted",)))
    served.until("score", lambda d: (d["confirmed"], d["false"], d["missed"]) == (2, 1, 0))


@pytest.mark.parametrize("route", ["score", "performance", "events/first"])
def test_an_answer_is_of_one_moment_though_the_history_changes_between_its_queries(
    served, monkeypatch, route
):
    served.say(event(alert=False))
    served.until("events", lambda d: d["events"])
    run, written = History.run, []

    def run_then_write(history, sql, *values):
        found = run(history, sql, *values)
        if VERDICT in sql and not written:
            written.append(sql)
            with history.transaction():
                put_event(history, event(6, version=2), Now.at(at(6)))
                put_entry(history, Entry("lost", at(900), 35.8, -117.6, 8.0, 5.0, True))
        return found

    monkeypatch.setattr(History, "run", run_then_write)
    found = served.until(route, bool)
    if route == "events/first":
        assert found["version"] == len(found["versions"]) == 2
    else:
        counts = found.get("all", found)
        assert (counts["unchecked"], counts["missed"]) == (1, 1)


def test_exports_hold_the_same_events_and_keep_names_as_text(served):
    served.say(status("XX.A"), heartbeat(-10), event(id=MARKUP), later("second", 100, drill=True))
    served.say_at(at(200), catalog(("@SUM(A1);=1", 0, 6.6, 35.8)))
    served.until("events", lambda d: verdicts(d).get(MARKUP) == "confirmed")
    _, headers, body = served.fetch("events.csv")
    rows = list(csv.DictReader(body.decode("utf-8-sig").splitlines()))
    assert "attachment" in headers["Content-Disposition"]
    assert [row["id"] for row in rows] == ["second", f"'{MARKUP}"]
    assert (rows[1]["catalog_id"], rows[1]["longitude"]) == ("'@SUM(A1),=1", "-117.6")
    features = json.loads(served.fetch("events.geojson")[2])["features"]
    assert [each["id"] for each in features] == ["second", MARKUP]
    assert features[1]["geometry"]["coordinates"] == [-117.6, 35.77]
    events = valid_quakeml(served.fetch("events.xml")[2]).findall(".//{*}event")
    assert [each.findtext("{*}type") for each in events] == ["not existing", "earthquake"]
    assert field(events[1], "mag", "value") == "6.50"
    older = served.until("events?limit=1&before=2019-07-06T03:20:00Z", bool)
    assert list(verdicts(older)) == [MARKUP]


def test_a_long_list_loses_no_event_of_equal_time(served):
    served.say(*(event(id=f"e{index}") for index in range(210)))
    assert len(verdicts(served.until("events?limit=999", lambda d: len(d["events"]) >= 210))) == 210


def test_the_file_stays_within_its_cap_and_drops_the_oldest(tmp_path):
    path = tmp_path / "history.sqlite"
    history = History(path, 200_000)
    for start in range(0, 600, 10):
        with history.transaction():
            for index in range(start, start + 10):
                put_event(history, later(f"e{index}", 100 * index), Now.at(at(100 * index)))
    kept = [row["id"] for row in history.run("SELECT id FROM events ORDER BY origin_ns")]
    history.close()
    assert path.stat().st_size <= 200_000
    assert 20 < len(kept) < 600 and kept == [f"e{index}" for index in range(600 - len(kept), 600)]


@pytest.mark.parametrize("words", ["upgrade Forewave", "not a Forewave history"])
def test_a_newer_or_foreign_file_is_untouched_and_events_wait_for_its_removal(tmp_path, words):
    path = tmp_path / "history.sqlite"
    History(path, 1_000_000).close()
    database = sqlite3.connect(path)
    database.execute(f"PRAGMA {'user_version' if 'upgrade' in words else 'application_id'} = 99")
    database.close()
    before = path.read_bytes()
    with Served(tmp_path) as served:
        served.say(event())
        wait_for(lambda: words in (served.console.fault or ""), "the fault")
        served.until("live", lambda live: live["events"])
        code, _, body = served.fetch("events")
        assert code == 503 and words in body.decode()
        assert path.read_bytes() == before
        path.unlink()
        served.until("events", verdicts)


def test_the_first_format_is_migrated_whole_or_not_at_all(tmp_path, monkeypatch):
    path = tmp_path / "history.sqlite"
    sample = Path(__file__).parents[1] / "compatibility" / "samples" / "1" / "history.sqlite.gz"
    path.write_bytes(gzip.decompress(sample.read_bytes()))

    def contents():
        with closing(sqlite3.connect(path)) as db:
            tables = ("events", "parts", "catalog", "stations", "marks")
            rows = [[row[:11] for row in db.execute(f"SELECT * FROM {each}")] for each in tables]
            return db.execute("PRAGMA user_version").fetchone()[0], rows

    version, rows = contents()
    with monkeypatch.context() as patch, pytest.raises(sqlite3.Error):
        patch.setattr(history_file, "_STEPS", (*history_file._STEPS, "the power fails;"))
        History(path, 1_000_000)
    assert contents() == (1, rows) and version == 1
    History(path, 1_000_000).close()
    assert contents() == (2, rows)
    with Served(tmp_path) as served:
        scores = served.until("performance", bool)["all"]
        errors = [scores[f"{which}_magnitude_error"]["median"] for which in ("first", "last")]
        assert errors[1] - errors[0] == pytest.approx(0.4)
        assert served.change("events/first/mark?real=false") == (200, {"marked": False})
        assert served.until("events/first", bool)["verdict"] == "false"


def test_delays_and_errors_by_magnitude_by_day_and_as_csv(served):
    served.say(status("XX.A"), heartbeat(-10))
    served.until("stations", lambda d: d["stations"])
    day_s = 86_400
    served.say(event(3, alert=False, magnitude=4.0), event(4, version=2, magnitude=5.6))
    served.say(event(9, version=3, magnitude=6.5), later("ghost", 100, magnitude=4.2))
    served.say(later("second", day_s, magnitude=6.3))
    entries = (("a", 1, 6.6, 35.87), ("b", day_s, 6.1, 35.77), ("c", day_s + 500, 4.5, 35.8))
    served.say_at(at(day_s + 3000), catalog(*entries))
    found = served.until("performance", lambda d: d["all"]["missed"])
    small, large = found["by_magnitude"]
    assert [small[key] for key in ("magnitude_from", "false", "missed")] == [4, 1, 1]
    assert small["first_alert_s"] is None
    assert large["first_alert_s"] == {"median": 4.0, "p90": 4.8}
    assert large["first_magnitude_error"] == {"median": -0.4, "p90": 0.92}
    days = {each["period"]: each["first_alert_s"]["median"] for each in found["by_period"]}
    assert days == {"2019-07-06": 3.0, "2019-07-07": 5.0}
    rows = list(csv.DictReader(served.fetch("performance.csv")[2].decode("utf-8-sig").splitlines()))
    assert [row["verdict"] for row in rows] == ["missed", "confirmed", "false", "confirmed"]
    wanted = ("last_magnitude_error", "first_location_error_km", "first_origin_error_s")
    assert [rows[-1][key] for key in wanted] == ["-0.1", "11.1", "-1.0"]


def test_an_action_that_no_event_explains_is_dropped_after_an_hour(tmp_path):
    past = History(tmp_path / "history.sqlite", 1_000_000)
    put_event(past, event(), Now.at(at(5)))
    for seconds in (3, 2000, 5000):
        put_action(past, action(seconds, event_id=""), Now.at(at(seconds)), None)
    sweep_actions(past, at(6000))
    assert [row[0] for row in past.run("SELECT time_ns FROM loose_actions")] == [at(3), at(5000)]
    past.close()
