"""The protection engine: the same rules at a station and at a site."""

import logging
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from forewave.errors import InputError
from forewave.messages import (
    Action,
    Alive,
    Command,
    Event,
    Heartbeat,
    Message,
    Motion,
    Now,
    Onsite,
    Reply,
    Shaking,
    Status,
)
from forewave.messages.network import FEED_PREFIX
from forewave.messages.site import Role
from forewave.models.fitted import Model
from forewave.protection import commands
from forewave.protection.demand import Demand
from forewave.protection.evaluator import RuleEvaluator, place_of, stations_of
from forewave.protection.evidence import EvidenceStore, Heard, LocalEvidence
from forewave.protection.health import DeviceFault, Health, assess
from forewave.protection.liveness import Liveness, Problem
from forewave.protection.rule import Rule
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.protection.switch import NEVER_NS
from forewave.timing.freshness import dated, is_fresh
from forewave.timing.peer_clock import PeerClocks
from forewave.units import NS_PER_S, to_ns

TIME_CURE = "install chrony; `chronyc sources` must show a source marked *, so let UDP 123 out"
_OF_STATIONS = (Motion, Alive, Onsite, Status)
_OF_SHAKING = (Motion, Onsite)
_log = logging.getLogger(__name__)
_OLDEST_ORIGIN_NS = to_ns(900.0)  # limit: no event is live for so long
_MAX_DOUBTED = 16  # limit: events kept in case our own clock turns out wrong
_MAX_DRILLS = 64  # limit: memory
_LOG_BURST_NS = to_ns(20.0)  # limit: 20 refusals at once, and then one a second


class Protection:
    """Takes Onsite, Motion, Event, Shaking and Command, and gives Action and Reply.

    At a station (`role`), its own messages are taken as fresh: it withholds those that are not.
    """

    def __init__(
        self,
        site: SiteSettings,
        rules: Sequence[RuleSettings],
        role: Role = "site",
        model: Model | None = None,
    ) -> None:
        self.site, self._role, self.model = site, role, model or Model()
        premises = {
            name: place_of(site, rule) for rule in rules for name in stations_of(site, rule)
        }
        self._store, self._liveness, self.clocks = EvidenceStore(), Liveness(premises), PeerClocks()
        self._evaluators = list(map(self._evaluator, rules))
        self.rules = {each.rule.name: Rule(site.id, role, each) for each in self._evaluators}
        _check(self._evaluators)
        self.stations = set(premises)
        self.hears_network = any(each.hears_network for each in self._evaluators)
        self.needs_network = any(not each.stations for each in self._evaluators)
        self.armed = not all(rule.watch_only for rule in rules)
        self.failed_tests: Mapping[str, DeviceFault] = {}  # by rule, until a self-test passes
        self.revision = 0
        self._max_age_ns = to_ns(site.max_age_s)
        self._answers = commands.Answers()
        self._unsaid: list[Message] = []  # what a restart changed
        self._drills: deque[str] = deque(maxlen=_MAX_DRILLS)
        self._doubted: deque[Event] = deque(maxlen=_MAX_DOUBTED)  # refused for their dates
        self._muted_until_ns: int | None = None
        self.due_ns = NEVER_NS  # on the steady clock: no tick before this does anything
        self._wall_minus_steady_ns = 0
        self._quiet_until_ns = 0

    def feed(self, message: Message, now: Now) -> list[Message]:
        if isinstance(message, _OF_STATIONS):
            return self._hear_station(message, now) if message.station in self.stations else []
        match message:
            case Event():
                return self._hear_event(message, now)
            case Shaking() if self._is_fresh(message, now):
                said: list[Message] = []
                for rule in self.rules.values():
                    if demand := rule.evaluator.of_shaking(message, now.steady_ns):
                        said += self._answer(rule, demand, now, now)
                return said
            case Heartbeat() if message.aggregator.startswith(FEED_PREFIX):
                self._liveness.hear_feed(message, now.steady_ns)  # it is dated by our own clock
            case Heartbeat():
                learnt = message.online and self.clocks.hear(message, now)
                age_ns = self.clocks.age_ns(message.issued_ns, now)
                if not message.online or is_fresh(age_ns, self._max_age_ns):
                    self._liveness.hear_aggregator(message, now.steady_ns)
                if learnt and self.clocks.fault(now):
                    return self._reconsider(now)
            case Command() if (message.role, message.target) == (self._role, self.site.id):
                return self._obey(message, now)
        return []

    def tick(self, now: Now) -> list[Message]:
        if now.steady_ns < self.due_ns:
            return []
        if self._muted_until_ns is not None and now.steady_ns >= self._muted_until_ns:
            self._muted_until_ns = None
        actions, self._unsaid = self._unsaid, []
        actions += [action for rule in self.rules.values() for action in rule.tick(now)]
        self._changed(now)
        return actions

    def rules_on(self) -> tuple[str, ...]:
        return tuple([name for name, rule in self.rules.items() if rule.switch.is_on])

    def is_shaking(self, now: Now) -> bool:
        return self._store.is_shaking(now.steady_ns)

    def set_armed(self, name: str, armed: bool, now: Now) -> list[Action]:
        """The rule starts afresh: a trial's trip has answered nothing. Gives its `off`, if any."""
        old = self.rules[name]
        if old.settings.watch_only != armed:
            return []
        evaluator = self._evaluator(replace(old.settings, watch_only=not armed))
        self.rules[name] = Rule(self.site.id, self._role, evaluator)
        self._evaluators = [rule.evaluator for rule in self.rules.values()]
        self.armed = not all(each.rule.watch_only for each in self._evaluators)
        self._changed(now)
        cause = "its trial is over" if armed else "it was disarmed"
        return [old.action("off", cause, now, drill=old.is_drill)] if old.switch.is_on else []

    def weigh_by(self, model: Model) -> None:
        self.model = model
        for each in self._evaluators:
            each.weigh_by(model)

    def actions_on(self, now: Now) -> list[Action]:
        """What a device must hear of the rules that are on after a restart."""
        cause = "it was on before the restart"
        return [
            rule.action("on", cause, now, drill=rule.is_drill)
            for rule in self.rules.values()
            if rule.switch.is_on
        ]

    def muted_until_ns(self, now: Now) -> int | None:
        """On the wall clock."""
        if self._muted_until_ns is None or now.steady_ns >= self._muted_until_ns:
            return None
        return self._muted_until_ns - now.steady_ns + now.wall_ns

    def health(self, now: Now, devices: Mapping[str, DeviceFault], networked: bool) -> Health:
        health = assess(
            self._evaluators,
            self._liveness,
            devices,
            self.failed_tests,
            muted=self.muted_until_ns(now) is not None,
            networked=networked,
            steady_ns=now.steady_ns,
        )
        if (shown := health.shown) and self._role == "station":
            # Its status gives its own faults in full.
            shown = tuple(each for each in shown if each.subject != f"station {self.site.id}")
        if wrong := self.clocks.fault(now):
            shown = (Problem("clock", wrong.removeprefix("clock: "), TIME_CURE), *shown)
        return health if shown == health.shown else health._replace(shown=shown)

    def snapshot(self) -> dict[str, Any]:
        shift_ns, muted_ns = self._wall_minus_steady_ns, self._muted_until_ns
        return {
            "muted_until_ns": None if muted_ns is None else muted_ns + shift_ns,
            "commands": list(self._answers),
            "refused": [name for name, (ok, _) in self._answers.items() if not ok],
            "rules": {name: rule.switch.snapshot(shift_ns) for name, rule in self.rules.items()},
        }

    def restore(self, state: dict[str, Any], now: Now) -> None:
        for name, rule in self.rules.items():
            if saved := state["rules"].get(name):
                self._unsaid += rule.restore(saved, now)
        self._answers.restore(state["commands"], state.get("refused", ()))
        left_ns = (state["muted_until_ns"] or 0) - now.wall_ns
        if 0 < left_ns <= to_ns(commands.LONGEST_MUTE_S):
            self._muted_until_ns = now.steady_ns + left_ns
        self._changed(now)

    def _evaluator(self, rule: RuleSettings) -> RuleEvaluator:
        return RuleEvaluator(self.site, rule, self._store, self._liveness, self.model)

    def _hear_station(self, message: Onsite | Motion | Alive | Status, now: Now) -> list[Message]:
        steady_ns = now.steady_ns
        is_own = self._role == "station" and message.station == self.site.id
        if not is_own and not self._liveness.is_ours(message, steady_ns):
            return []
        if not (is_own or isinstance(message, Status) or self._is_fresh(message, now)):
            return []
        self._liveness.hear_station(message, steady_ns)
        if not isinstance(message, _OF_SHAKING):
            return []
        if (ground := self._store.ground.get(message.station)) is None:
            ground = self._store.ground[message.station] = LocalEvidence()
        issued = Now(message.issued_ns, steady_ns) if is_own else now
        said: list[Message] = []
        if isinstance(message, Onsite):
            before = ground.warn(message, steady_ns)
            for rule in self.rules.values():
                if demand := rule.evaluator.of_onsite(message, before, steady_ns):
                    said += self._answer(rule, demand, now, issued)
            return said
        ground.measure(message, steady_ns)
        for rule in self.rules.values():
            if (stands_ns := rule.evaluator.shakes_for_ns(message)) is None:
                continue
            if rule.switch.is_on:
                rule.switch.shakes(stands_ns if self.muted_until_ns(now) is None else 0, steady_ns)
                self._changed(now)
            if stands_ns and (demand := rule.evaluator.of_motion(message, steady_ns)):
                said += self._answer(rule, demand, now, issued)
        return said

    def _reconsider(self, now: Now) -> list[Message]:
        """Our own clock has turned out wrong, so what it refused may be fresh."""
        doubted = [self._doubted.pop() for _ in range(len(self._doubted))]  # the newest first
        return [said for event in doubted for said in self._hear_event(event, now)]

    def _hear_event(self, event: Event, now: Now) -> list[Message]:
        if not self._is_fresh(event, now):
            self._doubted.append(event)
            return []
        if not is_fresh(event.issued_ns - event.origin_ns, _OLDEST_ORIGIN_NS, self._max_age_ns):
            self._refuse(f"event {event.id}: its origin time is far from its time of issue", now)
            return []
        age_ns = max(self.clocks.age_ns(event.issued_ns, now), 0)
        heard = Heard(event, now.steady_ns, now.steady_ns - age_ns - event.issued_ns, {})
        if not self._store.admit(heard):
            return []
        said: list[Message] = []
        alerts = event.alert and event.state == "active"
        for rule in self.rules.values():
            if event.replaces:
                rule.switch.merge(event)
            if event.state == "cancelled":
                rule.switch.withdraw(event, now.steady_ns)
                self._changed(now)
            elif alerts and (demand := rule.evaluator.of_event(heard, now.steady_ns)):
                said += self._answer(rule, demand, now, now)
        if event.drill and event.id not in self._drills:
            self._drills.append(event.id)
            data = {"age_s": age_ns / NS_PER_S, "muted": self.muted_until_ns(now) is not None}
            said.append(self._reply(event.id, True, "drill heard", now, data))
        return said

    def _answer(self, rule: Rule, demand: Demand, now: Now, issued: Now) -> list[Action]:
        if self.muted_until_ns(now) is not None:
            self._refuse(f"rule {rule.settings.name} is muted; {demand.grounds().cause}", now)
            return []
        actions = rule.answer(demand, issued)
        self._changed(now)  # a hold that grew is saved too
        return actions

    def _obey(self, command: Command, now: Now) -> list[Message]:
        if command.name not in commands.NAMES:
            return []
        actions: list[Message] = []
        if command.id not in self._answers:
            try:
                commands.check_age(self.clocks.age_ns(command.issued_ns, now), self._max_age_ns)
                self._answers.keep(command.id, True, self._carry_out(command, actions, now))
            except InputError as error:
                self._answers.keep(command.id, False, str(error))
            self._changed(now)
        return [*actions, self._reply(command.id, *self._answers[command.id], now)]

    def _carry_out(self, command: Command, actions: list[Message], now: Now) -> str:
        if command.name == "unmute":
            self._muted_until_ns = None
            return "no longer muted"
        if command.name == "mute":
            seconds = commands.seconds_of(command)
            self._muted_until_ns = now.steady_ns + to_ns(seconds)
            return f"muted for {seconds:g} s"
        carry_out = commands.reset if command.name == "reset" else commands.test
        return carry_out(command, self.rules, actions, now)

    def _reply(
        self, to: str, ok: bool, text: str, now: Now, data: dict[str, Any] | None = None
    ) -> Reply:
        return Reply(
            role=self._role,
            target=self.site.id,
            id=to,
            issued_ns=now.wall_ns,
            ok=ok,
            text=text,
            data=data or {},
        )

    def _changed(self, now: Now) -> None:
        self.revision += 1
        self._wall_minus_steady_ns = now.wall_ns - now.steady_ns
        self.due_ns = 0 if self._unsaid else self._muted_until_ns or NEVER_NS
        for rule in self.rules.values():
            self.due_ns = min(self.due_ns, rule.switch.due_ns)

    def _is_fresh(self, message: Event | Shaking | Onsite | Motion | Alive, now: Now) -> bool:
        if is_fresh(age_ns := self.clocks.age_ns(message.issued_ns, now), self._max_age_ns):
            return True
        self._refuse(f"{type(message).__name__.lower()} {dated(age_ns)}, past max_age_s", now)
        return False

    def _refuse(self, why: str, now: Now) -> None:
        if now.steady_ns >= self._quiet_until_ns:  # a flood must not fill the log
            self._quiet_until_ns = (
                max(self._quiet_until_ns, now.steady_ns - _LOG_BURST_NS) + NS_PER_S
            )
            _log.warning("%s: not acted on: %s", self.site.id, why)


def _check(evaluators: Sequence[RuleEvaluator]) -> None:
    names = Counter(each.rule.name for each in evaluators)
    for each in evaluators:
        rule, count = each.rule, len(each.stations)
        if names[rule.name] > 1:
            raise InputError(f"two rules are named {rule.name!r}; give each its own name")
        if count < rule.stations_needed and (count or not each.hears_network):
            raise InputError(
                f"rule {rule.name!r} needs {rule.stations_needed} station(s) on the premises and "
                f"has {count}; list them in `stations`, or lower `stations_needed`"
            )
