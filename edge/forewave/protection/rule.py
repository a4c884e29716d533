"""One rule: what weighs its evidence, its state, and the actions that it says."""

from typing import Any, Literal

from forewave.messages import Action, Now
from forewave.messages.site import Role
from forewave.protection.demand import Demand
from forewave.protection.evaluator import RuleEvaluator
from forewave.protection.switch import State, Switch
from forewave.units import NS_PER_S

_MAX_CAUSE_CHARACTERS = 1000  # limit: of a text on the wire
_MAX_AMPLITUDE = 1000.0  # limit: on the wire


class Rule:
    def __init__(self, site: str, role: Role, evaluator: RuleEvaluator) -> None:
        self.settings, self.evaluator = evaluator.rule, evaluator
        self.switch = Switch(self.settings)
        self._site, self._role = site, role

    def answer(self, demand: Demand, now: Now) -> list[Action]:
        if not self.switch.demand(demand, now.steady_ns):
            return []
        event, grounds = demand.event, demand.grounds()
        action = self.action(
            "on",
            grounds.cause[:_MAX_CAUSE_CHARACTERS],
            now,
            evidence=demand.evidence,
            event_id=event.id if event else "",
            pga_ms2=min(grounds.pga_ms2, _MAX_AMPLITUDE),
            pgv_ms=min(grounds.pgv_ms, _MAX_AMPLITUDE),
            probability=grounds.probability,
            lead_s=(demand.s_arrival_ns - now.steady_ns) / NS_PER_S if event else None,
            drill=demand.drill,
        )
        return [action]

    def tick(self, now: Now) -> list[Action]:
        cause, drill = self.switch.off_cause, self.is_drill
        released = self.switch.tick(now.steady_ns)
        return [self.action("off", cause, now, drill=drill)] if released else []

    def reset(self, now: Now) -> list[Action]:
        drill = self.is_drill
        released = self.switch.reset(now.steady_ns)
        return [self.action("off", "reset", now, drill=drill)] if released else []

    def test(self, until_ns: int, now: Now) -> list[Action]:
        begun = self.switch.test(until_ns, now.steady_ns)
        return [self.action("on", "test", now, evidence="test")] if begun else []

    def restore(self, saved: dict[str, Any], now: Now) -> list[Action]:
        if not self.switch.restore(saved, now.wall_ns - now.steady_ns, now.steady_ns):
            return []
        drill = saved["reason"] == "drill"
        return [self.action("off", "its time was over at the restart", now, drill=drill)]

    @property
    def is_drill(self) -> bool:
        return self.switch.state is State.DRILL

    def action(self, state: Literal["on", "off"], cause: str, now: Now, **more: Any) -> Action:
        return Action(
            site=self._site,
            role=self._role,
            rule=self.settings.name,
            state=state,
            cause=cause,
            issued_ns=now.wall_ns,
            watch_only=self.settings.watch_only,
            **more,
        )
