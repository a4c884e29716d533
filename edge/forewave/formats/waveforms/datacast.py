"""A Raspberry Shake datagram: `{'EHZ', 1580372810.003, 16235, 16274, ...}`."""

import math
import struct

from forewave import compiled
from forewave.errors import InputError
from forewave.formats.waveforms.traces import MAX_COUNTS, MAX_UNIX_S


def read_datagram(data: bytes) -> tuple[str, int, bytes]:
    """As `parse_datagram`, with the counts as the bytes of a float64 array."""
    if compiled.kernels and (usual := compiled.kernels.read_datagram(data, MAX_UNIX_S, MAX_COUNTS)):
        return usual[0], round(usual[1] * 1e6) * 1000, usual[2]
    channel, start_ns, counts = parse_datagram(data)
    return channel, start_ns, struct.pack(f"{len(counts)}d", *counts)


def parse_datagram(data: bytes) -> tuple[str, int, list[float]]:
    """The channel, the first sample's time in nanoseconds, and the counts."""
    data = data.strip()
    fields = data[1:-1].split(b",")
    if data[:1] != b"{" or data[-1:] != b"}" or len(fields) < 3:
        raise InputError("a datagram is cut short, or is not a Raspberry Shake's")
    channel = fields[0].strip(b"'\" ")
    # Plain Python: after a quarter of a second asleep, each numpy call costs tens of microseconds.
    try:
        start_s = float(fields[1])
        try:
            counts: list[float] = list(map(int, fields[2:]))  # twice as quick
        except ValueError:
            counts = list(map(float, fields[2:]))
        possible = math.hypot(*counts) <= MAX_COUNTS or all(abs(it) <= MAX_COUNTS for it in counts)
    except OverflowError:
        possible = False
    except ValueError:
        raise InputError("a datagram holds something other than numbers") from None
    if not (channel.isalnum() and len(channel) <= 16):
        raise InputError("a datagram has no channel name")
    if not (0 <= start_s < MAX_UNIX_S and possible):
        raise InputError("a datagram holds an impossible time or count")
    return channel.decode(), round(start_s * 1e6) * 1000, counts
