"""The routes that tell how things are now."""

import gzip
import json
import threading

import numpy as np
import pytest

from forewave.console.network.recorder import Recorder
from forewave.formats.stations.station_list import read_places
from forewave.messages import Alive, Motion, RateMap, Rupture
from forewave.messages.forecast import CurrentRates, cell_keys
from forewave.models.shaking import expected_shaking
from forewave.units import parse_iso_time
from tests.support.console import (
    EPICENTRE,
    Served,
    action,
    at,
    event,
    heartbeat,
    site_status,
    status,
)


def by_name(document, kind="station"):
    return {each[kind]: each for each in document[f"{kind}s"]}


def test_each_station_has_its_health_and_the_reason(served):
    served.console.set_flagged({"XX.BUSY": "triggers too often", "XX.OUT": "excluded"})
    served.say(status("XX.SILENT", -100), status("XX.GONE", -1), status("XX.GONE", online=False))
    served.say(*(status(name) for name in ("XX.BUSY", "XX.OUT", "XX.LATE")))
    served.say(status("XX.BLIND", blind=True), status("XX.CLOCK", timing_ok=False))
    served.say(
        status("XX.MUTED", muted_until_ns=at(600)), status("XX.WELL", noise_ms2=0.002, uptime_s=60)
    )
    served.say_at(at(0), Alive(station="XX.LATE", issued_ns=at(-12)))
    served.say_at(at(1), Alive(station="XX.WELL", issued_ns=at(0.75)))
    found = by_name(
        served.until("stations", lambda d: by_name(d).get("XX.WELL", {}).get("delay_s"))
    )
    assert {name: (each["health"], *each["problems"]) for name, each in found.items()} == {
        "XX.BLIND": ("down", "blind"),
        "XX.BUSY": ("degraded", "flagged: triggers too often"),
        "XX.CLOCK": ("degraded", "bad clock"),
        "XX.GONE": ("down", "offline"),
        "XX.LATE": ("degraded", "late"),
        "XX.MUTED": ("degraded", "muted"),
        "XX.OUT": ("excluded", "excluded by the operator"),
        "XX.SILENT": ("down", "silent"),
        "XX.WELL": ("ok",),
    }
    assert [found["XX.WELL"][key] for key in ("delay_s", "noise_ms2", "uptime_s")] == [
        0.25,
        0.002,
        61,
    ]
    counts = {"ok": 1, "degraded": 4, "down": 3, "excluded": 1}
    served.until("live", lambda live: live["stations"] == counts)
    (served.folder / "delays.csv").write_bytes(served.fetch("delays.csv")[2])
    delays = {each.id: each.delay_s for each in read_places(served.folder / "delays.csv")}
    assert delays["XX.WELL"] == 0.25 and "XX.GONE" not in delays


def test_a_station_known_before_a_restart_is_missed(tmp_path):
    with Served(tmp_path) as served:
        served.say(status("XX.A"), heartbeat(0))
        served.until("stations", by_name)
    with Served(tmp_path) as served:
        served.say(heartbeat(300))
        served.until("stations", lambda d: [s["problems"] for s in d["stations"]] == [["silent"]])


def test_only_an_earthquake_shows_as_shaking(served):
    times = {"issued_ns": at(3), "time_ns": at(3), "onset_ns": at(2)}
    peaks = {"ha_ms2": 2.0, "hv_ms": 0.2, **times, **EPICENTRE}
    served.say(Motion(station="XX.DOOR", p_quake=0.1, **peaks))
    served.say(Motion(station="XX.QUAKE", p_quake=0.9, **peaks))
    ((name, mmi),) = served.until("live", lambda live: live["shaking"])["shaking"]
    assert (name, mmi) == ("XX.QUAKE", pytest.approx(7.0, abs=0.1))


def test_a_real_alert_comes_first_and_merged_foreign_and_old_events_do_not_show(served):
    served.say_at(at(5), event(-3600, id="old"))
    served.say(
        event(id="drill", aggregator="rehearsal", drill=True, magnitude=8.0),
        event(id="doubt", alert=False, magnitude=7.0),
        event(id="peer", aggregator="other"),
        event(id="twin"),
        event(id="first", version=3, magnitude=5.0, replaces=("twin",)),
        event(id="first", version=2, magnitude=4.0),
        event(id="last", state="cancelled"),
    )
    live = served.until("live", lambda live: "last" in [each["id"] for each in live["events"]])
    assert [each["id"] for each in live["events"]] == ["first", "drill", "doubt", "last"]
    assert live["events"][0]["magnitude"] == 5.0


def test_a_crowd_of_candidates_does_not_push_an_alert_off_the_page(served):
    served.say(event(id="alert"), *(event(id=f"doubt{n}", alert=False) for n in range(30)))
    live = served.until("live", lambda live: "doubt29" in [each["id"] for each in live["events"]])
    assert live["events"][0]["id"] == "alert"


def test_the_countdown_the_fronts_and_the_zones_agree_with_what_a_site_works_out(served):
    quake = event(rupture=Rupture(**EPICENTRE, length_km=30.0, strike_deg=90.0))
    served.say(quake)
    (shown,) = served.until("live", lambda live: live["events"])["events"]
    reach_km = shown["intensity_reach_km"]["5"]
    latitude = quake.latitude + reach_km / 111.2
    route = f"expected?latitude={latitude}&longitude={quake.longitude}"
    (expected,) = served.until(route, lambda d: d["events"])["events"]
    s_arrival_ns = expected_shaking(quake, latitude, quake.longitude).s_arrival_ns
    assert parse_iso_time(expected["s_arrival"]) == pytest.approx(s_arrival_ns, abs=1000)
    assert expected["mmi"] == pytest.approx(4.5, abs=0.1)
    times = shown["travel_times"]
    front_km = np.interp((s_arrival_ns - quake.origin_ns) / 1e9, times["s_s"], times["distance_km"])
    assert front_km == pytest.approx(reach_km, abs=1.0)


def test_sites_show_their_health_and_each_action_once(served):
    served.say(site_status("plant"), site_status("lift", protecting=False), action(5), action(5))
    served.say(action(6, site="lift", state="off"))
    found = served.until("sites", lambda d: len(d["sites"]) == 2 and len(d["actions"]) > 1)
    assert [each["site"] for each in found["actions"]] == ["lift", "plant"]
    assert by_name(found, "site")["lift"]["problems"] == ["not protecting"]


def test_the_forecast_lists_cells_by_their_centres(served):
    keys = cell_keys(np.array([35.77]), np.array([-117.62]), 0.1)
    rates = {"keys": keys, "rates_per_day_km2": np.array([0.02]), "floor_per_day_km2": 1e-9}
    served.say_at(
        at(0), CurrentRates(RateMap(issued_ns=at(0), min_magnitude=3.0, cell_deg=0.1, **rates))
    )
    assert served.until("forecast", lambda d: d["cells"])["cells"] == [[35.75, -117.65, 0.02]]


def test_it_says_when_no_station_is_heard(served):
    served.say(heartbeat(0))
    served.until("live", lambda live: live["stale"] == "No station has been heard yet.")
    served.say(status("XX.A"))
    served.until("live", lambda live: live["stale"] is None)
    served.say(heartbeat(100, faults=("broker gone",)))
    live = served.until("live", lambda live: "heard for 10" in (live["stale"] or ""))
    assert live["faults"] == ["broker gone"]


def test_it_says_when_the_aggregator_falls_silent(served, monkeypatch):
    monkeypatch.setattr("forewave.console.network.live._STALE_AFTER_S", 0.2)
    served.say(status("XX.A"))
    served.until("live", lambda live: "said nothing" in (live["stale"] or ""))


def test_an_alert_shows_on_a_host_whose_clock_is_an_hour_off(served):
    served.say_at(at(3604), heartbeat(4))
    served.say_at(at(3605), event(5))
    assert served.until("live", lambda live: live["events"])["now"].startswith("2019-07-06T03:")


def test_a_hung_disk_holds_up_neither_the_caller_nor_the_live_page(tmp_path, monkeypatch):
    hung, released = threading.Event(), threading.Event()
    monkeypatch.setattr(Recorder, "_write", lambda *_: hung.set() or released.wait())
    with Served(tmp_path, hung_disk=True) as served:
        assert hung.wait(30)
        served.say(*(status(f"XX.S{index}") for index in range(10_000)))
        served.say(*(event(version=version) for version in range(20_000)))
        served.until("live", lambda live: [each["version"] for each in live["events"]] == [19_999])
        served.until("live", lambda live: live["stations"]["ok"] == 10_000)
        _, headers, body = served.fetch("stations", **{"Accept-Encoding": "gzip"})
        assert headers["Content-Encoding"] == "gzip"
        assert len(json.loads(gzip.decompress(body))["stations"]) == 10_000
        released.set()
