"""The stations that get tables, and what each was last sent."""

from dataclasses import dataclass
from itertools import islice

from forewave.forecast.outlook import Place
from forewave.forecast.tables import RateTable
from forewave.messages import Status
from forewave.physics.cua_heaton import ROCK_VS30_MS
from forewave.units import NS_PER_DAY, NS_PER_S

MAX_STATIONS = 50_000  # limit: memory

MANY_STATIONS = 500  # chosen: a broker greets fewer within a second or two
_FORGOTTEN_NS = NS_PER_DAY  # chosen: a working station sends its status far more often
_MOVED_DEG = 0.01  # chosen: about 1 km; a shorter move changes no rate


@dataclass(slots=True, eq=False)
class Recipient:
    status: Status
    heard_ns: int  # on the steady clock
    place: Place
    sent: RateTable | None = None
    sent_onsets: tuple[int, ...] = ()


class Recipients:
    def __init__(self) -> None:
        self._known: dict[str, Recipient] = {}
        self.waiting: dict[str, Recipient] = {}  # for a first table
        self.crowd = 0  # the most that there have been, if that is many

    def hear(self, status: Status, steady_ns: int) -> None:
        known = self._known.get(status.station)
        if not status.online:
            self._known.pop(status.station, None)
            self.waiting.pop(status.station, None)
        elif known and _carries_on(known, status, steady_ns):
            known.status, known.heard_ns = status, steady_ns
        elif known or len(self._known) < MAX_STATIONS:
            fresh = Recipient(status, steady_ns, _place(status))
            self._known[status.station] = self.waiting[status.station] = fresh
            if len(self._known) >= MANY_STATIONS:
                self.crowd = max(self.crowd, len(self._known))

    def take_waiting(self, most: int) -> list[Recipient]:
        return [self.waiting.pop(station) for station in list(islice(self.waiting, most))]

    def heard_lately(self, steady_ns: int) -> list[Recipient]:
        """The others are forgotten."""
        self._known = {
            station: known
            for station, known in self._known.items()
            if steady_ns - known.heard_ns < _FORGOTTEN_NS
        }
        return list(self._known.values())


def _place(status: Status) -> Place:
    soft = status.vs30_ms is not None and status.vs30_ms <= ROCK_VS30_MS
    return Place(status.latitude, status.longitude, "soil" if soft else "rock")


def _carries_on(known: Recipient, status: Status, steady_ns: int) -> bool:
    """False if the station has restarted or moved."""
    silence_s = (steady_ns - known.heard_ns) / NS_PER_S
    restarted = status.uptime_s < known.status.uptime_s or 0 < status.uptime_s < silence_s / 2
    was, now = known.place, _place(status)
    moved_deg = abs(now.latitude - was.latitude) + abs(now.longitude - was.longitude)
    return not restarted and moved_deg < _MOVED_DEG and now.ground == was.ground
