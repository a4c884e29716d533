"""Evidence that passes a rule's level."""

from collections.abc import Callable
from typing import NamedTuple

from forewave.messages import Event


class Grounds(NamedTuple):
    """What an action tells of its demand."""

    cause: str
    pga_ms2: float
    pgv_ms: float
    probability: float


class Demand(NamedTuple):
    """Times are on the steady clock."""

    evidence: str
    # Most demands only renew a hold, so this is worked out when asked for, and before other news.
    grounds: Callable[[], Grounds]
    p_arrival_ns: int
    s_arrival_ns: int
    stands_ns: int  # 0 unless the shaking is measured now, or still to come
    event: Event | None = None
    report: tuple[str, int] | None = None  # without an event: its sender, and its last sample
    began_ns: int | None = None  # when a P wave last leapt out of the coda at that station
    drill: bool = False
