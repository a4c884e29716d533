"""One thread for one device: it brings the device to the state wanted of it, and keeps it there."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from forewave.actuators.driver import Contact, Driver
from forewave.links.worker import go_first
from forewave.messages.site import Action

_log = logging.getLogger(__name__)

_RETRY_DELAYS_S = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0)
_PULSE_KEPT_S = 1.0  # a short pulse is still delivered; a device that comes back hears no old alarm


class Reconciler:
    """Each action is a state to reach. A new `on` is delivered even to a device that is on."""

    def __init__(self, name: str, driver: Driver, wanted: Action, essential: bool = True) -> None:
        self.name, self.wanted, self.essential = name, wanted, essential
        self.revision = 0
        self.settled = threading.Event()  # set once the state wanted has been tried
        self._driver = driver
        self._wake = threading.Condition()
        self._confirmed: Action | None = wanted  # None while the device's state is unknown
        self._pulse: tuple[float, Action] | None = None  # an `on` that `off` overtook, and when
        self._closing = False
        self._busy_since_s: float | None = None
        self._due_s = 0.0
        self._failures = 0
        self._error: str | None = None  # of the last call
        self._refused: dict[str, str] = {}  # by state: shows until the device next takes that one
        self._thread = threading.Thread(target=self._run, name=f"actuator {name}", daemon=True)

    @property
    def confirmed(self) -> str | None:
        """The state that the device is known to be in."""
        confirmed = self._confirmed
        return confirmed.state if confirmed else None

    def start(self, wanted: Action, confirmed: str | None) -> None:
        """`confirmed` is from before the restart, so that no command runs twice."""
        self.wanted, self._confirmed = wanted, wanted if confirmed == wanted.state else None
        self._thread.start()

    def want(self, action: Action) -> bool:
        """Never blocks. True if the action now waits for an idle thread to wake."""
        with self._wake:
            before, behind = self.wanted, self._next_action() is not None
            self.wanted, self._failures = action, 0
            if not behind and (self._next_action() is None or self._switched_at_once(action)):
                self._confirm(action)
                return False
            if action.state == "on":
                self._pulse = None
            elif behind and before.state == "on":
                self._pulse = (time.monotonic(), before)
            self._due_s = 0.0
            self.settled.clear()
            self._wake.notify()
            if busy := self._busy_since_s is not None:
                self._driver.hurry()
            return not busy

    @property
    def failure(self) -> str | None:
        """Why it is not to be trusted to switch on."""
        since_s = self._busy_since_s
        if since_s is not None and time.monotonic() - since_s > self._driver.patience_s:
            return f"{self.name}: hung, no answer in {self._driver.patience_s:g} s"
        error = self._error or self._refused.get("on")
        return error and f"{self.name}: {error}"

    @property
    def fault(self) -> str | None:
        error = self._refused.get("off")
        return self.failure or (f"{self.name}: {error}" if error else None)

    def stop(self, cause: str | None = None) -> None:
        """Asks the thread to end once it has tried the state wanted: with a `cause`, off."""
        if cause and self.wanted.state == "on":
            self.want(replace(self.wanted, state="off", cause=cause, issued_ns=time.time_ns()))
        with self._wake:
            self._closing, self._due_s = True, 0.0
            self._wake.notify()

    def join(self, timeout_s: float) -> bool:
        """True if the thread has ended with nothing left undone."""
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        return not self._thread.is_alive() and self._next_action() is None

    def release(self) -> None:
        if not self._thread.is_alive():
            self._attempt(self._driver.close)

    def _switched_at_once(self, action: Action) -> bool:
        try:
            return self._driver.switch_at_once(action)
        except OSError:
            return False  # the thread tries again, and reports it

    def _next_action(self) -> Action | None:
        """None when the device is as it should be."""
        if self._pulse and not self._error and time.monotonic() - self._pulse[0] < _PULSE_KEPT_S:
            return self._pulse[1]
        agrees = self._confirmed is self.wanted or self.confirmed == self.wanted.state == "off"
        return None if agrees else self.wanted

    def _confirm(self, action: Action | None) -> None:
        self._confirmed = action
        self.revision += 1

    def _run(self) -> None:
        if isinstance(self._driver, Contact):  # its work is a few bytes
            go_first()
        while self._step():
            pass

    def _step(self) -> bool:
        with self._wake:
            while (wait_s := self._due_s - time.monotonic()) > 0:
                self._wake.wait(wait_s)
            action, wanted = self._next_action(), self.wanted
            if self._closing and (action is None or self._failures > 1):
                return False
            self._pulse, self._busy_since_s = None, time.monotonic()
            if action and self._confirmed:
                self._confirm(None)  # a try that fails may yet have had its effect
        fault = self.fault
        call = self._driver.switch if action else self._driver.refresh
        done = self._attempt(lambda: call(action or wanted))
        with self._wake:
            self._busy_since_s = None
            self._note_outcome(action, done)
            again = self._next_action() is not None and (done or self.wanted is not wanted)
            retry_s = _RETRY_DELAYS_S[min(self._failures, len(_RETRY_DELAYS_S) - 1)]
            self._failures = 0 if done or again else self._failures + 1
            wait_s = 0.0 if again or self._closing else self._driver.refresh_s if done else retry_s
            self._due_s = time.monotonic() + wait_s
            if not again:
                self.settled.set()
        if fault and not self.fault:
            _log.info("actuator %s works again", self.name)
        return True

    def _note_outcome(self, action: Action | None, done: bool) -> None:
        """A check may pass where switching fails, so only switching clears such a fault."""
        driver = self._driver
        if action and (done or self._failures + 1 == driver.max_tries):
            self._confirm(action)
            if self._pulse and self._pulse[1] is action:
                self._pulse = None
        elif not done and driver.max_tries is None:
            self._refused.clear()  # it cannot be reached at all, and that shows while it lasts
            if self.confirmed == "on":  # it may come back from a restart of its own
                self._confirm(None)
        if action and done:
            self._refused.pop(action.state, None)
        elif action and self._error and not driver.refresh_switches:
            self._refused[action.state] = self._error

    def _attempt(self, call: Callable[[], None]) -> bool:
        before = self._error
        try:
            call()
        except Exception as error:
            self._error = str(error) or type(error).__name__
            if self._error != before:
                _log.error("actuator %s failed: %s", self.name, self._error)
            return False
        self._error = None
        return True
