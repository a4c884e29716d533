"""Where a station stands, and what it has felt: each of its triggers, and its motion."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from forewave.messages import Motion, Now, Pick
from forewave.network.stations.health import StationHealth
from forewave.physics.geodesy import point_of
from forewave.timing.freshness import clock_shift_ns, is_fresh
from forewave.units import NS_PER_S, to_ns

Phase = Literal["P", "S"]

SAME_BUILDING_KM = 0.2  # chosen: nearer sensors may feel one machine or one blast
ONE_CAMPUS_KM = 2.0  # chosen: further apart, a shared building name is a coincidence
_SAME_ONSET_NS = NS_PER_S // 5  # chosen: messages this close in onset are of one trigger
_MOST_TRIGGERS = 8  # limit: kept for each station
_TRIGGER_LIFE_NS = to_ns(400.0)  # limit: memory; by then its picks are refused, and its event over

PICK_SIGMA_S = 0.25  # chosen: the error of an automatic onset
POOR_CLOCK_SIGMA_S = 2.0  # chosen: the error of an onset that is dated by its arrival
NOISE_PER_S = 3e-4  # chosen: a quiet station triggers about once an hour
SHAKING_MS2 = 0.1  # chosen: sustained motion that is accepted, whatever the probabilities say
_SHAKEN_LN = 6.0  # chosen: such motion favours an earthquake 400 to 1
CLEAR_RISE = 2.5  # chosen: an onset that rises less may be an older earthquake's wave
FAINT_OVERLAP_PER_S = 1e-4  # chosen: from here on, older waves may be behind a trigger
_SAME_WAVE_NS = to_ns(2.0)  # chosen: an onset this soon is of the wave that clipped the sensor
_RECOVERY_NS = to_ns(10.0)  # chosen: a clipped seismometer leaps as it comes free
_MOST_WINDOWS = 12  # limit: kept for each trigger
_EARLY_WINDOW_S = 1  # chosen: mostly before the S wave, so comparable between stations


class StationState(StationHealth):
    def __init__(self, name: str, latitude: float, longitude: float, row: int) -> None:
        super().__init__()
        self.name, self.row = name, row
        self.latitude, self.longitude = latitude, longitude
        self.point = point_of(latitude, longitude)
        self.namesake: StationState | None = None  # the same id, at the place heard before or since
        self.motion: Motion | None = None
        self.clipped: Motion | None = None  # the latest in which an earthquake clipped it
        self.triggers: tuple[Trigger, ...] = ()
        self.fast_until_ns = self.ask_ns = 0

    def follow(self, last: "StationState") -> None:
        """Its id was last heard at another place. A move does not renew the rate limit."""
        self.namesake, last.namesake, self.shared_ns = last, self, last.shared_ns
        self._tokens, self.heard_ns, last.alive_ns = last._tokens, last.heard_ns, None

    def add_trigger(self, trigger: "Trigger") -> None:
        self.triggers = (*self.triggers[1 - _MOST_TRIGGERS :], trigger)

    def forget_old_triggers(self, wall_ns: int) -> None:
        oldest_ns = wall_ns - _TRIGGER_LIFE_NS
        if self.triggers and not (self.motion and self.motion.time_ns > oldest_ns):
            self.triggers = tuple(t for t in self.triggers if t.onset_ns > oldest_ns)

    def trigger_at(self, onset_ns: int) -> "Trigger | None":
        for trigger in reversed(self.triggers):
            if abs(trigger.stamped_ns - onset_ns) <= _SAME_ONSET_NS:
                return trigger
        return None

    def same_building(self, others: Iterable["StationState"]) -> bool:
        """Whether it shares a building, or its id, with any of them."""
        for other in others:
            apart_km = math.dist(self.point, other.point)
            if apart_km <= SAME_BUILDING_KM or other.name == self.name:
                return True
            if apart_km <= ONE_CAMPUS_KM and self.building and self.building == other.building:
                return True
        return False

    @property
    def building(self) -> str:
        return self.status.building.strip().casefold() if self.status else ""


class Trigger:
    """One onset at one station, with the latest that the station has said of it."""

    def __init__(self, station: StationState, pick: Pick, now: Now) -> None:
        self.station, self.stamped_ns = station, pick.onset_ns
        self.onset_ns = pick.onset_ns + clock_shift_ns(pick, now)
        self.sigma_s = PICK_SIGMA_S if pick.timing_ok else POOR_CLOCK_SIGMA_S
        self.pick, self._window_s = pick, -1.0
        self.picks: list[Pick] = []  # every classified window, on the network's clock
        self.early: Pick | None = None  # at `_EARLY_WINDOW_S`
        self.fresh = False
        self.shaken = False
        self.retrigger_ln: float | None = None  # of a later, accepted trigger of this wave
        self.accepted_ns: int | None = None
        self.received_ns = now.wall_ns
        self.range_guess: tuple[float, float] | None = None  # log10 of km, and its sigma
        self._counted = False
        self._recovering = station.clipped is not None and (
            station.clipped.onset_ns + _SAME_WAVE_NS
            < self.onset_ns
            < station.clipped.time_ns + _RECOVERY_NS
        )
        # What association has made of it.
        self.event_serial: int | None = None  # of the event that it belongs to
        self.accepted_when_placed = False
        self.started_serial: int | None = None  # of the event that it started
        self.phase: Phase = "P"
        self.fit_per_s = 0.0  # how well its earthquake predicted it
        self.noise_per_s = NOISE_PER_S  # how often noise looks like it; never 0
        self.overlap_per_s = 0.0  # how well the waves of other earthquakes explain it

    def update(self, pick: Pick, now: Now, fresh: bool) -> bool:
        """False for a window that adds nothing: a repeat, or older than one already heard."""
        if pick.window_s <= self._window_s or self._overtaken(pick):
            return False
        self._window_s = pick.window_s
        if pick.onset_ns != self.onset_ns:
            issued_ns = pick.issued_ns + self.onset_ns - pick.onset_ns
            pick = replace(pick, onset_ns=self.onset_ns, issued_ns=issued_ns)
        self.pick, self.fresh = pick, fresh
        if pick.window_s > 0:
            self.picks = [*self.picks[: _MOST_WINDOWS - 1], pick]
            if pick.window_s <= _EARLY_WINDOW_S or self.early is None:
                self.early = pick
        self._note_acceptance(pick.issued_ns, now)
        return True

    def _overtaken(self, pick: Pick) -> bool:
        """Whether this window holds a later onset, whose class and size are not this one's."""
        if not self.classified:
            return False
        faint = not self.accepted and self.rise < CLEAR_RISE
        triggers, ours = self.station.triggers, (None, self.event_serial)
        later = (t for t in triggers if self.stamped_ns < t.stamped_ns < pick.issued_ns)
        return any(faint or (t.phase == "P" and t.event_serial not in ours) for t in later)

    def note_motion(self, motion: Motion, now: Now, max_age_ns: int) -> bool:
        """True if this motion is the first to show that the ground really shakes."""
        if self.shaken or motion.sustained_ms2 < SHAKING_MS2:
            return False
        issued_ns = motion.issued_ns + clock_shift_ns(motion, now)
        self.shaken, self.fresh = True, is_fresh(now.wall_ns - issued_ns, max_age_ns)
        self._note_acceptance(issued_ns, now)
        return True

    def accept_by(self, later: "Trigger", now: Now) -> None:
        """An emergent P wave triggers again as it grows, and may be accepted only then."""
        self.retrigger_ln, self.fresh = later.log_ratio, later.fresh
        self._note_acceptance(later.pick.issued_ns, now)

    def count_if_unexplained(self, steady_ns: int, in_alert: bool) -> None:
        """Counts against its station for as long as no earthquake accounts for it."""
        accounted = in_alert or self.overlap_per_s > FAINT_OVERLAP_PER_S
        unexplained = self.classified and not accounted
        if unexplained != self._counted:
            self._counted = unexplained
            self.station.count_unexplained(steady_ns, 1 if unexplained else -1)

    def _note_acceptance(self, issued_ns: int, now: Now) -> None:
        if self.accepted_ns is None and self.accepted:
            self.accepted_ns, self.received_ns = issued_ns, now.wall_ns

    @property
    def latest_ns(self) -> int:
        """Its last window; or, while its ground really shakes, the last report of that."""
        motion = self.station.motion
        if self.shaken and motion and motion.sustained_ms2 >= SHAKING_MS2:
            return max(self.pick.issued_ns, motion.time_ns)
        return self.pick.issued_ns

    @property
    def classified(self) -> bool:
        return self.early is not None

    @property
    def accepted(self) -> bool:
        return self.pick.believed or self.shaken or self.retrigger_ln is not None

    @property
    def log_ratio(self) -> float:
        """Earthquake over noise, by the waveform alone."""
        own = self.pick.log_ratio or 0.0
        return max(own, self.retrigger_ln or own, _SHAKEN_LN if self.shaken else own)

    @property
    def rise(self) -> float:
        """Its vertical peak so far, over the peak just before it."""
        pick = self.pick
        if self._recovering:
            return 1.0
        return pick.pa_ms2 / pick.pa_noise_ms2 if pick.pa_noise_ms2 and pick.pa_ms2 else math.inf

    @property
    def looks_like(self) -> Phase:
        return (self.early or self.pick).phase

    @property
    def peak_ms2(self) -> float:
        """The vertical peak of its first second; 0 until it is classified."""
        return (self.early.pa_ms2 or self.early.za_ms2) if self.early else 0.0
