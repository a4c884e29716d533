"""The pieces of the rig, each with the handles by which it is made to fail."""

import contextlib
import os
import re
import resource
import socket
import threading
import time
from pathlib import Path

from forewave.lab.demo.datacast import Datacast
from forewave.units import NS_PER_S, to_ns
from tests.support.broker import Mosquitto
from tests.support.services import Program, Receiver, children

_SHIM = Path(__file__).with_name("shim")


class Process(Program):
    """A service with a clock of its own. Its log is a pipe, which no fault of the disk cuts."""

    def __init__(self, folder, role, document, dies_at_size_limit=False):
        self._clock = folder / "clock"
        environment = {
            "PYTHONPATH": os.pathsep.join(filter(None, [str(_SHIM), os.getenv("PYTHONPATH")])),
            "FAULTS_CLOCK_FILE": str(self._clock),
            "FAULTS_OWN_SESSION": "1",
            "FAULTS_DIE_AT_SIZE_LIMIT": "1" * dies_at_size_limit,
        }
        super().__init__(folder, role, document, environment)
        self._clock.write_bytes(bytes(8))
        self.clock_error_ns = 0
        self._log = []

    def start(self):
        reader, writer = os.pipe()
        super().start(output=writer)
        os.close(writer)
        resource.prlimit(self.process.pid, resource.RLIMIT_CORE, (0, 0))
        threading.Thread(target=self._read_log, args=(reader,), daemon=True).start()
        return self

    def log(self):
        return "".join(self._log)

    def status(self):
        """None while it does not answer."""
        with contextlib.suppress(Exception):
            return super().status()

    def set_clock_error(self, error_s):
        self.clock_error_ns = to_ns(error_s)
        with self._clock.open("r+b", buffering=0) as file:
            file.write(self.clock_error_ns.to_bytes(8, "little", signed=True))

    def limit_files(self, size_bytes=resource.RLIM_INFINITY):
        """No file of the process, or of its console, can be written past this size."""
        for pid in (self.process.pid, *self.console_pids()):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (size_bytes, resource.RLIM_INFINITY))

    def console_pids(self):
        """An aggregator's history is written by its console's process."""
        found = children(self.process.pid)
        return [pid for pid in found if "console_process" in found[pid]]

    def waited_for_cpu_s(self):
        """How long its main thread has been ready to run while other programs held the cores."""
        with contextlib.suppress(OSError):
            return int(Path(f"/proc/{self.process.pid}/schedstat").read_text().split()[1]) / 1e9
        return 0.0

    def _read_log(self, reader):
        with open(reader, errors="replace") as pipe:
            for line in pipe:
                if not line.startswith("{"):  # the log says the same in fewer words
                    self._log.append(line)


class Broker(Mosquitto):
    """With `faketime`, the path of libfaketime, its wall clock can step."""

    def __init__(self, executable, folder, faketime=None):
        super().__init__(executable, folder)
        self._clock = folder / "broker-clock"
        self.set_clock_error(0)
        if faketime:
            self._command[:0] = [
                "env",
                f"LD_PRELOAD={faketime}",
                f"FAKETIME_TIMESTAMP_FILE={self._clock}",
                "FAKETIME_NO_CACHE=1",
                "FAKETIME_DONT_FAKE_MONOTONIC=1",
            ]

    def set_clock_error(self, error_s):
        draft = self._clock.with_suffix(".new")
        draft.write_text(f"{error_s:+.0f}\n")
        draft.replace(self._clock)


def find_faketime():
    return next(Path("/usr/lib").glob("*/faketime/libfaketime.so.1"), None)


class _Timed(list):
    def append(self, action):
        super().append(action | {"arrived_ns": time.time_ns()})


class Relay(Receiver):
    """Notes when each action came."""

    def __init__(self):
        super().__init__()
        self.actions = _Timed()

    def on_ns(self, rule):
        return [a["arrived_ns"] for a in self.actions if (a["rule"], a["state"]) == (rule, "on")]


class Device:
    """A web relay that can hang: it then takes connections, and answers only when released."""

    def __init__(self):
        self.answering = threading.Event()
        self.answering.set()
        self._server = socket.create_server(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{self._server.getsockname()[1]}/"
        self.actuator = {"kind": "http", "url": url, "timeout_s": 0.5}
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        self.answering.set()
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._server.accept()
                self.answering.wait()
                with client, contextlib.suppress(OSError):
                    client.recv(65_536)
                    client.sendall(b"HTTP/1.0 204 Done\r\n\r\n")
                    while client.recv(65_536):
                        pass


class Sensors(Datacast):
    """A datacast in which one port's stamps can step, as a Shake's do with its host's clock."""

    steps = ()  # of port, when, and the error from then on

    def set_clock_error(self, port, error_s):
        # Each channel's next datagram is already made, and all must step together.
        self.steps = (*self.steps, (port, time.time_ns() + NS_PER_S // 5, error_s))

    def _datagrams(self, port, trace):
        for due_ns, _, datagram in super()._datagrams(port, trace):
            errors_s = [error for at, since, error in self.steps if at == port and due_ns >= since]
            if errors_s:
                stamp = re.search(rb"\d+\.\d+", datagram)[0]
                datagram = datagram.replace(stamp, b"%.3f" % (float(stamp) + errors_s[-1]))
            yield due_ns, port, datagram
