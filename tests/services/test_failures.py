"""What a service does when one of its own parts fails."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from forewave.config.mqtt import MqttSettings
from forewave.config.writing import to_toml
from forewave.links.bus import Bus
from forewave.messages import Status
from forewave.services.control import ControlServer, ask
from tests.support.broker import wait_for
from tests.support.console import fetch
from tests.support.services import EPICENTRE, Earthquake, aggregator_file, children

_PROLOGUE = """
import sys, threading
from forewave.config.load import load_station
from forewave.services.station import StationService

class Service(StationService):
    def start(self):
        super().start()
        sabotage(self)

class Output:
    fault = None
    def start(self): pass
    def close(self): pass
    def offer(self, message, now): pass
"""
_RUN = "\nsys.exit(Service(load_station(sys.argv[1])).run())"


@pytest.fixture(scope="module")
def quake():
    return Earthquake()


@pytest.fixture
def run_station(quake, tmp_path):
    def run(code, **tables):
        path = tmp_path / "station.toml"
        path.write_text(to_toml({"state_dir": "state", **quake.station_file(0, **tables)}))
        command = [sys.executable, "-c", _PROLOGUE + code + _RUN, path]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    return run


def test_a_thread_that_dies_ends_the_process_for_a_restart(run_station):
    ended = run_station("def sabotage(_): threading.Thread(target=lambda: 1 / 0).start()")
    assert ended.returncode == 1
    assert "to be restarted" in ended.stderr
    assert "ZeroDivisionError" in ended.stderr


def test_a_node_that_keeps_failing_ends_the_process_for_a_restart(run_station):
    ended = run_station(
        "import forewave.services.runner as unit; unit.FATAL_FAILURES = 3\n"
        "def sabotage(service): service.runners['SM.S001'].node.tick = None"
    )
    assert ended.returncode == 1
    assert "keeps failing" in ended.stderr


def test_an_output_that_raises_or_dies_is_only_a_fault(run_station):
    ended = run_station("""
class Raises(Output):
    def offer(self, message, now): 1 / 0
class Dies(Output):
    def start(self):
        self.go = threading.Event()
        self.thread = threading.Thread(target=lambda: self.go.wait() / 0)
        self.thread.start()
        at_once = threading.Thread(target=lambda: {}["missing"])
        at_once.start()
        at_once.join()
def sabotage(service):
    service.attach(Raises(), service.observers)
    service.attach(dies := Dies(), service.observers)
    dies.go.set()
    dies.thread.join()
    service.runners["SM.S001"].announce()
    print(service.faults())
    service.stop()
""")
    assert ended.returncode == 0
    assert "Raises failed" in ended.stdout
    assert "died of ZeroDivisionError" in ended.stdout
    assert "died of KeyError" in ended.stdout


def test_a_station_imports_only_what_it_runs(run_station, broker, relay):
    ended = run_station(
        "def sabotage(service): print(*sys.modules); service.stop()",
        mqtt={"url": broker.url},
        rule=[relay.rule()],
    )
    modules = set(ended.stdout.split())
    assert {"numpy", "paho.mqtt.client", "forewave.sensors.shake_udp"} <= modules
    heavy = "scipy obspy sklearn matplotlib amqtt asyncio sqlite3 http.server serial pymseed"
    rooms = [f"forewave.{room}" for room in ("lab", "console", "network", "forecast")]
    assert not modules & {*heavy.split(), *rooms, "numpy.random", "numpy.ma"}


def test_a_station_is_ready_only_once_its_sensor_is_open(quake, programs):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", quake.ports["SM.S001"]))
        station = programs.start("station", quake.station_file(0))
        wait_for(lambda: "cannot listen" in station.log(), "the complaint")
        assert not station.status()["ready"]
    station.wait("ready")


def side_process(aggregator, name):
    """Its id, or None."""
    found = children(aggregator.process.pid)
    return next((pid for pid in found if f"{name}_process" in found[pid]), None)


def test_the_forecast_and_the_console_are_restarted_and_end_with_their_aggregator(broker, programs):
    def pids():
        found = [side_process(aggregator, name) for name in ("forecast", "console")]
        return all(found) and found

    def health():
        stations = json.loads(fetch(f"{url}api/v1/stations")[2])["stations"]
        return {each["station"]: each["problems"] for each in stations}

    file = aggregator_file(broker, console={"listen": "127.0.0.1:0"})
    aggregator = programs.start("aggregator", file)
    url = aggregator.wait("ready")["console"]
    here = Status(station="AM.A", issued_ns=time.time_ns(), faults=("tilted",), **EPICENTRE)
    gone = replace(here, station="AM.B")
    with contextlib.closing(Bus([MqttSettings(url=broker.url)], "stations", [], print)) as bus:
        bus.start()
        for status, problem in (
            (here, "tilted"),
            (gone, "tilted"),
            (replace(gone, online=False), "offline"),
        ):
            bus.send(status)
            wait_for(lambda: health().get(status.station) == [problem], problem)  # noqa: B023
    before = health()

    for pid in wait_for(pids, "their processes"):
        os.kill(pid, signal.SIGKILL)
    wait_for(lambda: str(aggregator.status()["faults"]).count("restarted") == 2, "the faults")
    wait_for(lambda: health() == before, "the same address, and what the stations said before")
    wait_for(lambda: not aggregator.status()["faults"], "their recovery")
    orphans = pids()
    aggregator.kill()
    wait_for(lambda: not any(Path(f"/proc/{pid}/exe").exists() for pid in orphans), "their end")


def test_the_control_socket_survives_bad_requests_in_a_deep_folder(tmp_path):
    folder = tmp_path / ("deep" * 40)
    folder.mkdir()
    (tmp_path / "l").symlink_to(folder)
    server = ControlServer(folder / "s", lambda request: {"ok": 1 / request["n"]})
    server.open()
    server.start()
    for request in (b"\xff\n", b"[1]\n", b"[" * 100_000 + b"\n", b'{"n": 0}\n'):
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(str(tmp_path / "l" / "s"))
            client.sendall(request)
            assert client.recv(4096).startswith(b'{"ok": false')
    assert ask(folder / "s", {"n": 1}) == {"ok": 1}
    server.close()
    assert not any(folder.iterdir())
