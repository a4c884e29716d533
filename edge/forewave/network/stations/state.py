"""What the network knows of one station, and of each of its triggers."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from forewave.messages import Alive, Motion, Now, Pick, Status
from forewave.physics.geodesy import point_of
from forewave.timing.freshness import clock_shift_ns, is_fresh
from forewave.units import NS_PER_S, S_PER_DAY, to_ns

Phase = Literal["P", "S"]

MESSAGES_PER_S = 50.0  # limit: one station's load on the aggregator
MESSAGE_BURST = 500.0  # limit: the backlog that it may send at once
SAME_BUILDING_KM = 0.2  # chosen: nearer sensors may feel one machine or one blast
ONE_CAMPUS_KM = 2.0  # chosen: further apart, a shared building name is a coincidence
_SAME_ONSET_NS = NS_PER_S // 5  # chosen: messages this close in onset are of one trigger
ALIVE_NS = 12 * NS_PER_S  # chosen: one `alive` message may be lost, and a death shows in 15 s
_SHARED_NS = 60 * NS_PER_S  # chosen: stations that share an id are polled far more often
_MOST_TRIGGERS = 8  # limit: kept for each station
_TRIGGER_LIFE_NS = to_ns(400.0)  # limit: memory; by then its picks are refused, and its event over
_NEVER_NS = -(2**63)  # limit: before any steady clock
_UNEXPLAINED_MEMORY_S = 600.0  # chosen: a station that has calmed down is soon trusted again
_LEAST_WATCHED_S = 60  # chosen: a new station's first triggers make no high rate
_UNEXPLAINED_TO_FLAG = 8.0  # chosen: about one a minute
_TRIGGERS_PER_DAY_TO_FLAG = 2000.0  # chosen: over one a minute, by the station's own count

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

FLOODS = f"sends over {MESSAGES_PER_S:.0f} messages a second"
WRONG_GAIN = "says that its gain is wrong"
_BLIND, _SILENT = "cannot trigger", "is silent"
_LATE = "is heard later than max_age_s allows, by a slow link or by its clock or this host's"
_EARLY = "stamps ahead of this host's clock"


class StationState:
    def __init__(self, name: str, latitude: float, longitude: float, row: int) -> None:
        self.name, self.row = name, row
        self.latitude, self.longitude = latitude, longitude
        self.point = point_of(latitude, longitude)
        self.status: Status | None = None
        self.vs30_ms: float | None = None
        self.gain_is_wrong = False
        self.examined_ns = 0  # it would have triggered on anything up to here
        self.alive_ns: int | None = None  # when it last showed that its picks would count
        self.doubt = "has not shown that it can trigger"  # why it has not since
        self.namesake: StationState | None = None  # the same id, at the place heard before or since
        self.shared_ns: int | None = None  # when both places were last heard in turn
        self.motion: Motion | None = None
        self.clipped: Motion | None = None  # the latest in which an earthquake clipped it
        self.triggers: tuple[Trigger, ...] = ()
        self.fast_until_ns = self.ask_ns = 0
        self.registered_ns = self.heard_ns = 0
        self.flooded_ns: int | None = None
        self.suspect = False  # it has, at some time, given cause to be flagged
        self._sound = False  # it has a status, and that bars it from nothing
        self._tokens = MESSAGE_BURST
        self._unexplained, self._unexplained_ns = 0.0, 0

    def admit(self, steady_ns: int) -> bool:
        """Counts one message against the station's rate limit."""
        self._refill(steady_ns)
        if self._tokens < 1:
            self.flooded_ns, self.suspect = steady_ns, True
            return False
        self._tokens -= 1
        return True

    def _refill(self, steady_ns: int) -> None:
        if self._tokens < MESSAGE_BURST:
            refill = max(steady_ns - self.heard_ns, 0) * (MESSAGES_PER_S / NS_PER_S)
            self._tokens = min(self._tokens + refill, MESSAGE_BURST)
        self.heard_ns = steady_ns

    def follow(self, last: "StationState") -> None:
        """Its id was last heard at another place. A move does not renew the rate limit."""
        self.namesake, last.namesake, self.shared_ns = last, self, last.shared_ns
        self._tokens, self.heard_ns, last.alive_ns = last._tokens, last.heard_ns, None

    def hear_status(self, status: Status) -> None:
        self.status, self.vs30_ms = status, status.vs30_ms
        # The first release says so only in words.
        in_words = any(fault.startswith("gravity reads") for fault in status.faults)
        self.gain_is_wrong = in_words or (status.range_ms2 == 0 and not status.blind)
        self.suspect |= self.gain_is_wrong or status.triggers_per_day >= _TRIGGERS_PER_DAY_TO_FLAG
        self._sound = not self._barred()

    def hear_will(self, will: Status) -> None:
        self.status, self._sound = will, False

    def hear_alive(self, alive: Alive, now: Now, max_age_ns: int) -> None:
        self.note_life(alive, now, max_age_ns)
        if not alive.blind and is_fresh(now.wall_ns - alive.issued_ns, math.inf, max_age_ns):
            self.examined_ns = min(alive.issued_ns, now.wall_ns)

    def hear_quiet(self, examined_ns: int, steady_ns: int) -> bool:
        """`hear_alive` for one that is prompt. False if there is more to it, and nothing done."""
        if not self._sound or self.shared_ns is not None:
            return False
        self._refill(steady_ns)
        self.examined_ns, self.alive_ns, self.doubt = examined_ns, steady_ns, _SILENT
        return True

    def note_life(self, alive: Alive, now: Now, max_age_ns: int) -> None:
        self._refill(now.steady_ns)
        age_ns = now.wall_ns - alive.issued_ns
        by_arrival = self.status is not None and not self.status.timing_ok
        if alive.blind:
            self.alive_ns, self.doubt = None, _BLIND
        elif by_arrival or is_fresh(age_ns, max_age_ns):
            self.alive_ns, self.doubt = now.steady_ns, _SILENT
        else:
            self.doubt = _LATE if age_ns > 0 else _EARLY

    def shares_id(self, steady_ns: int) -> bool:
        return self.shared_ns is not None and steady_ns - self.shared_ns < _SHARED_NS

    def unfit(self, steady_ns: int) -> str:
        """Why it could take no part in an alert now, or nothing."""
        if reason := self._barred():
            return reason
        from_ns, until_ns = self.fit_span_ns()
        if steady_ns < from_ns:
            return FLOODS
        if steady_ns <= until_ns:
            return ""
        return self.doubt if steady_ns - self.heard_ns <= ALIVE_NS else _SILENT

    def fit_span_ns(self) -> tuple[int, int]:
        """From when until when it could, if no more is heard of it."""
        from_ns = _NEVER_NS if self.flooded_ns is None else self.flooded_ns + ALIVE_NS
        if self.alive_ns is None or self._barred():
            return from_ns, _NEVER_NS
        return from_ns, self.alive_ns + ALIVE_NS

    def _barred(self) -> str:
        if (status := self.status) is None:
            return ""
        if not status.online:
            return "is offline"
        if status.muted_until_ns:
            return "is muted"
        if status.blind:
            return _BLIND
        return WRONG_GAIN if self.gain_is_wrong else ""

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

    def count_unexplained(self, steady_ns: int, count: int = 1) -> None:
        """Counts a trigger that no earthquake explains, or with -1 takes one back."""
        self._unexplained = max(self._unexplained_at(steady_ns) + count, 0.0)
        self._unexplained_ns = steady_ns
        self.suspect |= self._unexplained >= _UNEXPLAINED_TO_FLAG

    def _unexplained_at(self, steady_ns: int) -> float:
        age_s = max(steady_ns - self._unexplained_ns, 0) / NS_PER_S
        return self._unexplained * math.exp(-age_s / _UNEXPLAINED_MEMORY_S)

    def unexplained_per_s(self, steady_ns: int) -> float:
        watched_s = (steady_ns - self.registered_ns) / NS_PER_S + _LEAST_WATCHED_S
        return max(self._unexplained_at(steady_ns) - 1, 0) / min(watched_s, _UNEXPLAINED_MEMORY_S)

    def excessive_per_day(self, steady_ns: int) -> float:
        """Its rate of unexplained triggers if that is too high to trust, else 0."""
        unexplained = self._unexplained_at(steady_ns)
        if unexplained >= _UNEXPLAINED_TO_FLAG:
            return unexplained * S_PER_DAY / _UNEXPLAINED_MEMORY_S
        own = self.status.triggers_per_day if self.status else 0.0
        return own if own >= _TRIGGERS_PER_DAY_TO_FLAG else 0.0

    @property
    def calm(self) -> bool:
        """Both those rates are 0, and stay so until it says more."""
        own = self.status.triggers_per_day if self.status else 0.0
        return self._unexplained <= 1 and own < _TRIGGERS_PER_DAY_TO_FLAG

    @property
    def listening(self) -> bool:
        """Whether its silence means anything."""
        status = self.status
        sound = status is None or (status.online and not status.blind and status.timing_ok)
        return sound and not self.gain_is_wrong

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
