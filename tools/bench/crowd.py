"""The running aggregator with 10,000 stations, through Mosquitto with TLS, in real time.

The earthquakes are those of `network.py`. The forecast renews its tables, the history is written,
and three console clients poll. This process speaks for all the stations, a thousand on each
connection, and answers polls.

Ten times a second it asks the aggregator how many messages it has taken. The aggregator is behind
by the age of the oldest one that it has not, when the answer comes.
"""

import gc
import select
import threading
import time
from array import array
from collections import defaultdict, deque
from dataclasses import replace
from types import SimpleNamespace

from forewave.lab.simulate import station_grid
from forewave.messages import wire
from forewave.units import NS_PER_S, to_ns
from tests.support.broker import wait_for
from tests.support.services import children
from tools.bench.network import DURATION_S, QUAKES, SPACING_KM
from tools.bench.raw_mqtt import RawClient
from tools.bench.rig import Rig, console_answer, cpu_s, memory_mib, spread_ms
from tools.bench.script import ALIVE_NS, AliveFrames, line, payload_of, script

STATIONS, REACHED, VIEWERS, A_CONNECTION = 10_000, 1000, 3, 1000
POLLED_ALIVE_NS, STEP_S = to_ns(0.5), 0.002
ECHOES = ("event/+/+", "aggregator/main/beat")  # its own words, which the aggregator also hears


def run(stations: int = STATIONS, duration_s: float = DURATION_S) -> dict:
    statuses, lines = script(station_grid(stations, SPACING_KM), REACHED, QUAKES, duration_s)
    with Rig() as rig:
        broker, link = rig.broker()
        aggregator = rig.aggregator(link)
        console_url = aggregator.wait("ready")["console"]
        crowd = _Crowd(rig, link, statuses)
        gc.freeze()  # walking the script would make the stations late
        viewers = rig.watch(console_url, stations, VIEWERS)
        wait_for(lambda: console_answer(console_url, "live")["forecast_issued"], "a forecast", 120)
        processes = {"aggregator": aggregator.process, "broker": broker.process}
        processes |= _side_processes(aggregator.process.pid)
        stopping, behind_ns = threading.Event(), []
        crowd.listener.receive()
        before = _received(aggregator)
        counted = (aggregator, before, crowd.sent_ns, stopping, behind_ns)
        probe = threading.Thread(target=_probe, args=counted)
        before_s = {name: cpu_s(each) for name, each in processes.items()}
        rig.callback(stopping.set)
        probe.start()
        played_s = crowd.play(lines, duration_s)
        if not (viewers.is_alive() and probe.is_alive()):
            raise RuntimeError(f"the console or the status failed:\n{aggregator.log()[-3000:]}")
        stopping.set()
        probe.join()
        spent_s = {name: cpu_s(each) - before_s[name] for name, each in processes.items()}
        peaks_mib = {name: round(memory_mib(it.pid, "VmHWM")) for name, it in processes.items()}
        status, shown = aggregator.status(), console_answer(console_url, "live")["stations"]
    trouble = [*status["faults"], *(f"refused: {why}" for why in status["brokers"][0]["refused"])]
    trouble += ["no alert"] * (not crowd.alerts) + ["no renewed prior"] * (not crowd.later_priors)
    taken = status["brokers"][0]["received"] - before
    known = {"aggregator": status["nodes"]["main"]["stations_alive"], "console": shown["ok"]}
    known["forecast"] = len(crowd.with_a_prior)
    return {
        "stations": stations,
        "stations_left_out": stations - min(known.values()),
        "stations_known_to": known,
        "troubles": len(trouble),
        **({"which_were": trouble} if trouble else {}),
        "messages": len(crowd.sent_ns),
        "messages_shed": status["messages_shed"],
        "alerting_events": len(crowd.alerts),
        "priors_after_the_alert": crowd.later_priors,
        "first_alert_ms": crowd.first_alert_ms(),
        "behind": spread_ms(behind_ns),
        "the_stations_longest_pause_ms": round(crowd.pause_ns / 1e6, 1),
        "peak_mib": sum(peaks_mib.values()) - peaks_mib["broker"],
        "each_peak_mib": peaks_mib,
        "share_of_a_core": {name: round(each / played_s, 3) for name, each in spent_s.items()},
        "us_a_message": {name: round(each / taken * 1e6, 1) for name, each in spent_s.items()},
    }


def _side_processes(pid):
    return {
        name: SimpleNamespace(pid=child)
        for child, command in children(pid).items()
        for name in ("console", "forecast")
        if f"{name}_process" in command
    }


class _Crowd:
    def __init__(self, rig, link, statuses):
        self.listener = RawClient(link, "listener", ECHOES)
        self.sent_ns = array("q")  # of all that goes to the aggregator
        self.picks_ns = []
        self.alerts = {}
        self.later_priors = self.pause_ns = 0
        self.with_a_prior = set()
        self._statuses = {it.station: line(0, replace(it, issued_ns=0), 0) for it in statuses}
        self._client_of = {}
        for start in range(0, len(statuses), A_CONNECTION):
            names = [status.station for status in statuses[start : start + A_CONNECTION]]
            devices = [wire.device_topic("station", name) for name in names]
            topics = [f"{device}/{leaf}" for device in devices for leaf in ("poll", "prior")]
            self._client_of |= dict.fromkeys(names, RawClient(link, f"crowd{start}", topics))
        clients = {self.listener, *self._client_of.values()}
        self._by_number = {rig.enter_context(each.socket).fileno(): each for each in clients}
        self._alive = AliveFrames(self.listener.root, self._statuses)
        self._polled = deque()  # when the next `alive` is due, and from whom
        self._polled_until_ns = {}
        self._due = defaultdict(list)  # the frames for each connection

    def play(self, lines, duration_s):
        """The stations join one by one in the first 5 s. Then the script starts."""
        names, turn, poller = list(self._statuses), 0, select.poll()
        for number in self._by_number:
            poller.register(number, select.POLLIN)
        began_ns = now_ns = time.time_ns()
        start_ns = began_ns + ALIVE_NS
        while now_ns < start_ns + to_ns(duration_s):
            for number, _ in poller.poll(1000 * STEP_S):
                self._listen(self._by_number[number])
            last_ns, now_ns = now_ns, time.time_ns()
            self.pause_ns = max(self.pause_ns, now_ns - last_ns)
            while (due_ns := began_ns + turn * ALIVE_NS // len(names)) <= now_ns:
                name = names[turn % len(names)]
                if turn < len(names):
                    self._say_status(name, due_ns)
                self._due[self._client_of[name]].append(self._alive.frame(name, due_ns))
                turn += 1
            while lines and lines[0].due_ns + start_ns <= now_ns:
                self._say(said := lines.popleft(), start_ns)
                if said.topic.endswith("/pick"):
                    self.picks_ns.append(now_ns)
            self._say_polled_alives(now_ns)
            for client, frames in self._due.items():
                self.sent_ns.extend([now_ns] * len(frames))
                client.socket.sendall(b"".join(frames))
            self._due.clear()
        return (now_ns - began_ns) / NS_PER_S

    def first_alert_ms(self):
        for heard_ns, first in self.alerts.values():
            deciding_ns = max(at for at in self.picks_ns if at <= first.issued_ns)
            return round((heard_ns - deciding_ns) / 1e6, 1)
        return None

    def _say(self, said, start_ns):
        client = self._client_of[said.station]
        self._due[client].append(client.frame(said.topic, payload_of(said, start_ns)))

    def _say_status(self, name, now_ns):
        self._say(self._statuses[name], now_ns)

    def _say_polled_alives(self, now_ns):
        while self._polled and self._polled[0][0] <= now_ns:
            _, station = self._polled.popleft()
            if now_ns < self._polled_until_ns[station]:
                self._polled.append((now_ns + POLLED_ALIVE_NS, station))
            else:
                del self._polled_until_ns[station]
            self._due[self._client_of[station]].append(self._alive.frame(station, now_ns))

    def _listen(self, client):
        heard, now_ns = client.receive(), time.time_ns()
        for topic, payload in heard:
            if topic.endswith("/prior"):
                self.later_priors += bool(self.alerts) and topic in self.with_a_prior
                self.with_a_prior.add(topic)
            elif topic.endswith("/poll"):
                if (poll := wire.decode(topic, payload)).status:
                    self._say_status(poll.station, now_ns)
                if poll.fast_alive_s:
                    if poll.station not in self._polled_until_ns:
                        self._polled.appendleft((now_ns, poll.station))
                    self._polled_until_ns[poll.station] = now_ns + to_ns(poll.fast_alive_s)
            else:
                self.sent_ns.append(now_ns)
                if topic.startswith("event/") and (event := wire.decode(topic, payload)).alert:
                    self.alerts.setdefault(event.id, (now_ns, event))


def _received(aggregator):
    return aggregator.status()["brokers"][0]["received"]


def _probe(aggregator, before, sent_ns, stopping, behind_ns):
    while not stopping.wait(0.1):
        asked_ns = time.time_ns()
        taken = _received(aggregator) - before
        behind_ns.append(time.time_ns() - min([asked_ns, *sent_ns[taken : taken + 1]]))
