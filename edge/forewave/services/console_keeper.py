"""The aggregator's end of the console, which runs in a process of its own."""

import socket
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from forewave.config.schema import AggregatorConfig
from forewave.console.common.tokens import prepare
from forewave.links.listener import bind_fault, listen_on, local_url
from forewave.messages import (
    Action,
    Alive,
    AliveBatch,
    Association,
    Catalog,
    Event,
    Heartbeat,
    Message,
    Motion,
    Now,
    Pick,
    SiteStatus,
    Status,
)
from forewave.messages.forecast import CurrentRates
from forewave.services.side_process import SideProcess

_BATCH = 250
_REMEMBERED = 200_000
# A kind is queued while fewer messages than this wait: what is soon said again gives way first.
_LIMITS: dict[type, int] = {
    **dict.fromkeys((Alive, AliveBatch), 50_000),
    **dict.fromkeys((Motion, Pick), 75_000),
    **dict.fromkeys((Status, SiteStatus), 150_000),
    **dict.fromkeys((Action, Catalog, CurrentRates, Event, Heartbeat), 175_000),
}
_MOST_ASSOCIATIONS = 5000
_BEHIND = "console: it has fallen behind, and misses messages; give this host more processor time"


class Condition(NamedTuple):
    flagged: Mapping[str, str]  # the stations that the network distrusts, and why
    broker_fault: str | None  # why no broker is connected


class News(NamedTuple):
    """To the console."""

    messages: Sequence[tuple[Message, int, int]] = ()  # each with its `Now`
    condition: Condition | None = None  # if it has changed
    answers: Sequence[tuple[int, object]] = ()


class Question(NamedTuple):
    """From the console, which otherwise says only its fault, or None."""

    number: int
    control: str
    arguments: tuple[Any, ...]


class ConsoleKeeper(SideProcess):
    """It holds the port, so the address outlasts a restart and visitors meanwhile only wait."""

    send_every_s = 0.05
    close_wait_s = 7.0  # for the history to be written
    silent_s = 60.0

    def __init__(
        self, config: AggregatorConfig, controls: Mapping[str, Callable[..., object]]
    ) -> None:
        super().__init__("console", "forewave.services.console_process")
        self.condition = Condition({}, None)
        self._config, self._controls = config, controls
        self._listener: socket.socket | None = None
        self._waiting: deque[tuple[Message, Now]] = deque()
        self._extra_in = self._extra_out = 0  # a batch counts as its stations; a counter a thread
        self._associations: dict[str, tuple[Message, Now]] = {}  # only the newest of each event
        self._answers: deque[tuple[int, object]] = deque()
        # Said too seldom for a restarted console to wait for. Only the sending thread uses it.
        self._standing: dict[Hashable, tuple[Message, Now]] = {}
        self._told: Condition | None = None
        self._missed = False

    @property
    def url(self) -> str:
        listen = self._config.console.listen
        port = self._listener.getsockname()[1] if self._listener else listen.rpartition(":")[2]
        return local_url(listen, int(port), self._config.console.tls)

    def start(self) -> None:
        settings = self._config.console
        if settings.enabled:
            prepare(settings, self._config.state_dir, "console")
            try:
                self._listener = listen_on(settings.listen)
                self._inherited = [self._listener.fileno()]
            except OSError as error:  # the process goes on trying
                self.fault = bind_fault("console", settings.listen, error)
        super().start()

    def close(self) -> None:
        super().close()
        if listener := self._listener:
            self._listener = None
            listener.close()

    def offer(self, message: Message, now: Now) -> None:
        count = len(self._waiting) + self._extra_in - self._extra_out
        if count < _LIMITS.get(kind := type(message), 0):
            if type(message) is AliveBatch:
                self._extra_in += len(message.issued_ns) - 1
            self._waiting.append((message, now))
        elif kind in _LIMITS:
            self._missed, self.fault = True, self.fault or _BEHIND
        elif isinstance(message, Association) and len(self._associations) < _MOST_ASSOCIATIONS:
            self._associations[message.event_id] = (message, now)

    def greeting(self) -> Iterator[object]:
        self._told = None
        self._answers.clear()
        yield self._config, self._inherited
        standing = sorted(self._standing.values(), key=lambda each: each[1].steady_ns)
        for start in range(0, len(standing), _BATCH):
            yield self._news(standing[start : start + _BATCH])

    def news(self) -> Iterator[object]:
        # Taken first and sent last, so that each follows its event.
        associations = [self._associations.pop(event_id) for event_id in list(self._associations)]
        count = len(self._waiting)
        for start in range(0, count, _BATCH):
            batch = [self._waiting.popleft() for _ in range(min(count - start, _BATCH))]
            for message, now in batch:
                if type(message) is AliveBatch:
                    self._extra_out += len(message.issued_ns) - 1
                elif type(message) in (Status, SiteStatus, CurrentRates):
                    self._remember(message, now)
            yield self._news(batch)
        for each in associations:
            yield self._news([each])
        if self._answers or self.condition != self._told:
            yield self._news([])

    def take(self, answer: Question | str | None) -> None:
        if isinstance(answer, Question):
            result = self._controls[answer.control](*answer.arguments)
            self._answers.append((answer.number, result))
        else:
            self.fault, self._missed = answer or (_BEHIND if self._missed else None), False

    def _news(self, batch: Sequence[tuple[Message, Now]]) -> News:
        # The answers first: the condition then shows what they did.
        answers = [self._answers.popleft() for _ in range(len(self._answers))]
        told, self._told = self._told, self.condition
        changed = None if told == self._told else self._told
        return News([(message, *now) for message, now in batch], changed, answers)

    def _remember(self, message: Message, now: Now) -> None:
        subject: Hashable = CurrentRates
        if isinstance(message, Status):  # a last will says only that it has gone
            subject = message.station if message.online else (Status, message.station)
        elif isinstance(message, SiteStatus):
            subject = (SiteStatus, message.site, message.online)
        if len(self._standing) < _REMEMBERED or subject in self._standing:
            self._standing[subject] = (message, now)
