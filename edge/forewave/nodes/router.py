"""Who hears each topic, as a broker would work it out."""

from collections.abc import Iterable
from itertools import product
from typing import Generic, TypeVar

_ROUTES_KEPT = 256  # limit: memory, since each event has a topic of its own

T = TypeVar("T")
Route = tuple[list[T], list[T]]  # those that hear first, and the others


class Router(Generic[T]):
    """Within each part of a route, hearers come in the order in which they subscribed."""

    def __init__(self) -> None:
        self._hearers: list[tuple[T, bool]] = []
        self._subscribers: dict[tuple[str, ...], list[int]] = {}
        self._routes: dict[str, Route[T]] = {}

    def subscribe(self, hearer: T, topics: Iterable[str], first: bool) -> None:
        for topic in topics:
            self._subscribers.setdefault(tuple(topic.split("/")), []).append(len(self._hearers))
        self._hearers.append((hearer, first))
        self._routes.clear()

    def route(self, topic: str) -> Route[T]:
        if route := self._routes.get(topic):
            return route
        patterns = product(*((level, "+") for level in topic.split("/")))
        places = {place for each in patterns for place in self._subscribers.get(each, ())}
        route = ([], [])
        for hearer, first in map(self._hearers.__getitem__, sorted(places)):
            route[not first].append(hearer)
        if len(self._routes) >= _ROUTES_KEPT + len(self._subscribers):
            self._routes.clear()
        self._routes[topic] = route
        return route
