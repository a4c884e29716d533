"""The station: samples and priors in; picks, warnings, motion and health out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from forewave import __version__
from forewave.messages.base import Message, Now
from forewave.messages.forecast import Prior
from forewave.messages.network import Poll
from forewave.messages.samples import Channel, Packet
from forewave.messages.station import Alive, Status
from forewave.models.fitted import Model
from forewave.station.discrimination.discriminator import Discriminator
from forewave.station.health.sensor import clock_faults, pace_faults
from forewave.station.ingest.intake import Intake
from forewave.station.ingest.layout import FOR_OBSPY, Layout
from forewave.station.ingest.timeline import capped
from forewave.station.pipeline import Listener
from forewave.station.settings import StationSettings
from forewave.station.status_schedule import StatusSchedule
from forewave.station.supervisor import PipelineSupervisor
from forewave.timing.sensor_clock import SensorClock
from forewave.units import NS_PER_S, to_ns

_SILENCE_NS = 3 * NS_PER_S  # chosen: beyond two packets, so that a link's hiccup is no fault
_LONGEST_PACKET_NS = 30 * NS_PER_S  # limit: how long silence may pass for a packet


class _Ability(NamedTuple):
    measures: bool
    blind: bool
    range_ms2: float | None
    range_ms: float | None


_UNABLE = _Ability(False, True, 0.0, 0.0)  # chosen: no range, as nothing is measured
_UNTRUSTED = _Ability(True, True, 0.0, 0.0)  # chosen: no range, as nothing may be relied on


class Station:
    """Decides, from one sensor, whether an earthquake has begun. It does no input or output.

    `channels` lists the vertical first: alone, or with its horizontals. Four are a vertical
    geophone followed by an accelerometer.
    """

    _supervisor_kind = PipelineSupervisor

    def __init__(
        self, settings: StationSettings, channels: Sequence[Channel], model: Model | None = None
    ) -> None:
        if not isinstance(settings, StationSettings):
            raise TypeError(
                "Station takes StationSettings(id=..., latitude=..., longitude=...), "
                f"not {type(settings).__name__}. {FOR_OBSPY}"
            )
        self.settings = settings
        self.model = model or Model()
        self._layout = Layout(channels)
        self._discriminator = Discriminator(settings, self.model)
        self._clock = SensorClock(settings.max_age_s)
        self._supervisor = self._supervisor_kind(
            settings, self._layout, self.model, self._discriminator, self._clock
        )
        names = [channel.name for channel in channels]
        self._intake = Intake(names, self._clock, self._supervisor.has_seen)
        self._schedule = StatusSchedule()
        self._started_ns: int | None = None  # on the steady clock
        self._announced = _UNABLE

    @property
    def stale(self) -> bool:
        """The samples just examined were a backlog: their messages must move nothing."""
        return self._clock.stale

    @property
    def quiet(self) -> bool:
        """The last samples were far from a trigger, and nothing is being followed."""
        return self._supervisor.quiet

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self._layout.channels

    @property
    def packet_s(self) -> float:
        """The length of the last packet."""
        return self._intake.packet_ns / NS_PER_S

    @property
    def frame_start_ns(self) -> int | None:
        """When the trigger's current frame began. A replay in step with it triggers alike."""
        return self._supervisor.frame_start_ns

    @property
    def revision(self) -> int:
        return self._discriminator.revision

    def snapshot(self) -> dict[str, Any]:
        return {"judge": self._discriminator.snapshot()}  # a stored key keeps its spelling

    def restore(self, state: dict[str, Any], now: Now) -> None:
        if "judge" in state:
            self._discriminator.restore(state["judge"], now)

    def note_bad_packet(self) -> None:
        """Counts an input that the sensor's driver could not read."""
        self._intake.bad_packets += 1

    def feed(self, message: Message, now: Now | None = None) -> list[Message]:
        """Without `now`, a packet is taken to arrive with its last sample."""
        if isinstance(message, Packet):
            return self._examine(message, now or self._arrival(message), None)
        if isinstance(message, Prior) and message.station == self.settings.id:
            self._discriminator.set_prior(message, now.wall_ns if now else None)
        elif isinstance(message, Poll) and message.station == self.settings.id:
            return self._answer(message, now or Now.at(self._supervisor.examined_ns))
        elif not isinstance(message, Message):
            raise TypeError(
                "Station.feed takes Packet(channels, start_ns, sample_rate_hz, samples), "
                f"not {type(message).__name__}. {FOR_OBSPY}"
            )
        return []

    def tick(self, now: Now) -> list[Message]:
        """Call it a few times a second: it notices a sensor, or a channel, that falls silent."""
        said: list[Message] = []
        if self._intake.waiting:
            for block in self._intake.overdue(now):
                said += self._supervisor.examine(block)
        return self._announce(said, now)

    def status(self, now: Now) -> Status:
        settings, clock, intake = self.settings, self._clock, self._intake
        health, silent = self._supervisor.health, self._is_silent(now)
        faults = (
            *pace_faults(intake.pace.error, intake.rate_hz),
            *health.faults,
            *clock_faults(clock),
        )
        ability = self._ability(silent)
        if silent:
            cure = intake.complaint or "check the sensor and its link"
            faults = (f"no samples arrive: {cure}",)
        started_ns = now.steady_ns if self._started_ns is None else self._started_ns
        return Status(
            station=settings.id,
            issued_ns=now.wall_ns,
            latitude=settings.latitude,
            longitude=settings.longitude,
            elevation_m=settings.elevation_m,
            vs30_ms=settings.vs30_ms,
            building=settings.building,
            sample_rate_hz=intake.rate_hz,
            vertical_only=health.vertical_only,
            blind=ability.blind,
            range_ms2=ability.range_ms2,
            range_ms=ability.range_ms,
            noise_ms2=health.noise_ms2 and capped(health.noise_ms2),
            triggers_per_day=self._discriminator.triggers_per_day(self._supervisor.examined_ns),
            delay_s=None if clock.delay_ns is None else clock.delay_ns / NS_PER_S,
            timing_ok=clock.timing_ok,
            gaps=intake.gaps,
            bad_packets=intake.bad_packets,
            faults=faults,
            uptime_s=max(0, now.steady_ns - started_ns) / NS_PER_S,
            version=__version__,
            model=self.model.name,
        )

    def _examine(self, packet: Packet, now: Now, on_warning: Listener | None) -> list[Message]:
        said: list[Message] = []
        intake, supervisor, clock, only_stored = self._intake, self._supervisor, self._clock, True
        for block in intake.add(packet, now):
            said += supervisor.examine(block, None if said else on_warning)
            only_stored = only_stored and supervisor.only_stored
        if only_stored and self._schedule.is_resting(
            (clock.stale, clock.timing_ok, intake.pace.error), now.steady_ns
        ):
            return said
        return self._announce(said, now)

    def _arrival(self, packet: Packet) -> Now:
        try:
            return Now.at(int(packet.end_ns))
        except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError):
            return Now.at(self._supervisor.examined_ns)  # the intake will count and drop it

    def _is_silent(self, now: Now) -> bool:
        intake = self._intake
        heard_ns = self._started_ns if intake.heard_ns is None else intake.heard_ns
        if heard_ns is None or now.steady_ns - heard_ns <= _SILENCE_NS:
            return False
        packet_ns = min(intake.packet_ns, _LONGEST_PACKET_NS)
        return now.steady_ns - heard_ns > _SILENCE_NS + 2 * packet_ns

    def _ability(self, silent: bool) -> _Ability:
        supervisor = self._supervisor
        if silent or not supervisor.measures:
            return _UNABLE
        if self._clock.stale or self._intake.pace.error:
            return _UNTRUSTED
        ability = (True, not supervisor.can_trigger, *supervisor.health.ranges)
        return self._announced if ability == self._announced else _Ability(*ability)

    def _answer(self, poll: Poll, now: Now) -> list[Message]:
        if poll.fast_alive_s:
            self._schedule.poll(to_ns(poll.fast_alive_s), now.steady_ns)
        return self._announce([], now, poll.status)

    def _announce(self, said: list[Message], now: Now, asked: bool = False) -> list[Message]:
        """Adds the status and the sign of life to `said`, if they are due."""
        if self._started_ns is None:
            self._started_ns = now.steady_ns
        clock, schedule, silent = self._clock, self._schedule, self._is_silent(now)
        ability = self._ability(silent)
        timing = (clock.stale, clock.timing_ok, self._intake.pace.error)
        state = (ability, silent, self._supervisor.health.faults, timing)
        if schedule.status_due(state, now.steady_ns) or asked:
            if ability != self._announced:
                # Before the status, whose `blind` an older site must hear last.
                self._announced = ability
                schedule.restart_alive(now.steady_ns)
                said.append(self._alive(ability, now))
            said.append(self.status(now))
        able = ability.measures and ability == self._announced
        if able and schedule.alive_due(now.steady_ns):
            said.append(self._alive(ability, now))
        heard_ns = min(self._intake.heard_ns or 0, now.steady_ns)
        schedule.rest(timing, able, now.steady_ns, heard_ns + _SILENCE_NS)
        return said

    def _alive(self, ability: _Ability, now: Now) -> Alive:
        settings, placed = self.settings, self._schedule.place_due(now.steady_ns)
        return Alive(
            station=settings.id,
            issued_ns=self._supervisor.examined_ns,
            blind=ability.blind,
            range_ms2=ability.range_ms2,
            range_ms=ability.range_ms,
            latitude=settings.latitude if placed else None,
            longitude=settings.longitude if placed else None,
        )


def feed_urgently(
    station: Station, packet: Packet, now: Now, on_warning: Listener
) -> list[Message]:
    """As `Station.feed`. At a warning, `on_warning` may be shown the first messages of the result.

    It is no method, so that it stays out of the public surface.
    """
    return station._examine(packet, now, on_warning)
