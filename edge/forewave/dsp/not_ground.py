"""Shapes that no earthquake has. They bound the classifier on noise unlike any that it saw."""

import math
from typing import Any, NamedTuple

import numpy as np

from forewave import compiled
from forewave.dsp.shaking_features import PEAK_WITHIN_S, size_ms2
from forewave.units import G_MS2, Floats

_ATTACK_S = 0.3  # chosen: a blow takes less to reach its peak
_STILL_S = 2.0  # chosen: longer than a station takes to settle, on its first samples
_RING_S = 0.6  # chosen: and little of it is left after this
_SLOW_HZ = 12.0  # chosen: most of an earthquake's power lies below it
_FRAME_S = 1 / _SLOW_HZ  # chosen: even rapid blows fade in that time, and a motor does not
_STEADY_SHARE = 0.5  # chosen: of a hum's louder moments, which its lulls keep
_VIOLENT_MS2 = 0.08 * G_MS2  # chosen: more than a machine that one would work beside
_GLITCH_SAMPLES = 2  # chosen: one bad sample of a seismometer spoils no more on either side
_GLITCH_RATIO = 8.0  # chosen: nothing that has come through the ground dies so fast
_TINY = 1e-18  # limit: a dead channel divides nothing by zero


class Shape(NamedTuple):
    """Of the peak of the last `PEAK_WITHIN_S`. What the samples cannot show is infinite."""

    before: Any  # the motion before the peak, over the peak
    after: Any  # and after it
    slow_share: Any  # of the power
    rising: Any  # the slow power, over that of the seconds before
    slow_share_on_machine: Any  # only while a violent hum never lets up


class Limits(NamedTuple):
    """A fit sets them. These are for a model file that has none. A shape may hold many rows."""

    before_blow: float = 0.08
    after_blow: float = 0.25
    faint_share: float = 0.02
    slow_share: float = 0.45
    rising: float = 2.0
    share_on_machine: float = 0.0
    rising_on_machine: float = 0.0

    def refuse(self, shape: Shape) -> Any:
        return self.is_lone_blow(shape) | self.is_steady_hum(shape) | self.is_rattle(shape)

    def is_lone_blow(self, shape: Shape) -> Any:
        """It leaps out of stillness, and has left no coda, or none yet."""
        return (shape.before < self.before_blow) & (shape.after < self.after_blow)

    def is_steady_hum(self, shape: Shape) -> Any:
        """It is mostly high-pitched, and nothing slow rises beneath that, unless very faintly."""
        steady = (shape.slow_share < self.slow_share) & (shape.rising < self.rising)
        return steady | (shape.slow_share < self.faint_share)

    def is_rattle(self, shape: Shape) -> Any:
        """The sensor rides on a machine, whose clatter and folded harmonics reach every band."""
        buried = shape.slow_share_on_machine < self.share_on_machine
        return buried & (shape.rising < self.rising_on_machine)


def measure_shape(raw_ms2: Floats, rate_hz: float) -> Shape:
    """Of [channel, sample]."""
    first = max(raw_ms2.shape[1] - round(PEAK_WITHIN_S * rate_hz), 0)
    attack, ring = round(_ATTACK_S * rate_hz), round(_RING_S * rate_hz)
    at, peak_ms2, before_ms2, after_ms2 = _around_peak(raw_ms2, first, attack, ring)
    before, after = before_ms2 / (peak_ms2 + _TINY), after_ms2 / (peak_ms2 + _TINY)
    if at < _STILL_S * rate_hz:  # the samples begin at it, so nothing shows a stillness
        before = after = math.inf
    return Shape(before, after, *_slow_part(raw_ms2, first, rate_hz))


def has_glitch(raw_ms2: Floats) -> bool:
    """Whether [channel, sample] leaps once, as no ground does: a spike, a step or a railing."""
    leaps = np.maximum.reduce(np.abs(raw_ms2[:, 1:] - raw_ms2[:, :-1]))
    at = int(leaps.argmax())
    if at + 2 * _GLITCH_SAMPLES >= len(leaps):  # a P wave that has only just begun
        return False
    leap_ms2 = float(leaps[at])
    leaps[max(at - _GLITCH_SAMPLES, 0) : at + _GLITCH_SAMPLES + 1] = 0
    return leap_ms2 > _GLITCH_RATIO * float(leaps.max())


def _around_peak(
    raw_ms2: Floats, first: int, attack: int, ring: int
) -> tuple[int, float, float, float]:
    """The peak's place and size, and the largest sample before its attack and after its ring."""
    if compiled.kernels:
        return compiled.kernels.around_peak(raw_ms2, first, attack, ring)
    # The median. NumPy's own loads its masked arrays, which cost a station a megabyte.
    ranked, count = np.sort(raw_ms2), raw_ms2.shape[1]
    motion = raw_ms2 - (ranked[:, (count - 1) // 2, None] + ranked[:, count // 2, None]) / 2
    sizes = size_ms2(motion)
    at = first + int(sizes[first:].argmax())
    before, after = np.abs(motion[:, : max(at - attack, 0)]), np.abs(motion[:, at + ring :])
    return at, sizes.item(at), float(before.max(initial=0.0)), float(after.max(initial=0.0))


def _slow_part(motion: Floats, first: int, rate_hz: float) -> tuple[float, float, float]:
    across = motion[1:] if len(motion) > 1 else motion
    if first < rate_hz:
        return math.inf, math.inf, math.inf
    slow, whole = _powers(across[:, first:], rate_hz)
    share = slow / (whole + _TINY)
    rising = slow / (_powers(across[:, :first], rate_hz)[0] + _TINY)
    on_machine = 2 * (whole - slow) > _VIOLENT_MS2**2 and _is_violent_hum(across, rate_hz)
    return share, rising, share if on_machine else math.inf


def _powers(motion: Floats, rate_hz: float) -> tuple[float, float]:
    """Half the mean square below `_SLOW_HZ`, and in all."""
    count = motion.shape[1]
    slow_lines = int(_SLOW_HZ * count / rate_hz)
    if compiled.kernels:
        return compiled.kernels.slow_power(motion, slow_lines)
    lines = np.fft.rfft(motion)[:, 1:]
    slow = lines[:, :slow_lines]
    return float(np.vdot(slow, slow).real) / count**2, float(np.vdot(lines, lines).real) / count**2


def _is_violent_hum(motion: Floats, rate_hz: float) -> bool:
    """By the root mean square within each frame, which leaves out most of the slow motion."""
    count = round(_FRAME_S * rate_hz)
    frames = motion[:, motion.shape[1] % count :].reshape(len(motion), -1, count)
    sizes = np.sort(np.sqrt(frames.var(axis=2).sum(axis=0)))
    lull, loud = sizes[len(sizes) // 10], sizes[-len(sizes) // 4]
    return bool(sizes[0] > _VIOLENT_MS2 and lull > _STEADY_SHARE * loud)
