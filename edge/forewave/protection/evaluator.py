"""Weighs the evidence for one rule: is the shaking at its place likely to pass its level?"""

import math
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

from forewave.messages import Event, Motion, Onsite, Shaking
from forewave.messages.station import BELIEVED
from forewave.models.fitted import Model, parsed
from forewave.models.shaking import expected_shaking, ground_factor_ln, median_peaks
from forewave.models.site import read_site_weights
from forewave.physics.geodesy import distance_km
from forewave.protection import fusion
from forewave.protection.evidence import EvidenceStore, Heard
from forewave.protection.fusion import ARRIVAL_SLACK_NS, PLUM_KM
from forewave.protection.level import Outlook, parse_level
from forewave.protection.liveness import Liveness, Place, Problem
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.units import NS_PER_S, to_ns

_AGREEMENT_NS = to_ns(5.0)  # chosen: stations on the premises count together within this
_P_WINDOW_S = 3.0  # chosen: a station classifies this much; later warnings repeat running peaks
_PLUM_DEG = 0.3  # chosen: a little over PLUM's radius, for a quick first cut
_EVEN = 0.5  # limit: the chance that the median is passed
_STANDS_NS = to_ns(1.5)  # chosen: motion is reported twice a second, and an event once
_CODA_SHARE = 0.5  # chosen: of the level; above it, a held rule stays on


class Demand(NamedTuple):
    """Evidence that passes a rule's level. Times are on the steady clock."""

    evidence: str
    cause: str
    pga_ms2: float
    pgv_ms: float
    probability: float
    p_arrival_ns: int
    s_arrival_ns: int
    stands_ns: int = _STANDS_NS  # 0 unless the shaking is measured now, or still to come
    event: Event | None = None
    report: tuple[str, int] | None = None  # without an event: its sender, and its last sample
    began_ns: int | None = None  # when a P wave last leapt out of the coda at that station
    drill: bool = False


def place_of(site: SiteSettings, rule: RuleSettings) -> Place:
    if rule.latitude is None or rule.longitude is None:
        return site.latitude, site.longitude
    return rule.latitude, rule.longitude


def stations_of(site: SiteSettings, rule: RuleSettings) -> tuple[str, ...]:
    """Those whose evidence the rule takes."""
    if {"onsite", "measured"}.isdisjoint(rule.evidence):
        return ()
    return tuple(dict.fromkeys(rule.stations or (site.stations if rule.latitude is None else ())))


class RuleEvaluator:
    def __init__(
        self,
        site: SiteSettings,
        rule: RuleSettings,
        store: EvidenceStore,
        liveness: Liveness,
        model: Model,
    ) -> None:
        self.rule, self._store, self._liveness = rule, store, liveness
        self.place, self.stations = place_of(site, rule), stations_of(site, rule)
        self.hears_network = not {"network", "plum"}.isdisjoint(rule.evidence)
        self.plum_only = "network" not in rule.evidence
        self._level = parse_level(rule.warn_at)
        self._vs30_ms = rule.vs30_ms or (site.vs30_ms if rule.latitude is None else None)
        self._ground = (*self.place, self._vs30_ms)
        self.weigh_by(model)

    def weigh_by(self, model: Model) -> None:
        self._weights = parsed(model.part("onsite"), read_site_weights)
        self._most_raised = fusion.most_raised(self._weights)

    def station_problems(self, steady_ns: int, must_trigger: bool = False) -> list[Problem]:
        """One for each station here that would not report shaking past the level."""
        must_trigger = must_trigger or "measured" not in self.rule.evidence
        problems = (
            self._liveness.station_problem(name, self._level, must_trigger, steady_ns)
            for name in self.stations
        )
        return list(filter(None, problems))

    def has_enough(self, lost: Collection[Problem]) -> bool:
        return len(self.stations) - len(lost) >= self.rule.stations_needed

    def of_event(self, heard: Heard, steady_ns: int) -> Demand | None:
        event = heard.event
        if "network" not in self.rule.evidence or (event.drill and not self.rule.drills):
            return None
        if self._is_far_short(heard):
            return None
        if (shaking := heard.expected.get(self._ground)) is None:
            shaking = heard.expected[self._ground] = expected_shaking(event, *self._ground)
        factor = fusion.young_factor(self._weights, event, shaking.pga_ms2)
        outlook = Outlook(factor * shaking.pga_ms2, factor * shaking.pgv_ms, *shaking[2:4])
        p_ns, s_ns = shaking.p_arrival_ns + heard.shift_ns, shaking.s_arrival_ns + heard.shift_ns
        if not event.drill:
            known_ns = p_ns + fusion.CONFIRMATION_NS
            if own := self._own_between(p_ns - ARRIVAL_SLACK_NS, s_ns + ARRIVAL_SLACK_NS):
                # This ground now settles a marginal case; a rupture that grows great still acts.
                is_past = steady_ns > s_ns + fusion.S_SEEN_NS
                if is_past and self._needs_confirming(outlook, 1.0, steady_ns):
                    return None
                lowered = factor * fusion.most_lowered(event.magnitude)
                outlook = self._fused(outlook, own, lowered, steady_ns)
            elif steady_ns < known_ns:
                spare_s, least_s = (s_ns - known_ns) / NS_PER_S, self.rule.min_lead_s
                share = fusion.wait_share(self._weights, spare_s)
                can_wait = share > 0 and (not least_s or spare_s > least_s)
                if can_wait and self._needs_confirming(outlook, share, steady_ns):
                    return None
        chance = self._level.chance(outlook)
        too_late = self.rule.min_lead_s and s_ns - steady_ns < self.rule.min_lead_s * NS_PER_S
        if chance < self.rule.probability or too_late:
            return None
        away_km = _away_km(self.place, event.latitude, event.longitude)
        kind = "drill" if event.drill else "earthquake"
        return Demand(
            evidence="network",
            cause=f"M{event.magnitude:.1f} {kind} {away_km:.0f} km away: {self._expects(outlook)}",
            pga_ms2=outlook.pga_ms2,
            pgv_ms=outlook.pgv_ms,
            probability=chance,
            p_arrival_ns=p_ns,
            s_arrival_ns=s_ns,
            stands_ns=_STANDS_NS if s_ns > steady_ns else 0,
            event=event,
            drill=event.drill,
        )

    def of_onsite(self, onsite: Onsite, before: Onsite | None, steady_ns: int) -> Demand | None:
        if "onsite" not in self.rule.evidence or onsite.station not in self.stations:
            return None
        lately = self._own(lambda onset_ns, at_ns: steady_ns - at_ns <= _AGREEMENT_NS)
        if lately is None or (chance := self._level.chance(lately[0])) < self.rule.probability:
            return self._of_live_events(steady_ns)
        outlook = lately[0]
        cause = f"{onsite.window_s:.1f} s of earthquake at {onsite.station}: "
        demand = _here("onsite", cause + self._expects(outlook), outlook, chance, steady_ns)
        grew = before is None or self._size(onsite) > self._size(before)
        return self._reported(demand, onsite, grew or onsite.window_s <= _P_WINDOW_S)

    def of_motion(self, motion: Motion, steady_ns: int) -> Demand | None:
        if "measured" not in self.rule.evidence or motion.station not in self.stations:
            return None
        if self._level.of(*_measured(motion)) < self._level.value:
            return None
        passing = [
            station
            for station in self.stations
            if (ground := self._store.ground.get(station))
            and ground.motion
            and steady_ns - ground.motion_at_ns <= _AGREEMENT_NS
            and self._level.of(*_measured(ground.motion)) >= self._level.value
        ]
        if len(passing) < self.rule.stations_needed:
            return None
        peaks = Outlook(*_measured(motion), 0.0, 0.0)
        shown = self._level.show(self._level.of(*peaks[:2]))
        cause = f"{shown} measured at {', '.join(passing)}"
        return self._reported(_here("measured", cause, peaks, 1.0, steady_ns), motion, True)

    def of_shaking(self, shaking: Shaking, steady_ns: int) -> Demand | None:
        """PLUM (Kodera et al. 2018): strong shaking nearby is about to arrive here."""
        if "plum" not in self.rule.evidence or (shaking.drill and not self.rule.drills):
            return None
        within = [
            (km, seen)
            for seen in shaking.observations
            if abs(seen.latitude - self.place[0]) < _PLUM_DEG and seen.station not in self.stations
            if (km := _away_km(self.place, seen.latitude, seen.longitude)) <= PLUM_KM
        ]
        if not within:
            return None
        outlook = fusion.plum_outlook(self._weights, within, ground_factor_ln(self._vs30_ms))
        if not shaking.drill:
            if own := self._own_between(steady_ns - fusion.PLUM_ONSET_NS, steady_ns):
                outlook = self._fused(outlook, own, fusion.most_lowered(), steady_ns)
            elif self._needs_confirming(outlook, 1.0, steady_ns):
                return None
        if (chance := self._level.chance(outlook)) < self.rule.probability:
            return None
        km, strongest = max(within, key=lambda each: each[1].pga_ms2)
        cause = f"strong shaking at {strongest.station}, {km:.0f} km away: {self._expects(outlook)}"
        demand = _here("plum", cause, outlook, chance, steady_ns)
        return demand._replace(report=(shaking.aggregator, shaking.issued_ns), drill=shaking.drill)

    def shakes(self, motion: Motion, share: float = _CODA_SHARE) -> bool:
        """Whether a station of this rule measures that share of its level."""
        pga_ms2, pgv_ms = _measured(motion)
        return motion.station in self.stations and (
            self._level.of(pga_ms2 / share, pgv_ms / share) >= self._level.value
        )

    def stands_ns(self, station: str) -> int:
        """Until its next report is overdue."""
        return _STANDS_NS + self._store.ground[station].packet_ns

    def _reported(self, demand: Demand, message: Onsite | Motion, stands: bool) -> Demand:
        if isinstance(message, Motion):
            time_ns = message.time_ns
        else:
            time_ns = message.onset_ns + to_ns(message.window_s)
        return demand._replace(
            stands_ns=self.stands_ns(message.station) if stands else 0,
            report=(message.station, time_ns),
            began_ns=self._store.ground[message.station].began_ns,
        )

    def _is_far_short(self, heard: Heard) -> bool:
        """A cheap bound, which settles most places in most earthquakes."""
        if self.rule.probability < _EVEN:
            return False
        if (peaks := heard.medians.get(self._ground)) is None:
            peaks = heard.medians[self._ground] = median_peaks(heard.event, *self._ground)
        pga_ms2, pgv_ms = peaks
        for station in self.stations:
            if ground := self._store.ground.get(station):
                for said, _ in ground.warnings.values():
                    pga_ms2, pgv_ms = max(pga_ms2, said.pga_ms2), max(pgv_ms, said.pgv_ms)
        most = self._most_raised
        return self._level.of(most * pga_ms2, most * pgv_ms) < self._level.value

    def _of_live_events(self, steady_ns: int) -> Demand | None:
        """News of this ground may tip an event that was just short of the level."""
        alerts = self._store.alerts(steady_ns)
        return next(filter(None, (self.of_event(heard, steady_ns) for heard in alerts)), None)

    def _can_settle(self, steady_ns: int) -> bool:
        """Whether the stations here are fit to hold the network's warning back."""
        lost = self.station_problems(steady_ns, must_trigger=True)
        return "onsite" in self.rule.evidence and self.has_enough(lost)

    def _fused(
        self, remote: Outlook, own: tuple[Outlook, int], lowered: float, steady_ns: int
    ) -> Outlook:
        lowered = lowered if self._can_settle(steady_ns) else 1.0
        return fusion.fuse(self._weights, remote, own[0], (steady_ns - own[1]) / NS_PER_S, lowered)

    def _needs_confirming(self, outlook: Outlook, share: float, steady_ns: int) -> bool:
        """Whether it is within that share of the margin, and the stations here can settle it."""
        margin = math.pow(self.rule.confirm_below, share)
        less = Outlook(outlook.pga_ms2 / margin, outlook.pgv_ms / margin, *outlook[2:])
        return self._level.chance(less) < self.rule.probability and self._can_settle(steady_ns)

    def _own_between(self, earliest_ns: int, latest_ns: int) -> tuple[Outlook, int] | None:
        return self._own(lambda onset_ns, at_ns: earliest_ns <= onset_ns <= latest_ns)

    def _own(self, counts: Callable[[int, int], bool]) -> tuple[Outlook, int] | None:
        """The most that `stations_needed` stations here expect, and the first onset behind it.

        `counts` chooses among their warnings, by onset and by when each came.
        """
        if "onsite" not in self.rule.evidence:
            return None
        views = []
        for ground in filter(None, map(self._store.ground.get, self.stations)):
            chosen = [
                (said, onset_ns)
                for said, at_ns in ground.warnings.values()
                if counts(onset_ns := at_ns - (said.issued_ns - said.onset_ns), at_ns)
            ]
            if chosen:
                warnings, onsets_ns = zip(*chosen, strict=True)
                views.append((_outlook(max(warnings, key=self._size)), min(onsets_ns)))
        if len(views) < self.rule.stations_needed:
            return None
        return sorted(views, key=lambda view: self._size(view[0]))[-self.rule.stations_needed]

    def _size(self, peaks: Outlook | Onsite) -> float:
        return self._level.of(peaks.pga_ms2, peaks.pgv_ms)

    def _expects(self, outlook: Outlook) -> str:
        return f"expecting {self._level.show(self._size(outlook))}"


@lru_cache(maxsize=1024)  # the same stations come in every report
def _away_km(place: Place, latitude: float, longitude: float) -> float:
    return float(distance_km(*place, latitude, longitude))


def _outlook(onsite: Onsite) -> Outlook:
    return Outlook(onsite.pga_ms2, onsite.pgv_ms, onsite.pga_sigma_ln, onsite.pgv_sigma_ln)


def _measured(motion: Motion) -> tuple[float, float]:
    """Any peak of a believed earthquake counts; of other motion, only lasting oscillation."""
    if motion.p_quake < BELIEVED:
        return motion.sustained_ms2, motion.sustained_ms
    pga_ms2 = motion.za_ms2 if motion.ha_ms2 is None else motion.ha_ms2
    pgv_ms = motion.zv_ms if motion.hv_ms is None else motion.hv_ms
    if motion.clipped:  # the true peak may be any size
        pga_ms2, pgv_ms = math.hypot(pga_ms2, motion.za_ms2), math.hypot(pgv_ms, motion.zv_ms)
    return max(pga_ms2, motion.sustained_ms2), max(pgv_ms, motion.sustained_ms)


def _here(evidence: str, cause: str, outlook: Outlook, chance: float, steady_ns: int) -> Demand:
    return Demand(
        evidence=evidence,
        cause=cause,
        pga_ms2=outlook.pga_ms2,
        pgv_ms=outlook.pgv_ms,
        probability=chance,
        p_arrival_ns=steady_ns,
        s_arrival_ns=steady_ns,
    )
