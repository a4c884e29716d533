"""What the three services share: start, main loop, health, and stop.

The thread that brings an input feeds the node and calls the actuators itself, so that nothing is
polled or handed over on the way. All that follows from it is only queued.
"""

import contextlib
import dataclasses
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Generic

from forewave import __version__
from forewave.config.schema import Config
from forewave.messages import Command, Heartbeat, Message, Now, Prior, Reply, SiteStatus, Status
from forewave.messages.lines import to_record
from forewave.messages.wire import ROLL_CALL
from forewave.services import host
from forewave.services.commands import Commands
from forewave.services.control import ControlServer, socket_path
from forewave.services.narrator import Narrator
from forewave.services.outputs import Output, configured_outputs
from forewave.services.printer import JsonLines, LogSpool
from forewave.services.runner import N_co, NodeRunner, Observer, Runner
from forewave.store.atomic import StateStore
from forewave.units import iso_time

if TYPE_CHECKING:
    from forewave.links.bus import Bus
    from forewave.services.certificates import CertificateMonitor

TICK_S = 0.1
HEALTH_S = 0.5
UPKEEP_S = 5.0
ROLL_EVERY_S = 0.5  # at most
SWITCH_INTERVAL_S = 0.001  # how long a busy side thread can keep the interpreter from a pick
EXIT_FOR_RESTART = 1

log = logging.getLogger(__name__)


class Service(Generic[N_co]):
    """`observers` see each message heard or said, once. A runner's own also see its packets."""

    def __init__(self, config: Config, json_lines: bool = False) -> None:
        self.config = config
        self.runners: dict[str, NodeRunner[N_co]] = {}
        self.observers: list[Observer] = []
        self.fault_sources: list[Callable[[], Iterable[str | None]]] = []
        self.commands = Commands(config.role, self.runners, self.send)
        self.commands.handlers["status"] = lambda _: ("running", self.status())
        self.commands.handlers["doctor"] = self._examine
        self.bus: Bus | None = None
        self.certificates: CertificateMonitor | None = None
        self.closing = contextlib.ExitStack()  # unwound when the service stops
        self.narrator = Narrator()
        self._lines = JsonLines() if json_lines else None
        self._systemd = host.Systemd()
        self._clock_synced = host.clock_synced()
        self._asleep = threading.Lock()  # unlike an Event, safe to release in a signal handler
        self._asleep.acquire()
        self._stopping = self._ready = False
        self._failure: str | None = None
        self._roll_s = 0.0
        self._dispensable: set[threading.Thread] = set()
        self._before_output: set[threading.Thread] | None = None  # while one is being started
        self._side_faults: dict[str, str] = {}

    def run(self) -> int:
        """Runs in the main thread until SIGTERM or SIGINT, and returns the exit code."""
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        host.use_one_heap()
        threading.excepthook = self._thread_died
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.stop())
        with LogSpool(), self.closing:
            if self._lines:
                self.closing.callback(self._lines.close)
            self.store = StateStore(self.config.state_dir)
            self.fault_sources.append(self.store.faults)
            self.closing.callback(self.store.close)
            path = socket_path(self.config.state_dir, self.config.role, self.config.name)
            control = ControlServer(path, self.commands.answer)
            control.open()
            self.closing.callback(control.close)
            self.fault_sources.append(lambda: [control.fault])
            self.start()
            self._start_gnss()
            control.start()
            self._systemd.notify("READY=1")  # with or without a broker
            gc.collect()
            gc.freeze()  # a collection then has little to walk
            self._loop()
            self._systemd.notify("STOPPING=1")
            if self._failure:
                log.error("exiting, to be restarted: %s", self._failure)
            self._leave()
        return EXIT_FOR_RESTART if self._failure else 0

    def start(self) -> None:
        """Makes the runners and opens everything."""
        raise NotImplementedError

    def check_health(self, faults: list[str]) -> None:
        """Tells the nodes of the process's faults, twice a second."""
        raise NotImplementedError

    def tick(self) -> None:
        for runner in self.runners.values():
            runner.tick()

    def tick_s(self) -> float:
        """How long the main loop may sleep. An action or a command wakes it at once."""
        return TICK_S

    def upkeep(self) -> None:
        """Runs every few seconds."""
        self._clock_synced = host.clock_synced()
        if self.certificates:
            self.certificates.upkeep()

    def stop(self, failure: str | None = None) -> None:
        self._failure = self._failure or failure
        self._stopping = True
        self.wake()

    def wake(self) -> None:
        with contextlib.suppress(RuntimeError):  # it has been woken already
            self._asleep.release()

    def hear(self, message: Message) -> None:
        """Takes a message from a broker."""
        if isinstance(message, Command):
            if (message.target, message.name) == (ROLL_CALL, "roll"):
                self._answer_roll()
                return
            self.commands.hear(message)
        else:
            for runner in self.listeners(message):
                runner.feed(message)
            if type(message) is Prior and self.bus:
                self.bus.take_turns_among(message.stations)
        self.show(self.observers, message, host.now())

    def listeners(self, message: Message) -> Iterable[Runner]:
        return self.runners.values()

    def speak(self, runner: Runner, message: Message, now: Now) -> None:
        """Takes what a node said, after its actuators have."""
        message = self._with_clock(message)
        held = isinstance(message, Reply) and self.commands.will_answer(message)
        if not held and self.publishes(runner, message):
            self.send(message)
        if self._lines:
            self._lines.say(message)
        self.show([self.narrator, *runner.observers, *self.observers], message, now)

    def publishes(self, runner: Runner, message: Message) -> bool:
        return True

    def show(self, observers: Sequence[Observer], message: Message, now: Now) -> None:
        for observer in observers:
            try:
                observer.offer(message, now)
            except Exception as error:
                if (name := type(observer).__name__) not in self._side_faults:
                    log.exception("%s failed; carrying on", name)
                self._side_faults[name] = f"{name} failed: {error!r:.200}"

    def faults(self) -> list[str]:
        found = [fault for source in self.fault_sources for fault in source() if fault]
        return found + list(self._side_faults.copy().values())

    def status(self) -> dict[str, Any]:
        """The live state, as JSON data."""
        return {
            "service": self.config.role,
            "name": self.config.name,
            "version": __version__,
            "pid": os.getpid(),
            "ready": self._ready,
            "host_clock_synced": self._clock_synced,
            "faults": self.faults(),
            "brokers": self.bus.status() if self.bus else [],
            "nodes": {name: self.describe(runner) for name, runner in self.runners.items()},
            **self.details(),
        }

    def details(self) -> dict[str, object]:
        """What the `ready` line and the status say besides."""
        return {}

    def describe(self, runner: Runner) -> dict[str, Any]:
        return to_record(self._with_clock(runner.status()))

    def make_bus(self, keepalive_s: int) -> None:
        """Prepares the brokers' links, once the runners exist. `start_bus` connects."""
        if not self.config.mqtt:
            return
        from forewave.services.brokers import bus_for

        self.bus = bus_for(self.config, self.runners, self.hear, self._connected, keepalive_s)
        self.fault_sources += [self.bus.faults, self.bus.signature_faults]
        self.closing.callback(self.bus.close)
        if any(broker.tls for broker in self.config.brokers):
            from forewave.services.certificates import CertificateMonitor

            self.certificates = CertificateMonitor(self.config, self.bus.links)
            self.fault_sources.append(self.certificates.faults)

    def start_bus(self) -> None:
        if self.bus:
            self.bus.start()

    def take_position(self, position: Message) -> None:
        """From a GNSS receiver of its own."""
        self.send(position)

    def _start_gnss(self) -> None:
        if not self.config.gnss:
            return
        from forewave.sensors.gnss import GnssReader, faults_of

        readers = [GnssReader(settings, self.take_position) for settings in self.config.gnss]
        self.fault_sources.append(lambda: faults_of(readers))
        for reader in readers:
            self.closing.callback(reader.closing.set)
            reader.start()

    def start_outputs(self) -> None:
        for output, observers in configured_outputs(self.config, self.runners, self.observers):
            self.attach(output, observers)

    def attach(self, output: Output, observers: list[Observer]) -> None:
        """Starts something that the alarm can do without: its failure is only a fault."""
        before = self._before_output = set(threading.enumerate())
        try:
            output.start()
        except Exception as error:
            log.exception("%s did not start; carrying on", name := type(output).__name__)
            self._side_faults[name] = f"{name} did not start: {error!r:.200}"
            return
        finally:
            self._dispensable |= set(threading.enumerate()) - before
            self._before_output = None
        self.closing.callback(output.close)
        self.fault_sources.append(lambda: [output.fault])
        observers.append(output)

    def say_ready(self) -> None:
        if self._ready:
            return
        self._ready = True
        role, name = self.config.role, self.config.name
        details = {key: value for key, value in self.details().items() if value}
        remarks = "".join(f"; {key} {value}" for key, value in details.items())
        log.info("%s %s is ready%s", role, name, remarks)
        if self._lines:
            issued = iso_time(time.time_ns())
            self._lines.say(
                {"type": "ready", "issued": issued, "service": role, "name": name, **details}
            )

    def _examine(self, _: Command) -> tuple[str, dict[str, Any]]:
        from forewave.services.doctor.running import Running, examine_running

        running = Running(self.config, self.runners, self.bus, self.certificates, self.faults)
        return "examined", {"findings": [each._asdict() for each in examine_running(running)]}

    def _connected(self) -> None:
        self.check_health(self.faults())
        for runner in self.runners.values():
            runner.announce()
        self.say_ready()

    def _answer_roll(self) -> None:
        if (now_s := time.monotonic()) >= self._roll_s:
            self._roll_s = now_s + ROLL_EVERY_S
            for runner in self.runners.values():
                runner.announce()

    def send(self, message: Message) -> None:
        if self.bus:
            self.bus.send(message)

    def _with_clock(self, message: Message) -> Message:
        if isinstance(message, Status | SiteStatus | Heartbeat):
            return dataclasses.replace(message, host_clock_synced=self._clock_synced)
        return message

    def _loop(self) -> None:
        health_s = upkeep_s = 0.0
        shown = None
        while not self._stopping:
            if (now_s := time.monotonic()) >= health_s:
                health_s = now_s + HEALTH_S - TICK_S / 2
                self.check_health(faults := self.faults())
                self._systemd.ping(time.monotonic_ns())
                if faults != shown:
                    shown, summary = faults, " ".join("; ".join(faults).split()) or "running"
                    self._systemd.notify(f"STATUS={summary:.1000}")
            if now_s >= upkeep_s:
                upkeep_s = now_s + UPKEEP_S
                self.upkeep()
            self.tick()
            self._asleep.acquire(timeout=self.tick_s())

    def _leave(self) -> None:
        for runner in self.runners.values():
            runner.retire()
            self.send(dataclasses.replace(runner.status(), online=False))

    def _thread_died(self, death: threading.ExceptHookArgs) -> None:
        before = self._before_output
        is_outputs = death.thread in self._dispensable or (before and death.thread not in before)
        name = death.thread.name if death.thread else "?"
        log.error("the thread %s died", name, exc_info=death.exc_value)
        fault = f"the thread {name} died of {death.exc_value!r:.200}"
        if is_outputs:
            self._side_faults[name] = fault
        else:
            self.stop(fault)
