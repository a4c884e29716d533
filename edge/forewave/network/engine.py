"""The network engine: picks, motion and status in; events out."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from forewave.messages import (
    Alive,
    AliveBatch,
    Displacement,
    Event,
    Message,
    Motion,
    Now,
    Pick,
    Poll,
    RateMap,
    Status,
)
from forewave.messages.station import BELIEVED
from forewave.models.fitted import Model
from forewave.models.region import CRUSTAL, Region
from forewave.network import saved
from forewave.network.events.routing import route
from forewave.network.events.tracked_event import NetworkContext
from forewave.network.events.tracker import Tracker
from forewave.network.location.locator import Locator
from forewave.network.magnitude import rupture, solver
from forewave.network.magnitude.estimators.registry import Estimator
from forewave.network.plum import Plum
from forewave.network.readiness import Readiness, Survey
from forewave.network.settings import NetworkSettings
from forewave.network.stations.receivers import Receivers
from forewave.network.stations.registry import StationRegistry
from forewave.network.stations.state import StationState, Trigger
from forewave.timing.freshness import clock_shift_ns, is_fresh
from forewave.units import to_ns

_OLDEST_PICK_NS = to_ns(300.0)  # limit: no event lives long enough to use an older pick
_ASK_NAMESAKES_NS = to_ns(4.0)  # chosen: at each of their signs of life
_TIDY_EVERY_NS = to_ns(1.0)  # limit: the time spent on freeing old triggers
_ASK_EVERY_NS = to_ns(30.0)  # limit: how often a station is asked for its status


class Network:
    """Takes Pick, Motion, Alive, AliveBatch, Status, Displacement, RateMap and a peer's Event.

    Gives Event, Association, Shaking and Poll. The same messages at the same times give the same.
    """

    def __init__(
        self,
        settings: NetworkSettings | None = None,
        region: Region | None = None,
        model: Model | None = None,
        find_extent: rupture.LineFinder = rupture.find_extent,
        lent: Mapping[str, Estimator] | None = None,
    ) -> None:
        self.settings = settings or NetworkSettings()
        region, model = region or CRUSTAL, model or Model()
        solver.prepare(model)
        self._registry = StationRegistry(self.settings)
        self.receivers = Receivers(self.settings, self._registry.excluded)
        self._context = NetworkContext(
            self.settings,
            region,
            model,
            Locator(region),
            self._registry,
            self.receivers,
            find_extent,
            lent,
        )
        self._tracker = Tracker(self._context)
        self._survey = Survey(self.settings, self._registry)
        self._plum = Plum(self.settings.name, self._registry.still_km)
        self._max_age_ns = to_ns(self.settings.max_age_s)
        self.overloaded = False  # it then seeks no earthquake for a trigger that is not believed
        self.shed = 0  # picks
        self._asked: set[str] = set()  # for their status, since `_asked_ns`
        self._asked_ns = self._steady_ns = self._tidy_ns = self._exclusion_edits = 0

    @property
    def revision(self) -> int:
        return self._tracker.revision + self._exclusion_edits

    @property
    def full(self) -> bool:
        """Whether further stations are being refused."""
        return self._registry.full

    @property
    def station_count(self) -> int:
        """Silent ones too."""
        return len(self._registry.by_name)

    @property
    def alerting(self) -> bool:
        events = self._tracker.associator.events
        return any(each.life.alert and not each.life.closed for each in events)

    def feed(self, message: Message, now: Now) -> list[Message]:
        if isinstance(message, Alive):
            return self._feed_alive(message, now)
        if isinstance(message, AliveBatch):
            others = self._registry.hear_quiet(message.issued_ns, now, self._max_age_ns)
            return [poll for name in others for poll in self._feed_alive(message.alive(name), now)]
        if isinstance(message, (Pick, Motion, Status)):
            last = self._registry.by_name.get(message.station)
            if (station := self._admit(message, now)) is None:
                return []
            # If it has not moved, the one at the old place answers too.
            polls = self._ask_namesakes(station, now) if last and station is not last else []
            if isinstance(message, Motion):
                return self._feed_motion(station, message, now) + polls
            if isinstance(message, Pick):
                return self._feed_pick(station, message, now) + polls
            return self._plum.feed(message, now) + polls
        if isinstance(message, Event):
            return self._tracker.feed_peer(message, now)
        if isinstance(message, Displacement):
            self.receivers.add(message, now)
        if isinstance(message, RateMap) and self.settings.location_prior:
            self._context.locator.rate_map = message
        return []

    def tick(self, now: Now) -> list[Message]:
        self._steady_ns = now.steady_ns
        if now.steady_ns >= self._tidy_ns:
            self._tidy_ns = now.steady_ns + _TIDY_EVERY_NS
            self._registry.tidy(now.wall_ns)
        sent = self._plum.tick(now)
        return self._tracker.tick(now) + sent if self._tracker.associator.events else sent

    @property
    def idle_until_ns(self) -> int:
        """On the steady clock. Unless it is fed, a tick before this does nothing."""
        return 0 if self._tracker.associator.events or not self._plum.idle else self._tidy_ns

    def readiness(self, now: Now) -> Readiness:
        return self._survey.readiness(now.steady_ns)

    def status_of(self, name: str) -> Status | None:
        station = self._registry.by_name.get(name)
        return station.status if station else None

    def faults(self, now: Now) -> list[str]:
        return self.receivers.faults(now) + [
            f"two stations {apart_km:.3g} km apart share the id {name}, and count as one: "
            "give each its own id under [station]"
            for name, apart_km in self._registry.shared_ids(now.steady_ns).items()
        ]

    def flagged(self) -> dict[str, str]:
        """The stations that count for less, or for nothing, and why."""
        return self._registry.flagged(self._steady_ns)

    def exclude(self, station: str, excluded: bool) -> None:
        """Ignores a station from now on, also in the events under way; or takes it back."""
        self._exclusion_edits += 1
        if not excluded:
            self._registry.excluded.discard(station)
            return
        self._registry.excluded.add(station)
        self._plum.drop(station)
        known = self._registry.by_name.get(station)
        for each in filter(None, (known, known and known.namesake)):
            self._tracker.exclude(each)

    def forget_polls(self) -> None:
        """After a lost connection, with which they or their answers may have gone."""
        self._asked.clear()

    def snapshot(self) -> dict[str, Any]:
        events = self._tracker.associator.events
        return {
            "excluded": sorted(self._registry.excluded.difference(self.settings.exclude)),
            "events": [
                saved.save(event) for event in events if event.published and event.life.has_alerted
            ],
        }

    def restore(self, state: dict[str, Any], now: Now) -> None:
        self._registry.excluded.update(state["excluded"])
        events = (saved.load(each, self._context, now) for each in state["events"])
        self._tracker.associator.events.extend(filter(None, events))

    def _admit(self, message: Pick | Motion | Status, now: Now) -> StationState | None:
        station = self._registry.by_name.get(message.station)
        place = (message.latitude, message.longitude)
        if isinstance(message, Status) and not message.online:
            # A last will was written long ago, and moves no station.
            if station and station.namesake and place != (station.latitude, station.longitude):
                station = station.namesake
            if station is not None:
                station.hear_will(message)
                self._registry.update(station)
            return None
        if station is None or place != (station.latitude, station.longitude):
            station = self._registry.register(message.station, *place, now)
        if station is None:
            return None
        if not station.admit(now.steady_ns):
            self._registry.update(station)
            return None
        if isinstance(message, Status):
            station.hear_status(message)
            if station.shares_id(now.steady_ns):
                alive = Alive(station=station.name, issued_ns=message.issued_ns)
                station.note_life(alive, now, self._max_age_ns)
            self._registry.update(station)
            return station
        return None if station.gain_is_wrong or station.name in self._registry.excluded else station

    def _feed_alive(self, alive: Alive, now: Now) -> list[Message]:
        station = self._registry.by_name.get(alive.station)
        if station is not None and station.shares_id(now.steady_ns):
            return self._ask_namesakes(station, now)  # it may be from either, and a status says
        if station is not None:
            station.hear_alive(alive, now, self._max_age_ns)
            self._registry.update(station)
            if station.status is not None and station.status.online:
                return []
        return self._ask_status(alive.station, now)

    def _ask_namesakes(self, station: StationState, now: Now) -> list[Message]:
        if now.steady_ns < station.ask_ns:
            return []
        for each in (station, station.namesake or station):
            each.ask_ns = now.steady_ns + _ASK_NAMESAKES_NS
        return [Poll(station=station.name, issued_ns=now.wall_ns, status=True)]

    def _ask_status(self, name: str, now: Now) -> list[Message]:
        if now.steady_ns - self._asked_ns > _ASK_EVERY_NS:
            self._asked, self._asked_ns = set(), now.steady_ns
        full = len(self._asked) >= self.settings.max_stations
        if full or name in self._asked or name in self._registry.refused:
            return []
        self._asked.add(name)
        return [Poll(station=name, issued_ns=now.wall_ns, status=True)]

    def _feed_pick(self, station: StationState, pick: Pick, now: Now) -> list[Message]:
        age_ns = now.wall_ns - pick.issued_ns - clock_shift_ns(pick, now)
        if not is_fresh(age_ns, _OLDEST_PICK_NS, self._max_age_ns):
            return []
        if (trigger := station.trigger_at(pick.onset_ns)) is None:
            station.add_trigger(trigger := Trigger(station, pick, now))
        if not trigger.update(pick, now, fresh=is_fresh(age_ns, self._max_age_ns)):
            return []
        if self.overloaded and not trigger.accepted and trigger.event_serial is None:
            self.shed += 1  # it still ends its station's silence, and may be believed later
            return []
        return self._tracker.feed(trigger, now)

    def _feed_motion(self, station: StationState, motion: Motion, now: Now) -> list[Message]:
        sent: list[Message] = []
        trigger = station.trigger_at(motion.onset_ns) if motion.sustained_ms2 else None
        if trigger is not None and trigger.note_motion(motion, now, self._max_age_ns):
            sent = self._tracker.feed(trigger, now)
        dated = motion
        if shift_ns := clock_shift_ns(motion, now):
            times = {"time_ns": motion.time_ns + shift_ns, "onset_ns": motion.onset_ns + shift_ns}
            dated = replace(motion, **times)  # type: ignore[arg-type]
        if is_fresh(now.wall_ns - dated.time_ns, math.inf, self._max_age_ns):
            station.motion = dated
            if dated.clipped and dated.p_quake >= BELIEVED:
                station.clipped = dated
            route(self._tracker.associator.events, station, dated)
        return sent + self._plum.feed(motion, now)
