"""Weighs the evidence for one rule: is the shaking at its place likely to pass its level?"""

import math
from collections.abc import Callable, Collection

from forewave.messages import Event, Motion, Onsite, Shaking
from forewave.messages.station import BELIEVED
from forewave.models.fitted import Model, parsed
from forewave.models.shaking import PlaceShaking
from forewave.models.site import read_site_weights
from forewave.physics.geodesy import one_distance_km
from forewave.protection import fusion
from forewave.protection.demand import Demand, Grounds
from forewave.protection.evidence import EvidenceStore, Heard
from forewave.protection.fusion import ARRIVAL_SLACK_NS
from forewave.protection.level import EVEN, Outlook, parse_level
from forewave.protection.liveness import Liveness, Place, Problem
from forewave.protection.nearby import Nearby
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.units import NS_PER_S, to_ns

_AGREEMENT_NS = to_ns(5.0)  # chosen: stations on the premises count together within this
_P_WINDOW_S = 3.0  # chosen: a station classifies this much; later warnings repeat running peaks
_STANDS_NS = to_ns(1.5)  # chosen: motion is reported twice a second, and an event once
_CODA_SHARE = 0.5  # chosen: of the level; above it, a held rule stays on

_Own = tuple[Onsite, int]  # a warning here, and the first onset behind it on the steady clock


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
        self._most_raised = math.exp(max(self._weights.joint_ln, 0.0))
        fade_per_km = self._weights.plum_fade_per_km
        self._nearby = Nearby(self.place, self._vs30_ms, self.stations, fade_per_km)

    def station_problems(self, steady_ns: int, must_trigger: bool = False) -> list[Problem]:
        """One for each station here that would not report shaking past the level."""
        must_trigger, problems = must_trigger or "measured" not in self.rule.evidence, []
        for name in self.stations:
            if problem := self._liveness.station_problem(
                name, self._level, must_trigger, steady_ns
            ):
                problems.append(problem)
        return problems

    def has_enough(self, lost: Collection[Problem]) -> bool:
        return len(self.stations) - len(lost) >= self.rule.stations_needed

    def of_event(self, heard: Heard, steady_ns: int) -> Demand | None:
        event, rule = heard.event, self.rule
        if "network" not in rule.evidence or (event.drill and not rule.drills):
            return None
        if (shaking := heard.expected.get(self._ground)) is None:
            shaking = heard.expected[self._ground] = PlaceShaking(event, *self._ground)
        factor = fusion.young_factor(self._weights, event, shaking.pga_ms2)
        raised = max(factor, 1.0)
        if self._is_far_short(raised * shaking.pga_ms2, raised * shaking.pgv_ms):
            return None
        p_ns, s_ns = shaking.arrivals_ns()
        p_ns, s_ns = p_ns + heard.shift_ns, s_ns + heard.shift_ns
        if rule.min_lead_s and s_ns - steady_ns < rule.min_lead_s * NS_PER_S:
            return None
        # At even odds the scatter decides nothing, and it costs more than all the rest.
        sigmas_ln = (0.0, 0.0) if rule.probability == EVEN else shaking.sigmas_ln()
        peaks = (shaking.pga_ms2, shaking.pgv_ms)
        given = (event, factor, p_ns, s_ns, steady_ns)
        outlook, waits = self._weigh_event(Outlook(*peaks, *sigmas_ln), *given)
        if waits or not self._level.is_likely(outlook, rule.probability):
            return None

        def grounds() -> Grounds:
            away_km = one_distance_km(*self.place, event.latitude, event.longitude)
            kind = "drill" if event.drill else "earthquake"
            whole, _ = self._weigh_event(Outlook(*peaks, *shaking.sigmas_ln()), *given)
            return self._expecting(f"M{event.magnitude:.1f} {kind} {away_km:.0f} km away", whole)

        stands_ns = _STANDS_NS if s_ns > steady_ns else 0
        return Demand("network", grounds, p_ns, s_ns, stands_ns, event, None, None, event.drill)

    def of_onsite(self, onsite: Onsite, before: Onsite | None, steady_ns: int) -> Demand | None:
        if "onsite" not in self.rule.evidence or onsite.station not in self.stations:
            return None
        lately = self._own(-math.inf, math.inf, steady_ns - _AGREEMENT_NS)
        if not (lately and self._level.is_likely(_outlook(lately[0]), self.rule.probability)):
            return self._of_live_events(steady_ns)

        def grounds() -> Grounds:
            cause = f"{onsite.window_s:.1f} s of earthquake at {onsite.station}"
            return self._expecting(cause, _outlook(lately[0]))

        grew = before is None or self._size(onsite) > self._size(before)
        report = (onsite.station, onsite.onset_ns + to_ns(onsite.window_s))
        stands = grew or onsite.window_s <= _P_WINDOW_S
        return self._reported("onsite", grounds, report, stands, steady_ns)

    def of_motion(self, motion: Motion, steady_ns: int) -> Demand | None:
        if "measured" not in self.rule.evidence or motion.station not in self.stations:
            return None
        peaks = _measured(motion)
        if self._level.of(*peaks) < self._level.value:
            return None
        needed = self.rule.stations_needed
        if needed > 1 and len(self._passing(steady_ns)) < needed:
            return None

        def grounds() -> Grounds:
            shown, passing = self._level.show(self._level.of(*peaks)), self._passing(steady_ns)
            return Grounds(f"{shown} measured at {', '.join(passing)}", *peaks, 1.0)

        return self._reported(
            "measured", grounds, (motion.station, motion.time_ns), True, steady_ns
        )

    def of_shaking(self, shaking: Shaking, steady_ns: int) -> Demand | None:
        if "plum" not in self.rule.evidence or (shaking.drill and not self.rule.drills):
            return None
        outlook = self._nearby.outlook(shaking.observations)
        if outlook is None or self._is_far_short(outlook.pga_ms2, outlook.pgv_ms):
            return None
        if not shaking.drill:
            if own := self._own(steady_ns - fusion.PLUM_ONSET_NS, steady_ns):
                outlook = self._fused(outlook, own, fusion.most_lowered(), steady_ns)
            elif self._needs_confirming(outlook, 1.0, steady_ns):
                return None
        if not self._level.is_likely(outlook, self.rule.probability):
            return None

        def grounds() -> Grounds:
            return self._expecting(self._nearby.cause(shaking.observations), outlook)

        times_ns, report = (steady_ns, steady_ns), (shaking.aggregator, shaking.issued_ns)
        return Demand("plum", grounds, *times_ns, _STANDS_NS, None, report, None, shaking.drill)

    def shakes_for_ns(self, motion: Motion) -> int | None:
        """How long a report of this rule's stations stands: 0 in the coda, and None below that."""
        pga_ms2, pgv_ms = _measured(motion)
        level = self._level
        if motion.station not in self.stations:
            return None
        if level.of(pga_ms2 / _CODA_SHARE, pgv_ms / _CODA_SHARE) < level.value:
            return None
        return self._stands_ns(motion.station) if level.of(pga_ms2, pgv_ms) >= level.value else 0

    def _weigh_event(
        self, stated: Outlook, event: Event, factor: float, p_ns: int, s_ns: int, steady_ns: int
    ) -> tuple[Outlook, bool]:
        """The shaking to expect, and whether the rule leaves it to its own stations for now."""
        if event.drill:
            return stated, False
        outlook = stated.times(factor)
        if own := self._own(p_ns - ARRIVAL_SLACK_NS, s_ns + ARRIVAL_SLACK_NS):
            # This ground now settles a marginal case; a rupture that grows great still acts.
            is_past = steady_ns > s_ns + fusion.S_SEEN_NS
            if is_past and self._needs_confirming(outlook, 1.0, steady_ns):
                return outlook, True
            lowered = factor * fusion.most_lowered(event.magnitude)
            return self._fused(outlook, own, lowered, steady_ns), False
        known_ns = p_ns + fusion.CONFIRMATION_NS
        spare_s = (s_ns - known_ns) / NS_PER_S
        if steady_ns >= known_ns or spare_s <= self.rule.min_lead_s or self.rule.confirm_below <= 1:
            return outlook, False
        if factor > 1 and self._can_settle(steady_ns):
            outlook = stated  # this ground is about to show whether the rupture grows
        share = fusion.wait_share(self._weights, spare_s)
        return outlook, share > 0 and self._needs_confirming(outlook, share, steady_ns)

    def _stands_ns(self, station: str) -> int:
        """Until its next report is overdue."""
        return _STANDS_NS + self._store.ground[station].packet_ns

    def _reported(
        self,
        evidence: str,
        grounds: Callable[[], Grounds],
        report: tuple[str, int],
        stands: bool,
        steady_ns: int,
    ) -> Demand:
        stands_ns = self._stands_ns(report[0]) if stands else 0
        began_ns = self._store.ground[report[0]].began_ns
        return Demand(evidence, grounds, steady_ns, steady_ns, stands_ns, None, report, began_ns)

    def _passing(self, steady_ns: int) -> list[str]:
        """The stations here that have just measured the level."""
        return [
            station
            for station in self.stations
            if (ground := self._store.ground.get(station))
            and ground.motion
            and steady_ns - ground.motion_at_ns <= _AGREEMENT_NS
            and self._level.of(*_measured(ground.motion)) >= self._level.value
        ]

    def _is_far_short(self, pga_ms2: float, pgv_ms: float) -> bool:
        """A cheap bound on shaking from afar, which settles most places in most earthquakes."""
        if self.rule.probability < EVEN:
            return False
        for ground in self._store.ground.values():
            pga_ms2, pgv_ms = max(pga_ms2, ground.most_ms2), max(pgv_ms, ground.most_ms)
        most = self._most_raised
        return self._level.of(most * pga_ms2, most * pgv_ms) < self._level.value

    def _of_live_events(self, steady_ns: int) -> Demand | None:
        """News of this ground may tip an event that was just short of the level."""
        for heard in self._store.alerts(steady_ns):
            if demand := self.of_event(heard, steady_ns):
                return demand
        return None

    def _can_settle(self, steady_ns: int) -> bool:
        """Whether the stations here are fit to hold the network's warning back."""
        lost = self.station_problems(steady_ns, must_trigger=True)
        return "onsite" in self.rule.evidence and self.has_enough(lost)

    def _fused(self, remote: Outlook, own: _Own, lowered: float, steady_ns: int) -> Outlook:
        lowered = lowered if self._can_settle(steady_ns) else 1.0
        return fusion.fuse(self._weights, remote, own[0], (steady_ns - own[1]) / NS_PER_S, lowered)

    def _needs_confirming(self, outlook: Outlook, share: float, steady_ns: int) -> bool:
        """Whether it is within that share of the margin, and the stations here can settle it."""
        less = outlook.times(math.pow(self.rule.confirm_below, -share))
        return not self._level.is_likely(less, self.rule.probability) and self._can_settle(
            steady_ns
        )

    def _own(
        self, earliest_ns: float, latest_ns: float, since_ns: float = -math.inf
    ) -> _Own | None:
        """The most that `stations_needed` stations here expect.

        Of their warnings, those count whose onset lies between two times, and that came since one.
        """
        if "onsite" not in self.rule.evidence:
            return None
        views: list[_Own] = []
        for station in self.stations:
            ground, view = self._store.ground.get(station), None
            for said, at_ns, onset_ns in ground.warnings.values() if ground else ():
                if earliest_ns <= onset_ns <= latest_ns and at_ns >= since_ns:
                    if view:
                        said, onset_ns = max(view[0], said, key=self._size), min(view[1], onset_ns)
                    view = (said, onset_ns)
            if view:
                views.append(view)
        if len(views) > 1:
            views.sort(key=lambda view: self._size(view[0]))
        return (
            views[-self.rule.stations_needed] if len(views) >= self.rule.stations_needed else None
        )

    def _size(self, peaks: Outlook | Onsite) -> float:
        return self._level.of(peaks.pga_ms2, peaks.pgv_ms)

    def _expecting(self, cause: str, outlook: Outlook) -> Grounds:
        cause = f"{cause}: expecting {self._level.show(self._size(outlook))}"
        return Grounds(cause, outlook.pga_ms2, outlook.pgv_ms, self._level.chance(outlook))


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
