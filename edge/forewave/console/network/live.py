"""The network as it is now, kept in memory by a thread that never waits for the disk."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from forewave.console.common.pacing import paced
from forewave.console.network.clock import OfferedClock
from forewave.console.network.sites import SiteBoard
from forewave.console.network.stations import EXCLUDED, StationBoard
from forewave.formats.alerts.footprint import footprint, travel_times
from forewave.links.worker import Worker
from forewave.messages import (
    Action,
    Alive,
    AliveBatch,
    Event,
    Heartbeat,
    Message,
    Motion,
    Now,
    Pick,
    SiteStatus,
    Status,
)
from forewave.messages.forecast import CurrentRates, RateMap, cell_centres
from forewave.messages.lines import to_record
from forewave.models.shaking import expected_shaking
from forewave.physics.geodesy import EARTH_RADIUS_KM
from forewave.units import NS_PER_S, iso_time, to_ns

_STALE_AFTER_S = 5.0
_SHOWN_AFTER_NS = to_ns(60)  # an event stays this long after it was last heard of
_MOST_EVENTS = 20
_MOST_CELLS = 20_000
_FORECAST_FIELDS = ("issued", "min_magnitude", "cell_deg", "per_day", "floor_per_day_km2")
_SURVEY_EVERY_NS = to_ns(1)
_SURVEYED_PER_S = 10_000  # stations; a larger network is surveyed less often


@dataclass
class Shown:
    event: Event
    heard_ns: int
    alerted: bool  # in any version

    @cached_property
    def record(self) -> dict[str, Any]:
        """Made once a version, and only if somebody is looking."""
        return {**to_record(self.event), "alerted": self.alerted, **map_record(self.event)}


def map_record(event: Event) -> dict[str, Any]:
    """What the map needs to draw it."""
    strongest_mmi, reach_km = footprint(event)
    return {
        "strongest_mmi": round(strongest_mmi, 1),
        "intensity_reach_km": reach_km,
        "travel_times": travel_times(event),
    }


class Live(Worker):
    urgent = frozenset({Action, Event, Heartbeat, CurrentRates})
    bulk = frozenset({Alive, AliveBatch, Motion, Pick, SiteStatus, Status})
    period_s = 0.1

    def __init__(self, silent_after_s: float, name: str | None) -> None:
        super().__init__("console")
        self.clock = OfferedClock()
        self.stations = StationBoard(silent_after_s)
        self.sites = SiteBoard(silent_after_s)
        self.heartbeat: Heartbeat | None = None
        self.broker_fault: str | None = None  # while no broker is connected
        self.replay: str | None = None
        self.rate_map: RateMap | None = None
        self.counts: Counter[str] = Counter()
        self.station_faults: dict[str, str] = {}
        self._name, self._silent_ns = name, to_ns(silent_after_s)
        self._events: dict[str, Shown] = {}
        self._newest: Now | None = None
        self._surveyed_ns: int | None = None

    def take(self, message: Message, now: Now) -> None:
        if self._newest is None or now.steady_ns >= self._newest.steady_ns:
            self._newest = now
        if isinstance(message, AliveBatch):
            self.stations.take_batch(message, now)
        elif isinstance(message, (Alive, Motion, Pick, Status)):
            self.stations.take(message, now)
        elif isinstance(message, Action | SiteStatus):
            self.sites.take(message, now)
        elif isinstance(message, Event):
            self._show(message, now)
        elif isinstance(message, CurrentRates):
            self.rate_map = message.rates
        elif isinstance(message, Heartbeat) and self._name in (None, message.aggregator):
            self.heartbeat = message

    def settle(self) -> None:
        if self._newest:
            self.clock.set(self._newest)
            self._newest = None
        now = self.clock.now()
        every_ns = max(_SURVEY_EVERY_NS, len(self.stations.by_id) * NS_PER_S // _SURVEYED_PER_S)
        if self._surveyed_ns is None or abs(now.steady_ns - self._surveyed_ns) >= every_ns:
            self._surveyed_ns = now.steady_ns
            self._survey(now)

    def _survey(self, now: Now) -> None:
        self.stations.forget_old(now)
        self.sites.forget_old(now)
        counts: Counter[str] = Counter()
        faults = {}
        for station in paced(list(self.stations.by_id.values())):
            health, problems = self.stations.health(station, now)
            counts[health] += 1
            if problems and health != EXCLUDED:
                faults[f"station {station.id}"] = "; ".join(problems)
        self.counts, self.station_faults = counts, faults

    def _show(self, event: Event, now: Now) -> None:
        if abs(now.wall_ns - event.issued_ns) > _SHOWN_AFTER_NS:
            return
        known = self._events.get(event.id)
        if known is None or _progress(event) > _progress(known.event):
            # Only the cancellation of an alert is repeated.
            alerted = event.alert or (event.repeat and event.state == "cancelled")
            shown = Shown(event, now.steady_ns, alerted or bool(known and known.alerted))
            events = {**self._events, event.id: shown}
            # A large network's candidates come by the dozen, and must not push an alert out.
            since_ns = now.steady_ns - _SHOWN_AFTER_NS
            kept = sorted(
                events.values(), key=lambda it: (it.alerted and it.heard_ns > since_ns, it.heard_ns)
            )
            self._events = {shown.event.id: shown for shown in kept[-_MOST_EVENTS:]}
        elif event.state == "active" == known.event.state:
            known.heard_ns = now.steady_ns

    def current(self, now: Now) -> list[Shown]:
        """The most pressing first: a real alert comes before a drill, however large."""
        held = list(self._events.values())
        merged = {name for shown in held for name in shown.event.replaces if name != shown.event.id}
        return sorted(
            (
                shown
                for shown in held
                if now.steady_ns - shown.heard_ns < _SHOWN_AFTER_NS and shown.event.id not in merged
            ),
            key=lambda shown: _rank(shown.event),
        )

    def event_records(self, now: Now) -> Iterator[dict[str, Any]]:
        return (shown.record for shown in self.current(now))

    def expected_records(self, latitude: float, longitude: float) -> Iterator[dict[str, Any]]:
        current = self.current(self.clock.now())
        return (expected_record(shown.event, latitude, longitude) for shown in current)

    def forecast_record(self) -> dict[str, Any]:
        rates = self.rate_map
        if rates is None:
            return dict.fromkeys(_FORECAST_FIELDS) | {"cells": []}
        chosen = np.argsort(rates.rates_per_day_km2)[::-1][:_MOST_CELLS]
        latitudes, longitudes = cell_centres(rates.keys[chosen], rates.cell_deg)
        cells = np.column_stack([latitudes, longitudes, rates.rates_per_day_km2[chosen]])
        return {
            "issued": iso_time(rates.issued_ns),
            "min_magnitude": rates.min_magnitude,
            "cell_deg": rates.cell_deg,
            "per_day": float(f"{_per_day(rates):.3g}"),
            "floor_per_day_km2": float(f"{rates.floor_per_day_km2:.3g}"),
            "cells": (
                [round(a, 4), round(o, 4), float(f"{r:.3g}")]
                for a, o, r in map(np.ndarray.tolist, cells)
            ),
        }

    def cannot_alert(self) -> str | None:
        """Why no earthquake could bring the sites an alert now."""
        beat = self.heartbeat
        if self.broker_fault:  # its stations are then silent too, which is not the cause
            return self.broker_fault
        return (beat.cannot_alert or None) if beat else "the aggregator has not reported yet"

    def staleness(self, now: Now) -> str | None:
        """Why what the console shows may be out of date."""
        if self.replay:
            return None
        if (idle_s := self.clock.idle_s()) > _STALE_AFTER_S:
            return f"The aggregator has said nothing for {idle_s:.0f} s."
        heard_ns = self.stations.heard_ns
        if heard_ns is None:
            return "No station has been heard yet."
        if now.steady_ns - heard_ns > self._silent_ns:
            return f"No station has been heard for {(now.steady_ns - heard_ns) / NS_PER_S:.0f} s."
        return None


def expected_record(event: Event, latitude: float, longitude: float) -> dict[str, Any]:
    expected = expected_shaking(event, latitude, longitude)
    return {
        "id": event.id,
        "version": event.version,
        "mmi": round(expected.mmi, 2),
        "pga_ms2": float(f"{expected.pga_ms2:.4g}"),
        "pgv_ms": float(f"{expected.pgv_ms:.4g}"),
        "distance_km": round(expected.distance_km, 1),
        "p_arrival": iso_time(expected.p_arrival_ns),
        "s_arrival": iso_time(expected.s_arrival_ns),
    }


def _per_day(rates: RateMap) -> float:
    """In all its cells together."""
    side_km = EARTH_RADIUS_KM * np.radians(rates.cell_deg)
    return float(rates.rates_per_day_km2 @ np.cos(np.radians(rates.centres()[0])) * side_km**2)


def _progress(event: Event) -> tuple[int, bool]:
    return event.version, event.state != "active"


def _rank(event: Event) -> tuple[bool, bool, bool, float]:
    return event.state != "active", not event.alert, event.drill, -event.magnitude
