"""The console's own process: its pages, the history, the webhook and the stations' waveforms."""

import contextlib
import itertools
import logging
import socket
import threading
import time
from collections.abc import Iterator
from queue import Empty, SimpleQueue
from typing import Any

from forewave.console.common.answers import RefusedError
from forewave.console.network.changes import Controls
from forewave.console.network.server import Console
from forewave.messages import Now
from forewave.services.console_keeper import News, Question
from forewave.services.heap import Collector
from forewave.services.review import StationWaveforms
from forewave.services.side_process import Line, serve

_REPORT_S = 0.5
_ANSWER_S = 10.0
_MOST_QUEUED = 2000  # further messages wait at the aggregator, which knows what to drop

log = logging.getLogger("forewave.console")


class Aggregator:
    """The operator's changes, as questions over the line."""

    def __init__(self, line: Line) -> None:
        self._line, self._numbers = line, itertools.count()
        self._asked: dict[int, SimpleQueue[object]] = {}

    def exclude(self, station: str, excluded: bool) -> None:
        self._ask("exclude", station, excluded)

    def cancel(self, event_id: str) -> bool:
        return bool(self._ask("cancel", event_id))

    def hear(self, number: int, result: object) -> None:
        if asked := self._asked.get(number):
            asked.put(result)

    def _ask(self, control: str, *arguments: object) -> object:
        asked = self._asked[number := next(self._numbers)] = SimpleQueue()
        try:
            self._line.send(Question(number, control, arguments))
            return asked.get(timeout=_ANSWER_S)
        except (Empty, OSError):
            raise RefusedError(503, "the aggregator does not answer; ask again") from None
        finally:
            del self._asked[number]


def run(line: Line, heard: Iterator[Any]) -> None:
    config, inherited = next(heard)
    ended = threading.Event()

    def thread_died(death: threading.ExceptHookArgs) -> None:
        log.error("a thread of the console died", exc_info=death.exc_value)
        ended.set()

    threading.excepthook = thread_died
    aggregator, waveforms = Aggregator(line), StationWaveforms(config)
    controls = Controls(aggregator.exclude, aggregator.cancel, frozenset(config.network.exclude))
    console = Console(config.console, config.state_dir, controls, config.name, waveforms)
    with contextlib.closing(waveforms), contextlib.closing(console):
        waveforms.start()
        console.start(socket.socket(fileno=inherited[0]) if inherited else None)
        arguments = (heard, console, aggregator, ended)
        threading.Thread(target=_listen, args=arguments, daemon=True).start()
        collector = Collector()
        while not ended.wait(_REPORT_S):
            collector.collect()
            with contextlib.suppress(OSError):  # what the aggregator has sent is still to be read
                line.send(console.fault)


def _listen(
    heard: Iterator[News], console: Console, aggregator: Aggregator, ended: threading.Event
) -> None:
    for news in heard:
        for message, wall_ns, steady_ns in news.messages:
            console.offer(message, Now(wall_ns, steady_ns))
        if news.condition:
            console.set_flagged(news.condition.flagged)
            console.set_broker_fault(news.condition.broker_fault)
        for answer in news.answers:
            aggregator.hear(*answer)
        while console.queued > _MOST_QUEUED:
            time.sleep(0.01)
    ended.set()


if __name__ == "__main__":
    serve("console", run)
