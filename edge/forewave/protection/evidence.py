"""What has lately been heard of earthquakes. All times here are on the steady clock."""

from collections import deque
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import NamedTuple

from forewave.messages import Event, Motion, Now, Onsite
from forewave.messages.network import supersedes
from forewave.messages.station import BELIEVED
from forewave.models.shaking import PlaceShaking
from forewave.physics.geodesy import distance_km
from forewave.timing.freshness import MAX_AGE_NS
from forewave.units import to_ns

_MAX_EVENTS = 256  # limit: memory
_MAX_ONSETS = 16  # limit: memory
_LIVE_NS = to_ns(15.0)  # chosen: an event is repeated every second; a silent one is dropped
_SAME_ORIGIN_NS = to_ns(8.0)  # chosen: two aggregators' early origins differ by less
_SAME_OWN_ORIGIN_NS = to_ns(2.0)  # chosen: one aggregator has already told its events apart
_SAME_EPICENTRE_KM = 50.0  # chosen: beyond the stated error of the location
_LEAP = 3.0  # chosen: of the vertical; within one earthquake's coda it seldom leaps so far
_PAST_PEAK = 0.5  # chosen: of the peak; a vertical under this is coda, and no growing P wave
_RISE_NS = to_ns(1.0)  # chosen: the leap may take this long
_CODA_NS = to_ns(3.0)  # chosen: it is set against the two seconds before that
_MAX_REPORTS = 128  # limit: memory
_STILL_NS = to_ns(4.0)  # chosen: the lull after which a station stops reporting
_SUBSTANCE = attrgetter(
    *(it.name for it in fields(Event) if it.name not in ("issued_ns", "repeat"))
)


class Heard(NamedTuple):
    event: Event
    at_ns: int
    shift_ns: int  # added to the event's times, it gives steady ones
    expected: dict[tuple[float, float, float | None], PlaceShaking]  # by place and Vs30, as asked


class EventIdentity(NamedTuple):
    """Enough of an event to know it again, from any aggregator."""

    aggregator: str
    id: str
    origin_ns: int
    latitude: float
    longitude: float

    @classmethod
    def of(cls, event: Event) -> "EventIdentity":
        return cls(event.aggregator, event.id, event.origin_ns, event.latitude, event.longitude)

    def is_same(self, event: Event) -> bool:
        if self.id == event.id or self.id in event.replaces:
            return True
        slack_ns = _SAME_OWN_ORIGIN_NS if self.aggregator == event.aggregator else _SAME_ORIGIN_NS
        apart_km = distance_km(self.latitude, self.longitude, event.latitude, event.longitude)
        return abs(self.origin_ns - event.origin_ns) <= slack_ns and bool(
            apart_km <= _SAME_EPICENTRE_KM + 2 * event.location_sigma_km
        )


class _Report(NamedTuple):
    time_ns: int  # on the station's clock
    za_ms2: float
    peak_ms2: float  # so far
    own_peak_ms2: float  # since the last leap


@dataclass(slots=True)
class LocalEvidence:
    """The latest from one station on the premises."""

    # By onset: each with when it came, and when that onset was.
    warnings: dict[int, tuple[Onsite, int, int]] = field(default_factory=dict)
    most_ms2: float = 0.0  # that any of them has expected
    most_ms: float = 0.0
    motion: Motion | None = None
    motion_at_ns: int = 0
    began_ns: int | None = None  # when a P wave last leapt out of the coda of another
    packet_ns: int = 0  # the longest that its sensor has held samples back in this earthquake
    _reports: deque[_Report] = field(default_factory=lambda: deque(maxlen=_MAX_REPORTS))
    _rose: Now | None = None  # the last leap of any kind, on the station's clock and on ours

    def warn(self, onsite: Onsite, steady_ns: int) -> Onsite | None:
        """Gives the warning that this one renews."""
        before = self.warnings.pop(onsite.onset_ns, None)
        elapsed_ns = onsite.issued_ns - onsite.onset_ns
        self.warnings[onsite.onset_ns] = (onsite, steady_ns, steady_ns - elapsed_ns)
        self.most_ms2 = max(self.most_ms2, onsite.pga_ms2)
        self.most_ms = max(self.most_ms, onsite.pgv_ms)
        if len(self.warnings) > _MAX_ONSETS:
            del self.warnings[next(iter(self.warnings))]
        return before and before[0]

    def measure(self, motion: Motion, steady_ns: int) -> None:
        held_ns = min(max(motion.issued_ns - motion.time_ns, 0), MAX_AGE_NS)
        # A silence shows no new earthquake: it may be an outage, or a restart.
        if steady_ns - self.motion_at_ns > _STILL_NS + self.packet_ns:
            self._forget()
        elif (rose := self._leap(motion, steady_ns - held_ns)) and _is_p_wave(motion):
            self._forget()
            self.began_ns = rose.steady_ns
        self.motion, self.motion_at_ns = motion, steady_ns
        self.packet_ns = max(self.packet_ns, held_ns)
        peak_ms2 = own_peak_ms2 = max(motion.za_ms2, motion.ha_ms2 or 0.0)
        if self._reports:
            last = self._reports[-1]
            peak_ms2 = max(peak_ms2, last.peak_ms2)
            if self._rose and last.time_ns >= self._rose.wall_ns:
                own_peak_ms2 = max(own_peak_ms2, last.own_peak_ms2)
        self._reports.append(_Report(motion.time_ns, motion.za_ms2, peak_ms2, own_peak_ms2))

    def _leap(self, motion: Motion, steady_ns: int) -> Now | None:
        """If the vertical leaps out of a coda, when it began to.

        A growing P wave leaps again and again while it is under an earlier earthquake's peak. That
        is one leap until it is past a peak of its own: a rule may have answered it meanwhile.
        """
        coda_ms2, last = 0.0, None
        for report in reversed(self._reports):
            if (age_ns := motion.time_ns - report.time_ns) > _CODA_NS:
                break
            if age_ns >= _RISE_NS:
                coda_ms2, last = max(coda_ms2, report.za_ms2), last or report
                if motion.za_ms2 <= _LEAP * coda_ms2:
                    return None
        if last is None or coda_ms2 >= _PAST_PEAK * last.peak_ms2:
            return None
        if self._rose is None or (
            last.time_ns >= self._rose.wall_ns and coda_ms2 < _PAST_PEAK * last.own_peak_ms2
        ):
            self._rose = Now(motion.time_ns, steady_ns)
        return self._rose

    def _forget(self) -> None:
        self.packet_ns, self._rose = 0, None
        self._reports.clear()


def _is_p_wave(motion: Motion) -> bool:
    """The vertical leads. An onset won't do: S waves trigger too."""
    leads = motion.za_ms2 > (motion.ha_ms2 or 0.0)
    return leads and motion.p_quake >= BELIEVED and not motion.clipped


class EvidenceStore:
    def __init__(self) -> None:
        self.ground: dict[str, LocalEvidence] = {}
        self._events: dict[tuple[str, str], Heard] = {}

    def admit(self, heard: Heard) -> bool:
        """Keeps an event version, unless a later one is already known."""
        event = heard.event
        key = (event.aggregator, event.id)
        if known := self._events.get(key):
            repeats = known.event.state == "active" and event.version == known.event.version
            if not (repeats or supersedes(event, known.event)):
                return False
            del self._events[key]
            if repeats and _SUBSTANCE(event) == _SUBSTANCE(known.event):
                heard.expected.update(known.expected)
        self._events[key] = heard
        for replaced in event.replaces:
            self._events.pop((event.aggregator, replaced), None)
        if len(self._events) > _MAX_EVENTS:
            del self._events[next(iter(self._events))]
        return True

    def is_shaking(self, steady_ns: int) -> bool:
        """Whether an alert is live, or a station here has just reported an earthquake."""
        return bool(self.alerts(steady_ns)) or any(
            steady_ns - ground.motion_at_ns <= _LIVE_NS
            for ground in self.ground.values()
            if (motion := ground.motion) and (motion.p_quake >= BELIEVED or motion.sustained_ms2)
        )

    def alerts(self, steady_ns: int) -> list[Heard]:
        """The real earthquakes that are live now."""
        live = []
        for heard in reversed(self._events.values()):
            if steady_ns - heard.at_ns > _LIVE_NS:
                break
            if heard.event.alert and heard.event.state == "active" and not heard.event.drill:
                live.append(heard)
        return live
