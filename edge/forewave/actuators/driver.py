"""What every actuator's driver does. All but `switch_at_once` and `hurry` may block or raise."""

from typing import Protocol

from forewave.config.actuators import ContactSettings
from forewave.messages.site import Action


class Broker(Protocol):
    """The service's own MQTT connection."""

    @property
    def connected(self) -> bool: ...
    @property
    def connections(self) -> int: ...
    def switch(self, topic: str, payload: bytes) -> None: ...


class Driver:
    """An actuator that is told of each change once, such as a command or a datagram."""

    refresh_s = 30.0
    patience_s = 2.0  # a call that takes longer is reported as hung
    max_tries: int | None = None  # of one action, where a failed try may yet have had its effect
    refresh_switches = False  # a refresh that passes shows that switching works

    def switch(self, action: Action) -> None:
        raise NotImplementedError

    def switch_at_once(self, action: Action) -> bool:
        """Switch on the caller's thread, if that cannot block. False leaves it to `switch`."""
        return False

    def hurry(self) -> None:
        """From another thread: an action waits for the call that is under way to end."""

    def refresh(self, wanted: Action) -> None:
        """Called at start and every `refresh_s`, so that a fault shows before an alarm does."""
        self.check()

    def check(self) -> None:
        """Raise if the device cannot be reached. Moves nothing."""

    def close(self) -> None:
        """Let go of the device, leaving it as it is."""


class Contact(Driver):
    """A relay. Its level is written again and again, so a board that restarts is put right."""

    refresh_s = 1.0
    refresh_switches = True

    def __init__(self, settings: ContactSettings) -> None:
        self._normally_energised = settings.normally_energised
        self._tried: Action | None = None

    def energise(self, energised: bool, urgent: bool) -> None:
        """`urgent` marks the first try of a change, which goes before repeats on a shared line."""
        raise NotImplementedError

    def switch(self, action: Action) -> None:
        is_first_try, self._tried = action is not self._tried, action
        self.energise((action.state == "on") != self._normally_energised, is_first_try)

    def refresh(self, wanted: Action) -> None:
        self.energise((wanted.state == "on") != self._normally_energised, urgent=False)
