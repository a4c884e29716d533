"""Plays a record to its station in long blocks, with the result of packet-by-packet feeding.

The station is woken only for the packets at which it has something to say. A block ends before
anything that could change a later result: a check of the sensor, a new prior, a gap, a status.
"""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from functools import partial
from itertools import pairwise
from typing import Any

from forewave.forecast.engine import GRID_NS
from forewave.formats.recordings.recording import StationRecord
from forewave.lab.replay.packets import stretches
from forewave.messages import Message, Now, Poll
from forewave.nodes.harness import Harness
from forewave.nodes.station import StationNode
from forewave.station.ahead import ROUNDING_NS, StationAhead
from forewave.units import NS_PER_S

_LONGEST_PACKET_S = 1.0  # a station cuts a much longer one up, and checks its health within it
# Gaps in three of the station's spans running pass for a wrong sample rate, at a time that depends
# on the packets. Two such spans, and the packets that end them, hold fewer samples than this.
_CLOSE_GAPS_NS = 12 * NS_PER_S


class PlayedStation(StationNode):
    """One with no rules of its own, on a host whose clock is right."""

    engine = StationAhead
    station: StationAhead

    def play(self, record: StationRecord, packet_s: float, harness: Harness, rank: int) -> None:
        """`rank` orders the stations whose packets arrive at one instant."""
        self._harness, self._rank = harness, rank
        self._stretches = stretches(record, packet_s)
        self._blocks_from_ns = (
            _steady_from_ns(record) if packet_s <= _LONGEST_PACKET_S else math.inf
        )
        self._in_step = False  # the station has laid this stretch's channels as they are stamped
        self._ends_ns: list[int] = []  # when each packet of the stretch arrives
        self._next = 0  # the packet for which it is to be woken
        self._last: int | None = None  # of those that it has looked ahead at
        self._held: deque[tuple[int, Any]] = deque()  # messages, each with its packet
        self._woken_for = 0  # the last packet
        self._plain_until = 0  # the first packet that it may look ahead from
        self._alarm = 0  # only the latest counts
        self._wake_for(0)

    def feed(self, message: Message, now: Now) -> list[Message]:
        if self._last is None or type(message) is not Poll:
            return super().feed(message, now)
        arrived = self._show(now)
        said = super().feed(message, now)
        if (due := self._due_after(arrived)) != self._next:
            self._wake_for(due)
        return said

    def tick(self, now: Now) -> list[Message]:
        if self._last is None:
            return super().tick(now)
        if now.steady_ns < self.station.alive_ns:
            return []
        arrived = self._show(now)
        said = self.station.announce([], now)
        self._wake_for(self._due_after(arrived))
        return said

    def _show(self, now: Now) -> int:
        """Brings the station up to the last packet that has arrived, and gives its number."""
        arrived = min(bisect_right(self._ends_ns, now.steady_ns), self._next) - 1
        is_now = self._ends_ns[arrived] == now.steady_ns
        if is_now and self._harness.rank <= self._rank:  # its turn at this instant is not over
            arrived = max(bisect_left(self._ends_ns, now.steady_ns) - 1, self._woken_for)
        self.station.show_until(self._ready_ns[arrived])
        return arrived

    def _wake_for(self, number: int) -> None:
        while number == len(self._ends_ns):
            if (stretch := next(self._stretches, None)) is None:
                return
            self._stretch, self._ends_ns, number = stretch, stretch.ends_ns, 0
            self._plain_until = max(bisect_left(stretch.ends_ns, self._blocks_from_ns), 1)
            self._in_step = False
            names = [channel.name for channel in self.station.channels]
            self._ready_ns, self._heard_ns = stretch.progress_ns(names) or ([], [])
        self._next, self._alarm = number, self._alarm + 1
        self._harness.at(self._ends_ns[number], partial(self._wake, self._alarm), self._rank)

    def _wake(self, alarm: int) -> None:
        if alarm != self._alarm:
            return
        number = self._woken_for = self._next
        station, now = self.station, self._harness.right_now()
        if self._last is None and not self._look_ahead(number):
            said = super().feed(self._stretch.packet(number), now)
        else:
            said, held, heard_ns = [], self._held, self._heard_ns[number]
            while held and held[0][0] <= number:
                message = held.popleft()[1]
                if message.issued_ns != heard_ns:
                    # Nobody else has seen it yet, and a copy would take twenty times as long.
                    object.__setattr__(message, "issued_ns", heard_ns)
                said.append(message)
            if number == self._last:
                station.show_until(self._ready_ns[number])
                said, self._last = station.catch_up(said, heard_ns, now), None
            elif now.steady_ns >= station.alive_ns:
                station.show_until(self._ready_ns[number])
                said = station.announce(said, now)
            if said:
                said = self._protect(said, now)
        self._wake_for(number + 1 if self._last is None else self._due_after(number))
        if said:
            self._harness.say(station.settings.id, said)

    def _due_after(self, number: int) -> int:
        due = self._held[0][0] if self._held else self._last
        assert due is not None
        if due <= number + 1:
            return due
        return bisect_left(self._ends_ns, self.station.alive_ns, number + 1, due)

    def _look_ahead(self, first: int) -> bool:
        station, ends_ns, ready_ns = self.station, self._ends_ns, self._ready_ns
        if first < self._plain_until or not ready_ns:
            return False
        if (horizon_ns := station.horizon_ns(ready_ns[first - 1])) is None:
            return False
        self._in_step = self._in_step or station.ends_with(self._stretch.joined(0, first))
        if not self._in_step:
            return False
        end = min(bisect_left(ready_ns, horizon_ns - ROUNDING_NS, first) + 1, len(ends_ns))
        until_ns = station.status_due_ns - 1
        prior_ns = -(-ends_ns[first] // GRID_NS) * GRID_NS  # the forecast speaks only then
        if prior_ns < ends_ns[end - 1] and station.heeds_priors:
            until_ns = min(until_ns, prior_ns)
        if until_ns < ends_ns[end - 1]:
            end = bisect_right(ends_ns, until_ns, first)
        if end <= first:
            return False
        packets = self._stretch.joined(first, end)
        if station.may_change_gain(packets):
            self._plain_until = end
            return False
        self._last, number = end - 1, first
        message: Any
        for message in station.look_ahead(packets, Now.at(ends_ns[end - 1])):
            number = bisect_left(ready_ns, message.issued_ns - ROUNDING_NS, number, end - 1)
            self._held.append((number, message))
        return True


def _steady_from_ns(record: StationRecord) -> int:
    """From when its gaps can no longer pass for a wrong sample rate."""
    name = record.channels[0].name
    traces = sorted((it.start_ns, it.end_ns) for it in record.traces if it.channels[0] == name)
    ends_ns = [
        after[0]
        for (first, second), after in zip(pairwise(traces[1:]), traces[3:], strict=False)
        if max(first[1] - first[0], second[1] - second[0]) < _CLOSE_GAPS_NS
    ]
    return max(ends_ns) + _CLOSE_GAPS_NS if ends_ns else 0
