"""The forecast, which runs beside an aggregator and sees what that hears and says."""

from forewave.forecast.engine import GRID_NS, Forecast
from forewave.messages import Catalog, Event, Message, Now, RateMap
from forewave.messages.forecast import CurrentRates
from forewave.units import to_ns

_QUICKEST_NS = to_ns(3)  # limit: how often the map for people is made
_SLOWEST_NS = to_ns(600)  # chosen: as often as the stations' tables follow the decay
_AGE_SHARE = 0.2  # chosen: of the time since the news, in which its aftershocks fall by as much


class ForecastNode(Forecast):
    """Associations come to it, and rate maps go back, with no topic."""

    idle_until_ns = 0

    def feed(self, message: Message, now: Now) -> list[Message]:
        self.idle_until_ns = 0
        return [] if isinstance(message, Event) and message.repeat else super().feed(message, now)

    def tick(self, now: Now) -> list[Message]:
        said = super().tick(now)
        # One that has just spoken may have more tables to send.
        self.idle_until_ns = 0 if said else now.steady_ns + GRID_NS - now.wall_ns % GRID_NS
        return said

    def subscriptions(self) -> list[str]:
        return ["station/+/+/status", "event/+/+"]


class ShownForecastNode(ForecastNode):
    """Also makes the console's map: within seconds of an earthquake, and then as it decays."""

    _shown_ns: int | None = None  # on the steady clock
    _news_ns = 0
    _shown_revision = -1

    def feed(self, message: Message, now: Now) -> list[Message]:
        if isinstance(message, Catalog):
            self._shown_ns = None
        return super().feed(message, now)

    def tick(self, now: Now) -> list[Message]:
        said, self.idle_until_ns = super().tick(now), 0
        if self.revision != self._shown_revision:
            self._shown_revision, self._news_ns = self.revision, now.steady_ns
        wait_ns = min(max(_AGE_SHARE * (now.steady_ns - self._news_ns), _QUICKEST_NS), _SLOWEST_NS)
        due = self._shown_ns is None or now.steady_ns - self._shown_ns >= wait_ns
        if due or any(type(each) is RateMap for each in said):
            self._shown_ns = now.steady_ns
            said.append(CurrentRates(self.current_map(now.wall_ns)))
        return said
