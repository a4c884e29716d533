"""Turns packets, as they come, into one run of aligned samples. NaN marks a missing one."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from forewave.messages.base import Now
from forewave.messages.samples import Packet
from forewave.station.ingest.gather import Gatherer
from forewave.station.ingest.lane import MAX_LATENESS_S, RESTART_S, Lane
from forewave.station.ingest.pace import Pace
from forewave.station.ingest.packet_checks import checked_counts, is_plain
from forewave.station.ingest.reorder import Reorderer
from forewave.station.ingest.strays import Strays
from forewave.station.ingest.timeline import Block, Break, Timeline
from forewave.timing.sensor_clock import SensorClock
from forewave.units import NS_PER_S, Floats

_RATE_DRIFT = 0.03  # chosen: a greater change of rate is another stream
_JITTER_S = 0.025  # chosen: a stamp this far off is neither a gap nor an overlap
_RESTAMP_NS = 500_000  # chosen: less is the rounding of stamps to a millisecond
_BRIDGED_S = 1.0  # chosen: a gap up to this is filled, so that open picks go on
_STEP_S = 0.5  # chosen: a shorter overlap is trimmed, even if its samples differ
_MAX_WAIT_NS = 10 * NS_PER_S  # limit: how long samples are held back
_LEAD_SILENCE_NS = NS_PER_S  # chosen: beyond two packets, in which only other channels came
_FLOAT64 = np.dtype(np.float64)


class Intake:
    """The first channel leads: its stamps make the timeline, and the others are laid beside it.

    While it sends nothing, another leads in its place.
    """

    def __init__(
        self, names: Sequence[str], clock: SensorClock, seen: Callable[[int, int, Floats], bool]
    ) -> None:
        """`seen(row, index, counts)` says whether that channel has already given those samples."""
        self.gaps = 0
        self.bad_packets = 0
        self.complaint = ""  # about a useless packet since the last good one
        self.packet_ns = 0  # the length of the last on the leading channel
        self.rate_hz = 0.0
        self.heard_ns: int | None = None  # steady time of the last new samples on that channel
        self.pace = Pace()
        self._names = tuple(names)
        self._clock = clock
        self._seen = seen
        self._lanes = {name: Lane(name, row) for row, name in enumerate(names)}
        self._lead, *self._others = self._lanes.values()
        self._timeline = Timeline(0, 0, 1.0)
        self._packet_rate_hz = 0.0
        self._jitter = 0
        self._done = 0
        self._follows = Break.RESTART
        self._strays = Strays()
        self._reorderer = Reorderer(self._ahead_ns)
        self._unled_ns: int | None = None  # steady time since which only other channels have come
        self._in_step = False  # no lane is ahead of another
        self._gatherer = Gatherer(names)

    @property
    def waiting(self) -> bool:
        """Whether samples are being held back for their other channels."""
        return self._done < self._lead.end or bool(self._gatherer.held or self._reorderer.held)

    def add(self, packet: Packet, now: Now) -> Iterable[Block]:
        """The blocks that this packet completes. Use each before asking for the next."""
        timeline, start, gatherer = self._timeline, self._done, self._gatherer
        if (
            not self._in_step
            or packet.sample_rate_hz != self._packet_rate_hz
            or type(packet.start_ns) is not int
            or abs(packet.start_ns - timeline.time_ns(start)) >= _RESTAMP_NS
        ):
            return self._sort_all([*gatherer.give_up(), (packet, now)])
        counts = packet.samples
        if (
            gatherer.held
            or packet.channels != self._names
            or not is_plain(counts, len(self._names))
        ):
            if not gatherer.take(packet, now):
                return self._sort_all([*gatherer.give_up(), (packet, now)])
            if (whole := gatherer.whole()) is None:
                return ()
            counts = whole
        if counts.dtype is not _FLOAT64:
            counts = counts.astype(_FLOAT64)
        length = counts.shape[1]
        self._done = self._lead.end = start + length
        self._unled_ns = None
        self._observe(length, now)
        return (Block(start, counts, timeline, Break.NONE, self._done),)

    def ends_with(self, packet: Packet) -> bool:
        """Whether its channels reach just as far as its stamps say. Jitter may have moved one."""
        end = self._timeline.index_at(packet.end_ns) + 1
        ends = (self._done if self._in_step else self._lanes[it].end for it in packet.channels)
        return all(each == end for each in ends)

    def overdue(self, now: Now) -> Iterator[Block]:
        """The samples whose other channels have been waited for long enough."""
        yield from self._sort_all(self._gatherer.give_up())
        for packet in self._reorderer.due(now):
            yield from self._place(packet, now)
        patience = max((it.patience(self._lead, self.rate_hz) for it in self._others), default=0)
        wait_ns = min(patience * self._timeline.period_ns, _MAX_WAIT_NS)
        if self.heard_ns is not None and now.steady_ns - self.heard_ns > wait_ns:
            yield from self._release(self._lead.end)

    def _sort_all(self, packets: Iterable[tuple[Packet, Now]]) -> Iterator[Block]:
        for packet, now in packets:
            yield from self._sort(packet, now)

    def _sort(self, packet: Packet, now: Now) -> Iterator[Block]:
        counts = checked_counts(packet)
        if isinstance(counts, str):
            self._refuse(counts)
            return
        if self._lanes.keys().isdisjoint(packet.channels):
            self.complaint = f"packets name channels other than {', '.join(self._names)}"
            return
        if self._in_step:
            self._in_step = False
            for lane in self._others:
                lane.end = self._done
        packet = Packet(tuple(packet.channels), int(packet.start_ns), packet.sample_rate_hz, counts)
        if not counts.size:
            return
        if not self._reorderer.take(packet, now):
            yield from self._place(packet, now)
        for held in self._reorderer.due(now):
            yield from self._place(held, now)
        self._in_step = not (self._strays.held or self._reorderer.held) and all(
            lane.end == self._done and not lane.pieces for lane in self._lanes.values()
        )

    def _ahead_ns(self, packet: Packet) -> int:
        lane = next(self._lanes[name] for name in packet.channels if name in self._lanes)
        return packet.start_ns - self._timeline.time_ns(lane.end)

    def _place(self, packet: Packet, now: Now) -> Iterator[Block]:
        first = self._lanes[self._names[0]]
        if first is not self._lead and first.name in packet.channels:
            yield from self._hand_over(first, now, self.rate_hz)
        if self._lead.name in packet.channels:
            self._unled_ns = None
            yield from self._add_lead(packet, now)
        else:
            self._add_others(packet)
            if self._lead_has_stopped(packet, now):
                name = next(name for name in packet.channels if name in self._lanes)
                self._lead.awaited = False
                yield from self._hand_over(self._lanes[name], now, packet.sample_rate_hz)
        yield from self._release(self._ready())

    def _lead_has_stopped(self, packet: Packet, now: Now) -> bool:
        if self._unled_ns is None or now.steady_ns < self._unled_ns:
            self._unled_ns = now.steady_ns
        packet_ns = max(self.packet_ns, packet.end_ns - packet.start_ns)
        silence_ns = _LEAD_SILENCE_NS if self.rate_hz else MAX_LATENESS_S * NS_PER_S
        return now.steady_ns - self._unled_ns > silence_ns + 2 * packet_ns

    def _hand_over(self, lane: Lane, now: Now, rate_hz: float) -> Iterator[Block]:
        yield from self._release(self._lead.end)
        self._lead, self._others = lane, [each for each in self._lanes.values() if each is not lane]
        waiting, lane.pieces, lane.end, lane.awaited = lane.pieces, [], self._done, True
        self._strays.held, self._unled_ns = [], None
        for _, start_ns, counts in waiting:
            yield from self._add_lead(Packet((lane.name,), start_ns, rate_hz, counts[None]), now)

    def _refuse(self, complaint: str) -> None:
        self.bad_packets += 1
        self.complaint = complaint

    def _add_lead(self, packet: Packet, now: Now) -> Iterator[Block]:
        lead = self._lead
        counts = packet.samples[packet.channels.index(lead.name)]
        jump_ns = packet.start_ns - self._timeline.time_ns(lead.end)
        shift = round(jump_ns / self._timeline.period_ns)
        if not self._same_rate(packet):
            yield from self._break(packet, Break.RESTART)
            self.rate_hz = packet.sample_rate_hz
            self._jitter = int(_JITTER_S * self.rate_hz)
        elif shift > _BRIDGED_S * self.rate_hz:
            stepped = self._clock.jump(jump_ns, packet.end_ns, now)
            self.gaps += not stepped
            lost = Break.RESTART if jump_ns > RESTART_S * NS_PER_S else Break.GAP
            yield from self._break(packet, Break.STEP if stepped else lost)
        elif shift > self._jitter or self._skips(packet, shift):
            self.gaps += 1
            self._restamp(packet, lead.end + shift)
        elif shift < 0 and self._is_repeat(lead.end + shift, counts[:-shift]):
            if len(counts) <= -shift:
                self._add_others(packet)
                return
        elif shift >= -self._jitter:
            self._restamp(packet, lead.end)
        elif shift >= -_STEP_S * self.rate_hz:
            yield from self._release(lead.end)
            self._follows = self._follows if self._follows is not Break.NONE else Break.STEP
            if len(counts) <= -shift:  # trimmed away, but its samples tell of the rate
                self.pace.note(round(len(counts) * self._timeline.period_ns), packet.end_ns, now)
        else:
            self._strays.add(packet, now)
            if len(counts) > -shift or self._strays.are_a_step(self.heard_ns or 0, self.packet_ns):
                yield from self._step_back()
            return
        self._keep(packet, now)

    def _skips(self, packet: Packet, shift: int) -> bool:
        """Among stamps that have been exact, even one sample too few is a gap and no jitter."""
        timeline = self._timeline
        off_ns = packet.start_ns - timeline.time_ns(timeline.index_at(packet.start_ns))
        exact = self._done - timeline.anchor > self.rate_hz and abs(off_ns) < _RESTAMP_NS
        return shift > 0 and exact

    def _step_back(self) -> Iterator[Block]:
        live, held = self._strays.are_live(), self._strays.held
        first, came = held[0]
        jump_ns = first.start_ns - self._timeline.time_ns(self._lead.end)
        self._clock.jump(jump_ns, first.end_ns, came, live)
        yield from self._break(first, Break.STEP)
        for packet, came in held:
            self._restamp(packet, max(self._lead.end, self._timeline.index_at(packet.start_ns)))
            self._keep(packet, came)

    def _keep(self, packet: Packet, now: Now) -> None:
        lead = self._lead
        start = self._timeline.index_at(packet.start_ns)
        counts = packet.samples[packet.channels.index(lead.name)]
        if start + len(counts) > lead.end:
            known = max(0, lead.end - start)
            lead.pieces.append((start + known, packet.start_ns, counts[known:]))
            lead.end, lead.length = start + len(counts), len(counts)
            self._strays.held = []
            self._observe(len(counts), now)
        self._add_others(packet)

    def _observe(self, length: int, now: Now) -> None:
        self.heard_ns, self.complaint = now.steady_ns, ""
        timeline = self._timeline
        self.packet_ns = round(length * timeline.period_ns)
        end_ns = timeline.time_ns(self._lead.end - 1)
        self._clock.observe(end_ns, self.packet_ns, now)
        self.pace.note(self.packet_ns, end_ns, now)

    def _same_rate(self, packet: Packet) -> bool:
        return abs(packet.sample_rate_hz - self.rate_hz) <= _RATE_DRIFT * self.rate_hz

    def _is_repeat(self, start: int, counts: Floats) -> bool:
        if (agrees := self._lead.agrees(start, counts)) is not None:
            return agrees
        return start >= self._done or self._seen(self._lead.row, start, counts)

    def _restamp(self, packet: Packet, index: int) -> None:
        """Follows stamps that drift. Exact ones keep their anchor, however they are cut."""
        drift_ns = abs(packet.start_ns - self._timeline.time_ns(index))
        if drift_ns >= _RESTAMP_NS or packet.sample_rate_hz != self._packet_rate_hz:
            self._packet_rate_hz = packet.sample_rate_hz
            self._timeline = Timeline(index, packet.start_ns, NS_PER_S / packet.sample_rate_hz)

    def _break(self, packet: Packet, kind: Break) -> Iterator[Block]:
        yield from self._release(self._lead.end)
        self._follows = kind
        self._packet_rate_hz = packet.sample_rate_hz
        self._timeline = Timeline(self._done, packet.start_ns, NS_PER_S / packet.sample_rate_hz)
        for lane in self._others:
            lane.move_to(self._timeline, self._done, packet.sample_rate_hz)

    def _add_others(self, packet: Packet) -> None:
        for name, counts in zip(packet.channels, packet.samples, strict=True):
            lane = self._lanes.get(name)
            if lane is None or lane is self._lead:
                continue
            if self.rate_hz and not self._same_rate(packet):
                self._refuse(f"channel {name} has another sample rate than {self._lead.name}")
                return
            start = self._timeline.index_at(packet.start_ns)
            jitter = min(self._jitter, len(counts) // 2)
            if abs(start - lane.end) <= jitter and not self._skips(packet, start - lane.end):
                start = lane.end
            lane.follow(start, packet.start_ns, counts, self._done, self._lead.end, self.rate_hz)

    def _ready(self) -> int:
        ready = self._lead.end
        for lane in self._others:
            if lane.awaited and lane.end < ready:
                behind = self._lead.end - max(lane.end, self._done)
                if behind > lane.patience(self._lead, self.rate_hz):
                    lane.awaited = False
                else:
                    ready = lane.end
        return ready

    def _release(self, end: int) -> Iterator[Block]:
        start = self._done
        if end <= start:
            return
        block = np.full((len(self._lanes), end - start), np.nan)
        for lane in self._lanes.values():
            lane.empty_into(block[lane.row], start)
        follows, self._follows, self._done = self._follows, Break.NONE, end
        plausible = self._lead.end + _MAX_WAIT_NS / self._timeline.period_ns
        heard = max(lane.end for lane in self._lanes.values() if lane.end <= plausible)
        yield Block(start, block, self._timeline, follows, heard)
