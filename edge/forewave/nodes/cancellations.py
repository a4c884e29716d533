"""The operator's word that an alert is false.

The network goes on following the event, so that its picks raise no second alert and the next
earthquake is seen as ever. But all that it says of it goes out as the one cancellation.
"""

from dataclasses import dataclass, replace
from typing import Any

from forewave.messages import Event, Message, Now
from forewave.messages.codec import from_mapping, to_mapping
from forewave.units import to_ns

_REPEAT_NS = to_ns(0.99)  # chosen: each second, as the network repeats its own
_REPEATED_FOR_NS = to_ns(30.0)  # chosen: for a site that was reconnecting
_MOST_EVENTS = 200  # limit: memory; the network follows no more


@dataclass(slots=True)
class _Cancelled:
    message: Event
    due_ns: int  # on the steady clock
    until_ns: int


class Cancellations:
    def __init__(self) -> None:
        self.revision = 0
        self._alerts: dict[str, Event] = {}  # the live ones, as last sent
        self._cancelled: dict[str, _Cancelled] = {}

    def cancel(self, event_id: str, now: Now) -> bool:
        """False if it is no live alert. The next tick sends the cancellation."""
        if event_id in self._cancelled:
            self._cancelled[event_id].until_ns = now.steady_ns + _REPEATED_FOR_NS
        elif event := self._alerts.get(event_id):
            self._withdraw(event, now)
        return event_id in self._cancelled

    def screen(self, said: list[Message], now: Now) -> list[Message]:
        """What may go out of all that the network has said."""
        return [each for each in said if type(each) is not Event or self._passes(each, now)]

    def tick(self, now: Now) -> list[Message]:
        said: list[Message] = []
        for each in self._cancelled.values():
            if each.due_ns <= now.steady_ns and each.due_ns < each.until_ns:
                said.append(replace(each.message, issued_ns=now.wall_ns))
                each.message = replace(each.message, repeat=True)
                each.due_ns = now.steady_ns + _REPEAT_NS
        return said

    @property
    def idle(self) -> bool:
        return not self._cancelled

    def snapshot(self) -> list[dict[str, Any]]:
        return [to_mapping(each.message) for each in self._cancelled.values()]

    def restore(self, saved: list[dict[str, Any]], now: Now) -> None:
        """Each is repeated only if the network resumes its event."""
        for message in (from_mapping(Event, each) for each in saved):
            self._cancelled[message.id] = _Cancelled(message, now.steady_ns, now.steady_ns)

    def _passes(self, event: Event, now: Now) -> bool:
        if event.id not in self._cancelled and self._cancelled.keys() & event.replaces:
            self._withdraw(event, now)  # the same earthquake under another id
        if cancelled := self._cancelled.get(event.id):
            cancelled.until_ns = now.steady_ns + _REPEATED_FOR_NS
            return False
        self._alerts.pop(event.id, None)
        if event.alert and event.state == "active":
            self._alerts[event.id] = event
            _bound(self._alerts)
        return True

    def _withdraw(self, event: Event, now: Now) -> None:
        self._alerts.pop(event.id, None)
        message = replace(
            event, version=event.version + 1, state="cancelled", alert=False, repeat=False
        )
        until_ns = now.steady_ns + _REPEATED_FOR_NS
        self._cancelled[event.id] = _Cancelled(message, now.steady_ns, until_ns)
        _bound(self._cancelled)
        self.revision += 1


def _bound(events: dict[str, Any]) -> None:
    if len(events) > _MOST_EVENTS:
        del events[next(iter(events))]
