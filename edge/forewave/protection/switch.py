"""One rule's state, as a table. It follows the level of the evidence, and not its changes.

A demand stands while fresh evidence passes the rule's level, and that shaking is measured now or
still to come. Nothing but the end of a pulse lets a rule go while one stands. Coda under the level
lengthens a hold, and does nothing else. Times are on the steady clock.
"""

from enum import Enum, auto
from typing import Any, Literal

from forewave.messages import Event
from forewave.protection.answered import LONGEST_LEAD_NS, QUIET_NS, AnsweredEvents
from forewave.protection.demand import Demand
from forewave.protection.settings import RuleSettings
from forewave.units import to_ns

NEVER_NS = 2**63  # limit: later than any clock
_CANCEL_GRACE_NS = to_ns(1.0)  # chosen: an event that takes a cancelled one's place comes sooner
_MAX_BACKERS = 256  # limit: memory
_LOCAL = ("", "")

Change = Literal["on", "off"] | None


class State(Enum):
    OFF = auto()
    TEST = auto()
    DRILL = auto()
    ON = auto()
    SPENT = auto()  # a pulse is over, and its earthquake is not


class Input(Enum):
    DEMAND = auto()  # one stands, for an earthquake that the rule has answered before
    EARTHQUAKE = auto()  # one that it has not: that is a demand once, however late
    DRILL = auto()  # likewise
    TEST = auto()
    RESET = auto()
    TIME_OVER = auto()


_ANY_MODE: dict[tuple[State, Input], tuple[State, Change]] = {
    (State.OFF, Input.DEMAND): (State.ON, "on"),
    (State.OFF, Input.EARTHQUAKE): (State.ON, "on"),
    (State.OFF, Input.DRILL): (State.DRILL, "on"),
    (State.OFF, Input.TEST): (State.TEST, "on"),
    (State.TEST, Input.DEMAND): (State.ON, "on"),
    (State.TEST, Input.EARTHQUAKE): (State.ON, "on"),
    (State.TEST, Input.DRILL): (State.DRILL, "on"),
    (State.TEST, Input.RESET): (State.OFF, "off"),
    (State.TEST, Input.TIME_OVER): (State.OFF, "off"),
    (State.DRILL, Input.DEMAND): (State.ON, "on"),
    (State.DRILL, Input.EARTHQUAKE): (State.ON, "on"),
    (State.DRILL, Input.RESET): (State.OFF, "off"),
    (State.DRILL, Input.TIME_OVER): (State.OFF, "off"),
    (State.ON, Input.RESET): (State.OFF, "off"),
    (State.ON, Input.TIME_OVER): (State.OFF, "off"),  # a latch's never is
}
_PULSE: dict[tuple[State, Input], tuple[State, Change]] = _ANY_MODE | {
    (State.OFF, Input.DEMAND): (State.SPENT, None),
    (State.DRILL, Input.DRILL): (State.DRILL, "on"),
    (State.ON, Input.EARTHQUAKE): (State.ON, "on"),
    (State.ON, Input.TIME_OVER): (State.SPENT, "off"),
    (State.SPENT, Input.EARTHQUAKE): (State.ON, "on"),
    (State.SPENT, Input.DRILL): (State.DRILL, "on"),
    (State.SPENT, Input.TEST): (State.TEST, "on"),
    (State.SPENT, Input.TIME_OVER): (State.OFF, None),
}
_NOT_ON = (State.OFF, State.SPENT)
_SAVED_AS = {State.ON: "earthquake", State.DRILL: "drill"}


class Switch:
    def __init__(self, rule: RuleSettings) -> None:
        self.state = State.OFF
        self.due_ns = NEVER_NS  # when this state's time is over
        self.off_cause = ""  # for that moment
        self._rule = rule
        # Nobody resets a trial, and a latch would hide its later trips.
        self._mode = "hold" if rule.watch_only and rule.mode == "latch" else rule.mode
        self._table = _PULSE if self._mode == "pulse" else _ANY_MODE
        self._answered = AnsweredEvents()
        self._backers: dict[tuple[str, str], int] = {}  # events or _LOCAL; each stands until

    @property
    def is_on(self) -> bool:
        return self.state not in _NOT_ON

    def stands(self, steady_ns: int) -> bool:
        return self.state is State.ON and any(ns > steady_ns for ns in self._backers.values())

    def demand(self, demand: Demand, steady_ns: int) -> Change:
        is_news = not self._answered.is_overtaken(demand)
        is_new = is_news and self._answered.note(demand, steady_ns)
        stands_ns = demand.stands_ns if is_news and not demand.drill else 0
        if is_new:
            change = self._enter(Input.DRILL if demand.drill else Input.EARTHQUAKE, steady_ns)
        else:
            change = self._enter(Input.DEMAND, steady_ns) if stands_ns else None
        if self.state is State.SPENT:
            self.due_ns = self._answered.end_ns
        elif self.state is (State.DRILL if demand.drill else State.ON):
            event = demand.event
            self._back((event.aggregator, event.id) if event else _LOCAL, stands_ns, steady_ns)
            s_arrival_ns = min(demand.s_arrival_ns, steady_ns + LONGEST_LEAD_NS)
            self._hold_from(max(s_arrival_ns, steady_ns) if is_new else s_arrival_ns)
        return change

    def shakes(self, stands_ns: int, steady_ns: int) -> None:
        """The ground here moves near the level. Past it, that stands, whatever set the rule off."""
        if self.state is State.ON:
            self._back(_LOCAL, stands_ns, steady_ns)
            self._hold_from(steady_ns)

    def withdraw(self, event: Event, steady_ns: int) -> None:
        """Takes back one aggregator's evidence. A hold that has no other ends soon."""
        key = (event.aggregator, event.id)
        only = self._backers.keys() == {key}
        releases = only and self._mode == "hold" and self._rule.on_cancel == "release"
        self._backers.pop(key, None)
        if releases or not self.is_on:  # it was no earthquake, so it must not mask a real one
            self._answered.forget(event)
        if releases:
            self.due_ns = min(self.due_ns, steady_ns + _CANCEL_GRACE_NS)
            self.off_cause = f"event {event.id} was cancelled"

    def merge(self, event: Event) -> None:
        """Evidence from the events that this one replaces is now its own."""
        for replaced in event.replaces:
            if (until_ns := self._backers.pop((event.aggregator, replaced), None)) is not None:
                self._backers[event.aggregator, event.id] = until_ns

    def test(self, until_ns: int, steady_ns: int) -> Change:
        if change := self._enter(Input.TEST, steady_ns):
            self.due_ns, self.off_cause = until_ns, "the test is over"
        return change

    def reset(self, steady_ns: int) -> Change:
        return None if self.stands(steady_ns) else self._enter(Input.RESET, steady_ns)

    def tick(self, steady_ns: int) -> Change:
        return self._enter(Input.TIME_OVER, steady_ns) if steady_ns >= self.due_ns else None

    def snapshot(self, wall_minus_steady_ns: int) -> dict[str, Any]:
        shift_ns = wall_minus_steady_ns
        return {
            "reason": _SAVED_AS.get(self.state),
            "off_at_ns": None if self.due_ns == NEVER_NS else self.due_ns + shift_ns,
            "backers": sorted(map(list, self._backers)),
            "watch_only": self._rule.watch_only,
            **self._answered.snapshot(shift_ns),
        }

    def restore(self, saved: dict[str, Any], wall_minus_steady_ns: int, steady_ns: int) -> Change:
        """The rule goes on by its settings of today. It says `off` if it is no longer on."""
        if saved.get("watch_only") and not self._rule.watch_only:
            return None  # a trial's trip has answered nothing
        answered = self._answered
        answered.restore(saved, wall_minus_steady_ns, steady_ns)
        was = next((state for state, name in _SAVED_AS.items() if name == saved["reason"]), None)
        hold_ns = to_ns(self._rule.hold_s)
        if saved["off_at_ns"] is not None:
            off_at_ns = saved["off_at_ns"] - wall_minus_steady_ns
        else:
            off_at_ns = NEVER_NS if self._mode == "latch" else answered.end_ns - QUIET_NS + hold_ns
        if was and self._mode != "pulse" and off_at_ns > steady_ns:
            self.state, self.off_cause = was, "its time is over"
            self._backers = dict.fromkeys(map(tuple, saved["backers"]), 0)
            if self._mode == "hold":  # a host without a battery clock restarts in the past
                self.due_ns = min(off_at_ns, steady_ns + LONGEST_LEAD_NS + hold_ns)
            return None
        if self._mode == "pulse" and answered.end_ns > steady_ns:
            self.state, self.due_ns = State.SPENT, answered.end_ns
        return "off" if was else None

    def _enter(self, given: Input, steady_ns: int) -> Change:
        """The only change of state while running. An input that is not in the table is ignored."""
        if (row := self._table.get((self.state, given))) is None:
            return None
        self.state, change = row
        self._backers, self.off_cause = {}, "its time is over"
        if self.state is State.SPENT:
            self.due_ns = self._answered.end_ns
        elif self.state is State.OFF or self._mode == "latch":
            self.due_ns = NEVER_NS
        else:
            lasts_s = self._rule.pulse_s if self._mode == "pulse" else self._rule.hold_s
            self.due_ns = steady_ns + to_ns(lasts_s)
        return change

    def _back(self, key: tuple[str, str], stands_ns: int, steady_ns: int) -> None:
        if key in self._backers or len(self._backers) < _MAX_BACKERS:
            self._backers[key] = steady_ns + stands_ns if stands_ns else self._backers.get(key, 0)

    def _hold_from(self, steady_ns: int) -> None:
        if self._mode == "hold":
            hold_ends_ns = steady_ns + to_ns(self._rule.hold_s)
            self.due_ns = max(self.due_ns, hold_ends_ns, *self._backers.values())
            self.off_cause = "its time is over"
