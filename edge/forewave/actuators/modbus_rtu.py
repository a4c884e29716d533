"""A coil over Modbus RTU. The devices of one bus take turns."""

import contextlib
import select
import time
from typing import Any

from forewave.actuators.modbus import READ_COILS, REFUSED, ModbusCoil
from forewave.actuators.shared_link import NoAnswerError, shared_link
from forewave.config.actuators import ModbusRtuSettings
from forewave.links.serial_port import PortInUseError, open_port

_PAUSE_BITS = 3.5 * 11
_LEAST_PAUSE_S = 0.002
_REQUEST_BITS = 8 * 11
_PROMPT_REPLY_S = 0.04
_SLICE_S = 0.005


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class ModbusRtuDriver(ModbusCoil):
    def __init__(self, settings: ModbusRtuSettings) -> None:
        port, baud, parity = settings.port, settings.baud, settings.parity[0].upper()
        link = shared_link(
            (port, baud, parity),
            lambda: open_port(port, baud, settings.timeout_s, parity, settings.stop_bits),
            max(_PAUSE_BITS / baud, _LEAST_PAUSE_S),
        )
        super().__init__(settings, link)
        self._prompt_s = _PROMPT_REPLY_S + _REQUEST_BITS / baud
        self.patience_s = 2 * settings.timeout_s + 2
        self._hurried = False

    def hurry(self) -> None:
        """Its refresh may be waiting for the bus behind a dead unit."""
        self._hurried = True

    def exchange(self, request: bytes, urgent: bool) -> bytes:
        frame = bytes([self._settings.unit]) + request
        with self._link.turn(urgent, lambda: self._hurried) as port:
            self._hurried = False
            port.read(port.in_waiting)  # a late reply to an earlier request
            port.write(frame + crc(frame))
            # Five bytes are the shortest reply, a refusal.
            reply: bytes = port.read(5) if self._reply_begins(port) else b""
            if len(reply) == 5 and not reply[1] & REFUSED:
                reply += port.read(1 if reply[1] == READ_COILS else 3)
        if not reply:
            raise NoAnswerError("no reply: check unit, baud, parity and the A and B wires")
        if reply[0] != frame[0] or reply[-2:] != crc(reply[:-2]):
            raise NoAnswerError("a garbled reply: check baud, parity and the bus's termination")
        return reply[1:-2]

    def _reply_begins(self, port: Any) -> bool:
        """A dead unit gives up the bus early to a neighbour that has a contact to switch."""
        sent_s = time.monotonic()
        while not select.select([port], [], [], _SLICE_S)[0]:
            limit_s = self._prompt_s if self._link.urgent_waiting else self._settings.timeout_s
            if time.monotonic() - sent_s > limit_s:
                return False
        return True

    def check(self) -> None:
        with contextlib.suppress(PortInUseError):  # by the service, whose status then tells
            super().check()
