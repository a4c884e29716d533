"""What a service asks of its host: the clocks, their synchronisation, memory, and systemd."""

import contextlib
import ctypes
import os
import socket
import struct
import time

from forewave.messages import Now

_TIME_ERROR = 5
_STA_UNSYNC = 0x40
_MAX_ERROR_US = 1_000_000  # the kernel itself calls a clock synchronised up to 16 s
_TIMEX = struct.Struct("illlli")  # modes, offset, freq, maxerror, esterror, status
_M_ARENA_MAX = -8
_MADV_DONTNEED = 4
_LIBC = ctypes.CDLL(None)


def now() -> Now:
    return Now(time.time_ns(), time.monotonic_ns())


def clock_synced() -> bool | None:
    """Whether NTP or GPS keeps the wall clock. None where the system does not say."""
    timex = ctypes.create_string_buffer(256)  # with `modes` zero, adjtimex only reads
    try:
        state = _LIBC.adjtimex(timex)
    except AttributeError:
        return None
    if state < 0:
        return None
    _, _, _, max_error_us, _, status = _TIMEX.unpack_from(timex)
    return bool(state != _TIME_ERROR and not status & _STA_UNSYNC and max_error_us < _MAX_ERROR_US)


def use_one_heap() -> None:
    """Threads take turns in Python anyway, and glibc never gives back a second heap's top."""
    with contextlib.suppress(AttributeError):
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def return_free_memory() -> None:
    with contextlib.suppress(AttributeError):
        _LIBC.malloc_trim(0)


def unmap_code(libraries: tuple[str, ...]) -> None:
    """Lets go of the code of each library that has one of these in its file's name.

    The pages stay in the system's cache while there is room, and each comes back when it is used.
    """
    seen: set[str] = set()
    with contextlib.suppress(OSError), open("/proc/self/maps", errors="replace") as maps:
        for line in maps:
            span, access, *_, path = line.split(maxsplit=5)
            # The loader's tables, which come first, go too. It has written to some of the rest.
            unchanged = access == "r-xp" or (access == "r--p" and path not in seen)
            seen.add(path)
            if unchanged and any(it in os.path.basename(path) for it in libraries):
                start, end = (int(each, 16) for each in span.split("-"))
                _LIBC.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), _MADV_DONTNEED)


class Systemd:
    """The sd_notify(3) protocol. Outside systemd it does nothing."""

    def __init__(self) -> None:
        # Removed, so that a child such as a command actuator cannot speak for the service.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.pop("WATCHDOG_USEC", "")
        self._ping_every_ns = int(period_us) * 1000 // 3 if period_us.isdecimal() else 0
        self._next_ping_ns = 0

    def notify(self, state: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as s,
            ):
                s.sendto(state.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)

    def ping(self, steady_ns: int) -> None:
        """Call it from the working loop: a loop that hangs then gets the service restarted."""
        if self._ping_every_ns and steady_ns >= self._next_ping_ns:
            self._next_ping_ns = steady_ns + self._ping_every_ns
            self.notify("WATCHDOG=1")
