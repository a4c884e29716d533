"""Windows of shaking, each with the share of its peak that is an earthquake's."""

import math
import zlib
from pathlib import Path

import numpy as np
from scipy import signal

from forewave.dsp import shaking_features as features
from forewave.dsp.not_ground import Shape, measure_shape
from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.truth import Truth
from forewave.lab.fit.discriminator import variations as vary
from forewave.lab.fit.discriminator.examples import Clip
from forewave.lab.fit.discriminator.recorded import runs
from forewave.lab.simulate import SimulatedEvent, SimulatedStation
from forewave.lab.simulate.ground_motion import acceleration_ms2
from forewave.lab.simulate.nuisances import KINDS, nuisance
from forewave.lab.simulate.nuisances.shapes import Shapes
from forewave.models.motion import LEAST_MS2
from forewave.units import NS_PER_S, Floats

# `case` numbers a clip; `rank` is a window's peak over its clip's.
ROW = np.dtype(
    [
        ("features", np.float32, features.COUNT),
        ("share", np.float32),
        ("rank", np.float32),
        ("case", np.int64),
        ("shape", np.float32, len(Shape._fields)),
    ]
)
STRONG_ENOUGH_MS2 = 0.03  # of a record, to stand for strong shaking once it is scaled up
_CLIP_S, _PEAK_AT_S = 14.0, 8.0
_WINDOWS = 5  # of each clip
_QUAKE_CLIPS, _NOISE_CLIPS = 70, 160  # of a folder, for the root of the count of its records
_QUIET_KINDS = ("teleseism",)
_MOST_ALIKE = (
    "handling",
    "handling",
    "gust",
    "slow machine",
    "test wave",
    "static",
    "spin-up",
    "rocking",
)
_BESIDE = (
    "motor",
    "two motors",
    "grinding",
    "hammering",
    "slam",
    "slam",
    "step",
    "spike",
    "hum",
    "heavy drop",
    "knock and tilt",
    "footsteps",
    "vehicle",
    "jackhammer",
    "rocking",
)
_Rng = np.random.Generator
_Row = tuple[Floats, float, float, int, Shape]


def recorded(folder: Path, truth: Truth) -> np.ndarray:
    rng = np.random.default_rng(zlib.crc32(folder.resolve().name.encode()))
    found = [
        (truth.records.get(record.id), start_ns, clip)
        for record in read_record_folder(folder).stations
        for start_ns, clip in runs(record)
    ]
    if truth.is_quiet:
        return _noises(rng, [clip for *_, clip in found])
    pieces = []
    for known, start_ns, clip in found:
        if known and known.p_ns and (known.pga_ms2 or 0) > STRONG_ENOUGH_MS2:
            p_s = (known.p_ns - start_ns) / NS_PER_S
            shaking = clip.cut(p_s, p_s + 120).ms2
            if p_s > 0 and shaking.shape[1] > 3 * clip.rate_hz:
                pieces.append((clip, p_s, p_s + _peak_s(shaking, clip.rate_hz), known))
    rows = []
    for clip, p_s, peak_s, known in pieces:
        count = _QUAKE_CLIPS * min((known.pga_ms2 or 0) ** 0.3, 1) / math.sqrt(len(pieces))
        for _ in range(math.ceil(count * (3 if known.clipped else 1))):
            at_s = peak_s if rng.random() < 0.8 else rng.uniform(p_s, 2 * peak_s - p_s + 5)
            piece = clip.cut(at_s - _PEAK_AT_S, at_s - _PEAK_AT_S + _CLIP_S)
            if piece.duration_s > _PEAK_AT_S:
                seen = _elsewhere(rng, piece)
                if rng.random() < 0.25 and not known.clipped:
                    seen = _harder(seen, rng)
                rows += _earthquake(rng, seen, known.clipped)
    return np.array(rows, ROW)


def simulated(seed: int, nuisances: int, quakes: int) -> np.ndarray:
    rng, rows = np.random.default_rng(seed), []
    kinds = [name for name, kind in KINDS.items() for _ in range(kind.share + 1)]
    kinds = [name for name in kinds if name not in _QUIET_KINDS] + list(_MOST_ALIKE) * 5
    for number in range(nuisances):
        rate_hz = vary.some_rate_hz(rng)
        other = _other(rng, kinds[number % len(kinds)], rate_hz, round(_CLIP_S * rate_hz))
        most_ms2 = KINDS[kinds[number % len(kinds)]].peak_ms2[1]
        other *= vary.between(rng, most_ms2 / 12, 1.5 * most_ms2) / (np.abs(other).max() + 1e-12)
        if rng.random() < 0.1:
            other += _machine(rng, rate_hz, other.shape[1], np.abs(other).max())
        if rng.random() < 0.04:
            other = _machine(rng, rate_hz, other.shape[1], vary.between(rng, 0.1, 0.7))
        elif rng.random() < 0.025:
            other = _rattling(rng, rate_hz, other.shape[1])
        rows += _windows(rng, 0 * other, other, rate_hz)
    for number in range(quakes):
        make = (_stochastic, _rumble, _rumble, _brief, _brief, _brief, _brief)[number % 7]
        rows += _earthquake(rng, make(rng), False)
    return np.array(rows, ROW)


def _peak_s(ms2: Floats, rate_hz: float) -> float:
    return float(features.size_ms2(ms2 - ms2.mean(axis=1, keepdims=True)).argmax() / rate_hz)


def _elsewhere(rng: _Rng, clip: Clip) -> Clip:
    clip = Clip(clip.ms2 - clip.ms2.mean(axis=1, keepdims=True), clip.rate_hz)
    if rng.random() < 0.2:
        return clip
    rate_hz = min(vary.some_rate_hz(rng), 2 * clip.rate_hz)
    seen = vary.resampled(clip, rate_hz, vary.between(rng, 0.6, 1.4), rng.random() < 0.1)
    return vary.at_another_installation(seen, rng)


def _harder(clip: Clip, rng: _Rng) -> Clip:
    """As on hard rock, where the high pitches have not been absorbed."""
    low_hz = min(vary.between(rng, 6, 22), 0.25 * clip.rate_hz)
    band_hz = (low_hz, min(low_hz * vary.between(rng, 1.4, 3), 0.42 * clip.rate_hz))
    high = signal.sosfilt(
        signal.butter(2, band_hz, "band", fs=clip.rate_hz, output="sos"), clip.ms2
    )
    gain = vary.between(rng, 1, 8) * clip.ms2.std() / (high.std() + 1e-18)
    return Clip(clip.ms2 + min(gain, 60) * high, clip.rate_hz)


def _stochastic(rng: _Rng) -> Clip:
    quake = SimulatedEvent(
        at_s=0,
        latitude=0,
        longitude=0,
        depth_km=vary.between(rng, 2, 20),
        magnitude=rng.uniform(3.3, 6),
    )
    station = SimulatedStation(id="XX.A", latitude=vary.between(rng, 0.005, 0.3), longitude=0)
    ms2, rate_hz = acceleration_ms2(quake, station, rng), station.instrument.sample_rate_hz
    lead = round(_PEAK_AT_S * rate_hz)
    start_s = _peak_s(ms2, rate_hz)
    clip = Clip(np.pad(ms2, ((0, 0), (lead, lead))), rate_hz).cut(start_s, start_s + _CLIP_S)
    return _elsewhere(rng, clip)


def _rumble(rng: _Rng) -> Clip:
    """Strong, slow shaking that owes nothing to any record, as a shaking table may play it."""
    s = Shapes(rng, vary.some_rate_hz(rng), _CLIP_S)
    low_hz = s.between(0.3, 2)
    wave = s.noise(low_hz, min(low_hz * s.between(2, 20), 10), alike=0.2)
    envelope = s.decay(s.between(2, 60), s.between(0.03, 2))
    ms2 = s.later(s.gains(0.2, 1) * wave * envelope, rng.uniform(0, 7))
    return Clip(ms2 * s.between(1, 10) / np.abs(ms2).max(), s.rate_hz)


def _brief(rng: _Rng) -> Clip:
    """A small earthquake close by, of which few strong records exist: a jolt, P wave and coda."""
    s = Shapes(rng, vary.some_rate_hz(rng), _CLIP_S)
    low_hz = s.between(0.7, 3)
    high_hz = low_hz * s.between(4, 15)
    jolt = s.noise(low_hz, high_hz) * s.decay(s.between(0.2, 0.8), s.between(0.02, 0.2))
    coda = s.noise(low_hz, high_hz, 0) * s.decay(s.between(1.5, 5), 0.1) * s.between(0.04, 0.2)
    p_wave = s.noise(low_hz, 1.5 * high_hz, 0) * s.decay(s.between(1, 6), 0.05)
    p_wave *= s.gains(1.5, 4) * s.between(0.012, 0.1)
    ms2 = s.later(s.gains(0.2, 0.7) * (jolt + coda), s.between(0.8, 4)) + p_wave
    return Clip(s.later(ms2, 5) / np.abs(ms2).max(), s.rate_hz)


def _earthquake(rng: _Rng, clip: Clip, clipped: bool) -> list[_Row]:
    quake, rate_hz = clip.ms2[[0, len(clip.ms2) // 2, -1]], clip.rate_hz
    peak_ms2 = features.size_ms2(quake).max() + 1e-12
    wanted_ms2 = vary.between(rng, 0.3, 4) if rng.random() < 0.7 else peak_ms2
    if not clipped and len(clip.ms2) == 3:
        quake = quake * min(max(wanted_ms2 / peak_ms2, 0.5), 30) * vary.between(rng, 0.7, 1.4)
    peak_ms2, other, choice = features.size_ms2(quake).max(), 0 * quake, rng.random()
    if choice < 0.22:
        other = _machine(rng, rate_hz, quake.shape[1], peak_ms2 * vary.between(rng, 0.1, 1.5))
    elif choice < 0.42 and not clipped:
        kind = str(rng.choice(_BESIDE))
        other = _other(rng, kind, rate_hz, quake.shape[1], _PEAK_AT_S + 3)
        other *= peak_ms2 * vary.between(rng, 0.3, 3) / (np.abs(other).max() + 1e-12)
    if choice < 0.42 and not clipped and rng.random() < 0.4:  # too weak to matter, and masked
        quake = quake * vary.between(rng, 0.02, 0.3)
    return _windows(rng, quake[: len(clip.ms2)], other[: len(clip.ms2)], rate_hz, clipped)


def _noises(rng: _Rng, clips: list[Clip]) -> np.ndarray:
    """The loudest moments, as they were and louder. Ambient ground noise is not scaled that far."""
    moments = []
    for clip in clips:
        step = round(4 * clip.rate_hz)
        blocks = clip.ms2[:, : clip.ms2.shape[1] // step * step].reshape(len(clip.ms2), -1, step)
        ranges = np.ptp(blocks, axis=2).max(axis=0) / 2
        moments += [(size, clip, 4.0 * at) for at, size in enumerate(ranges.tolist())]
    moments = [each for each in moments if each[0] > LEAST_MS2 / 10]
    moments.sort(key=lambda each: -each[0])
    rows = []
    for _ in range(min(round(_NOISE_CLIPS * len(moments) ** 0.3), 30 * len(moments))):
        size_ms2, clip, at_s = moments[int(len(moments) * rng.random() ** 3)]
        piece = clip.cut(at_s - 6, at_s - 6 + _CLIP_S)
        if piece.duration_s > 4:
            seen = _elsewhere(rng, piece)
            gain = vary.between(rng, 0.7, min(max(3 / size_ms2, 1.5), 40))
            rows += _windows(rng, 0 * seen.ms2, gain * seen.ms2, seen.rate_hz)
    return np.array(rows, ROW)


def _other(rng: _Rng, kind: str, rate_hz: float, count: int, latest_s: float = 7.0) -> Floats:
    """A nuisance that begins in the clip, or has been going on."""
    start = min(round(rng.uniform(-3, latest_s) * rate_hz), count - round(2 * rate_hz))
    made = nuisance(kind, rng, rate_hz, (count - start) / rate_hz)
    return np.pad(made, ((0, 0), (max(start, 0), 0)))[:, -count:]


def _machine(rng: _Rng, rate_hz: float, count: int, size_ms2: float) -> Floats:
    """A steady pitch, wherever the sample rate folds it."""
    s = Shapes(rng, rate_hz, count / rate_hz)
    hz = s.between(1, 60)
    tone = np.sin(2 * np.pi * hz * s.t + rng.uniform(0, 7, (3 if s.chance(0.5) else 1, 1)))
    running = s.tones(hz) * s.gains() if s.chance(0.3) else tone * s.gains(0.5, 2)
    if s.chance(0.25):
        running = s.later(running * s.box(100, s.between(0.01, 2)), rng.uniform(0, 9))
    return np.asarray(running * size_ms2 / (np.abs(running).max() + 1e-12))


def _rattling(rng: _Rng, rate_hz: float, count: int) -> Floats:
    """A sensor on the machine itself. Its speed wanders, and now and then loose parts clatter."""
    s = Shapes(rng, rate_hz, count / rate_hz)
    hz = s.between(12, 60) * (1 + s.between(0.002, 0.04) * s.noise(0.05, 1)[0])
    turns, ms2 = np.cumsum(hz) / rate_hz, s.between(0.03, 0.4) * s.noise(0.3, 200)
    for harmonic in range(1, 7):
        size = s.between(0.1, 1) / math.sqrt(harmonic) if harmonic > 1 else 1.0
        ms2 += size * s.gains(0.5, 2) * np.sin(2 * np.pi * (harmonic * turns + rng.random((3, 1))))
    clatter = s.noise(0.5, 200) * s.swell(s.between(0.05, 2)) * s.between(0.3, 3)
    return (ms2 + s.later(clatter, rng.uniform(3, 9))) * s.between(0.3, 4)


def _windows(
    rng: _Rng, quake: Floats, other: Floats, rate_hz: float, clipped: bool = False
) -> list[_Row]:
    """Through a sensor and a link that may be faulty, alike for earthquakes and nuisances."""
    if len(quake) == 3 and (choice := rng.random()) < 0.3:
        kept = [0] if choice < 0.1 else [0, 1, 2]
        gains = np.array([[1.0 if choice < 0.1 else 0.0], [1], [1]])[kept]
        quake, other = quake[kept] * gains, other[kept] * gains
    elif len(quake) == 3 and choice < 0.34:  # a dead horizontal
        quake, other = quake * [[1], [1], [0]], other * [[1], [1], [0]]
    ms2 = quake + other
    noise_ms2 = min(vary.between(rng, 1e-4, 0.02), np.abs(ms2).max() / 10 + 1e-6)
    ms2, saturating = _saturated(rng, ms2, rate_hz, clipped)
    ms2 = ms2 + noise_ms2 * rng.normal(size=ms2.shape)
    peak_at = round(_peak_s(ms2, rate_hz) * rate_hz)
    kept_at, choice = np.arange(ms2.shape[1]), rng.random()
    if choice < 0.4:  # a gap, or a start, near the peak
        end = max(peak_at + round(rng.uniform(-3, 3 if choice < 0.25 else 0.5) * rate_hz), 0)
        start = max(end - round(vary.between(rng, 1, 9) * rate_hz), 0) if choice < 0.25 else 0
        if end < ms2.shape[1] - 2 * rate_hz:
            kept_at = np.delete(kept_at, slice(start, end))
            if rng.random() < 0.3:  # whose far side is taken for a new offset
                ms2[:, end:] -= ms2[:, end : end + 1] * (start > 0)
    ms2, quake, other = ms2[:, kept_at], quake[:, kept_at], other[:, kept_at]
    saturating = saturating[kept_at]
    peak_at, count = round(_peak_s(ms2, rate_hz) * rate_hz), ms2.shape[1]
    after_s = (np.arange(_WINDOWS - 1) + rng.random(_WINDOWS - 1)) * 3.4 / (_WINDOWS - 1)
    ends = [*(peak_at + 1 + after_s * rate_hz), rng.uniform(0, count)]
    rows, case = [], int(rng.integers(1 << 62))
    of_quake, of_other = features.size_ms2(quake), features.size_ms2(quake + other)
    for end in sorted({min(max(int(end), round(1.5 * rate_hz)), count) for end in ends}):
        window = slice(max(end - round(features.WINDOW_S * rate_hz), 0), end)
        peak_ms2, measures = features.measure(
            ms2[:, window], rate_hz, bool(saturating[window].any())
        )
        recent = slice(max(end - round(features.PEAK_WITHIN_S * rate_hz), 0), end)
        whole_ms2 = of_other[recent].max() + 3 * noise_ms2
        if peak_ms2 > LEAST_MS2:
            share = of_quake[recent].max() / whole_ms2
            rank = whole_ms2 / (of_other.max() + 3 * noise_ms2)
            rows.append((measures, share, rank, case, measure_shape(ms2[:, window], rate_hz)))
    return rows


def _saturated(rng: _Rng, ms2: Floats, rate_hz: float, clipped: bool) -> tuple[Floats, Floats]:
    """What a sensor gives that may saturate, and the samples at which it comes near that."""
    choice = rng.random()
    if clipped or choice < 0.12:  # a seismometer
        velocity = signal.lfilter([1 / rate_hz], [1, -math.exp(-0.3 / rate_hz)], ms2)
        rail = np.abs(velocity).max() if clipped else vary.between(rng, 0.004, 0.03)
        excess = velocity - np.clip(velocity, -rail, rail)
        ms2 = ms2 - np.diff(excess, prepend=excess[:, :1]) * rate_hz
        return ms2, np.abs(velocity).max(axis=0) > rail / 4
    rail = vary.between(rng, 4, 40) if choice < 0.3 else math.inf
    return np.clip(ms2, -rail, rail), np.abs(ms2).max(axis=0) > rail / 4
