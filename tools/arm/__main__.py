"""Installs a station on Debian 13 for ARM, under QEMU, and compares it with one on this computer.

    sudo make arm [ARGS="armhf --record FOLDER --station CI.CLC"]

Both hear the same datagrams at the same moments. Emulated times say nothing about a Pi, so only
results and memory are reported.
"""

import argparse
import contextlib
import json
import math
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from forewave.config.writing import to_toml
from forewave.formats.recordings.record_folder import read_record_folder
from forewave.lab.demo.datacast import Datacast, sensor_table
from forewave.lab.simulate import MEMS, Scenario, SimulatedEvent, simulate, station_grid
from tests.support.broker import free_port, wait_for
from tests.support.services import EPICENTRE, Receiver
from tools.arm.system import QEMU_NAMES, System

CHECKOUT = Path(__file__).resolve().parents[2]
USER = "forewave-station"
PATIENCE_S = 300
ROUNDING = 2e-6  # relative: a JSON line has seven figures, and processors sum in their own order
FLOOR = "import time, numpy, paho.mqtt.client; print(flush=True); time.sleep(600)"


class Station:
    """One station's files and processes, in `system` or, with None, on this computer."""

    def __init__(self, record, actuator, folder, system=None):
        self.port, self._system, self._folder = free_port(socket.SOCK_DGRAM), system, folder
        folder.mkdir()
        self._config = Path("/etc/forewave/station.toml") if system else folder / "station.toml"
        document = {
            "state_dir": "/var/lib/forewave" if system else "state",
            "station": {
                "id": record.id,
                "latitude": record.latitude,
                "longitude": record.longitude,
            },
            "sensor": sensor_table(record, self.port),
            "rule": [{"name": "siren", "warn_at": "0.05 g", "actuator": actuator}],
        }
        path = system.root / self._config.relative_to("/") if system else self._config
        path.write_text(to_toml(document))

    def start(self, verb):
        arguments = [verb, "--config", self._config, "--json"]
        with (self._folder / verb).open("w") as out, (self._folder / "log").open("a") as log:
            if self._system:
                return self._system.start("forewave", *arguments, user=USER, stdout=out, stderr=log)
            command = [sys.executable, "-m", "forewave", *arguments]
            return subprocess.Popen(command, stdout=out, stderr=log)

    def lines(self, verb, kind=None):
        lines = map(json.loads, (self._folder / verb).read_text().split("\n")[:-1])
        return [line for line in lines if kind in (None, line.get("type"))]

    def wait_until_ready(self):
        def spoken():
            return self.lines("station", "ready") or re.search("ERROR|Traceback", self.log())

        wait_for(spoken, "the station to start", PATIENCE_S)
        if not self.lines("station", "ready"):
            raise SystemExit(f"the station did not start:\n{self.log()}")

    def log(self):
        return (self._folder / "log").read_text()


def simulated(duration_s, *events):
    stations = station_grid(4, instrument=MEMS, **EPICENTRE)[:1]
    return simulate(Scenario(stations, list(events), duration_s=duration_s))


@contextlib.contextmanager
def playing(recording, stations):
    casts = [Datacast(recording, {recording.stations[0].id: s.port}, 0.25) for s in stations]
    start_ns = time.time_ns()
    for cast in casts:
        cast.start(start_ns)
    try:
        yield casts
    finally:
        for cast in casts:
            cast.stop()


def install(system):
    source = system.root / "usr/src/forewave"
    shutil.rmtree(source, ignore_errors=True)
    for name in ("edge", "firmware_config"):
        ignored = shutil.ignore_patterns("__pycache__", "*.so")
        shutil.copytree(CHECKOUT / name, source / name, symlinks=True, ignore=ignored)
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, source)
    system.run("/usr/src/forewave/firmware_config/install.sh", "station")


def examine(system, device, folder):
    """What `doctor` finds of a quiet sensor there and not here, or here and not there."""
    quiet = simulated(PATIENCE_S)
    record = quiet.stations[0]
    pair = [
        Station(record, device.actuator, folder / f"doctor-{index}", each)
        for index, each in enumerate((system, None))
    ]
    with playing(quiet, pair):
        codes = [process.wait(PATIENCE_S) for process in [each.start("doctor") for each in pair]]
    there, here = (
        {(line["subject"], line["level"]) for line in each.lines("doctor")} for each in pair
    )
    arithmetic = [
        line["text"] for line in pair[0].lines("doctor") if line["subject"] == "arithmetic"
    ]
    print(f"doctor: {len(there)} kinds of finding, exit code {codes[0]};", *arithmetic)
    if any(codes) or there != here or arithmetic != ["the compiled helper is in use"]:
        return [f"doctor: {pair[0].lines('doctor')}\n{pair[0].log()}\nagainst {sorted(here)}"]
    return []


def shake(system, recording, device, folder):
    """How the station there differs from the one here, through an earthquake."""
    record = recording.stations[0]
    with Receiver() as other, contextlib.ExitStack() as stack:
        there = Station(record, device.actuator, folder / "there", system)
        here = Station(record, other.actuator, folder / "here")
        emulated, native = there.start("station"), here.start("station")
        for process in (emulated, native):
            stack.callback(process.kill)
        for each in (there, here):
            each.wait_until_ready()
        with playing(recording, (there, here)) as casts:
            casts[0].thread.join()
        time.sleep(2)  # for the last packets
        station_mib = guest_mib(system.pid_of(emulated))
        os.kill(system.pid_of(emulated), signal.SIGTERM)
        native.terminate()
        codes = emulated.wait(PATIENCE_S), native.wait(PATIENCE_S)
    print(f"memory: {station_mib:.1f} MiB, {station_mib / floor_mib(system):.2f} of the floor's")
    faults = [f"exit codes {codes}\n{there.log()}"] if any(codes) else []
    for kind in ("pick", "onsite"):
        ours, theirs = here.lines("station", kind), there.lines("station", kind)
        worst = difference(ours, theirs)
        print(f"{kind}: {len(theirs)} lines against {len(ours)}, which differ by {worst:.1g}")
        if not ours or worst > ROUNDING:
            faults.append(f"the {kind} lines differ, or there are none\n{there.log()}")
    print(f"its relay: {device.states()} against {other.states()}")
    if "on" not in device.states() or device.states() != other.states():
        faults.append("the relays differ, or never acted")
    return faults


def difference(ours, theirs):
    """The greatest relative difference between two JSON values; infinite unless it is rounding."""
    if isinstance(ours, dict) and isinstance(theirs, dict) and ours.keys() == theirs.keys():
        return difference(list(ours.values()), [theirs[key] for key in ours])
    if isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        return max(map(difference, ours, theirs), default=0.0)
    if ours == theirs:
        return 0.0
    if isinstance(ours, float) and isinstance(theirs, float):
        return abs(ours - theirs) / max(abs(ours), abs(theirs))
    return math.inf


def guest_mib(pid):
    """Resident memory, less QEMU's translated code. Its other tables stay in, so this is high."""
    maps = Path(f"/proc/{pid}/smaps").read_text()
    found = re.findall(r"^\w+-\w+ (\S+) .*?^Rss:\s*(\d+)", maps, re.M | re.S)
    return sum(int(kib) for access, kib in found if access != "rwxp") / 1024


def floor_mib(system):
    python = "/opt/forewave/current/bin/python"
    with system.start(python, "-c", FLOOR, user=USER, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        mib = guest_mib(system.pid_of(process))
        process.kill()
    return mib


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("architectures", nargs="*", help=f"of {', '.join(QEMU_NAMES)}; or both")
    parser.add_argument("--record", type=Path, help="a record folder, in place of a simulated M6.5")
    parser.add_argument("--station", help="which of its stations; by default the first")
    parser.add_argument("--folder", type=Path, default=CHECKOUT / "build/arm", help="for Debian")
    parser.add_argument("--upgrade", action="store_true", help="install over the last run's")
    options = parser.parse_args()
    if unknown := set(options.architectures) - set(QEMU_NAMES):
        parser.error(f"unknown architecture {unknown.pop()}: use {' or '.join(QEMU_NAMES)}")
    if options.record:
        recording = read_record_folder(options.record)
        chosen = [each for each in recording.stations if options.station in (None, each.id)]
        if not chosen:
            parser.error(f"{options.record} has no station {options.station}")
        recording = replace(recording, stations=chosen[:1])
    else:
        recording = simulated(60, SimulatedEvent(at_s=20, magnitude=6.5, **EPICENTRE))
    faults = []
    for architecture in options.architectures or QEMU_NAMES:
        print(f"--- {architecture}", flush=True)
        system = System(architecture, options.folder.resolve())
        if not (options.upgrade and system.root.exists()):
            system.create()
        install(system)
        for path in (system.root / "var/lib/forewave").iterdir():  # as a new station
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        with TemporaryDirectory() as scratch, Receiver() as device:
            found = examine(system, device, Path(scratch))
            found += shake(system, recording, device, Path(scratch))
        faults += [f"{architecture}: {fault}" for fault in found]
    print("\n".join(faults) or "Each matches this computer.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
