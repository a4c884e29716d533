"""The forecast engine: catalogues and the network's events in, rate tables and a rate map out.

Work is done on a grid of time. What is known at one grid time goes into tables that are valid from
the next, so neither the spacing of ticks nor the time of delivery changes a station's prior.
"""

from itertools import islice
from typing import Any

from forewave.forecast.outlook import RECENT_NS, LongTerm, Outlook
from forewave.forecast.own_events import SETTLED_NS, OwnEvents, not_yet_listed, onsets_by_station
from forewave.forecast.quakes import QuakeStore, in_order
from forewave.forecast.recipients import Recipient, Recipients
from forewave.forecast.settings import ForecastSettings
from forewave.forecast.tables import RateTable, have_changed
from forewave.messages import Association, Catalog, Event, Message, Now, Prior, RateMap, Status
from forewave.models.region import CRUSTAL, Region
from forewave.units import NS_PER_DAY, NS_PER_S, to_ns

GRID_NS = 10 * NS_PER_S  # chosen: longer than a table takes to reach its station
CATALOG_DELAY_NS = 60 * NS_PER_S  # chosen: no agency lists an earthquake sooner
TABLES_A_TICK = 500  # limit: the work of one tick

_TIMER_NS = 600 * NS_PER_S  # chosen: how often decay alone renews the rates
_MAP_DELAY_NS = 120 * NS_PER_S  # chosen: an earthquake must not pull its own location


class Forecast:
    def __init__(self, settings: ForecastSettings, region: Region = CRUSTAL) -> None:
        self._settings, self._region = settings, region
        self._store = QuakeStore(region.etas.min_magnitude)
        self._own = OwnEvents()
        self._recipients = Recipients()
        self._outbox: dict[str, tuple[Recipient, RateTable]] = {}
        self._grid_ns: int | None = None
        self._catalog_revision = 0
        self._long_term: LongTerm | None = None
        self._long_term_ns = 0
        self._tables_basis: tuple[Any, ...] = ()
        self._map_basis: tuple[Any, ...] = ()
        self._onsets: dict[str, tuple[int, ...]] = {}

    @property
    def revision(self) -> int:
        return self._own.revision

    def feed(self, message: Message, now: Now) -> list[Message]:
        if isinstance(message, Status):
            self._recipients.hear(message, now.steady_ns)
        elif isinstance(message, Event):
            self._own.add_event(message, now.wall_ns)
        elif isinstance(message, Association):
            self._own.add_association(message)
        elif isinstance(message, Catalog):
            earliest_ns = self._store.merge(message)
            if earliest_ns is not None:
                self._catalog_revision += 1
                if earliest_ns < self._long_term_ns:
                    self._long_term = None
        return []

    def tick(self, now: Now) -> list[Message]:
        grid_ns = now.wall_ns // GRID_NS * GRID_NS
        said: list[Message] = []
        if grid_ns != self._grid_ns:
            self._grid_ns = grid_ns
            said += self._renew(grid_ns, now)
        if self._recipients.waiting:
            newcomers = self._recipients.take_waiting(TABLES_A_TICK)
            tables = self._outlook(grid_ns, grid_ns).tables([each.place for each in newcomers])
            for each, table in zip(newcomers, tables, strict=True):
                self._outbox.pop(each.status.station, None)
                said.append(self._send(each, table, now))
        elif self._outbox:
            for station in list(islice(self._outbox, TABLES_A_TICK)):
                said.append(self._send(*self._outbox.pop(station), now))
        return said

    def rate_map(self, time_ns: int) -> RateMap:
        """The rate at a moment, from all that was known by then."""
        return self._outlook(time_ns, time_ns).rate_map(time_ns, time_ns)

    def current_map(self, time_ns: int) -> RateMap:
        """The same with the earthquakes whose estimates still move, which no station may use."""
        return self._outlook(time_ns, time_ns, unsettled=True).rate_map(time_ns, time_ns)

    def snapshot(self) -> dict[str, Any]:
        return {"events": self._own.snapshot()}

    def restore(self, state: dict[str, Any], now: Now) -> None:
        self._own.restore(state["events"])

    def _renew(self, grid_ns: int, now: Now) -> list[Message]:
        own, explained = self._own.settled(grid_ns), self._own.explained(grid_ns)
        timer = (grid_ns // _TIMER_NS, self._catalog_revision)
        resend = grid_ns // to_ns(self._settings.resend_s)
        listed = self._store.count_before(grid_ns - CATALOG_DELAY_NS)
        tables_basis = (timer, resend, listed, own, explained)
        mapped_ns = grid_ns - _MAP_DELAY_NS
        mapped = [quake for quake in own if quake.time_ns < mapped_ns]
        map_basis = (timer, self._store.count_before(mapped_ns), mapped)
        if (tables_basis, map_basis) == (self._tables_basis, self._map_basis):
            return []
        outlook = self._outlook(grid_ns, grid_ns + GRID_NS)
        said: list[Message] = []
        if tables_basis != self._tables_basis:
            self._onsets = onsets_by_station(explained)
            self._queue_changed(self._recipients.heard_lately(now.steady_ns), outlook)
        if map_basis != self._map_basis:
            said.append(outlook.rate_map(now.wall_ns, mapped_ns))
        self._tables_basis, self._map_basis = tables_basis, map_basis
        return said

    def _queue_changed(self, recipients: list[Recipient], outlook: Outlook) -> None:
        pairs = [(each, each.sent) for each in recipients if each.sent]
        tables = outlook.tables([each.place for each, _ in pairs])
        changed = have_changed([sent for _, sent in pairs], tables)
        resend_ns = to_ns(self._settings.resend_s)
        due = [
            (each, table)
            for (each, sent), table, differs in zip(pairs, tables, changed, strict=True)
            if differs
            or not 0 <= table.from_ns - sent.from_ns < resend_ns
            or not set(self._onsets.get(each.status.station, ())).issubset(each.sent_onsets)
        ]
        due.sort(key=lambda entry: -entry[1].rates_per_day[0, 0])  # the busiest first
        self._outbox = {each.status.station: (each, table) for each, table in due}

    def _long_term_at(self, known_ns: int) -> LongTerm:
        day_ns = (known_ns - CATALOG_DELAY_NS) // NS_PER_DAY * NS_PER_DAY
        if self._long_term is None or day_ns != self._long_term_ns:
            default = self._settings.background_per_day_km2
            self._long_term = LongTerm(self._store.before(day_ns), day_ns, self._region, default)
            self._long_term_ns = day_ns
        return self._long_term

    def _outlook(self, known_ns: int, from_ns: int, unsettled: bool = False) -> Outlook:
        long_term = self._long_term_at(known_ns)
        start_ns = self._long_term_ns - RECENT_NS
        listed = self._store.between(start_ns, known_ns - CATALOG_DELAY_NS)
        found = self._own.settled(known_ns + SETTLED_NS * unsettled)
        own = [quake for quake in found if quake.time_ns >= start_ns]
        unlisted = not_yet_listed(own, listed)
        unlisted = unlisted[unlisted["magnitude"] >= self._region.etas.min_magnitude]
        return Outlook(long_term, in_order(listed, unlisted), own, from_ns)

    def _send(self, recipient: Recipient, table: RateTable, now: Now) -> Prior:
        station = recipient.status.station
        recipient.sent, recipient.sent_onsets = table, self._onsets.get(station, ())
        return table.message(station, now.wall_ns, recipient.sent_onsets, self._recipients.crowd)
