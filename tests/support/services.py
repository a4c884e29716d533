"""The real programs as processes, their configurations, and an earthquake to feed them.

with Programs(tmp_path) as programs, Receiver() as relay:
    quake = Earthquake()
    station = programs.start("station", quake.station_file(0, rule=[relay.rule()]))
    programs.wait_until_ready()
    with quake.playing():
        assert relay.wait("on")["rule"] == "siren"
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

from forewave.config.load import load_any
from forewave.config.writing import to_toml
from forewave.lab.demo.datacast import Datacast, sensor_table
from forewave.lab.simulate import MEMS, Scenario, SimulatedEvent, simulate, station_grid
from forewave.services.control import ask, socket_path
from tests.support.broker import free_port, wait_for

EPICENTRE = {"latitude": 35.7, "longitude": -117.5}


def mqtt(*brokers):
    return {"mqtt": [{"url": broker.url} for broker in brokers]}


def aggregator_file(*brokers, **tables):
    return {**mqtt(*brokers), "console": {"listen": f"127.0.0.1:{free_port()}"}, **tables}


def site_file(*brokers, place=EPICENTRE, **tables):
    return {"site": {"id": "plant", **place}, **mqtt(*brokers), **tables}


def children(pid):
    """The command line of each, by its id. Any thread or child may end while it is looked at."""
    found = {}
    for task in os.listdir(f"/proc/{pid}/task"):
        with contextlib.suppress(OSError):
            for child in Path(f"/proc/{pid}/task/{task}/children").read_text().split():
                with contextlib.suppress(OSError):
                    found[int(child)] = Path(f"/proc/{child}/cmdline").read_text()
    return found


def _matches(line, fields):
    return all(line.get(name) == value for name, value in fields.items())


class Program:
    """One service. It can be stopped or killed, and started again on the same state."""

    def __init__(self, folder, role, document, environment=None):
        folder.mkdir(exist_ok=True)
        self.role, self.path = role, folder / f"{role}.toml"
        self.path.write_text(to_toml({"state_dir": "state", **document}))
        self.state_dir = folder / "state"
        self._out, self._err = folder / "stdout", folder / "stderr"
        self._environment = environment or {}
        self.process = None

    def start(self, output=None):
        """`lines` begins anew and `log` goes on, unless both go to the file `output`."""
        command = [sys.executable, "-m", "forewave", self.role, "--config", self.path, "--json"]
        with self._out.open("w") as out, self._err.open("a") as err:
            self.process = subprocess.Popen(
                command,
                stdout=output or out,
                stderr=output or err,
                env=os.environ | self._environment,
            )
        return self

    def lines(self, kind=None, **fields):
        """The JSON lines so far, of that type and with those values."""
        lines = map(json.loads, self._out.read_text().split("\n")[:-1])
        return [line for line in lines if _matches(line, fields) and kind in (None, line["type"])]

    def log(self):
        return self._err.read_text()

    def wait(self, kind, timeout_s=60.0, **fields):
        """The first such line, once there is one."""

        def found():
            ended = self.process.poll() is not None
            lines = self.lines(kind, **fields)
            assert lines or not ended, f"the {self.role} ended:\n{self.log()}"
            return lines

        return wait_for(found, f"{kind} {fields} from the {self.role}", timeout_s)[0]

    def ask(self, name, **arguments):
        config = load_any(self.path)
        path = socket_path(config.state_dir, config.role, config.name)
        return ask(path, {"name": name, "arguments": arguments})

    def status(self):
        return self.ask("status")["data"]

    def wait_until_connected(self):
        wait_for(lambda: all(b["connected"] for b in self.status()["brokers"]), "its brokers")

    def wait_for_page(self):
        """Its address. A site has one before it has a broker, and so before it is ready."""
        wait_for((self.state_dir / "page-token").exists, "the token", 60)
        return wait_for(lambda: self.status()["page"], "the page")

    def stop(self):
        """Asks it to end, and returns its exit code."""
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Programs(list):
    """Starts each service in a folder of its own. At the end it kills them and prints the logs."""

    def __init__(self, folder):
        self._folder = folder

    def start(self, role, document, environment=None):
        self.append(Program(self._folder / f"{role}{len(self)}", role, document, environment))
        return self[-1].start()

    def wait_until_ready(self):
        for program in self:
            program.wait("ready")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for program in self:
            program.kill()
            print(f"--- {program.path}\n{program.log()}", file=sys.stderr)


class Receiver:
    """The device behind a `udp` actuator. `actions` lists what it got."""

    def __init__(self):
        self.actions = []
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.05)
        self.actuator = {"kind": "udp", "to": f"127.0.0.1:{self._socket.getsockname()[1]}"}
        self._open = True
        self._thread = threading.Thread(target=self._run, daemon=True)

    def rule(self, **keys):
        return {"name": "siren", "warn_at": "0.05 g", "actuator": self.actuator, **keys}

    def states(self):
        return [action["state"] for action in self.actions]

    def wait(self, state, timeout_s=60.0, **fields):
        fields["state"] = state
        return wait_for(
            lambda: [a for a in self.actions if _matches(a, fields)], f"{fields}", timeout_s
        )[0]

    def _run(self):
        while self._open:
            with contextlib.suppress(TimeoutError):
                self.actions.append(json.loads(self._socket.recv(65_535)))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        self._socket.close()


class Earthquake:
    """By default an M6.5 under four stations, whose P wave comes about 5.5 s into the record."""

    def __init__(self, scenario=None):
        self.scenario = scenario or Scenario(
            station_grid(4, instrument=MEMS, **EPICENTRE),
            [SimulatedEvent(at_s=3.5, magnitude=6.5, **EPICENTRE)],
            duration_s=40,
        )
        self.recording = simulate(self.scenario)
        self.ports = {each.id: free_port(socket.SOCK_DGRAM) for each in self.scenario.stations}

    def station_file(self, index, *brokers, **tables):
        """For one of its stations."""
        station = self._station(self.recording.stations[index])
        return {"sensor": station.pop("sensor"), "station": station, **mqtt(*brokers), **tables}

    def stations_file(self, *brokers, first=0):
        """For all from `first` on, in one process."""
        stations = self.recording.stations[first:]
        return {"station": [self._station(each) for each in stations], **mqtt(*brokers)}

    @contextlib.contextmanager
    def playing(self, start_ns=None, packet_s=0.1):
        cast = Datacast(self.recording, self.ports, packet_s)
        cast.start(start_ns)
        try:
            yield cast
        finally:
            cast.stop()

    def _station(self, record):
        place = {"latitude": record.latitude, "longitude": record.longitude}
        return {"id": record.id, **place, "sensor": sensor_table(record, self.ports[record.id])}
