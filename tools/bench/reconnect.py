"""The broker of 10,000 stations is restarted, and all of them connect again at once.

Mosquitto runs on the files that `forewave enroll` writes, with a certificate and an entry in the
ACL for each station. The aggregator and one site are the real programs; `connections.py` stands in
for the stations. The network is protected again when every station is connected, the aggregator
counts them all and can alert, and the site says that it is protecting. That must still hold when
the aggregator's memory of them from before has run out, and an M7 must then set off the site.
"""

import gc
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

from forewave.enroll import authority
from forewave.enroll.identity import Grants, Identity
from forewave.forecast.recipients import MANY_STATIONS
from forewave.lab.simulate import SimulatedEvent, station_grid
from forewave.units import NS_PER_S
from tests.support.enrolled import ROOT, EnrolledBroker
from tests.support.services import site_file
from tools.bench.connections import Connections
from tools.bench.network import SPACING_KM
from tools.bench.raw_mqtt import publish_frame
from tools.bench.raw_tls import Login
from tools.bench.rig import HOST, Device, Rig, allow_files, cpu_s, find_program, memory_mib
from tools.bench.script import payload_of, script

QUAKE, REACHED, QUAKE_S = SimulatedEvent(0.5, 35.72, -117.47, 7.0), 100, 8
JOINING, SETTLING = 50, 1000  # at a time, before the restart
REMEMBERED_S = 13  # a station counts for 12 s after it was last heard
PATIENCE_S, ASK_EVERY_S = 120, 0.25


def run(stations: int = 10_000) -> dict:
    allow_files(stations)
    grid = station_grid(stations, SPACING_KM)
    statuses, lines = script(grid, REACHED, [QUAKE], QUAKE_S)
    with Rig() as rig:
        broker = EnrolledBroker(find_program("mosquitto"), rig.folder)
        logins = _enroll(broker, [status.station for status in statuses])
        links = broker.issue("aggregator", "main"), broker.issue("site", "plant")
        rig.callback(broker.stop)
        _start(broker)
        aggregator, device = rig.aggregator(links[0]), rig.enter_context(Device())
        rule = {"name": "siren", "warn_at": "0.05 g", "actuator": device.actuator}
        site = rig.programs.start("site", site_file(mqtt=links[1], rule=[rule]))
        site.wait("ready")
        crowd = Connections((HOST, broker.port), ROOT, statuses, logins)
        rig.callback(crowd.close)
        gc.freeze()
        watch = _Watch(crowd, aggregator, site)
        rig.callback(watch.stop)
        for started, station in enumerate(crowd.stations.values()):
            station.connect()
            _run_until(crowd, lambda: started - crowd.connected < JOINING, "a station's joining")  # noqa: B023
        _run_until(crowd, lambda: watch.whole_s, "the first protection")
        _settle(crowd)
        crowd.failures.clear()

        spent_s = cpu_s(aggregator.process), time.process_time()
        stopped_s = time.monotonic()
        restart = rig.enter_context(ThreadPoolExecutor(1)).submit(_restart, broker)
        _run_until(crowd, restart.done, "the broker's restart")
        ended_s, running_s = restart.result()
        _run_until(crowd, lambda: watch.holds_since(running_s), "protection")
        cpu = {
            "broker": cpu_s(broker.process),
            "aggregator": cpu_s(aggregator.process) - spent_s[0],
            "stations": time.process_time() - spent_s[1],
        }
        fresh_s = ended_s + REMEMBERED_S
        _run_until(crowd, lambda: watch.whole_s and time.monotonic() > fresh_s, "protection")
        times_s = {
            "broker_running_s": running_s,
            "site_protecting_s": max(watch.site_s, running_s),
            "protected_again_s": watch.whole_s,
        }
        if device.collect() or device.heard or aggregator.lines("event", alert=True):
            raise RuntimeError("there was an alert before the earthquake")
        origin_ns = _shake(crowd, lines, device)
        alerts = aggregator.lines("event", alert=True)
        connections = aggregator.status()["brokers"][0]["connections"]
        broker_mib = memory_mib(broker.process.pid)
    alert_s = datetime.fromisoformat(alerts[0]["issued"]).timestamp() if alerts else None
    return {
        "stations": stations,
        **{name: round(each_s - stopped_s, 1) for name, each_s in times_s.items()},
        "unanswered": int(not (alerts and device.heard)),
        "origin_to_alert_s": alert_s and round(alert_s - origin_ns / NS_PER_S, 2),
        "failed_tries": dict(crowd.failures),
        "the_aggregators_reconnections": connections - 1,
        "cpu_s": {name: round(each_s, 1) for name, each_s in cpu.items()},
        "broker_kib_a_station": round(broker_mib * 1024 / stations),
    }


def _enroll(broker, names):
    """As `forewave enroll issue`, without syncing four files for each. Gives their logins."""
    logins = []
    with broker.changing() as network:
        issuer = network.authority.certificate  # a station sends that too
        for name in names:
            key, login = authority.new_key(), f"station-{name}"
            certificate = network.authority.certify_client(login, key.public_key(), 365)
            logins.append(Login(key, [certificate, issuer]))
            identity = Identity(role="station", name=name, login=login, grants=Grants())
            network.register.identities.append(identity)
        network.set_broker(network.register.broker)
    return logins


def _settle(crowd):
    """Each gets a prior that was made once all had joined, as in a network that has run."""
    stations = list(crowd.stations.values())
    if len(stations) >= MANY_STATIONS:
        for start in range(0, len(stations), SETTLING):
            some = stations[start : start + SETTLING]
            for station in some:
                station.ask_for_a_prior()
            told = lambda: all(each.turn.stations == len(stations) for each in some)  # noqa: B023, E731
            _run_until(crowd, told, "the priors")


def _run_until(crowd, condition, what):
    until_s, most = time.monotonic() + PATIENCE_S, 0
    while not condition():
        if crowd.connected > most:
            until_s, most = time.monotonic() + PATIENCE_S, crowd.connected
        if time.monotonic() > until_s:
            raise RuntimeError(
                f"gave up on {what} after {PATIENCE_S} s more, with {crowd.connected} stations "
                f"connected; failed tries: {dict(crowd.failures)}"
            )
        crowd.turn()


def _shake(crowd, lines, device):
    """Plays until the site has acted, and gives the origin time."""
    start_ns = time.time_ns()
    while lines and not device.heard:
        crowd.turn()
        while lines and start_ns + lines[0].due_ns <= time.time_ns():
            said = lines.popleft()
            frame = publish_frame(ROOT + said.topic, payload_of(said, start_ns))
            crowd.stations[said.station].send(frame)
        device.collect()
    return start_ns + round(QUAKE.at_s * NS_PER_S)


def _start(broker):
    # It stands for a host of its own, and Linux shares the cores out by session.
    broker.start(PATIENCE_S, own_session=True)


def _restart(broker):
    """As `systemctl restart` does it. Gives when the old one had ended, and the new one ran."""
    broker.process.terminate()
    broker.process.wait()
    ended_s = time.monotonic()
    _start(broker)
    return ended_s, time.monotonic()


class _Watch(threading.Thread):
    """Since when, without a break, the site has been protecting, and the network whole."""

    def __init__(self, crowd, aggregator, site):
        super().__init__()
        self.site_s = self.whole_s = None
        self._crowd, self._programs = crowd, (aggregator, site)
        self._stopping = threading.Event()
        self.start()

    def holds_since(self, time_s):
        return (self.whole_s or 0) > time_s

    def stop(self):
        self._stopping.set()
        self.join()

    def run(self):
        crowd = self._crowd
        while not self._stopping.wait(ASK_EVERY_S):
            aggregator, site = (program.status() for program in self._programs)
            linked = all(each["brokers"][0]["connected"] for each in (aggregator, site))
            beat, now_s = aggregator["nodes"]["main"], time.monotonic()
            can_alert = linked and not beat["cannot_alert"]
            protecting = can_alert and site["nodes"]["plant"]["protecting"]
            whole = protecting and crowd.connected == beat["stations_alive"] == len(crowd.stations)
            self.site_s = (self.site_s or now_s) if protecting else None
            self.whole_s = (self.whole_s or now_s) if whole else None
