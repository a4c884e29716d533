"""Notices that a sensor gives more samples, or fewer, than its rate says."""

from collections import deque

from forewave.messages.base import Now
from forewave.units import NS_PER_S, to_ns

_SPAN_NS = 2 * NS_PER_S  # chosen: several packets
_SPANS = 3  # chosen: one outage, or two, is no wrong rate
_RATIO = 1.2  # chosen: 125 Hz for 100 is beyond it; a link that loses a tenth is not
_ADRIFT_NS = to_ns(2.0)  # chosen: beyond two packets, more than a link's delay wanders


class Pace:
    """Sets the samples against their stamps and, as those may merely count them, their arrival."""

    def __init__(self) -> None:
        self.error = 0  # 1 for too many samples, -1 for too few
        self._sampled_ns = 0  # the length of the samples in this span, by their rate
        self._began: tuple[int, int] | None = None  # its stamp, and its steady time
        # For each of the last spans.
        self._by_stamp: deque[int] = deque(maxlen=_SPANS)
        self._by_arrival: deque[int] = deque(maxlen=_SPANS)
        self._adrift_ns: deque[int] = deque(maxlen=_SPANS)

    def note(self, length_ns: int, end_ns: int, now: Now) -> None:
        self._sampled_ns += length_ns
        if (began := self._began) and 0 <= now.steady_ns - began[1] < _SPAN_NS:
            return
        sampled_ns, self._sampled_ns, self._began = self._sampled_ns, 0, (end_ns, now.steady_ns)
        if began is None:
            return
        passed_ns = now.steady_ns - began[1]
        self._by_stamp.append(by_stamp := _error(sampled_ns, end_ns - began[0]))
        self._by_arrival.append(by_arrival := _error(sampled_ns, passed_ns))
        self._adrift_ns.append(sampled_ns - passed_ns)
        self.error = 0
        if by_stamp and self._by_stamp.count(by_stamp) == _SPANS:
            self.error = by_stamp
        elif by_arrival and self._by_arrival.count(by_arrival) == _SPANS:
            adrift_ns = sum(self._adrift_ns)
            catching_up = adrift_ns > 0 and end_ns < now.wall_ns + NS_PER_S
            if abs(adrift_ns) > _ADRIFT_NS + 2 * length_ns and not catching_up:
                self.error = by_arrival


def _error(sampled_ns: int, passed_ns: int) -> int:
    return (sampled_ns > _RATIO * passed_ns) - (_RATIO * sampled_ns < passed_ns)
