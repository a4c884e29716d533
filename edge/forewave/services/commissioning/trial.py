"""A trial: copies of each watch_only rule at a ladder of levels, which hear what the rule hears.

Saved records would not do: they miss what a lower level would have tripped on, and are pruned.
"""

import copy
import threading
from dataclasses import asdict, replace
from typing import Any

from forewave.links.worker import QueueThread
from forewave.messages import (
    Action,
    Alive,
    Event,
    Heartbeat,
    Message,
    Motion,
    Now,
    Onsite,
    Packet,
    Shaking,
    Status,
)
from forewave.nodes.station import StationNode
from forewave.protection.engine import Protection
from forewave.protection.level import parse_level
from forewave.protection.settings import RuleSettings
from forewave.reports.commissioning.sketch import sketch
from forewave.services import host
from forewave.services.commissioning.device import Device, restored
from forewave.store import journal
from forewave.units import NS_PER_S, to_ns

MOST_RULES = 16
LADDERS = {
    "pga": [f"{g:g} g" for g in (0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3)],
    "pgv": [f"{cm_s:g} cm/s" for cm_s in (0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 20, 30)],
    "mmi": [f"mmi {mmi:g}" for mmi in (2, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8)],
}
# A change to one of these makes what was counted say nothing of the rule.
_DECIDING = ("probability", "min_lead_s", "evidence", "stations_needed", "stations")
_HEARD = frozenset({Onsite, Motion, Alive, Status, Event, Shaking, Heartbeat})
_BEFORE_S, _AFTER_S, _COLUMNS = 10.0, 20.0, 300  # of a trip's picture
_KEPT_TRIPS = 30  # of a rule, with their pictures: the weakest go first. Every one is counted
_SAVE_EVERY_NS = to_ns(600.0)

Tally = dict[str, Any]  # of one rule: began_ns, settings, levels and trips


class Trial(QueueThread[tuple[Message, Now]]):
    period_s = 5.0

    def __init__(self, device: Device) -> None:
        super().__init__("trial", lambda item: self._take(*item), drop="oldest")
        self._device, self._lock = device, threading.Lock()
        self._name = device.state_name("trial")
        self._tallies: dict[str, Tally] = restored(device.owner.store, self._name, _checked) or {}
        self._ladders: dict[str, Protection] = {}
        self._open: dict[str, tuple[int, int | None, dict[str, Any]]] = {}  # a trip that goes on
        self._counted_ns = self._saved_ns = host.now().steady_ns
        self._started = False

    def follow(self, afresh: list[str] | None = None) -> None:
        """Watches the rules that are now watch_only. The counts of the others are kept."""
        device = self._device
        watching = [it.settings for it in device.rules().values() if it.settings.watch_only]
        with self._lock:
            self._finish_trips(at_once=True)
            for name in afresh or ():
                self._tallies.pop(name, None)
                self._ladders.pop(name, None)
            self._ladders = {
                rule.name: self._ladders.get(rule.name) or self._ladder(rule)
                for rule in watching[:MOST_RULES]
            }
            if self._started:
                self._save()
        if self._ladders and not self._started:
            self._started = True
            self.start()
            with device.runner.lock:
                device.runner.observers.append(self)

    def tallies(self, pictures: bool) -> dict[str, Tally]:
        with self._lock:
            self._count_time()
            return {
                name: copy.deepcopy(tally if pictures else tally | {"trips": []})
                for name, tally in self._tallies.items()
                if name in self._device.protection.rules
            }

    def offer(self, message: Message, now: Now) -> None:
        if type(message) not in _HEARD or not self._ladders:
            return
        node = self._device.node
        if isinstance(message, Onsite | Motion | Event | Shaking):
            backlog = isinstance(node, StationNode) and node.station.stale
            if backlog and getattr(message, "station", None) == self._device.name:
                return
            if node.protection.muted_until_ns(now) is not None:
                return
        self.put((message, now), bulk=isinstance(message, Heartbeat))

    def settle(self) -> None:
        with self._lock:
            self._count_time()
            finished = self._finish_trips(at_once=self._closing)
            if self._ladders and (
                finished or self._closing or self._counted_ns > self._saved_ns + _SAVE_EVERY_NS
            ):
                self._save()

    def _ladder(self, rule: RuleSettings) -> Protection:
        own = parse_level(rule.warn_at)
        deciding = repr([own.measure, *(asdict(rule)[key] for key in _DECIDING)])
        tally = self._tallies.get(rule.name)
        if tally is None or tally["settings"] != deciding:
            began: Tally = {"began_ns": host.now().wall_ns, "settings": deciding}
            tally = self._tallies[rule.name] = began | {"levels": {}, "trips": []}
        # A level that the rule no longer has would miss trips from now on.
        texts = {str(parse_level(text)): text for text in (*LADDERS[own.measure], rule.warn_at)}
        tally["levels"] = {
            level: tally["levels"].get(level, {"watched_s": 0.0, "trips": 0})
            for level in sorted(texts, key=lambda level: parse_level(texts[level]).value)
        }
        rules = [replace(rule, name=name, warn_at=it, drills=False) for name, it in texts.items()]
        role = self._device.order("").role
        live = self._device.protection
        return Protection(live.site, rules, role, live.model)

    def _take(self, message: Message, now: Now) -> None:
        with self._lock:
            for name, ladder in self._ladders.items():
                for action in (*ladder.tick(now), *ladder.feed(message, now)):
                    if isinstance(action, Action) and action.state == "on":
                        self._trip(name, action, message, now)

    def _trip(self, name: str, action: Action, cause: Message, now: Now) -> None:
        tally = self._tallies[name]
        if name not in self._open:
            trip: dict[str, Any] = {"time_ns": now.wall_ns, "levels": [], "picture": []}
            tally["trips"].append(trip)
            own = isinstance(cause, Onsite | Motion) and cause.station == self._device.name
            self._open[name] = (now.steady_ns, action.issued_ns if own else None, trip)
            if isinstance(self._device.node, StationNode):
                self._device.samples.since(now.steady_ns)  # from now on they are kept
        trip = self._open[name][2]
        if action.rule not in trip["levels"]:
            tally["levels"][action.rule]["trips"] += 1
            trip["levels"] = [it for it in tally["levels"] if it in (action.rule, *trip["levels"])]
            if trip["levels"][-1] == action.rule:
                trip["cause"] = action.cause

    def _finish_trips(self, at_once: bool) -> bool:
        now_ns, node, finished = host.now().steady_ns, self._device.node, False
        for name, (began_ns, sample_ns, trip) in list(self._open.items()):
            if at_once or now_ns > began_ns + to_ns(_AFTER_S):
                del self._open[name]
                if isinstance(node, StationNode):
                    entries = journal.unpack(self._device.samples.since(0)[0])[0]
                    packets = [it.message for it in entries if isinstance(it.message, Packet)]
                    end_ns = (sample_ns or trip["time_ns"]) + to_ns(_AFTER_S)
                    span_s, channels = _BEFORE_S + _AFTER_S, node.station.channels
                    trip["picture"] = sketch(channels, packets, end_ns, span_s, _COLUMNS)
                trips, finished = self._tallies[name]["trips"], True
                if len(trips) > _KEPT_TRIPS:
                    trips.remove(min(trips, key=lambda each: len(each["levels"])))
        return finished

    def _count_time(self) -> None:
        """Only while the rule could have tripped: a dead sensor's silence is no quiet."""
        now, protection = host.now(), self._device.protection
        seconds, self._counted_ns = (now.steady_ns - self._counted_ns) / NS_PER_S, now.steady_ns
        for name in self._ladders if protection.muted_until_ns(now) is None else ():
            if not self._device.lost_evidence(name):
                for level in self._tallies[name]["levels"].values():
                    level["watched_s"] += seconds

    def _save(self) -> None:
        self._saved_ns = host.now().steady_ns
        self._device.owner.store.save(self._name, {"rules": copy.deepcopy(self._tallies)})


def _checked(state: dict[str, Any]) -> dict[str, Tally]:
    return {
        name: {
            "began_ns": int(tally["began_ns"]),
            "settings": str(tally["settings"]),
            "levels": {
                level: {"watched_s": float(each["watched_s"]), "trips": int(each["trips"])}
                for level, each in tally["levels"].items()
            },
            "trips": [
                {key: trip[key] for key in ("time_ns", "levels", "cause", "picture")}
                for trip in tally["trips"]
            ],
        }
        for name, tally in state["rules"].items()
    }
