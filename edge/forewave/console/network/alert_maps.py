"""Follows what the stations measure in each alerted earthquake, for its AlertMap."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from forewave.console.common.pacing import paced
from forewave.console.network.stations import StationBoard
from forewave.formats.alerts.markup import plain_name
from forewave.links.worker import Worker
from forewave.messages import Event, Heartbeat, Message, Motion, Now
from forewave.messages.network import supersedes
from forewave.reports.alert_map.grid import AlertMap
from forewave.reports.alert_map.peaks import PeakLog, Reading
from forewave.store.history import History
from forewave.units import to_ns

_FOLLOWED_AFTER_NS = to_ns(60)  # since it was last heard of
_MOST_FOLLOWED = 20
_MOST_STORED = 2000  # the strongest readings of an event
_SAVE_EVERY_S = 5.0
_REST_FACTOR = 5  # times as long as the work took
_SUFFIX = ".alertmap.geojson"
_MOST_FILES = 200  # each is about a megabyte

Source = tuple[Event, list[Reading]]


@dataclass(slots=True)
class _Followed:
    event: Event
    heard_ns: int
    shown: Source | None = None
    saved: Source | None = None
    saved_s: float = -_SAVE_EVERY_S
    before_restart: list[Reading] = field(default_factory=list)


class AlertMaps(Worker):
    """It never waits for the disk: `store` queues a write to the history."""

    urgent = frozenset({Event})
    bulk = frozenset({Heartbeat, Motion})

    def __init__(
        self,
        stations: StationBoard,
        store: Callable[[Callable[[History], object]], None],
        folder: Path | None,
    ) -> None:
        super().__init__("AlertMap")
        self._stations, self._store = stations, store
        self.files = MapFolder(folder) if folder else None
        self._log = PeakLog()
        self._followed: dict[str, _Followed] = {}
        self._now: Now | None = None
        self._changed, self._rested_s = False, 0.0

    def start(self) -> None:
        super().start()
        if self.files:
            self.files.start()

    def close(self) -> None:
        super().close()
        if self.files:
            self.files.close()

    def readings(self, event_id: str) -> list[Reading] | None:
        """From any thread. None for an event that is not followed."""
        followed = self._followed.get(event_id)
        return followed.shown[1] if followed and followed.shown else None

    def take(self, message: Message, now: Now) -> None:
        self._now = now
        if isinstance(message, Motion):
            self._log.take(message, now.wall_ns)
            self._changed = True
        elif isinstance(message, Event) and not message.drill:
            self._follow(message, now)

    def settle(self) -> None:
        if self._now is None or (time.monotonic() < self._rested_s and not self._closing):
            return
        began_s, followed = time.thread_time(), list(self._followed.values())
        if self._changed and followed:
            self._changed = False
            self._measure(followed)
        for place, each in enumerate(followed):
            over = self._now.steady_ns - each.heard_ns > _FOLLOWED_AFTER_NS
            over |= len(followed) - place > _MOST_FOLLOWED
            if over or self._closing or time.monotonic() - each.saved_s >= _SAVE_EVERY_S:
                self._save(each)
            if over:
                del self._followed[each.event.id]
        self._log.forget_old(self._now.wall_ns)
        self._rested_s = time.monotonic() + _REST_FACTOR * (time.thread_time() - began_s)

    def _follow(self, event: Event, now: Now) -> None:
        if (known := self._followed.get(event.id)) is None:
            if not event.alert or abs(now.wall_ns - event.issued_ns) > _FOLLOWED_AFTER_NS:
                return
            known = self._followed[event.id] = _Followed(event, now.steady_ns)
            self._changed = True
            self._store(partial(self._recall, known))
        known.heard_ns = now.steady_ns
        if known.event.state == "active" and _is_later(event, known.event):
            known.event, self._changed = event, True
        for name in set(event.replaces) - {event.id}:
            if merged := self._followed.get(name):  # withdrawn, as its QuakeML file is
                merged.event = replace(merged.event, state="cancelled")

    def _recall(self, followed: _Followed, history: History) -> None:
        """A console that restarts during an earthquake has missed peaks that are already stored."""
        if found := stored_readings(history, followed.event.id):
            followed.before_restart, self._changed = found, True

    def _measure(self, followed: list[_Followed]) -> None:
        flagged = self._stations.flagged
        shaken = filter(None, map(self._stations.by_id.get, self._log.stations))
        statuses = (each.status for each in shaken)
        vs30_ms = {status.station: status.vs30_ms for status in statuses if status}
        found = self._log.readings([each.event for each in followed], vs30_ms)
        for each, readings in zip(followed, paced(found), strict=True):
            rising = sorted([*readings, *each.before_restart], key=lambda one: one.pga_ms2)
            strongest = {one.station: one for one in rising if one.station not in flagged}
            each.shown = each.event, sorted(strongest.values())

    def _save(self, followed: _Followed) -> None:
        if followed.shown and followed.shown != followed.saved:
            followed.saved, followed.saved_s = followed.shown, time.monotonic()
            self._store(partial(_put_readings, *followed.shown))
            if self.files:
                self.files.write(followed.shown)


def _is_later(event: Event, known: Event) -> bool:
    return supersedes(event, known) or (event.version == known.version and event.state != "active")


def stored_readings(history: History, event_id: str) -> list[Reading]:
    rows: list[list[Any]] = next(history.parts(event_id, "readings"), [])
    return [Reading._make(row[: len(Reading._fields)]) for row in rows]


def _put_readings(event: Event, readings: list[Reading], history: History) -> None:
    strongest = sorted(readings, key=lambda each: -each.pga_ms2)[:_MOST_STORED]
    history.put_part(event.id, "readings", "", 0, strongest)


class MapFolder(Worker):
    """A GeoJSON file of each event's latest map. Only the newest of those that wait is written."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"AlertMap folder {folder}")
        self._folder = folder
        self._waiting: dict[str, Source] = {}
        self._usable = False

    def write(self, source: Source) -> None:
        if len(self._waiting) < _MOST_FILES or source[0].id in self._waiting:
            self._waiting[source[0].id] = source

    def settle(self) -> None:
        if not self._usable:  # a folder that can't be made shows before the earthquake
            self._folder.mkdir(parents=True, exist_ok=True)
            self._usable = True
        for event_id in list(self._waiting):
            source = self._waiting.pop(event_id)
            try:
                self._write(AlertMap(*source, paced))
            except OSError:
                self._usable = False
                self._waiting.setdefault(event_id, source)
                raise
        self.set_fault(None)

    def _write(self, made: AlertMap) -> None:
        unfinished = self._folder / f"{_SUFFIX}.partial"  # a collector never sees half a file
        with unfinished.open("w", encoding="utf-8") as file:
            file.writelines(paced(made.geojson()))
        name = plain_name(made.event.aggregator, made.event.id) + _SUFFIX
        unfinished.replace(self._folder / name)
        paths = sorted(self._folder.glob(f"*{_SUFFIX}"), key=lambda path: path.stat().st_mtime_ns)
        for path in paths[:-_MOST_FILES]:
            path.unlink(missing_ok=True)
