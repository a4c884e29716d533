"""What a service and the harness need of a node."""

from typing import Any, Protocol, runtime_checkable

from forewave.messages import Heartbeat, Message, Now, SiteStatus, Status

BEAT_S = 1.0  # chosen: a site learns within seconds that its aggregator is lost

Report = Status | SiteStatus | Heartbeat


class Node(Protocol):
    """Pure, as its engines are: messages and ticks in, messages out."""

    @property
    def revision(self) -> int:
        """Changes when the snapshot is worth saving."""

    def feed(self, message: Message, now: Now) -> list[Message]: ...
    def tick(self, now: Now) -> list[Message]: ...
    def subscriptions(self) -> list[str]: ...
    def snapshot(self) -> dict[str, Any]: ...
    def restore(self, state: dict[str, Any], now: Now) -> None: ...


@runtime_checkable
class IdlingNode(Node, Protocol):
    """One that knows when its ticks do nothing, on a host whose clock never steps."""

    idle_until_ns: int  # on the steady clock; a message may bring it forward


@runtime_checkable
class ReportingNode(Node, Protocol):
    """One with a broker connection of its own: it says its status then, and leaves a will."""

    def status(self, now: Now) -> Report: ...
