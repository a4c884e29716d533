"""A trial of a broker's address and of a login."""

import contextlib
import os
import time

from forewave.config.mqtt import MqttSettings
from forewave.errors import InputError
from forewave.links.mqtt import MqttLink

_TRIAL_S = 10.0


def try_login(settings: MqttSettings) -> float | None:
    """Connects and leaves. Gives when the broker's certificate expires, or raises InputError."""
    link = MqttLink(settings, f"forewave-trial-{os.urandom(4).hex()}")
    untried, until_s = link.fault, time.monotonic() + _TRIAL_S
    link.start()
    with contextlib.closing(link):
        while not link.connected:
            if link.fault not in (untried, None):
                raise InputError(link.fault)
            if time.monotonic() > until_s:
                raise InputError(f"broker {settings.url}: it does not answer")
            time.sleep(0.02)
    return link.broker_expires_s
