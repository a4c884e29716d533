"""What a station and a site share: rules, and the health that goes with them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from forewave.messages import Heartbeat, Message, Now
from forewave.messages.wire import device_topic
from forewave.nodes.node import BEAT_S, ReportingNode
from forewave.protection.engine import Protection
from forewave.protection.health import DeviceFault, Health
from forewave.timing.freshness import is_fresh
from forewave.units import NS_PER_S

_MAX_FAULTS = 32  # limit: the size of a status
_MAX_FAULT_CHARACTERS = 1000  # limit: the size of a status
CHECK_NS = NS_PER_S  # chosen: a change of health is told within a second


class ProtectedNode(ReportingNode):
    def __init__(self, protection: Protection, networked: bool, hears_beats: bool) -> None:
        self.protection = protection
        self.host_clock_synced: bool | None = None  # as its service finds it
        self._networked, self._hears_beats = networked, hears_beats
        self._actuator_faults: Mapping[str, DeviceFault] = {}
        self._other_faults: tuple[str, ...] = ()
        self._worded: tuple[Health, tuple[str, ...], tuple[str, ...]] = (Health({}), (), ())

    def set_faults(self, actuators: Mapping[str, DeviceFault], other: Sequence[str] = ()) -> None:
        """What the service knows: failing actuators by rule, and faults that only need showing."""
        self._actuator_faults, self._other_faults = actuators, tuple(other)

    def health(self, now: Now) -> Health:
        return self.protection.health(now, self._actuator_faults, self._networked)

    def faults(self, health: Health) -> tuple[str, ...]:
        if (health, self._other_faults) != self._worded[:2]:  # it is asked for every second
            listed = (*self._other_faults, *health.faults)[-_MAX_FAULTS:]  # the causes come last
            faults = tuple(fault[:_MAX_FAULT_CHARACTERS] for fault in listed)
            self._worded = health, self._other_faults, faults
        return self._worded[2]

    def protecting(self, now: Now) -> bool:
        """The state of the health relay."""
        return self.health(now).protecting

    def rules_on(self) -> tuple[str, ...]:
        return self.protection.rules_on()

    def _hear(self, message: Message, now: Now) -> list[Message]:
        if type(message) is Heartbeat:
            if self._is_misdated(message, now):
                return []
            if self._hears_beats and message.every_s != BEAT_S:  # the next beat is due as ever
                message = replace(message, every_s=BEAT_S)
        return self.protection.feed(message, now)

    def _is_misdated(self, beat: Heartbeat, now: Now) -> bool:
        """Where only our clock is synchronised, it is not ours that is wrong.

        An aggregator back from a power cut may resume at the time of the earthquake, hours ago.
        """
        overruled = self.host_clock_synced and beat.online and beat.host_clock_synced is False
        return bool(overruled) and not is_fresh(now.wall_ns - beat.issued_ns)

    def _topics(self, role: str, name: str) -> list[str]:
        topics = [f"{device_topic(role, name)}/command"]
        if self.protection.hears_network:
            topics += ["event/+/+", "shaking/+", "aggregator/+/status"]
        if self._hears_beats:
            topics.append("aggregator/+/beat")
        return topics + [
            f"{device_topic('station', station)}/{leaf}"
            for station in sorted(self.protection.stations)
            if (role, name) != ("station", station)
            for leaf in ("onsite", "motion", "alive", "status")
        ]
