"""A station: its engine, the rules for its own relays, and one status for both."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from forewave.messages import (
    Alive,
    Channel,
    Message,
    Motion,
    Now,
    Onsite,
    Packet,
    Pick,
    Poll,
    Prior,
    Status,
)
from forewave.messages.wire import device_topic
from forewave.models.fitted import Model
from forewave.nodes.catching_up import RecentPicks
from forewave.nodes.protected import CHECK_NS, ProtectedNode
from forewave.protection.engine import Protection
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.station.engine import Station, feed_urgently
from forewave.station.settings import StationSettings

_MAX_FAULTS = 64  # limit: the size of a status


class StationNode(ProtectedNode):
    engine = Station

    def __init__(
        self,
        settings: StationSettings,
        channels: Sequence[Channel],
        rules: Sequence[RuleSettings] = (),
        model: Model | None = None,
        networked: bool = False,
        health_relay: bool = False,
    ) -> None:
        site = SiteSettings(
            id=settings.id,
            latitude=settings.latitude,
            longitude=settings.longitude,
            vs30_ms=settings.vs30_ms,
            stations=(settings.id,),
            max_age_s=settings.max_age_s,
        )
        protection = Protection(site, rules, "station", model)
        # Either must learn within seconds that the network is lost, whatever that costs.
        super().__init__(protection, networked, health_relay or protection.needs_network)
        self.station = self.engine(settings, channels, model)
        # Is given a packet's actions as soon as they are certain. They are in its result too.
        self.act_early: Callable[[list[Message]], None] | None = None
        self._has_rules = bool(rules)
        self._recent = RecentPicks()
        self._muted = False
        self._check_ns = 0
        self._reported: tuple[object, ...] | None = None

    @property
    def revision(self) -> int:
        return self.station.revision + self.protection.revision

    def feed(self, message: Message, now: Now) -> list[Message]:
        """Actions come first in what it says."""
        if type(message) is Packet:
            if self.act_early and not self.station.quiet:
                return self._feed_urgently(message, now, self.act_early)
            said = self.station.feed(message, now)
            return self._protect(said, now) if said else said
        if isinstance(message, Poll) and message.status:
            return self._recent.live(now) + [
                replace(each, polled_ns=message.issued_ns) if isinstance(each, Status) else each
                for each in self._protect(self.station.feed(message, now), now)
            ]
        if isinstance(message, Packet | Prior | Poll):
            said = self.station.feed(message, now)
            return self._protect(said, now) if said else said
        if said := self._hear(message, now):
            self._muted = self.protection.muted_until_ns(now) is not None
            self._check_ns = 0
        return said

    def tick(self, now: Now) -> list[Message]:
        said = self.protection.tick(now) + self._protect(self.station.tick(now), now)
        if now.steady_ns >= self._check_ns:
            self._check_ns = now.steady_ns + CHECK_NS
            muted_until_ns = self.protection.muted_until_ns(now)
            self._muted = muted_until_ns is not None
            if self._reported not in (None, self._summary(now)):
                said.append(self.status(now))
                self._reported = self._summary(now)
        return said

    def status(self, now: Now) -> Status:
        return self._complete(self.station.status(now), now)

    def protecting(self, now: Now) -> bool:
        """With no rule of its own, a station serves while it can trigger."""
        return super().protecting(now) and (self._has_rules or not self.station.status(now).blind)

    def note_bad_packet(self) -> None:
        self.station.note_bad_packet()

    def subscriptions(self) -> list[str]:
        name = self.station.settings.id
        own = [f"{device_topic('station', name)}/{leaf}" for leaf in ("prior", "poll")]
        return own + self._topics("station", name)

    def holds_back(self, message: Message) -> bool:
        """While muted, the station tells the network nothing, of shaking or of quiet."""
        return self._muted and isinstance(message, Pick | Onsite | Motion | Alive)

    def snapshot(self) -> dict[str, Any]:
        return {"station": self.station.snapshot(), "protection": self.protection.snapshot()}

    def restore(self, state: Mapping[str, Any], now: Now) -> None:
        self.protection.restore(state["protection"], now)
        self._muted = self.protection.muted_until_ns(now) is not None
        self.station.restore(state["station"], now)

    def _feed_urgently(
        self, packet: Packet, now: Now, act: Callable[[list[Message]], None]
    ) -> list[Message]:
        actions: list[Message] = []
        weighed = 0

        def weigh(so_far: list[Message]) -> None:
            nonlocal weighed
            for message in so_far[weighed:]:
                weighed += 1
                if type(message) is not Pick and (new := self.protection.feed(message, now)):
                    actions.extend(new)
                    act(new)

        said = feed_urgently(self.station, packet, now, weigh)
        return actions + self._protect(said, now, weighed)

    def _protect(self, said: list[Message], now: Now, weighed: int = 0) -> list[Message]:
        """The rules have already heard the first `weighed` messages."""
        actions: list[Message] = []
        for index, message in enumerate(said):
            unheard = self._has_rules and index >= weighed
            if unheard and (not self.station.stale or type(message) is Status):
                actions += self.protection.feed(message, now)
            if type(message) is Pick and not self._muted:
                self._recent.keep(message, now)
            elif type(message) is Status:
                said[index] = self._complete(message, now)
                self._reported = self._summary(now)
        return actions + said

    def _summary(self, now: Now) -> tuple[object, ...]:
        return self.faults(self.health(now)), self._muted

    def _complete(self, status: Status, now: Now) -> Status:
        health = self.health(now)
        return replace(
            status,
            faults=(*status.faults, *self.faults(health))[:_MAX_FAULTS],
            muted_until_ns=self.protection.muted_until_ns(now),
            protecting=health.protecting if self._has_rules else None,
        )
