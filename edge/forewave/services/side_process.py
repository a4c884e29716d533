"""A part of the aggregator that runs in a process of its own: both ends of the line to it.

In a thread, its work would hold the interpreter while picks waited. The two talk in pickles over a
socket pair. The process is restarted when it ends, and ends when the line closes.
"""

import contextlib
import dataclasses
import io
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from operator import attrgetter, call
from pathlib import Path
from typing import Any, ClassVar, NoReturn

from forewave.messages import Alive, Arrival, Motion, Pick, Prior, Status
from forewave.services.printer import LogSpool

RESTART_S = 2.0
NICENESS = 5
_FIRST_TO_GO = "1000"  # when the host runs out of memory

# A dataclass's own pickling takes several times as long, and these come by the thousand.
_FIELDS: dict[type, list[str]] = {
    kind: [field.name for field in dataclasses.fields(kind)]
    for kind in (Alive, Arrival, Motion, Pick, Prior, Status)
}
_SETTERS = {kind: [getattr(kind, name).__set__ for name in _FIELDS[kind]] for kind in _FIELDS}

log = logging.getLogger(__name__)


def _rebuilt(kind: type, values: tuple[Any, ...]) -> Any:
    message: Any = object.__new__(kind)
    any(map(call, _SETTERS[kind], repeat(message), values))  # each gives None
    return message


def _reducer(kind: type) -> Callable[[Any], Any]:
    values_of = attrgetter(*_FIELDS[kind])
    return lambda message: (_rebuilt, (kind, values_of(message)))


class _Pickler(pickle.Pickler):
    dispatch_table = {kind: _reducer(kind) for kind in _FIELDS}  # noqa: RUF012


class Line:
    """One end. Any thread may send, and one listens."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._reader = connection, connection.makefile("rb")
        self._sending = threading.Lock()

    def send(self, item: object) -> None:
        _Pickler(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(item)
        with self._sending:
            self._connection.sendall(buffer.getbuffer())

    def listen(self) -> Iterator[Any]:
        """Until the other end closes, or is silent past the socket's time-out."""
        with self._reader, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                yield pickle.load(self._reader)


class SideProcess:
    """The aggregator's end. Only its own two threads ever wait for the process."""

    send_every_s: ClassVar[float]
    close_wait_s: ClassVar[float]
    silent_s: ClassVar[float | None] = None  # a process that says nothing for so long has hung

    def __init__(self, label: str, module: str) -> None:
        self.fault: str | None = None
        self._label = label
        # -P: the working folder is not a place to import from.
        self._command = [sys.executable, "-P", "-m", module]
        self._inherited: Sequence[int] = ()  # file descriptors
        self._closing = threading.Event()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._supervise, name=label, daemon=True)

    def greeting(self) -> Iterator[object]:
        """What each new process is sent first."""
        raise NotImplementedError

    def news(self) -> Iterator[object]:
        """What has been waiting, in pieces that take a millisecond or so to pickle."""
        raise NotImplementedError

    def take(self, answer: Any) -> None:
        raise NotImplementedError

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(self.close_wait_s)
        if self._process:
            self._process.kill()
            self._thread.join(1.0)

    def _supervise(self) -> None:
        while not self._closing.is_set():
            try:
                self._run_once()
            except OSError:
                pass  # the line broke
            except Exception:
                log.exception("%s: its process could not be served", self._label)
            if not self._closing.is_set():
                self.fault = f"{self._label}: its process ended, and is being restarted"
                log.error("%s", self.fault)
                self._closing.wait(RESTART_S)

    def _run_once(self) -> None:
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                process = self._process = subprocess.Popen(
                    self._command,
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    pass_fds=self._inherited,
                )
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, os.nice(0) + NICENESS)
            with contextlib.suppress(OSError):  # or it would share the aggregator's protection
                Path(f"/proc/{process.pid}/oom_score_adj").write_text(_FIRST_TO_GO)
            ours.settimeout(self.silent_s)
            line = Line(ours)
            reader = threading.Thread(target=self._read, args=(line,), daemon=True)
            reader.start()
            try:
                self._write(line, reader)
                ours.shutdown(socket.SHUT_WR)
                reader.join()
            finally:
                process.kill()
                process.wait()
                reader.join()

    def _write(self, line: Line, reader: threading.Thread) -> None:
        for item in self.greeting():
            line.send(item)
        last = False
        while not last and reader.is_alive():
            last = self._closing.wait(self.send_every_s)
            for item in self.news():
                line.send(item)

    def _read(self, line: Line) -> None:
        try:
            for answer in line.listen():
                self.take(answer)
        except Exception:  # a thread that died would stop the aggregator
            log.exception("%s: its answer could not be taken", self._label)


def serve(label: str, run: Callable[[Line, Iterator[Any]], None]) -> NoReturn:
    """The process's `main`. `run` gets the line, and all that comes over it."""
    for number in (signal.SIGINT, signal.SIGTERM):  # sent to the whole group: the aggregator leads
        signal.signal(number, signal.SIG_IGN)
    logging.getLogger("forewave").setLevel(logging.INFO)
    line = Line(socket.socket(fileno=os.dup(0)))
    with LogSpool():
        try:
            run(line, line.listen())
        except (ConnectionError, StopIteration):
            pass  # the aggregator has gone
        except Exception:
            log.exception("the %s failed", label)
    os._exit(0)  # a normal exit would wait for the line that another thread is reading
