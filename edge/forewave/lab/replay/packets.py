"""Cuts a station's record into the packets that a live sensor would have sent."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forewave.formats.recordings.recording import StationRecord
from forewave.messages import Packet
from forewave.units import NS_PER_S, Floats, to_ns

_SLOTS_AT_ONCE = 4096
_EDGE_SLOTS = 3


class _Cut(NamedTuple):
    """The part, in a run of slots, of traces that are sampled together."""

    names: tuple[str, ...]
    rate_hz: float
    bounds: NDArray[np.int64]  # into `samples`, one more than the slots
    starts_ns: NDArray[np.int64]
    samples: list[Floats]


class _Group(NamedTuple):
    """Channels that are sampled together, and the packets that they share."""

    names: tuple[str, ...]
    rate_hz: float
    bounds: list[int]  # into `samples`, one more than the packets
    starts_ns: list[int]
    samples: Floats

    def packet(self, first: int, end: int) -> Packet:
        samples = self.samples[:, self.bounds[first] : self.bounds[end]]
        return Packet(self.names, self.starts_ns[first], self.rate_hz, samples)


class Stretch:
    """The packets of a run of slots, numbered in order of their last samples."""

    def __init__(self, cuts: Sequence[_Cut]) -> None:
        self._groups, ends_ns = [], []
        for names, rate_hz, bounds, starts_ns, samples in _grouped(cuts):
            lengths = bounds[1:] - bounds[:-1]
            filled = lengths.nonzero()[0]
            starts_ns = starts_ns[filled]
            spans_ns = np.rint((lengths[filled] - 1) * NS_PER_S / rate_hz).astype(np.int64)
            ends_ns.append(starts_ns + spans_ns)
            edges, rows = [*bounds[filled].tolist(), bounds.item(-1)], np.array(samples, np.float64)
            self._groups.append(_Group(names, rate_hz, edges, starts_ns.tolist(), rows))
        self._before: Sequence[Sequence[int]]  # by group: its packets before each number
        if len(ends_ns) == 1:
            self.ends_ns: list[int] = ends_ns[0].tolist()
            self._owners, self._before = [0] * len(self.ends_ns), [range(len(self.ends_ns) + 1)]
            return
        order = np.concatenate(ends_ns).argsort(kind="stable")
        self.ends_ns = np.concatenate(ends_ns)[order].tolist()
        owners = np.repeat(np.arange(len(ends_ns)), list(map(len, ends_ns)))[order]
        self._owners = owners.tolist()
        self._before = [[0, *np.cumsum(owners == group).tolist()] for group in range(len(ends_ns))]

    def packet(self, number: int) -> Packet:
        owner = self._owners[number]
        before = self._before[owner][number]
        return self._groups[owner].packet(before, before + 1)

    def joined(self, first: int, end: int) -> list[Packet]:
        """Those packets, as one for each group of channels."""
        if len(self._groups) == 1 and end > first:
            return [self._groups[0].packet(first, end)]
        return [
            group.packet(before[first], before[end])
            for group, before in zip(self._groups, self._before, strict=True)
            if before[end] > before[first]
        ]

    def progress_ns(self, names: Sequence[str]) -> tuple[list[int], list[int]] | None:
        """After each packet: the last sample that all these channels have sent, and that any has.

        Both are by the stamps of the first. None, unless each is there once, at one rate, and
        away from its ends: there the length of its last packet sets how long it is waited for.
        """
        groups = self._groups
        sent = sorted(name for group in groups for name in group.names)
        regular = all(
            len(each.starts_ns) > _EDGE_SLOTS and each.rate_hz == groups[0].rate_hz
            for each in groups
        )
        if sent != sorted(names) or not regular:
            return None
        if len(groups) == 1:
            return self.ends_ns, self.ends_ns
        start_ns, period_ns = groups[0].starts_ns[0], NS_PER_S / groups[0].rate_hz
        ends = [
            np.take(group.bounds, before[1:]) + round((group.starts_ns[0] - start_ns) / period_ns)
            for group, before in zip(groups, self._before, strict=True)
        ]
        lasts = np.array([np.min(ends, 0), np.max(ends, 0)]) - 1
        ready_ns, heard_ns = (start_ns + np.round(lasts * period_ns).astype(np.int64)).tolist()
        return ready_ns, heard_ns


def packets(record: StationRecord, packet_s: float) -> Iterator[Packet]:
    """In order of their last samples. Channels that are sampled together share a packet."""
    for stretch in stretches(record, packet_s):
        yield from map(stretch.packet, range(len(stretch.ends_ns)))


def stretches(record: StationRecord, packet_s: float) -> Iterator[Stretch]:
    """The cuts lie on a grid of absolute time, whatever the start and end of the record."""
    packet_ns = to_ns(packet_s)
    waiting = sorted(
        (
            (_slot(trace.start_ns, packet_ns) - 1, _slot(trace.end_ns, packet_ns) + 2, index)
            for index, trace in enumerate(record.traces)
        ),
        reverse=True,
    )
    # Near its ends a trace may be out of step with the others, so those slots are cut apart.
    edges = {
        edge + step
        for low, high, _ in waiting
        for edge in (low, high - _EDGE_SLOTS)
        for step in (0, _EDGE_SLOTS)
    }
    order = {channel.name: place for place, channel in enumerate(record.channels)}
    active: list[tuple[int, int, int]] = []
    for low, high in pairwise(sorted(edges)):
        while waiting and waiting[-1][0] <= low:
            active.append(waiting.pop())
        active = [each for each in active if each[1] > low]
        traces = [record.traces[index] for _, _, index in active]
        traces.sort(key=lambda trace: order.get(trace.channels[0], 0))
        for first in range(low, high, _SLOTS_AT_ONCE) if traces else ():
            lines_ns = np.arange(first - 1, min(first + _SLOTS_AT_ONCE, high)) * packet_ns
            yield Stretch(list(_cuts(traces, lines_ns)))


def _slot(time_ns: int, packet_ns: int) -> int:
    """Slot k holds the samples after grid line k - 1, up to and at grid line k."""
    return -(-time_ns // packet_ns)


def _cuts(traces: Sequence[Packet], lines_ns: NDArray[np.int64]) -> Iterator[_Cut]:
    last = None
    for trace in traces:
        start_ns, rate_hz, count = trace.start_ns, trace.sample_rate_hz, trace.samples.shape[-1]
        if (timing := (start_ns, rate_hz, count)) != last:  # mostly, all channels are cut alike
            last, period_ns = timing, NS_PER_S / rate_hz
            counts = np.floor((lines_ns - start_ns) / period_ns + 1e-9).astype(np.int64) + 1
            bounds = np.minimum(np.maximum(counts, 0), count)
            starts_ns = start_ns + np.rint(bounds * period_ns).astype(np.int64)
            span, bounds = slice(bounds.item(0), bounds.item(-1)), bounds - bounds[0]
        yield _Cut((trace.channels[0],), rate_hz, bounds, starts_ns, [trace.samples[0, span]])


def _grouped(cuts: Sequence[_Cut]) -> list[_Cut]:
    groups: list[_Cut] = []
    for cut in cuts:
        for place, group in enumerate(groups):
            if _in_step(group, cut):
                names, samples = group.names + cut.names, group.samples + cut.samples
                groups[place] = _Cut(names, group.rate_hz, group.bounds, group.starts_ns, samples)
                break
        else:
            groups.append(cut)
    return groups


def _in_step(group: _Cut, cut: _Cut) -> bool:
    if cut.names[0] in group.names or cut.rate_hz != group.rate_hz:
        return False
    return cut.bounds is group.bounds or (
        cut.starts_ns[0] == group.starts_ns[0] and np.array_equal(cut.bounds, group.bounds)
    )
