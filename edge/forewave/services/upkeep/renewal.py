"""Takes a new certificate for the key that is already here, once the broker has accepted it."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path

from forewave.config.mqtt import MqttSettings
from forewave.errors import InputError
from forewave.links.certificates import day, expiries_s
from forewave.links.login import try_login
from forewave.links.mqtt_client import tls_context
from forewave.store.atomic import write_atomically

_MAX_CHARACTERS = 65_536


def renew(brokers: Sequence[MqttSettings], certificate: str) -> str:
    """The running connections stay up. Each uses the new certificate when it next connects."""
    try:
        ends_s = min(expiries_s(certificate[:_MAX_CHARACTERS]))
    except ValueError:
        raise InputError("nothing was changed: that is not a certificate in PEM") from None
    renewable = [(broker, path) for broker in brokers if (path := broker.renewed_path())]
    if not renewable:
        raise InputError("nothing was changed: it logs in without a certificate")
    offered = renewable[0][1].with_name("offered.crt")
    try:
        offered.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
        write_atomically(offered, certificate[:_MAX_CHARACTERS].encode())
        fitting = [(trial, path) for each, path in renewable if (trial := _with(each, offered))]
        if not fitting:
            raise InputError("nothing was changed: the certificate is for another key")
        for trial, _ in fitting:
            _log_in(trial)
        for _, path in fitting:
            write_atomically(path, offered.read_bytes())
    except OSError as error:
        raise InputError(f"cannot save in {offered.parent}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            offered.unlink()
    return f"its certificate is now valid until {day(ends_s)}"


def _with(broker: MqttSettings, certificate: Path) -> MqttSettings | None:
    trial = dataclasses.replace(broker, certificate_file=certificate, state_dir=None)
    try:
        tls_context(trial)
    except InputError:
        return None
    return trial


def _log_in(broker: MqttSettings) -> None:
    try:
        try_login(broker)
    except InputError as error:
        raise InputError(f"nothing was changed: the new certificate failed at {error}") from None
