"""A station writes a shaking report beside its record."""

import contextlib
import os
import time
from dataclasses import replace

import numpy as np
import pytest

from forewave.lab.saved.shaking import shaking_report
from forewave.messages import Command
from forewave.services.records import reporter
from forewave.store.records import REPORT_FILES, RecordStore, read_record
from forewave.store.shaking_reports import find_reports
from tests.support.broker import wait_for
from tests.support.records import STATION, Device
from tests.support.waveforms import LEVEL_MS2, knock, quiet, shaken, times_s

RECORDS = {"records": {"after_s": 90, "shaking_report": True}}
GROUND = shaken(40, at_s=8, p_ms2=0.2, fade_s=3)


def newest(station):
    def found():
        return next(find_reports(station.config.state_dir, "XX.ONE"), None)

    return wait_for(found, "the report", 90)


@pytest.fixture
def requests(monkeypatch):
    """The folders whose reports were asked for. None is written."""
    asked = []
    monkeypatch.setattr(reporter.Reporter, "request", lambda _, folder: asked.append(folder))
    return asked


def test_it_is_there_within_a_minute_with_the_warning_gained_and_local_time(tmp_path, monkeypatch):
    keys = {"time_zone": "Asia/Tokyo", "intensity_scale": "cwa"}
    station = Device(tmp_path, monkeypatch, keys | STATION | RECORDS)
    start_ns = station.now.wall_ns
    station.play(GROUND)
    report = newest(station)  # 32 s after the P wave, on a clock that now stands still
    (folder,) = station.finish()

    horizontal, measures = np.hypot(*GROUND[1:]), report.measures
    passes_s = (np.argmax(horizontal > LEVEL_MS2) + 1) / 100
    gained_s = passes_s - (station.actions()[0].issued_ns - start_ns) / 1e9
    assert report.folder == folder and measures["local_time"].endswith("+09:00")
    assert measures["pga_ms2"] == pytest.approx(horizontal.max(), rel=0.001)
    assert measures["warning_s"] == pytest.approx(gained_s, abs=0.1) and gained_s > 2
    path, media_type = report.file("shaking.html")
    assert "Taiwan's scale" in path.read_text() and media_type.startswith("text/html")
    assert report.file("../record.json") is None and report.file("record.json") is None

    store = RecordStore(folder.parent, sum(f.stat().st_size for f in folder.iterdir()))
    store.write(store.begin("XX.ONE", start_ns), {}, b"x")
    assert not folder.exists()  # its report counted against max_mb, and went with it


def test_without_a_rule_and_after_a_power_cut(tmp_path, monkeypatch):
    document = {key: STATION[key] for key in ("station", "sensor")} | RECORDS
    station = Device(tmp_path, monkeypatch, document)
    station.play(GROUND[:, :1500])
    (folder,) = station.finish()
    assert not any((folder / name).exists() for name in REPORT_FILES)

    station = Device(tmp_path, monkeypatch, document)
    measures = newest(station).measures
    station.finish()
    assert measures["pga_ms2"] == pytest.approx(np.hypot(*GROUND[1:, :1500]).max(), rel=0.001)
    assert measures["warnings"] == []


def test_a_sensor_clock_that_is_an_hour_out_leaves_the_warning_as_it_was(tmp_path, monkeypatch):
    found = []
    for error_ns in (0, 3600 * 10**9):
        (folder := tmp_path / str(error_ns)).mkdir()
        station = Device(folder, monkeypatch, STATION)

        def feed(packet, error_ns=error_ns, feed=station.unit.feed):
            feed(replace(packet, start_ns=packet.start_ns + error_ns))

        monkeypatch.setattr(station.unit, "feed", feed)
        station.play(GROUND[:, :2000], size=25)
        found.append(shaking_report(read_record(station.finish()[0])))
    good, bad = found
    assert bad.warnings[0].warning_s == pytest.approx(good.warnings[0].warning_s, abs=0.02)
    assert "sensor's clock" in bad.ground.notes[0] and not good.ground.notes


def test_shaking_that_goes_on_gets_a_first_report_all_the_same(tmp_path, monkeypatch, requests):
    station = Device(tmp_path, monkeypatch, STATION | RECORDS)
    station.play(shaken(52, at_s=8, fade_s=60), size=100)
    wait_for(lambda: requests, "a report")
    station.finish()


def test_a_knock_and_a_relay_test_get_none(tmp_path, monkeypatch, requests):
    station = Device(tmp_path, monkeypatch, STATION | RECORDS)
    station.play(quiet(15) + knock(times_s(15), 10), size=100)
    about = {"role": "station", "target": "XX.ONE", "id": "1", "name": "test"}
    station.unit.feed(Command(**about, issued_ns=station.now.wall_ns))
    station.wait(100)
    assert station.finish() and not requests


def test_foreshocks_do_not_use_up_the_main_shocks_report(tmp_path, monkeypatch, requests):
    document = {key: STATION[key] for key in ("station", "sensor")}
    station = Device(tmp_path, monkeypatch, document | {"records": {"per_day": 1, "after_s": 5}})
    for s_ms2 in (0.3, 0.3, 2.0):
        station.play(shaken(40, at_s=8, p_ms2=s_ms2 / 3, s_ms2=s_ms2, fade_s=2), size=100)
    wait_for(lambda: len(set(requests)) == 2, "two reports")
    assert len(station.finish()) == 2


def test_a_report_takes_only_idle_time_unless_it_gets_none(tmp_path, monkeypatch):
    """The stand-in stalls, as it would on a host that is never idle."""
    stand_in = tmp_path / "python"
    stand_in.write_text("#!/bin/sh\nexec sleep 60\n")
    stand_in.chmod(0o755)
    monkeypatch.setattr(reporter.sys, "executable", str(stand_in))
    monkeypatch.setattr(reporter, "_LOOK_EVERY_S", 0.2)
    station, policies = Device(tmp_path, monkeypatch, STATION | RECORDS), []

    def cpu_s(pid, measure=reporter._cpu_s):
        policies.append(os.sched_getscheduler(pid))
        return measure(pid)

    monkeypatch.setattr(reporter, "_cpu_s", cpu_s)
    with contextlib.closing(reporter.Reporter(station.config)) as writer:
        writer.request(tmp_path)
        wait_for(lambda: policies.count(os.SCHED_OTHER) > 2, "a second try, which is left to run")
    assert policies[0] == os.SCHED_IDLE
    assert cpu_s(os.getpid()) == pytest.approx(time.process_time(), rel=0.2)
    station.finish()


def test_a_report_that_cannot_be_written_is_a_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(reporter.sys, "executable", "/bin/false")
    station = Device(tmp_path, monkeypatch, STATION | RECORDS)
    station.play(GROUND, size=100)
    assert "cannot save a shaking report" in wait_for(lambda: station.keeper.fault, "the fault")
    assert station.finish()
