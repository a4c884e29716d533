"""An aggregator: the network engine, and its heartbeat."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from forewave import __version__
from forewave.messages import (
    Alive,
    AliveBatch,
    Heartbeat,
    Message,
    Motion,
    Now,
    Pick,
    Status,
)
from forewave.network.engine import Network
from forewave.nodes.cancellations import Cancellations
from forewave.nodes.catching_up import MissedPicks, RollCall, roll_poll
from forewave.nodes.node import BEAT_S
from forewave.nodes.peers import Peers
from forewave.protection.liveness import UNHEARD
from forewave.timing.network_time import NetworkTime
from forewave.units import NS_PER_S, to_ns

_STATUS_S = 30.0  # chosen: every station hears it, so it must be light on a data plan
_FULL = "no room for more stations: raise max_stations under [network], or split the area"
_MAX_FAULTS = 64  # limit: the size of a heartbeat
_SAMPLE = 40  # limit: stations looked at between two ticks; more than vote, or fit on the roll
_CLOCK_KNOWN_BY_NS = 30 * NS_PER_S  # chosen: by then after a start, stations have told the time


class AggregatorNode:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.idle_until_ns = 0
        self._time = NetworkTime()
        self._missed, self._roll = MissedPicks(), RollCall()
        self._peers = Peers(network.settings.name)
        self._cancellations = Cancellations()
        self._faults: Sequence[str] = ()
        self._started_ns: int | None = None
        self._beat_ns = self._status_ns = 0
        self._sample_left = _SAMPLE
        self._could_alert = self._recount = False
        self._told: tuple[str, bytes] | None = None  # in the last slow status
        self._saved: tuple[int, dict[str, Any]] | None = None  # when it was restored, and what

    @property
    def revision(self) -> int:
        return self.network.revision + self._roll.revision + self._cancellations.revision

    def feed(self, message: Message, now: Now) -> list[Message]:
        self.idle_until_ns = 0
        polls: list[Message] = []
        if type(message) is AliveBatch:
            polls = self._hear_some(message, now)
        elif type(message) is Alive:
            polls = self._hear_alive(message, now)
        elif type(message) is Pick:
            self._missed.hear_pick(message)
        elif type(message) is Motion:
            polls = self._missed.hear_motion(message, now)
        elif type(message) is Heartbeat:
            self._peers.hear(message, now.steady_ns)
        elif type(message) is Status:
            if self._time.hear_answer(message, now):
                polls = self._make_up_for_wrong_clock(now)
            self._roll.hear(message, now)
            self._recount = not self._could_alert
            if message.online and UNHEARD in message.faults:
                self._status_ns = 0
        said = self.network.feed(message, self._time.correct(now))
        return self._cancellations.screen(said, now) + polls if said else polls

    def _hear_some(self, batch: AliveBatch, now: Now) -> list[Message]:
        """The clock and the roll need only a few of a large network's stations."""
        self._recount = not self._could_alert
        sample = list(islice(batch.issued_ns, self._sample_left))
        self._sample_left -= len(sample)
        names = dict.fromkeys(sample + self._roll.awaited(batch.issued_ns))
        return [poll for name in names for poll in self._hear_alive(batch.alive(name), now)]

    def _hear_alive(self, alive: Alive, now: Now) -> list[Message]:
        polls: list[Message] = []
        if self._time.hear(alive, self.network.status_of(alive.station), now):
            polls = self._make_up_for_wrong_clock(now)
        self._roll.hear(alive, now)
        self._recount = not self._could_alert
        return polls + self._roll.sees_again(alive, now) if self._recount else polls

    def cancel(self, event_id: str, now: Now) -> bool:
        """Withdraws a live alert for good. False if there is none of that id."""
        self.idle_until_ns = 0
        return self._cancellations.cancel(event_id, now)

    def tick(self, now: Now) -> list[Message]:
        corrected, self._sample_left = self._time.correct(now), _SAMPLE
        if said := self.network.tick(corrected):
            said = self._cancellations.screen(said, now)
        said += self._cancellations.tick(corrected)
        recovered = self._recount and not self.network.readiness(now).cannot_alert
        self._recount = False
        if recovered or now.steady_ns >= self._beat_ns:
            said = [*said, *self._beat(now), *self._time.questions(now)]
            if not self._could_alert:
                said += self._roll.polls(now)
        if self._cancellations.idle:
            self.idle_until_ns = min(self._beat_ns, self.network.idle_until_ns)
        return said

    def _make_up_for_wrong_clock(self, now: Now) -> list[Message]:
        """By that clock, fresh picks and the saved events were too old or too new to take."""
        now, saved, self._saved = self._time.correct(now), self._saved, None
        lately = saved and now.steady_ns - saved[0] < _CLOCK_KNOWN_BY_NS
        if saved and lately and not self.network.snapshot()["events"]:
            self.network.restore(saved[1] | {"excluded": []}, now)
        self._missed = MissedPicks()
        return [roll_poll(name, now) for name in self._roll.names()]

    def _beat(self, now: Now) -> list[Message]:
        self._beat_ns = now.steady_ns + to_ns(BEAT_S)
        beat = self.status(now, BEAT_S)
        ability = (beat.cannot_alert, beat.coverage)
        if now.steady_ns < self._status_ns and ability == self._told:
            return [beat]
        self._status_ns, self._told = now.steady_ns + to_ns(_STATUS_S), ability
        self._could_alert = not beat.cannot_alert
        # Every station hears the status, and the text of a fault would eat into its data plan.
        # The beat comes last: who hears both then expects the next in a second.
        return [replace(beat, every_s=_STATUS_S, faults=()), beat]

    def status(self, now: Now, every_s: float = _STATUS_S) -> Heartbeat:
        if self._started_ns is None:
            self._started_ns = now.steady_ns
        full = _FULL if self.network.full else None
        others = (*self._peers.faults(now.steady_ns), *self.network.faults(now))
        faults = filter(None, (self._time.fault(now), full, *self._faults, *others))
        now = self._time.correct(now)
        alive, cannot_alert, coverage = self.network.readiness(now)
        return Heartbeat(
            aggregator=self.network.settings.name,
            issued_ns=now.wall_ns,
            every_s=every_s,
            stations=min(alive, 1) if cannot_alert else alive,
            stations_alive=alive,
            cannot_alert=cannot_alert,
            coverage=coverage,
            faults=tuple(fault[:1000] for fault in faults)[:_MAX_FAULTS],
            uptime_s=(now.steady_ns - self._started_ns) / NS_PER_S,
            version=__version__,
        )

    def set_faults(self, faults: Sequence[str]) -> None:
        self._faults = faults

    def subscriptions(self) -> list[str]:
        leaves = ("pick", "motion", "alive", "status", "action", "displacement")
        codes = dict.fromkeys(self.network.settings.networks or ["+"])
        stations = [f"station/{code}/+/{leaf}" for code in codes for leaf in leaves]
        return [*stations, "site/+/status", "site/+/action", "event/+/+", "aggregator/+/+"]

    def snapshot(self) -> dict[str, Any]:
        return {
            "network": self.network.snapshot(),
            "roll": self._roll.names(),
            "cancelled": self._cancellations.snapshot(),
        }

    def restore(self, state: dict[str, Any], now: Now) -> None:
        self.network.restore(state["network"], now)
        self._saved = (now.steady_ns, state["network"])
        self._cancellations.restore(state.get("cancelled", []), now)
        self._roll.restore(state.get("roll", ()), now)
