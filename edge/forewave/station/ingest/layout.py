"""What each channel of a sensor is for, and when it has saturated."""

import math
from collections.abc import Collection, Sequence

from forewave.dsp.clipping import has_flat_top
from forewave.dsp.geophone import corner_hz
from forewave.errors import InputError
from forewave.messages.samples import Channel
from forewave.units import Floats

FOR_OBSPY = "For an ObsPy Stream and Inventory, call forewave.replay(stream, inventory)"

_LEAST_RAIL = {"m/s2": 0.4, "m/s": 0.001}  # chosen: no sensor saturates below this
_RAIL_24_BIT_COUNTS = 2.0**23  # chosen: the usual digitiser of a seismometer
_SOFT_RAIL_SHARES = (0.9, 1.1)  # chosen: a seismometer saturates softly, near that full scale
_CLIPPED_SHARE = 0.98  # chosen: of `clip_counts`; a sensor may stop just short of it
_GAINS = (1e-30, 1e30)  # limit: counts per unit that keep the arithmetic finite


class Layout:
    """Which channel does what. The first always triggers.

    With four, the first is a geophone, and shaking is measured on the accelerometer after it.
    """

    def __init__(self, channels: Sequence[Channel]) -> None:
        _check(channels)
        self.channels = tuple(channels)
        self.vertical = 1 if len(channels) == 4 else 0
        self.shaking = slice(self.vertical, len(channels))
        self.horizontals = range(self.vertical + 1, len(channels))
        self.accelerometer = [row for row, each in enumerate(channels) if each.unit == "m/s2"]
        self.gains = [abs(each.counts_per_unit) for each in channels]
        self.lowest_hz = [each.lowest_hz or corner_hz(each.low_poles) or None for each in channels]
        known = [_azimuth_deg(channels[row]) for row in self.horizontals]
        self.azimuths_deg: tuple[float, float] | None = None
        if len(known) == 2 and known[0] is not None and known[1] is not None:
            self.azimuths_deg = (known[0], known[1])

    def rail_counts(self, row: int) -> float:
        """Full scale, or infinity if it is not known."""
        channel = self.channels[row]
        return channel.clip_counts or (_RAIL_24_BIT_COUNTS if channel.unit == "m/s" else math.inf)

    def is_clipped(self, row: int, counts: Floats, high: float, low: float) -> bool:
        """`high` and `low` are the extremes of `counts`."""
        channel = self.channels[row]
        peak = -low if -low > high else high
        if channel.clip_counts is not None and peak >= _CLIPPED_SHARE * channel.clip_counts:
            return True
        if not high - low >= _LEAST_RAIL[channel.unit] * self.gains[row]:
            return False
        soft = channel.unit == "m/s" and channel.clip_counts is None
        near_rail = _SOFT_RAIL_SHARES[0] < peak / _RAIL_24_BIT_COUNTS < _SOFT_RAIL_SHARES[1]
        return (soft and near_rail) or has_flat_top(counts, high, low)


def _azimuth_deg(channel: Channel) -> float | None:
    if channel.azimuth_deg is not None:
        return channel.azimuth_deg
    return {"N": 0.0, "E": 90.0}.get(channel.name[-1:].upper())


def _check(channels: Sequence[Channel]) -> None:
    if not (isinstance(channels, Collection) and all(isinstance(it, Channel) for it in channels)):
        raise TypeError(f'Station takes a list of channels, such as [Channel("Z")]. {FOR_OBSPY}')
    names = [channel.name for channel in channels]
    if not 1 <= len(names) <= 4 or len(set(names)) < len(names):
        raise InputError(f"channels {names}: give one to four different ones, the vertical first")
    for channel in channels:
        if channel.unit not in _LEAST_RAIL:
            raise InputError(f"channel {channel.name}: unit {channel.unit!r} must be m/s2 or m/s")
        if not _GAINS[0] < abs(channel.counts_per_unit) < _GAINS[1]:
            raise InputError(
                f"channel {channel.name}: counts_per_unit is {channel.counts_per_unit}; "
                "give the sensor's gain"
            )
        if not all(-math.inf < real < 0 and math.isfinite(im) for real, im in channel.low_poles):
            raise InputError(
                f"channel {channel.name}: each of low_poles needs a negative real part"
            )
    if len(names) == 4 and [channel.unit for channel in channels] != ["m/s", *["m/s2"] * 3]:
        raise InputError(
            f"channels {names}: four must be a vertical in m/s, then an accelerometer's three "
            "in m/s2 with its vertical first"
        )
