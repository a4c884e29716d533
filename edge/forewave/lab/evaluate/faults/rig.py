"""The real nodes around one record, open to faults, and what their rules and relays then do."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Any, Literal, cast

from forewave.formats.recordings.recording import Recording, StationRecord
from forewave.lab.common.outcomes import FOREVER_NS, Span
from forewave.lab.evaluate.faults.records import (
    LEAD_IN_NS,
    LEVELS_G,
    NETWORK_STATIONS,
    Place,
    Sensor,
    as_sensor,
    cut,
)
from forewave.lab.evaluate.faults.tape import Tape, TapedStation
from forewave.lab.replay.packets import packets
from forewave.lab.replay.run import (
    AGGREGATOR,
    FORECAST,
    ReplayOptions,
    replay_hosts,
    station_settings,
)
from forewave.messages import Action, Message, Now, Packet
from forewave.nodes.harness import Harness, Host, Input, Said
from forewave.nodes.protected import ProtectedNode
from forewave.nodes.site import SiteNode
from forewave.nodes.station import StationNode
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.station.engine import Station
from forewave.units import NS_PER_S, to_ns

Setup = Literal["lone", "no-sensor", "premises"]
SETUPS: dict[Setup, str] = {
    "lone": "lone station",
    "no-sensor": "site with no sensor",
    "premises": "site with a station",
}
Arrivals = list[tuple[int, Packet]]  # with the true time at which each reaches its station
OWN, NEIGHBOUR, THIRD = "station", "neighbour", "second neighbour"  # hosts
_PICK_ERROR_NS = to_ns(2.0)
_LOOK_EVERY_NS = NS_PER_S  # as a service sets its health relay


@dataclass(frozen=True, slots=True)
class Watch:
    """One rule, on a node of its own, so that its health relay speaks for that level alone."""

    setup: Setup
    level_g: float

    @property
    def name(self) -> str:
        return f"{self.setup}-{round(1000 * self.level_g)}mg"


@dataclass(slots=True)
class Seen:
    """In true time."""

    on: list[Span] = field(default_factory=list)
    relay: list[tuple[int, bool, str]] = field(default_factory=list)  # when, on, and if not, why

    def note(self, action: Action, time_ns: int) -> bool:
        """Whether it sets the device off."""
        is_on = bool(self.on) and self.on[-1][1] == FOREVER_NS
        if action.watch_only or is_on == (action.state == "on"):
            return False
        self.on.append((self.on.pop()[0], time_ns) if is_on else (time_ns, FOREVER_NS))
        return not is_on


class Scene:
    """A station alone or, given `neighbours`, in a small network, cut to the span that matters."""

    def __init__(self, own: Place, neighbours: Sequence[Place] | None, sensor: Sensor) -> None:
        self.own = own
        self.tapes: dict[str, Tape] = {}  # by host; whoever adds one runs it first with no fault
        stations = [own, *(neighbours or ())[: NETWORK_STATIONS - 1]]
        self.places: dict[Setup, Place] = {"lone" if neighbours is None else "premises": own}
        if neighbours:  # where a record is to spare, the network has no station at this site
            self.places["no-sensor"] = neighbours[-1]
        everywhere = [own, *(neighbours or ())]
        self.quake_ns = min(place.p_ns for place in everywhere) - _PICK_ERROR_NS
        self.start_ns = self.quake_ns + _PICK_ERROR_NS - LEAD_IN_NS
        over_ns = max(place.over_ns for place in self.places.values())
        self.end_ns = min(over_ns, *(place.last_ns for place in everywhere))
        self.records = {
            name: as_sensor(cut(place, self.start_ns, self.end_ns), sensor)
            for name, place in zip((OWN, NEIGHBOUR, THIRD), stations, strict=False)
        }

    @classmethod
    def whole(cls, place: Place) -> "Scene":
        """A lone station over all of its record."""
        scene = cls(place, None, "as recorded")
        scene.start_ns, scene.end_ns = place.first_ns, place.last_ns
        scene.records = {OWN: place.record}
        return scene


class Rig:
    """A fault changes these fields, and then `run` builds the nodes from them."""

    def __init__(self, scene: Scene, options: ReplayOptions) -> None:
        self.scene, self.options = scene, options
        self.records = dict(scene.records)
        self.streams: dict[str, list[Callable[[Arrivals], Arrivals]]] = defaultdict(list)
        self.rule = options.rules[0]
        self.site: dict[Setup, dict[str, Any]] = defaultdict(dict)  # changed settings
        self.steps: list[Callable[[Harness], object]] = []  # taken once the nodes exist
        self.commands: list[Input] = []
        self.moves_devices = True
        self.watches = [Watch(setup, level_g) for setup in scene.places for level_g in LEVELS_G]
        self.is_lone = "lone" in scene.places
        self.said: list[Said] = []

    def hosts(self, role: str) -> list[str]:
        """Those of a station, of the aggregator, or of the `rules`."""
        if role == "rules" or (role == OWN and self.is_lone):
            return [watch.name for watch in self.watches]
        return [AGGREGATOR, FORECAST] if role == AGGREGATOR else [role]

    def run(
        self, settled_ns: Mapping[Watch, int] | None = None, looks_ns: Sequence[int] = ()
    ) -> dict[Watch, Seen]:
        """Each health relay is read every second, and at `looks_ns`.

        Given `settled_ns`, that begins at the first of those, and a rule is followed only until
        it is settled or has acted in the earthquake.
        """
        harness, end_ns = Harness(self._make_hosts()), self.scene.end_ns
        seen = {watch.name: Seen() for watch in self.watches}
        followed = set(seen)

        def look(time_ns: int, again: bool) -> None:
            for name in followed:
                seen[name].relay.append((time_ns, *_relay(harness, name)))
            if again:
                next_ns = time_ns + _LOOK_EVERY_NS
                harness.at(next_ns, partial(look, next_ns, True))

        def let_go(name: str) -> None:
            followed.discard(name)
            if name != self.hosts(OWN)[0]:  # that one runs the shared engine
                harness.hosts[name].on = False

        for step in self.steps:
            step(harness)
        for place, time_ns in enumerate(
            looks_ns if settled_ns else (self.scene.start_ns, *looks_ns)
        ):
            harness.at(time_ns, partial(look, time_ns, place == 0))
        for watch, time_ns in (settled_ns or {}).items():
            harness.at(time_ns + 1, partial(let_go, watch.name))
        for time_ns, message in harness.run(self._inputs(), end_ns):
            if not followed:
                break
            self.said.append((time_ns, message))
            if isinstance(message, Action) and message.rule in followed:
                moved = self.moves_devices and seen[message.rule].note(message, time_ns)
                if moved and settled_ns and time_ns >= self.scene.quake_ns:
                    let_go(message.rule)
        return {watch: seen[watch.name] for watch in self.watches}

    def _make_hosts(self) -> dict[str, Host]:
        if self.is_lone:
            shared = _SharedEngine()
            return {
                watch.name: Host(partial(self._lone, watch, shared), NS_PER_S)
                for watch in self.watches
            }
        hosts = {name: Host(partial(self._networked, name), NS_PER_S) for name in self.records}
        hosts |= replay_hosts(Recording("", ()), self.options)
        return hosts | {it.name: Host(partial(self._site, it), NS_PER_S) for it in self.watches}

    def _rules(self, watch: Watch) -> list[RuleSettings]:
        return [replace(self.rule, name=watch.name, warn_at=f"{watch.level_g} g")]

    def _station(self, record: StationRecord, rules: Sequence[RuleSettings]) -> StationNode:
        settings = station_settings(record, self.options)
        return StationNode(
            settings, record.channels, rules, self.options.model, not self.is_lone, bool(rules)
        )

    def _networked(self, role: str) -> StationNode:
        node = self._station(self.records[role], ())
        if tape := self.scene.tapes.get(role):
            engine = node.station
            node.station = TapedStation(engine.settings, engine.channels, self.options.model, tape)
        return node

    def _lone(self, watch: Watch, shared: "_SharedEngine") -> StationNode:
        node = self._station(self.records[OWN], self._rules(watch))
        if leads := watch == self.watches[0]:
            shared.station = node.station
        node.station = cast(Station, _EngineView(shared, leads))
        return node

    def _site(self, watch: Watch) -> SiteNode:
        there = station_settings(self.scene.places[watch.setup].record, self.options)
        settings = SiteSettings(
            id=watch.name,
            latitude=there.latitude,
            longitude=there.longitude,
            vs30_ms=there.vs30_ms,
            stations=(there.id,) if watch.setup == "premises" else (),
        )
        settings = replace(settings, **self.site[watch.setup])
        return SiteNode(settings, self._rules(watch), model=self.options.model)

    def _inputs(self) -> Iterator[Input]:
        streams = map(self._arrivals, self.records)
        merged = heapq.merge(sorted(self.commands, key=itemgetter(0)), *streams, key=itemgetter(0))
        return (each for each in merged if each[0] <= self.scene.end_ns)

    def _arrivals(self, role: str) -> Iterator[Input]:
        cuts = packets(self.records[role], self.options.packet_s)
        arrivals, hosts = [(packet.end_ns, packet) for packet in cuts], self.hosts(role)
        for change in self.streams[role]:
            arrivals = sorted(change(arrivals), key=itemgetter(0))
        return ((time_ns, packet, host) for time_ns, packet in arrivals for host in hosts)


def _relay(harness: Harness, name: str) -> tuple[bool, str]:
    if harness.protecting(name):
        return True, ""
    host = harness.hosts[name]
    if not host.on:
        return False, "it is not running"
    faults = cast(ProtectedNode, host.node).status(host.now(harness.time_ns)).faults
    return False, "; ".join(faults) or "no cause is given"


class _SharedEngine:
    station: Station
    said: Sequence[Message] = ()


class _EngineView:
    """A lone station's nodes differ only in their rule, so one engine examines the samples for all.

    The harness calls them in turn with the same input. The first does the work.
    """

    def __init__(self, shared: _SharedEngine, leads: bool) -> None:
        self._shared, self._leads = shared, leads

    def feed(self, message: Message, now: Now) -> list[Message]:
        if self._leads:
            self._shared.said = self._shared.station.feed(message, now)
        return list(self._shared.said)

    def tick(self, now: Now) -> list[Message]:
        if self._leads:
            self._shared.said = self._shared.station.tick(now)
        return list(self._shared.said)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._shared.station, name)
