"""What is known of each station now: its health, its delay and how hard it shakes."""

from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from forewave.messages import Now
from forewave.messages.station import BELIEVED, Alive, AliveBatch, Motion, Pick, Status
from forewave.physics import intensity
from forewave.units import NS_PER_DAY, NS_PER_S, iso_time, to_ns

EXCLUDED = "excluded"  # the reason that the network gives for an operator's exclusion
FORGET_AFTER_NS = 30 * NS_PER_DAY
DELAY_COLUMNS = (
    *("station", "latitude", "longitude"),
    *("delay_s", "delay_p16_s", "delay_p84_s", "samples"),
)
_MOST_STATIONS = 50_000
_DELAYS_KEPT = 64
_LATE_S = 10.0
_OUTAGE_NS = to_ns(12)  # without new data: a working station speaks every 5 s
_CATCHING_UP_NS = to_ns(10)  # after an outage, what was held back arrives within this
_BURST = 4  # messages that come this many times faster than they were made had been held up
UNHEARD = "not heard since the aggregator started"
_SHAKING_SHOWN_NS = to_ns(60)
_STATUS_FIELDS = (
    *("noise_ms2", "triggers_per_day", "timing_ok", "host_clock_synced"),
    *("gaps", "bad_packets", "protecting", "version", "model"),
)


@dataclass(slots=True)
class Link:
    """Tells a station's delay from its outages. What an outage held back is no measure of delay."""

    delays_s: "array[float]" = field(default_factory=lambda: array("f"))
    outages: int = 0
    last_outage_s: float | None = None
    broken: bool = False  # it has said that it is away, or blind
    _issued_ns: int = 0
    _heard_ns: int | None = None  # on the steady clock
    _back: Now | None = None

    def note(self, issued_ns: int, now: Now, is_alive: bool) -> None:
        advance_ns = issued_ns - self._issued_ns
        # Picks are said again when asked for. Only `Alive` shows a clock that has stepped back.
        if advance_ns == 0 or (advance_ns < 0 and not is_alive):
            return
        gap_ns = None if self._heard_ns is None else now.steady_ns - self._heard_ns
        if gap_ns is not None and (self.broken or gap_ns > _OUTAGE_NS):
            self.outages, self.last_outage_s = self.outages + 1, round(gap_ns / NS_PER_S)
            self._back = now
        self._issued_ns, self._heard_ns, self.broken = issued_ns, now.steady_ns, False
        if back := self._back:
            if issued_ns < back.wall_ns and now.steady_ns - back.steady_ns < _CATCHING_UP_NS:
                return
            self._back = None
        elif gap_ns is not None and self.delays_s and _BURST * gap_ns < advance_ns:
            self.delays_s.pop()
        self.delays_s.append((now.wall_ns - issued_ns) / NS_PER_S)
        if len(self.delays_s) > _DELAYS_KEPT:
            del self.delays_s[0]

    def delay_percentiles_s(self) -> list[float | None]:
        """The 50th, 16th and 84th."""
        ordered = sorted(self.delays_s)
        return [
            round(ordered[int(share * len(ordered))], 3) if ordered else None
            for share in (0.5, 0.16, 0.84)
        ]


@dataclass(slots=True)
class StationView:
    id: str
    latitude: float
    longitude: float
    seen: Now
    status: Status | None = None
    status_ns: int = 0  # when it came, on the steady clock
    online: bool | None = True  # None while it is known only from before a restart
    link: Link = field(default_factory=Link)

    def uptime_s(self) -> float | None:
        """When it was last heard. A status comes seldom."""
        if self.status is None:
            return None
        return round(self.status.uptime_s + (self.seen.steady_ns - self.status_ns) / NS_PER_S)


@dataclass(slots=True)
class _Shaking:
    until_ns: int = 0
    pga_ms2: float = 0.0
    pgv_ms: float = 0.0


class StationBoard:
    """One thread feeds it; any may read."""

    def __init__(self, silent_after_s: float) -> None:
        self.by_id: dict[str, StationView] = {}
        self.flagged: Mapping[str, str] = {}
        self.excluded_by_file: frozenset[str] = frozenset()
        self.heard_ns: int | None = None  # from any station, on the steady clock
        self._silent_ns = to_ns(silent_after_s)
        self._shaking: dict[str, _Shaking] = {}

    def take(self, message: Alive | Motion | Pick | Status, now: Now) -> None:
        station = self.by_id.get(message.station)
        if station is None:
            if isinstance(message, Alive) or len(self.by_id) >= _MOST_STATIONS:
                return
            station = StationView(message.station, message.latitude, message.longitude, now)
            self.by_id[station.id] = station
        if isinstance(message, Status):
            station.online = message.online
            station.link.broken |= message.blind or not message.online
            if not message.online:  # a last will was written long ago, and says nothing else
                return
            station.status, station.status_ns = message, now.steady_ns
            station.latitude, station.longitude = message.latitude, message.longitude
        else:
            station.online = True
            if isinstance(message, Alive) and message.blind:
                station.link.broken = True
            else:
                station.link.note(message.issued_ns, now, isinstance(message, Alive))
            if not isinstance(message, Alive):
                self._note_shaking(message, now)
        station.seen, self.heard_ns = now, now.steady_ns

    def take_batch(self, batch: AliveBatch, now: Now) -> None:
        for name, issued_ns in batch.issued_ns.items():
            if station := self.by_id.get(name):
                station.link.note(issued_ns, now, True)
                station.online, station.seen, self.heard_ns = True, now, now.steady_ns

    def remember(self, name: str, latitude: float, longitude: float, seen: Now) -> None:
        """Adds a station known before a restart, so that it is missed if it stays away."""
        self.by_id.setdefault(name, StationView(name, latitude, longitude, seen, online=None))

    def forget_old(self, now: Now) -> None:
        for name, shaking in list(self._shaking.items()):
            if shaking.until_ns < now.steady_ns:
                del self._shaking[name]
        for station in list(self.by_id.values()):
            if now.steady_ns - station.seen.steady_ns > FORGET_AFTER_NS:
                del self.by_id[station.id]

    def _note_shaking(self, message: Motion | Pick, now: Now) -> None:
        if (message.p_quake or 0) < BELIEVED and not getattr(message, "sustained_ms2", 0):
            return
        shaking = self._shaking.get(message.station)
        if shaking is None or shaking.until_ns < now.steady_ns:
            shaking = self._shaking[message.station] = _Shaking()
        shaking.until_ns = now.steady_ns + _SHAKING_SHOWN_NS
        shaking.pga_ms2 = max(shaking.pga_ms2, message.ha_ms2 or message.za_ms2)
        shaking.pgv_ms = max(shaking.pgv_ms, message.hv_ms or message.zv_ms)

    def shaking(self, now: Now) -> Iterator[tuple[str, float]]:
        """The measured intensity of each station that has lately felt an earthquake."""
        for name, peak in list(self._shaking.items()):
            if peak.until_ns >= now.steady_ns:
                yield name, round(intensity.mmi(peak.pga_ms2, peak.pgv_ms), 1)

    def health(self, station: StationView, now: Now) -> tuple[str, list[str]]:
        """ok, degraded, down or excluded; and why."""
        status, flag = station.status, self.flagged.get(station.id)
        if flag == EXCLUDED:
            by_file = station.id in self.excluded_by_file
            return EXCLUDED, [f"excluded by the {'configuration' if by_file else 'operator'}"]
        if station.online is False:
            return "down", ["offline"]
        if now.steady_ns - station.seen.steady_ns > self._silent_ns:
            return "down", ["silent"]
        if station.online is None:
            return "down", [UNHEARD]
        problems = [f"flagged: {flag}"] if flag else []
        if status is None:
            problems.append("no status yet")
        else:
            problems += status.faults
            if status.blind:
                return "down", ["blind", *problems]
            if not status.timing_ok:
                problems.append("bad clock")
            if (status.muted_until_ns or 0) > now.wall_ns:
                problems.append("muted")
            elif status.protecting is False:
                problems.append("not protecting")
        if station.link.delays_s and station.link.delays_s[-1] > _LATE_S:
            problems.append("late")
        return "degraded" if problems else "ok", problems

    def records(self, now: Now) -> Iterator[dict[str, Any]]:
        for name in sorted(self.by_id):
            if station := self.by_id.get(name):
                health, problems = self.health(station, now)
                yield {
                    **_place(station),
                    "health": health,
                    "problems": problems,
                    "flagged": name in self.flagged and health != EXCLUDED,
                    "last_seen": iso_time(station.seen.wall_ns),
                    "delay_s": station.link.delay_percentiles_s()[0],
                    "outages": station.link.outages,
                    "last_outage_s": station.link.last_outage_s,
                    "excluded_by_file": name in self.excluded_by_file,
                    "uptime_s": station.uptime_s(),
                    **{key: getattr(station.status, key, None) for key in _STATUS_FIELDS},
                }

    def delay_records(self, now: Now) -> Iterator[dict[str, Any]]:
        """Of the stations that could help locate an earthquake now."""
        for name in sorted(self.by_id):
            station = self.by_id.get(name)
            if station and self.health(station, now)[0] in ("ok", "degraded"):
                timed = station.status is None or station.status.timing_ok
                # A clock a few milliseconds fast does not make data arrive early.
                delays = [
                    max(value, 0.0) if timed and value is not None else None
                    for value in station.link.delay_percentiles_s()
                ]
                values = (*_place(station).values(), *delays, len(station.link.delays_s) * timed)
                yield dict(zip(DELAY_COLUMNS, values, strict=True))


def _place(station: StationView) -> dict[str, Any]:
    latitude, longitude = round(station.latitude, 5), round(station.longitude, 5)
    return {"station": station.id, "latitude": latitude, "longitude": longitude}
