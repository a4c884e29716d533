"""A station that examines a recording seconds at a time, and shows nothing before its time.

How samples are cut changes no result, so one long block gives the messages of many packets. Each
comes back dated by the last sample that it used, for the caller to hold until that has arrived.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

from forewave.dsp.peaks import extremes
from forewave.messages import Message, Now, Packet, Status
from forewave.station.discrimination.discriminator import Discriminator
from forewave.station.discrimination.noise_history import NoiseTrigger, per_day
from forewave.station.engine import Station
from forewave.station.ingest.counts import CountsConverter
from forewave.station.ingest.timeline import Block, Stamp
from forewave.station.supervisor import PipelineSupervisor

ROUNDING_NS = 1000  # chosen: between two ways of dating one sample
_STEADY_SHARE = 0.24  # chosen: of gravity; a smaller change passes for no step of gain
_BY_SAMPLE = Stamp(None, timing_ok=True, stale=False)


class _SupervisorAhead(PipelineSupervisor):
    _rested: CountsConverter | None = None  # whose readings at rest are known

    def judge_with(self, discriminator: Discriminator) -> None:
        self._discriminator = discriminator

    def next_check_ns(self) -> int | None:
        """None while a channel or the gain is in doubt, as any packet may then bring a check."""
        whole = len(self._rows) == len(self._layout.channels)
        if self.can_trigger and whole and self._gain_stepped_at is None:
            return self._timeline.time_ns(self._check_at - 1)
        return None

    @property
    def picking(self) -> bool:
        return self._pipeline is not None and self._pipeline.picking

    def may_change_gain(self, packets: Sequence[Packet]) -> bool:
        if self._pipeline is None or not self.health.gain.reads_gravity:
            return False
        if (converter := self._pipeline.signals.converter) is not self._rested:
            self._rested, self._rests = (
                converter,
                {
                    channel.name: (channel.counts_per_unit, rest_ms2)
                    for channel, rest_ms2 in zip(
                        self._layout.channels, converter.at_rest.tolist(), strict=True
                    )
                    if channel.unit == "m/s2"
                },
            )
            self._steady_ms2 = _STEADY_SHARE * math.hypot(*(it for _, it in self._rests.values()))
        squares = 0.0
        for packet in packets:
            for name, high, low in zip(packet.channels, *extremes(packet.samples), strict=True):
                if name in self._rests:
                    gain, rest_ms2 = self._rests[name]
                    away_ms2 = max(abs(high / gain - rest_ms2), abs(low / gain - rest_ms2))
                    squares += away_ms2 * away_ms2
        return not squares < self._steady_ms2**2

    def examine_unchecked(self, block: Block) -> list[Message]:
        check_at, self._check_at = self._check_at, sys.maxsize
        self._lookout = None  # it would hold samples back, which costs more here
        said = self._run(block, _BY_SAMPLE)
        self._check_at = check_at
        return said

    def check_if_due(self, said: list[Message], issued_ns: int) -> list[Message]:
        if self._history.end < self._check_at:
            return said
        stamp = Stamp(issued_ns, timing_ok=True, stale=False)
        return self._screen(said + self._check(self._timeline, stamp))


class StationAhead(Station):
    """Call `look_ahead`, then `announce` for each packet that matters, and `catch_up` for the last.

    Meanwhile its status is the one from before those samples.
    """

    _supervisor_kind = _SupervisorAhead
    _supervisor: _SupervisorAhead
    _before: tuple[Sequence[NoiseTrigger], int] | None = None  # while it is ahead: what, and when

    def judge_with(self, discriminator: Discriminator) -> None:
        """In place of its own, before the first sample."""
        self._discriminator = discriminator
        self._supervisor.judge_with(discriminator)

    def horizon_ns(self, examined_ns: int) -> int | None:
        """The sample at which its health is next checked: it cannot look beyond that packet.

        None unless all is well, and it has examined the samples up to `examined_ns`.
        """
        on_time = self._clock.timing_ok and not (self._clock.stale or self._intake.pace.error)
        in_step = abs(self._supervisor.examined_ns - examined_ns) <= ROUNDING_NS
        return self._supervisor.next_check_ns() if on_time and in_step else None

    def ends_with(self, packets: Sequence[Packet]) -> bool:
        """Whether these are the last of all its channels, and lie where their stamps say."""
        whole = sum(len(packet.channels) for packet in packets) == len(self.channels)
        return whole and all(map(self._intake.ends_with, packets))

    def may_change_gain(self, packets: Sequence[Packet]) -> bool:
        """Such a step is looked for at the end of a packet, so the cuts would matter."""
        return self._supervisor.may_change_gain(packets)

    @property
    def heeds_priors(self) -> bool:
        """Whether a new one could change the next seconds. Its table is for later, so only by
        naming a trigger as an earthquake's."""
        return self._supervisor.picking or bool(self._discriminator.noise_triggers)

    @property
    def status_due_ns(self) -> int:
        """On the steady clock."""
        return self._schedule.status_due_ns

    @property
    def alive_ns(self) -> int:
        """On the steady clock. Unless it is polled again, no `Alive` is due before this."""
        return self._schedule.alive_ns

    def look_ahead(self, packets: Sequence[Packet], arrival: Now) -> list[Message]:
        """`arrival` is when the last of their samples will have come."""
        supervisor = self._supervisor
        self._before = self._discriminator.noise_triggers, supervisor.examined_ns
        said: list[Message] = []
        for packet in packets:
            for block in self._intake.add(packet, arrival):
                said += supervisor.examine_unchecked(block)
        return said

    def show_until(self, examined_ns: int) -> None:
        """The samples that it may admit to having examined."""
        self._supervisor.examined_ns = examined_ns

    def announce(self, said: list[Message], now: Now) -> list[Message]:
        """What it says for a packet that it has already examined, given that packet's messages."""
        return self._announce(said, now)

    def catch_up(self, said: list[Message], issued_ns: int, now: Now) -> list[Message]:
        """The same for the last of those packets."""
        self._before = None
        return self._announce(self._supervisor.check_if_due(said, issued_ns), now)

    def status(self, now: Now) -> Status:
        status = super().status(now)
        return replace(status, triggers_per_day=per_day(*self._before)) if self._before else status
