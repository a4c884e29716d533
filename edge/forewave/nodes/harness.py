"""Drives nodes on a made-up clock, and stands in for the broker, the links and the hosts.

At one instant, what was scheduled happens first, then the inputs, then the ticks.
"""

import heapq
import json
import math
import random
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, groupby
from typing import Any, cast

from forewave.messages import Message, Now
from forewave.messages.wire import topic_of
from forewave.nodes.node import IdlingNode, Node, ReportingNode
from forewave.nodes.protected import ProtectedNode
from forewave.nodes.router import Route, Router
from forewave.nodes.site import SiteNode
from forewave.nodes.station import StationNode
from forewave.protection.engine import Protection
from forewave.protection.switch import NEVER_NS
from forewave.units import NS_PER_S, to_ns

TICK_NS = NS_PER_S // 10  # chosen: as a service ticks
WHEN_DUE = 0  # chosen: in place of a period, for a tick only at the instant that a rule lets go
_IDLE_NS = 600 * NS_PER_S  # limit: ticks through a hole in the inputs; the rest is jumped over

Said = tuple[int, Message]  # with the true time at which it was said
# The true time, a message, and the host that is handed it; with no host, it goes by its topic.
# With no message the host is woken: one that is off starts, and one that is on ticks.
Input = tuple[int, Message | None, str | None]


@dataclass(slots=True, eq=False)
class Host:
    """Where one node runs. `make` is called again at each restart."""

    make: Callable[[], Node]
    tick_ns: int = TICK_NS
    on: bool = True
    partner: str | None = None  # in the same service: it gets what is said with no topic
    topics: Sequence[str] | None = None  # in place of the node's own
    clock_error_ns: int = 0  # of the wall clock; the steady one keeps the true time
    node: Node = field(init=False)
    name: str = field(init=False)
    station: StationNode | None = field(init=False)
    site: SiteNode | None = field(init=False)
    idler: IdlingNode | None = field(init=False)  # set where its idle ticks may be left out
    protection: Protection | None = field(init=False)
    routes: dict[type, "Route[Host]"] = field(init=False)  # a station's topics go by kind alone
    due_ns: int = field(init=False)

    def boot(self) -> None:
        node = self.node = self.make()
        self.station = node if isinstance(node, StationNode) else None
        self.site, self.routes = node if isinstance(node, SiteNode) else None, {}
        self.protection = node.protection if isinstance(node, ProtectedNode) else None
        self.idler, self.due_ns = None, NEVER_NS

    def now(self, time_ns: int) -> Now:
        return Now(time_ns + self.clock_error_ns, time_ns)


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkFault:
    """What befalls the messages that are sent to or from some hosts, for a time."""

    hosts: Collection[str] | None = None  # None: all, as when the broker is at fault
    kinds: tuple[type[Message], ...] = (Message,)
    from_ns: int = 0
    until_ns: int = NEVER_NS
    loss: float = 0.0  # the chance that each is dropped
    delays_s: Sequence[float] = (0.0,)  # a copy arrives after each
    hangs: bool = False  # the delays count from `until_ns`


class Harness:
    """The same hosts, inputs, faults and seed give the same."""

    def __init__(self, hosts: Mapping[str, Host], seed: int = 0) -> None:
        self.hosts, self.time_ns = hosts, 0
        self.rank = math.inf  # of what is happening, among all that is scheduled for this instant
        self.link_faults: list[LinkFault] = []
        self._random, self._serial = random.Random(seed), count()
        self._said: list[Said] = []
        self._playing = False
        self._right = Now(0, 0)
        self._scheduled: list[tuple[int, float, int, Callable[[], object]]] = []
        self._router: Router[Host] = Router()
        for name, host in hosts.items():
            host.name = name
            host.boot()
            topics = host.node.subscriptions() if host.topics is None else host.topics
            self._router.subscribe(host, topics, first=bool(host.protection and not host.station))
        ticked = groupby(hosts.values(), lambda host: host.tick_ns)
        self._ticked = [(tick_ns, list(group)) for tick_ns, group in ticked if tick_ns != WHEN_DUE]
        self._step_ns = math.gcd(*(tick_ns for tick_ns, _ in self._ticked))
        self._tick_ns: int | None = None if self._ticked else NEVER_NS

    def run(self, inputs: Iterable[Input], until_ns: int | None = None) -> Iterator[Said]:
        """All that the nodes say, in order. It ends with the last input, or after `until_ns`.

        A later call carries on from there.
        """
        for time_ns, message, to in inputs:
            if self._scheduled or self._tick_ns is None or self._tick_ns < time_ns:
                self._advance(time_ns, time_ns - 1)
            self.time_ns = time_ns
            if message is None:
                self._wake(self.hosts[to or ""])
            elif to is None:
                self._publish(None, [message])
            else:
                self._feed(self.hosts[to], message)
            if self._said:
                said, self._said = self._said, []
                yield from said
        if until_ns is not None:
            self._advance(until_ns, until_ns)
            said, self._said = self._said, []
            yield from said

    def play(self) -> Iterator[Said]:
        """As `run`, where the inputs are scheduled too. It ends with the last thing scheduled.

        Ticks that would do nothing are left out.
        """
        self._playing = True
        for host in self.hosts.values():
            host.idler = host.node if isinstance(host.node, IdlingNode) else None
        scheduled = self._scheduled
        while scheduled:
            time_ns = scheduled[0][0]
            if self._tick_ns is None or self._tick_ns < time_ns:
                self._advance(time_ns, time_ns - 1)
            else:
                self.time_ns, self.rank, _, call = heapq.heappop(scheduled)
                call()
            if self._said:
                said, self._said = self._said, []
                yield from said

    def at(self, time_ns: int, call: Callable[[], object], rank: int = 0) -> None:
        """Schedules a fault, or a look at the nodes. At one instant, the lowest rank is first."""
        heapq.heappush(self._scheduled, (time_ns, rank, next(self._serial), call))

    def wake(self, name: str) -> None:
        self._wake(self.hosts[name])

    def say(self, name: str, messages: Sequence[Message]) -> None:
        """For a node that is scheduled to speak by itself."""
        self._say(self.hosts[name], messages)

    def right_now(self) -> Now:
        """This instant, as the hosts with a right clock see it."""
        if self._right.steady_ns != self.time_ns:
            self._right = Now(self.time_ns, self.time_ns)
        return self._right

    def protecting(self, name: str) -> bool:
        """The health relay of a station or a site, at this instant."""
        host = self.hosts[name]
        return host.on and cast(ProtectedNode, host.node).protecting(host.now(self.time_ns))

    def step_clock(self, name: str, at_ns: int, by_s: float) -> None:
        """Moves the host's wall clock. The stamps of its packets are the inputs' business."""
        host = self.hosts[name]

        def step() -> None:
            host.clock_error_ns += to_ns(by_s)
            host.idler = None

        self.at(at_ns, step)

    def restart(self, name: str, at_ns: int, down_s: float = 0.0, will: bool = True) -> None:
        """What is sent to it meanwhile is lost. Without `will`, nobody is told that it went."""
        host = self.hosts[name]

        def stop() -> None:
            if not host.on:
                return
            state = json.loads(json.dumps(host.node.snapshot()))
            host.on = False
            if will and isinstance(host.node, ReportingNode):
                self._say(host, [replace(host.node.status(host.now(at_ns)), online=False)])
            self.at(at_ns + to_ns(down_s), partial(start, state))

        def start(state: dict[str, Any]) -> None:
            host.boot()
            host.node.restore(state, host.now(self.time_ns))
            self._wake(host)

        self.at(at_ns, stop)

    def _advance(self, time_ns: int, ticks_until_ns: int) -> None:
        scheduled, step_ns, last_ns = self._scheduled, self._step_ns, self.time_ns
        if self._tick_ns is None:
            self._tick_ns, last_ns = -(-time_ns // step_ns) * step_ns, time_ns
        while True:
            if scheduled and self._tick_ns >= scheduled[0][0] <= time_ns:
                self.time_ns, self.rank, _, call = heapq.heappop(scheduled)
                last_ns = self.time_ns
                call()
            elif self._tick_ns <= ticks_until_ns:
                idle_ns = self._tick_all(self._tick_ns)
                self._tick_ns += step_ns
                if self.time_ns - last_ns > _IDLE_NS:
                    next_ns = min(ticks_until_ns, scheduled[0][0] if scheduled else NEVER_NS)
                    self._tick_ns = max(self._tick_ns, next_ns // step_ns * step_ns)
                elif idle_ns > self._tick_ns and self._playing and scheduled:
                    next_ns = min(idle_ns, scheduled[0][0], last_ns + _IDLE_NS)
                    self._tick_ns = max(self._tick_ns, next_ns + -next_ns % step_ns)
            else:
                return

    def _tick_all(self, time_ns: int) -> int:
        """Gives the time before which, if nothing else happens, no tick would do anything."""
        self.time_ns, self.rank, idle_ns = time_ns, math.inf, NEVER_NS
        for tick_ns, hosts in self._ticked:
            if time_ns % tick_ns:
                idle_ns = min(idle_ns, time_ns + -time_ns % tick_ns)
                continue
            for host in hosts:
                if site := host.site:
                    due_ns = site.check_ns
                    due_ns = due_ns if due_ns < site.protection.due_ns else site.protection.due_ns
                else:
                    due_ns = host.idler.idle_until_ns if host.idler else 0
                if due_ns < idle_ns:
                    idle_ns = due_ns
                if due_ns <= time_ns and host.on:
                    now = host.now(time_ns) if host.clock_error_ns else self.right_now()
                    if said := host.node.tick(now):
                        self._say(host, said)
        return idle_ns

    def _wake(self, host: Host) -> None:
        now, was_on, host.on = host.now(self.time_ns), host.on, True
        if was_on:
            self._say(host, host.node.tick(now))
        else:
            self._say(host, [host.node.status(now)] if isinstance(host.node, ReportingNode) else [])

    def _feed(self, host: Host, message: Message) -> None:
        if host.on:
            now = self._right
            if host.clock_error_ns or now.steady_ns != self.time_ns:
                now = host.now(self.time_ns) if host.clock_error_ns else self.right_now()
            said = host.node.feed(message, now)
            if said or host.tick_ns == WHEN_DUE:
                self._say(host, said)

    def _say(self, host: Host, messages: Sequence[Message]) -> None:
        if host.tick_ns == WHEN_DUE and host.protection:
            due_ns = host.protection.due_ns
            if self.time_ns < due_ns < host.due_ns:
                host.due_ns = due_ns
                self.at(due_ns, partial(self._fall_due, host))
        if messages:
            self._publish(host, messages)

    def _fall_due(self, host: Host) -> None:
        host.due_ns = NEVER_NS
        if host.on:
            self._wake(host)

    def _publish(self, speaker: Host | None, messages: Sequence[Message]) -> None:
        """Sites hear first, as a relay waits for nothing."""
        station = speaker and speaker.station
        later: list[tuple[list[Host], Message]] = []
        for message in messages:
            route = None
            if speaker:
                self._said.append((self.time_ns, message))
                if station and station.holds_back(message):
                    continue
                route = speaker.routes.get(type(message))
            sites, others = route or self._hearers(speaker, message)
            if sites:
                self._send(speaker, sites, message)
            if others:
                later.append((others, message))
        for others, message in later:
            self._send(speaker, others, message)

    def _hearers(self, speaker: Host | None, message: Message) -> Route[Host]:
        if not (topic := topic_of(message)):
            return [], [self.hosts[speaker.partner]] if speaker and speaker.partner else []
        route = self._router.route(topic)
        if speaker and speaker.station:
            speaker.routes[type(message)] = route
        return route

    def _send(self, speaker: Host | None, hosts: Iterable[Host], message: Message) -> None:
        for host in hosts:
            if host is speaker:
                continue
            if not self.link_faults or (speaker and speaker.partner == host.name):
                self._feed(host, message)
                continue
            for time_ns in self._arrivals_ns({host.name, speaker.name if speaker else ""}, message):
                if time_ns > self.time_ns:
                    self.at(time_ns, partial(self._feed, host, message))
                else:
                    self._feed(host, message)

    def _arrivals_ns(self, ends: set[str], message: Message) -> list[int]:
        times_ns = [self.time_ns]
        for fault in self.link_faults:
            on_path = fault.hosts is None or not ends.isdisjoint(fault.hosts)
            at_work = fault.from_ns <= self.time_ns < fault.until_ns
            if on_path and at_work and isinstance(message, fault.kinds):
                times_ns = [
                    max(time_ns, fault.hangs * fault.until_ns) + to_ns(delay_s)
                    for time_ns in times_ns
                    for delay_s in fault.delays_s
                    if self._random.random() >= fault.loss
                ]
        return times_ns
