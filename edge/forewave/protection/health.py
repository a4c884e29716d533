"""Whether each armed rule could act now. The health relay and every report of it come from here.

It follows a rule's path, from its evidence through its level to its devices. A fault that leaves
the path whole is shown, and drops nothing.
"""

from collections.abc import Collection, Iterable, Mapping
from operator import attrgetter
from typing import NamedTuple

from forewave.protection.evaluator import RuleEvaluator
from forewave.protection.fusion import PLUM_KM
from forewave.protection.liveness import SERVED_KM, Liveness, Problem

ACTUATOR_CURE = "check its power, cable and settings, then try `forewave command test --rule NAME`"
_MUTED = Problem("rules", "muted, so nothing would act", "forewave command unmute")
_UNARMED = Problem(
    "rules",
    "every rule is watch_only",
    "arm one with `forewave commission arm`, once its trial has been quiet",
)
_SELF_TEST_CURE = "put that right, and pass `forewave commission self-test`"
_NO_BROKER = Problem("network", "there is no [mqtt]", "add it, or add measured to the evidence")
_IS_TRIAL = attrgetter("rule.watch_only")
_NAMED_RULES = 8  # limit: of one line in a status


class DeviceFault(NamedTuple):
    text: str
    essential: bool = True


class Health(NamedTuple):
    causes: Mapping[Problem, tuple[str, ...]]  # of not protecting, with the rules that each stops
    shown: tuple[Problem, ...] = ()  # all else that is wrong
    unwarned: tuple[tuple[str, Problem], ...] = ()  # the rules, armed or not, with no evidence

    @property
    def protecting(self) -> bool:
        return not self.causes

    @property
    def faults(self) -> tuple[str, ...]:
        """For a status: each problem, and then each cause with its rules and its cure."""
        stopped = (
            f"not protecting{_named(rules)}: {problem}; {problem.cure}"
            for problem, rules in self.causes.items()
        )
        return (*map(str, self.shown), *stopped)


def assess(
    rules: Collection[RuleEvaluator],
    liveness: Liveness,
    devices: Mapping[str, DeviceFault],
    failed_tests: Mapping[str, DeviceFault],
    *,
    muted: bool,
    networked: bool,
    steady_ns: int,
) -> Health:
    causes: dict[Problem, tuple[str, ...]] = {_MUTED: ()} if muted else {}
    shown: dict[Problem, None] = {}
    unwarned: list[tuple[str, Problem]] = []
    if rules and all(map(_IS_TRIAL, rules)):
        causes[_UNARMED] = ()
    for each in rules:
        name, lost = each.rule.name, each.station_problems(steady_ns)
        remote = [] if each.plum_only else liveness.feed_problems(each.place, steady_ns)
        if each.hears_network and networked:
            within_km = PLUM_KM if each.plum_only else SERVED_KM
            remote.insert(0, liveness.network_problem(each.place, within_km, steady_ns))
        has_evidence = each.stations or remote
        if has_evidence and not (lost or any(remote) or devices or failed_tests):
            continue
        shown |= dict.fromkeys(filter(None, (*lost, *remote)))
        if each.stations:  # nothing stands in for a sensor: an estimate from afar may fall short
            stops = [] if each.has_enough(lost) else list(lost)
        else:
            stops = [] if None in remote else list(filter(None, remote or [_NO_BROKER]))
        unwarned += [(name, problem) for problem in stops[:1]]
        if (device := devices.get(name)) and device.essential:
            stops.append(_of_device(name, device))
        if failure := failed_tests.get(name):
            shown[failed := Problem(f"self-test of {name}", failure.text, _SELF_TEST_CURE)] = None
            stops += [failed] * failure.essential
        for problem in () if each.rule.watch_only else stops:
            causes[problem] = (*causes.get(problem, ()), name)
    for name, device in devices.items():
        shown[_of_device(name, device)] = None
    return Health(causes, tuple(shown), tuple(unwarned))


def _of_device(rule: str, device: DeviceFault) -> Problem:
    return Problem(f"actuator of {rule}", device.text, ACTUATOR_CURE)


def _named(rules: Iterable[str]) -> str:
    names = list(rules)
    more = ", ..." * (len(names) > _NAMED_RULES)
    return f" ({', '.join(names[:_NAMED_RULES])}{more})" if names else ""
