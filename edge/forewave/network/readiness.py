"""Whether an earthquake could raise an alert now, and where: by the tests that an alert passes."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from forewave.messages.coverage import pack
from forewave.network.events.explanation import usual_log_odds
from forewave.network.location.locator import REACH_KM
from forewave.network.settings import NetworkSettings
from forewave.network.stations.circles import Circles
from forewave.network.stations.registry import Rows, StationRegistry
from forewave.network.stations.state import StationState
from forewave.physics.geodesy import EARTH_RADIUS_KM
from forewave.units import NS_PER_S

_SMALL = 200  # limit: a larger network is not surveyed at each change
_SURVEY_NS = 10 * NS_PER_S  # limit: how often it is
_MOST_NAMED = 3  # limit: the length of a cause
_WITHIN_REACH = EARTH_RADIUS_KM**2 - REACH_KM**2 / 2  # the dot product of two such points


class Readiness(NamedTuple):
    alive: int  # stations whose picks would count
    cannot_alert: str  # the cause and the cure, or empty
    coverage: bytes


class Survey:
    def __init__(self, settings: NetworkSettings, registry: StationRegistry) -> None:
        self._settings, self._registry = settings, registry
        self._circles = Circles()
        self._surveyed: object = None
        self._surveyed_ns = 0
        self._coverage = b""
        self._calm_trust: int | None = None
        self._reasons: tuple[int, str] | None = None  # until when they stand, in a large network

    def readiness(self, steady_ns: int) -> Readiness:
        live = self._registry.witnesses(steady_ns)
        basis = None
        if len(live) <= _SMALL:
            basis = [
                (s.point, s.building, self._trust(s, steady_ns))
                for s in self._registry.stations(live)
            ]
        due = steady_ns - self._surveyed_ns >= _SURVEY_NS
        if due or basis != self._surveyed or (basis is None and not self._coverage):
            self._surveyed, self._surveyed_ns = basis, steady_ns
            able = self._able(live, steady_ns)
            self._coverage = pack(self._circles.around(self._registry.points(able)))
        cause = "" if self._coverage else self._cause(live, steady_ns)
        return Readiness(len(live), cause, self._coverage)

    def _trust(self, station: StationState, steady_ns: int) -> int:
        """Its word's log odds, roughly. Those of all calm stations are the same."""
        if not station.calm:
            return round(usual_log_odds([station], steady_ns))
        if self._calm_trust is None:
            self._calm_trust = round(usual_log_odds([station], steady_ns))
        return self._calm_trust

    def _able(self, live: Rows, steady_ns: int) -> Rows:
        """Those with enough company for an earthquake beside them to alert."""
        registry = self._registry
        points, needed = registry.points(live), registry.needed(live)
        able, settled = np.zeros((2, len(live)), dtype=bool)
        while len(live) and not settled[row := settled.argmin()]:
            near = np.flatnonzero(points @ points[row] >= _WITHIN_REACH)
            company = self._company(registry.stations(live[near]), needed[near].max(), steady_ns)
            enough = needed[near] <= company
            able[near[enough]] = settled[near[enough]] = True
            short = near[~enough]  # those at the same spot would fare no better
            settled[short] |= np.linalg.norm(points[short] - points[row], axis=1) < 1
        return live[able]

    def _company(self, near: Iterable[StationState], enough: int, steady_ns: int) -> int:
        """How many independent stations there are; 0 if their word would not be believed."""
        chance = self._settings.alert_probability
        least_ln = math.log(chance / (1 - chance))
        found: list[StationState] = []
        for station in near:
            if not station.same_building(found):
                found.append(station)
                if len(found) >= enough and usual_log_odds(found, steady_ns) >= least_ln:
                    return len(found)
        return len(found) if usual_log_odds(found, steady_ns) >= least_ln else 0

    def _cause(self, live: Rows, steady_ns: int) -> str:
        needed = min(self._registry.needed(live).tolist(), default=self._settings.min_stations)
        lower = ", or lower min_stations under [network]" if needed > 2 else ""
        lack = f"an alert needs {needed} stations, and "
        if len(live) < needed:
            lack += f"{len(live)} {'is' if len(live) == 1 else 'are'} working"
            if unfit := self._unfit(steady_ns):
                return f"{lack} ({unfit}): see to those, or add stations{lower}"
            return f"{lack}: start more, with the same [mqtt] settings{lower}"
        apart: list[StationState] = []
        for station in self._registry.stations(live[:_SMALL]):
            if not station.same_building(apart):
                apart.append(station)
        if len(apart) < needed:
            return (
                f"{lack}the {len(live)} that work count as {len(apart)}, since those that share a "
                f"building or an id are one: add a station elsewhere{lower}"
            )
        if not self._company(apart, needed, steady_ns):
            return (
                "its stations trigger too often to reach alert_probability: move them away from "
                "the noise, or add stations"
            )
        return (
            f"{lack}no {needed} sound ones are within {REACH_KM:.0f} km of each other: "
            f"check each one's latitude and longitude, or add stations{lower}"
        )

    def _unfit(self, steady_ns: int) -> str:
        """Such as `CI.CLC is muted; 12 stations: each is silent`."""
        if self._reasons and steady_ns < self._reasons[0]:
            return self._reasons[1]
        reasons = self._registry.unfit(steady_ns)
        if len(reasons) <= _MOST_NAMED:
            return "; ".join(f"{name} {reason}" for name, reason in sorted(reasons.items()))
        counts = Counter(reasons.values()).most_common(_MOST_NAMED)
        text = "; ".join(f"{count} stations: each {reason}" for reason, count in counts)
        if len(reasons) > _SMALL:
            self._reasons = (steady_ns + _SURVEY_NS, text)
        return text
