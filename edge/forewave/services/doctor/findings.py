"""What the doctor says, and the findings that a running and a stopped service share."""

from typing import TYPE_CHECKING, Literal, NamedTuple

from forewave import compiled
from forewave.protection.engine import TIME_CURE as TIME_CURE
from forewave.protection.health import Health
from forewave.protection.liveness import Problem
from forewave.services import host

if TYPE_CHECKING:
    from forewave.links.certificates import Expiry

NOTIFY_CURE = "check the URL and this host's network, then run `forewave doctor --send-test`"
BROKER_CURE = (
    "check that the broker runs and that its port is open to this host, then url, the login and "
    "ca_file under [mqtt]"
)


class Finding(NamedTuple):
    """A fault defeats the service or a part of it. A warning makes it slower or less sure."""

    level: Literal["ok", "warning", "fault"]
    subject: str
    text: str
    cure: str = ""


def of_expiry(expiry: "Expiry") -> Finding:
    return Finding("fault" if expiry.past else "warning", "certificate", expiry.text, expiry.cure)


def of_signatures(fault: str) -> Finding:
    text, _, cure = fault.partition(": ")[2].rpartition("; ")
    return Finding("fault", "signatures", text or cure, cure if text else "check the broker")


def of_health(health: Health) -> list[Finding]:
    """The same verdict as the health relay's, with each cure."""

    def finding(problem: Problem, rules: tuple[str, ...] = ()) -> Finding:
        subject, _, name = problem.subject.replace(" of ", " ").partition(" ")
        text = f"{name}: " * bool(name) + problem.text
        text += f", so {', '.join(rules)} cannot act" * bool(rules)
        return Finding("warning" if subject == "clock" else "fault", subject, text, problem.cure)

    shown = [finding(problem) for problem in health.shown if problem not in health.causes]
    return shown + [finding(problem, rules) for problem, rules in health.causes.items()]


def host_clock() -> Finding:
    synced = host.clock_synced()
    if synced:
        return Finding("ok", "clock", "this host's clock is synchronised")
    doubt = "does not say whether its clock is" if synced is None else "has a clock that is not"
    text = f"this host {doubt} synchronised: local rules work, but the network needs the time"
    return Finding("warning", "clock", text, TIME_CURE)


def arithmetic() -> Finding:
    """Both ways give the same results, so neither is a fault."""
    if compiled.kernels:
        return Finding("ok", "arithmetic", "the compiled helper is in use")
    text = f"NumPy stands in for the faster compiled helper, because {compiled.why_absent}"
    return Finding("ok", "arithmetic", f"{text}; see docs/performance.md")
