"""Keeps in the service's status each certificate that is about to lock it out."""

import contextlib
import threading
import time
from collections.abc import Sequence

from forewave.config.schema import Config
from forewave.errors import InputError
from forewave.links.certificates import Expiry, broker_expiry, file_expiries
from forewave.links.login import try_login
from forewave.links.mqtt import MqttLink

_CHECK_EVERY_S = 3600.0


class CertificateMonitor:
    def __init__(self, config: Config, links: Sequence[MqttLink]) -> None:
        self._brokers, self._links = config.brokers, links
        self.read_files()
        self._due_s = time.monotonic() + _CHECK_EVERY_S

    def read_files(self) -> None:
        self._of_files = file_expiries(self._brokers, time.time())

    def of_brokers(self) -> list[Expiry]:
        return [expiry for link in self._links if (expiry := broker_expiry(link, time.time()))]

    def faults(self) -> list[str]:
        return [f"{each.text}; {each.cure}" for each in (*self._of_files, *self.of_brokers())]

    def upkeep(self) -> None:
        """Never blocks."""
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + _CHECK_EVERY_S
            threading.Thread(target=self.check, name="certificates", daemon=True).start()

    def check(self) -> None:
        self.read_files()
        for link in self._links:
            # A broker that has been renewed shows it only to a new connection.
            if broker_expiry(link, time.time()):
                with contextlib.suppress(InputError):
                    link.broker_expires_s = try_login(link.settings)
