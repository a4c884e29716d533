"""A Raspberry Shake's UDP datacast: one datagram for each channel, with no resend."""

import contextlib
import select
import socket
import struct
import time
from typing import Any

import numpy as np

from forewave.config.address import split_address
from forewave.config.sensors import ShakeUdpSettings
from forewave.errors import InputError
from forewave.formats.waveforms.datacast import read_datagram
from forewave.messages.samples import Packet
from forewave.sensors.calibration import calibrate
from forewave.sensors.sensor import Sensor, Sink
from forewave.sensors.shake_senders import OneSender
from forewave.timing.sample_clock import RateCheck
from forewave.units import NS_PER_S, Floats

_MAX_DATAGRAM_BYTES = 65_535
_COUNT_BYTES = 8
_RECEIVE_BUFFER_BYTES = 4 << 20  # the kernel grants what it can
_COMPANIONS_S = 0.02  # the longest that a datagram waits for those of the other channels
# A second, where `shutdown` wakes no reader. Times have 64 bits on 32-bit Debian 13 too.
_LOOK_UP_AFTER = struct.pack("qq", 1, 0)


class ShakeUdpSensor(Sensor):
    silence_cure = "point the Shake's datacast at this machine and port"

    def __init__(self, settings: ShakeUdpSettings, station_id: str, sink: Sink) -> None:
        calibration = calibrate(settings, station_id)
        super().__init__(f"shake-udp {settings.listen}", settings, calibration, sink)
        self._address = split_address("listen", settings.listen)
        self._sender = settings.sender
        self._one_sender = OneSender()
        self._rate_hz = calibration.required_rate_hz()
        self._rate_check = RateCheck(self._rate_hz)
        self._listener: socket.socket | None = None
        self._rows: dict[str, bytes] = {}  # by channel: the counts that wait for the others
        self._span = (0, 0)  # their first and last stamps
        self._until_s = 0.0
        self._alike = 0  # datagrams so far with those stamps
        self._came_together = False  # every channel had the stamps before

    def close(self) -> None:
        self.closing.set()
        if self._listener:
            with contextlib.suppress(OSError):  # it is unconnected, but Linux wakes its reader
                self._listener.shutdown(socket.SHUT_RD)
        super().close()

    def session(self) -> None:
        family = socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET
        with socket.socket(family, socket.SOCK_DGRAM) as listener:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _LOOK_UP_AFTER)
            try:
                listener.bind(self._address)
            except OSError as error:
                raise OSError(
                    f"cannot listen ({error.strerror}): stop the program that has this port, "
                    "or change listen"
                ) from None
            self._listener, self.error = listener, None
            self.opened()
            poller = select.poll()
            poller.register(listener, select.POLLIN)
            # There is no connection to renew, so a silence is reported but the port stays open.
            while not self.closing.is_set():
                if self._rows:
                    # The station would wait for the other channels anyway, at a far higher cost.
                    left_ms = (self._until_s - time.monotonic()) * 1000
                    if left_ms < 0 or not poller.poll(left_ms if self._came_together else 0):
                        self._deliver_singly()
                try:
                    data, origin = listener.recvfrom(
                        _MAX_DATAGRAM_BYTES, socket.MSG_DONTWAIT if self._rows else 0
                    )
                except BlockingIOError:
                    continue
                if origin:  # or it was woken to close
                    self._take(data, origin)

    def _take(self, data: bytes, origin: Any) -> None:
        host, now_s, names = origin[0].removeprefix("::ffff:"), time.monotonic(), self.names
        try:
            if self._sender and host != self._sender:
                raise InputError(f"a datagram came from {host}, which is not the sender")
            channel, start_ns, row = read_datagram(data)
        except InputError as error:
            self.drop(str(error))
            return
        if channel not in names:
            self.pass_over(channel)
            return
        count = len(row) // _COUNT_BYTES
        end_ns = start_ns + round((count - 1) * NS_PER_S / self._rate_hz)
        if not self._one_sender.admits((host, origin[1]), channel, (start_ns, end_ns), now_s):
            return
        if channel == names[0]:
            wrong_rate = self._rate_check.note(start_ns, count)
            self.warning = self._one_sender.warning(now_s) or wrong_rate
        if (span := (start_ns, end_ns)) != self._span or channel in self._rows:
            if self._rows:
                self._deliver_singly()
            self._came_together = self._alike == len(names)
            self._span, self._alike, self._until_s = span, 0, now_s + _COMPANIONS_S
        self._alike += 1
        rows = self._rows
        rows[channel] = row
        if len(rows) == len(names):
            self._rows, whole = {}, b""
            for name in names:
                whole += rows[name]
            samples: Floats = np.ndarray((len(names), count), float, whole)
            self.deliver(Packet(names, start_ns, self._rate_hz, samples))

    def _deliver_singly(self) -> None:
        rows, self._rows = self._rows, {}
        for channel, row in rows.items():
            self.deliver(Packet((channel,), self._span[0], self._rate_hz, np.frombuffer(row)[None]))
