"""From the deciding packet to the station's own actuator, with its broker up, hung and down.

Each station is a process with one sensor, fed in real time, that saves a record of each action.
An earthquake comes every 18 s. The clock runs from just before the first of the packet's three
datagrams is sent until the kernel has the actuator's datagram.
"""

import json
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from forewave.lab.simulate import MEMS, Scenario, SimulatedEvent, SimulatedStation
from forewave.links.worker import go_first
from forewave.units import parse_iso_time
from tests.support.services import EPICENTRE, Earthquake
from tools.bench.rig import Device, Rig, Shakes, spread_ms

EVERY_S, SETTLE_S = 18, 4.0
MOST_STATIONS, STATION_MIB = 16, 100  # for each state of the broker


def run(earthquakes: int = 5) -> dict:
    with Rig() as rig, Device() as device:
        brokers = {state: rig.broker() for state in ("up", "hung", "down")}
        brokers = {state: pair for state, pair in brokers.items() if pair[0] or state == "down"}
        free_mib = (
            int(re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[1]) >> 10
        )
        count = len(brokers) * min(max(free_mib // STATION_MIB // len(brokers), 1), MOST_STATIONS)
        states = [list(brokers)[index % len(brokers)] for index in range(count)]
        quakes = [_series(index, count, earthquakes) for index in range(count)]
        rule = {"name": "siren", "warn_at": "0.05 g", "mode": "pulse", "actuator": device.actuator}
        for state, quake in zip(states, quakes, strict=True):
            document = quake.station_file(0, mqtt=brokers[state][1], rule=[rule])
            station = rig.programs.start("station", document)
            station.wait("ready")
            if brokers[state][0]:
                station.wait_until_connected()
        if brokers["down"][0]:
            brokers["hung"][0].process.send_signal(signal.SIGSTOP)
            brokers["down"][0].stop()
        ports = [port for quake in quakes for port in quake.ports.values()]
        shakes = Shakes([quake.recording.stations[0] for quake in quakes], ports, device)
        shakes.play(quakes[0].scenario.duration_s)
    delays_ns, pulses = {state: [] for state in brokers}, [0] * count
    for heard_ns, line in device.heard:
        if (action := json.loads(line))["state"] == "on":
            index = int(action["site"].removeprefix("SM.S"))
            sent_ns = shakes.sent_with(index, parse_iso_time(action["issued"]))
            delays_ns[states[index]].append(heard_ns - sent_ns)
            pulses[index] += 1
    counts = {
        "unanswered": sum(max(earthquakes - each, 0) for each in pulses),
        "answered_twice": sum(max(each - earthquakes, 0) for each in pulses),
    }
    spreads = {state: spread_ms(each) for state, each in delays_ns.items()}
    with ThreadPoolExecutor(1) as scratch:
        return spreads | counts | {"real_time": scratch.submit(_may_go_first).result()}


def _may_go_first():
    go_first()
    return os.sched_getparam(0).sched_priority > 0


def _series(index, count, earthquakes):
    first_s = SETTLE_S + EVERY_S * index / count
    quakes = [
        SimulatedEvent(first_s + EVERY_S * turn, magnitude=5.0, depth_km=5, **EPICENTRE)
        for turn in range(earthquakes)
    ]
    station = SimulatedStation(f"SM.S{index}", **EPICENTRE, instrument=MEMS)
    return Earthquake(Scenario([station], quakes, duration_s=SETTLE_S + EVERY_S * earthquakes + 4))
