"""Checks an accelerometer's gain against gravity, and any sensor's against its profile."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forewave.messages.samples import Channel
from forewave.station.health.spell import Spell, spells
from forewave.station.ingest.signals import COUNTS, Signals
from forewave.units import G_MS2

CURE = "check counts_per_unit and unit"
_SPAN_S = 3.0  # chosen: over this long, the mean of the strongest shaking is small beside g
_RIGHT_G = (0.8, 1.2)  # chosen: a cheap sensor's error of gain stays within this
_MOST_OFFSET_G = 0.3  # chosen: sensors that leave gravity out show offsets up to 0.23 g
_SLIPS = (G_MS2, 100.0, 1e3, 1e4, 1e6)  # chosen: g, gal, mg and so on, taken for m/s²
_SLIP_TOLERANCE = 0.09  # chosen: a nominal gain's error, and that 9.81 may be 10
_IN_G = (0.97, 1.03)  # chosen: what a sensor that counts in g reads, however it lies
_UPRIGHT = 0.15  # chosen: off the vertical, as a share; a Shake's offsets make 0.12
_LEVELLED = 0.03  # chosen: likewise; offsets alone seldom lie so near one axis
_OVER_NOISE = 100.0  # chosen: gravity stands further above any sensor's noise
_LEAST_SHARE = 0.3  # chosen: of full scale; gravity is half of ±2 g, and an offset far less
_24_BIT_COUNTS = 2.0**23  # chosen: the usual full scale
_LEVELLED_COUNTS = 2.0**19  # chosen: gravity on that scale, at ±16 g
_OFF_PROFILE = 2.0  # chosen: boards of one model differ by far less
_CALM_MS2 = 0.02  # chosen: above a cheap sensor's noise
_DYING_S = 10.0  # chosen: by then a channel that has died is known to have
_STEPPED = (0.75, 1.3)  # chosen: gravity, as a share of what it read before
_STEP_RATIO = 4.0  # chosen: a change of gain comes at once; shaking gets there by such steps


class WrongGain(NamedTuple):
    text: str
    too_low: bool = False  # for certain, so that what is measured is still a lower bound


class GainCheck:
    def __init__(self, channels: Sequence[Channel]) -> None:
        self._off_profile = {it.name: wrong for it in channels if (wrong := _off_profile(it))}
        self._by_gravity: WrongGain | None = None
        self.reads_gravity = self._read_right = False
        self._signals: Signals | None = None
        self._doubted = False
        self._judged_at = 0  # the sample at which the verdict last changed
        self._calm_ms2: list[float] = []  # the last reading, if the ground was still
        self._size_ms2 = 0.0  # of gravity, as last read
        self.wrong = next(iter(self._off_profile.values()), None)

    def check(self, signals: Signals, working: Sequence[bool]) -> None:
        """`working` is by row of `signals`. A reading that differs must be seen twice."""
        channels, rows = signals.layout.channels, signals.layout.accelerometer
        if rows and not (all(working) and self._rests_as_before(signals, rows)):
            self._read_gravity(signals, [row for row in rows if working[row]])
        self.wrong = self._by_gravity if rows else None
        if self._off_profile and not self.wrong:
            # Gravity that reads right is a better witness than a profile.
            unproven = [each for each in channels if each.unit == "m/s" or not self.reads_gravity]
            by_profile = (self._off_profile.get(each.name) for each in unproven)
            self.wrong = next(filter(None, by_profile), None)

    def is_settled(self, signals: Signals) -> bool:
        """Whether one more reading of gravity cannot change the verdict."""
        no_gravity = not signals.layout.accelerometer
        return no_gravity or (signals is self._signals and not self._doubted)

    def _rests_as_before(self, signals: Signals, rows: Sequence[int]) -> bool:
        """Saves the work of a reading, on most days."""
        if signals is not self._signals or self._doubted or len(self._calm_ms2) != len(rows):
            return False
        return math.dist(_latest_ms2(signals, rows), self._calm_ms2) < _CALM_MS2

    def _read_gravity(self, signals: Signals, rows: Sequence[int]) -> None:
        layout, end, fresh = signals.layout, signals.end, signals is not self._signals
        counts = signals.get(slice(None), COUNTS, end - signals.samples(_SPAN_S), end)
        by_row = spells(counts)
        usable = {
            row: spell
            for row, spell in enumerate(by_row)
            if row in rows and 2 * len(spell.counts) > counts.shape[1]
        }
        if len(usable) < 3 and (signals.converter.rotated or layout.vertical not in usable):
            self._signals = None
            dying = end - self._judged_at < signals.samples(_DYING_S)
            vertical = by_row[layout.vertical]
            # One that is merely faint, and never read otherwise, still bears witness.
            lost = layout.vertical not in rows and (
                self._read_right or vertical.high == vertical.low
            )
            if dying and lost and _kind(self._by_gravity):
                self._by_gravity = None  # it lost gravity with its vertical, now found dead
            return
        wrong = self._judge([layout.channels[row] for row in usable], list(usable.values()))
        differs = _kind(wrong) != _kind(self._by_gravity)
        self._signals, self._doubted = signals, differs and not (fresh or self._doubted)
        if differs and not self._doubted:
            self._by_gravity, self._judged_at = wrong, end

    def _judge(self, channels: Sequence[Channel], counts: Sequence[Spell]) -> WrongGain | None:
        rest_ms2, noise_ms2 = [], 0.0
        for channel, spell in zip(channels, counts, strict=True):
            gain = abs(channel.counts_per_unit)
            rest_ms2.append(spell.mean / gain)
            noise_ms2 = max(noise_ms2, spell.spread / gain)
        self._size_ms2 = math.hypot(*rest_ms2)
        size_g, noise_g = self._size_ms2 / G_MS2, noise_ms2 / G_MS2
        self._calm_ms2 = rest_ms2 if noise_ms2 < _CALM_MS2 / 2 else []
        steady = size_g > _OVER_NOISE * noise_g
        if _RIGHT_G[0] <= size_g <= _RIGHT_G[1]:
            self.reads_gravity |= steady
            self._read_right |= steady
            return None
        if not self.reads_gravity:
            if size_g > _RIGHT_G[1] and _counts_from_its_lowest(rest_ms2):
                return None
            self.reads_gravity = steady and _is_gravity(channels, rest_ms2)
            if not self.reads_gravity and size_g < _MOST_OFFSET_G:
                return None
        too_low = self.reads_gravity and size_g < 1
        if abs(size_g * G_MS2 - 1) < _SLIP_TOLERANCE:
            return WrongGain(f"gravity reads 1, so the samples seem to be in g: {CURE}", too_low)
        text = f"gravity reads {size_g * G_MS2:.3g} m/s2 instead of 9.81: {CURE}"
        return WrongGain(text, too_low)

    def stepped_at(self, signals: Signals) -> int | None:
        """The sample at which gravity leapt to another size, if it has stayed there since."""
        if not self.reads_gravity:
            return None
        channels, rows = signals.layout.channels, signals.layout.accelerometer
        rest = signals.converter.at_rest.tolist()
        size = math.hypot(*[rest[row] for row in rows])
        if not size > self._size_ms2 / 2:
            return None  # the channel that holds it is not in use
        share = math.hypot(*_latest_ms2(signals, rows)) / size
        if _STEPPED[0] < share < _STEPPED[1]:
            return None
        counts = signals.get(
            slice(rows[0], None), COUNTS, signals.end - signals.samples(_SPAN_S), signals.end
        )
        values = counts / [[channels[row].counts_per_unit] for row in rows]
        values = np.where(np.isnan(values), [[rest[row]] for row in rows], values)
        sizes = np.sqrt(np.add.reduce(values * values)) / size
        before = np.flatnonzero((sizes > _STEPPED[0]) & (sizes < _STEPPED[1]))
        at = int(before[-1]) + 1 if len(before) else 0
        if at == len(sizes):
            return None
        steps = np.abs(np.diff(sizes[: at + 1]))
        if at and steps[-1] < _STEP_RATIO * steps[:-1].max(initial=0.0):
            return None
        return signals.end - len(sizes) + at


def _latest_ms2(signals: Signals, rows: Sequence[int]) -> list[float]:
    counts, channels = signals.latest_counts(), signals.layout.channels
    return [counts[row] / channels[row].counts_per_unit for row in rows]


def _kind(wrong: WrongGain | None) -> bool | None:
    return wrong.too_low if wrong else None


def _is_gravity(channels: Sequence[Channel], rest_ms2: Sequence[float]) -> bool:
    """Whether a reading at rest that is not 1 g is gravity all the same, and no mere offset."""
    first, size_ms2 = channels[0], math.hypot(*rest_ms2)
    size_counts = size_ms2 * abs(first.counts_per_unit)
    if first.clip_counts and size_counts > _LEAST_SHARE * first.clip_counts:
        return True
    if _IN_G[0] < size_ms2 < _IN_G[1]:
        return True
    if len(rest_ms2) < 3:
        return False
    slipped = any(abs(size_ms2 * slip / G_MS2 - 1) < _SLIP_TOLERANCE for slip in _SLIPS)
    share = size_counts / _24_BIT_COUNTS
    if math.hypot(*sorted(map(abs, rest_ms2))[:2]) < _LEVELLED * size_ms2:
        return slipped or (size_counts > _LEVELLED_COUNTS and share < 1)
    upright = math.hypot(*rest_ms2[1:]) < _UPRIGHT * size_ms2
    return upright and (slipped or _LEAST_SHARE < share < 1)


def _counts_from_its_lowest(rest_ms2: Sequence[float]) -> bool:
    """An unsigned digitiser puts the same large offset on every channel."""
    middle_ms2 = sorted(rest_ms2)[len(rest_ms2) // 2]
    size_g = math.hypot(*(each - middle_ms2 for each in rest_ms2)) / G_MS2
    plausible = size_g < _MOST_OFFSET_G or _RIGHT_G[0] < size_g < _RIGHT_G[1]
    return len(rest_ms2) == 3 and middle_ms2 > G_MS2 and plausible


def _off_profile(channel: Channel) -> WrongGain | None:
    if (usual := channel.usual_counts_per_unit) is None:
        return None
    ratio = abs(channel.counts_per_unit / usual)
    if 1 / _OFF_PROFILE < ratio < _OFF_PROFILE:
        return None
    text = f"the gain of {channel.name} is {ratio:.3g} times its profile's: {CURE}, and profile"
    return WrongGain(text, ratio > 1)
