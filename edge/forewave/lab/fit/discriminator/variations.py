"""The same ground motion at another site, amid other noise, through another sensor."""

import math

import numpy as np
from scipy import fft, signal

from forewave.dsp.sections import Sections, high_pass, low_pass
from forewave.lab.fit.discriminator.examples import Clip
from forewave.lab.simulate.nuisances import nuisance
from forewave.units import Floats

_USUAL_RATES_HZ = (100.0,) * 20 + (31.25,) * 4 + (50.0,) * 3 + (200.0,) * 4
_RATES_HZ = (*_USUAL_RATES_HZ, 250.0, 125.0, 80.0, 62.5, 40.0, 25.0, 20.0)
_LASTING = ("hammering",) * 4 + ("footsteps", "jackhammer", "motor", "grinding", "hail", "music")
_BRIEF = ("slam", "slam", "slam", "heavy drop", "clatter", "knock and tilt", "spike")


# Of a floor or the soil, then of a building: rows, chance, pitches in Hz, the most gain and Q.
_RESONANCES = ((slice(0, 1), 0.2, 4, 25, 7), (slice(1, 3), 0.3, 1.5, 15, 14))
AMID_WEIGHT = 1.5  # of an earthquake amid a nuisance; much more, and nuisances are believed


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def some_rate_hz(rng: np.random.Generator) -> float:
    return _RATES_HZ[rng.integers(len(_RATES_HZ))]


def resampled(clip: Clip, rate_hz: float, stretch: float, aliased: bool) -> Clip:
    """`stretch` times as slow. Cheap sensors have no anti-alias filter, so `aliased` has none."""
    count, ratio = clip.ms2.shape[1], rate_hz * stretch / clip.rate_hz
    ms2 = clip.ms2
    if ratio < 1 and not aliased:
        ms2 = _filtered(ms2, low_pass(6, 0.42 * ratio, 1.0))
    size = fft.next_fast_len(count + 64, real=True)
    padded = np.pad(ms2, ((0, 0), (0, size - count)), "reflect")
    padded[:, count:] *= np.cos(np.linspace(0, np.pi / 2, size - count)) ** 2
    spectrum = fft.rfft(padded)
    spectrum *= np.minimum(np.linspace(8, 0, spectrum.shape[1]), 1)  # a sharp edge would ring ahead
    fine = 4 * fft.irfft(spectrum, 4 * size)
    at = np.arange(int((count - 1) * ratio)) * (4 / ratio)
    below = at.astype(int)
    return Clip(fine[:, below] + (at - below) * (fine[:, below + 1] - fine[:, below]), rate_hz)


def at_another_installation(clip: Clip, rng: np.random.Generator) -> Clip:
    """Turned, tipped a little, and sometimes on softer ground or a floor that resonates."""
    ms2 = clip.ms2 * rng.choice([-1, 1])
    if len(ms2) == 3:
        angle, gain = rng.uniform(0, 2 * np.pi), math.exp(rng.normal(0, 0.3))
        cos, sin = gain * math.cos(angle), gain * math.sin(angle)
        ms2 = (
            np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]]) + rng.normal(0, 0.03, (3, 3))
        ) @ ms2
    if rng.random() < 0.25:
        ms2 = _filtered(
            ms2, low_pass(1, min(between(rng, 5, 30), 0.4 * clip.rate_hz), clip.rate_hz)
        )
    for rows, chance, low_hz, high_hz, most in _RESONANCES:
        if rng.random() < chance and len(ms2[rows]):
            hz = min(between(rng, low_hz, high_hz), 0.4 * clip.rate_hz)
            peak = signal.iirpeak(hz, between(rng, 1, most), clip.rate_hz)
            ms2[rows] += between(rng, 0.5, most) * signal.lfilter(*peak, ms2[rows])
    return Clip(ms2, clip.rate_hz)


def with_horizontals(clip: Clip, rng: np.random.Generator) -> Clip:
    """Made up for a vertical, from its own echoes: they share its pitches and its envelope."""
    since_s = np.arange(round(0.3 * clip.rate_hz)) / clip.rate_hz
    echoes = rng.normal(size=(2, len(since_s))) * np.exp(-since_s / between(rng, 0.01, 0.15))
    across = signal.fftconvolve(clip.ms2, echoes, axes=1)[:, : clip.ms2.shape[1]]
    across *= between(rng, 0.15, 2) * clip.ms2.std() / (across.std() + 1e-18)
    return Clip(np.vstack([clip.ms2, across]), clip.rate_hz)


def harder(clip: Clip, rng: np.random.Generator) -> Clip:
    """As from a deep earthquake, or on hard rock: the high pitches have not been absorbed."""
    corner_hz = min(between(rng, 6, 30), 0.35 * clip.rate_hz)
    high = _filtered(clip.ms2, high_pass(2, corner_hz, clip.rate_hz))
    gain = min(between(rng, 0.7, 5) * clip.ms2[0].std() / (high[0].std() + 1e-18), 40)
    return Clip(clip.ms2 + gain * high, clip.rate_hz)


def nearer(clip: Clip, p_s: float, s_s: float, delay_s: float) -> Clip:
    """With the end of the P wave cut out, so that the S wave comes `delay_s` after its start."""
    early, late = clip.ms2, clip.cut(s_s - p_s - delay_s, clip.duration_s).ms2
    since_s = np.arange(late.shape[1]) / clip.rate_hz - p_s - delay_s
    turn = np.clip(since_s / 0.2 + 1, 0, 1) * np.pi / 2
    return Clip(early[:, : late.shape[1]] * np.cos(turn) + late * np.sin(turn), clip.rate_hz)


def smaller(clip: Clip, onset_s: float, rng: np.random.Generator) -> Clip:
    """As from a small earthquake on hard rock: higher in pitch, and sooner over."""
    corner_hz = min(between(rng, 3, 25), 0.3 * clip.rate_hz)
    since_s = np.maximum(np.arange(clip.ms2.shape[1]) / clip.rate_hz - onset_s, 0)
    fading = (1 + since_s / between(rng, 0.3, 4)) ** -1.0
    return Clip(_filtered(clip.ms2, high_pass(1, corner_hz, clip.rate_hz)) * fading, clip.rate_hz)


def in_a_coda(clip: Clip, onset_s: float, coda: Clip, rng: np.random.Generator) -> Clip:
    """As an aftershock, if `coda` is long enough."""
    under = coda.ms2[:, : clip.ms2.shape[1]]
    if under.shape != clip.ms2.shape:
        return clip
    under = under - under.mean(axis=1, keepdims=True)
    then_ms2 = first_second_peak_ms2(Clip(under, clip.rate_hz), onset_s - 1)
    gain = first_second_peak_ms2(clip, onset_s) / (between(rng, 2.5, 20) * then_ms2)
    return Clip(clip.ms2 + gain * under, clip.rate_hz)


def sensor_noise(clip: Clip, rms_ms2: float, rng: np.random.Generator) -> Floats:
    """White as of a MEMS chip, or with the colour of a town or of the sea."""
    noise = rng.normal(size=clip.ms2.shape)
    if rng.random() < 0.5:
        corner_hz = min(between(rng, 0.5, 30), 0.4 * clip.rate_hz)
        colour = low_pass(2, corner_hz, clip.rate_hz)
        colour += high_pass(2, corner_hz / between(rng, 2, 20), clip.rate_hz)
        coloured = _filtered(rng.normal(size=clip.ms2.shape), colour)
        noise = coloured / coloured.std() + between(rng, 0.03, 1) * noise
    return np.asarray(rms_ms2 * noise / noise.std() * np.exp(rng.normal(0, 0.2, (len(noise), 1))))


def through_a_sensor(clip: Clip, noise_ms2: float, rng: np.random.Generator) -> Clip:
    """With its noise; sometimes smoothed, coarse, saturated, out of step or without horizontals."""
    ms2 = clip.ms2[:1] if rng.random() < 0.2 else clip.ms2
    if len(ms2) == 3 and rng.random() < 0.08:  # a logger that stamps each channel by itself
        lags = [0, *np.round(rng.uniform(-2, 2, 2) * clip.rate_hz).astype(int)]
        at = np.abs(np.arange(ms2.shape[1]) - np.array(lags)[:, None])
        last = ms2.shape[1] - 1
        ms2 = np.take_along_axis(ms2, last - np.abs(last - at) % last, 1)
    if len(ms2) == 3 and rng.random() < 0.06:
        ms2 = _with_a_dead_element(ms2, rng)
    ms2 = ms2 + sensor_noise(Clip(ms2, clip.rate_hz), noise_ms2, rng)
    if is_smoothed := rng.random() < 0.12:  # as many sensors made for intensity are
        corner_hz = min(between(rng, 8, 25), 0.4 * clip.rate_hz)
        ms2 = _filtered(ms2, low_pass(int(rng.choice([2, 4])), corner_hz, clip.rate_hz))
    if rng.random() < (0.5 if is_smoothed else 0.12):
        count_ms2 = noise_ms2 * between(rng, 0.2, 2.5)
        ms2 = np.round(ms2 / count_ms2) * count_ms2 if count_ms2 else ms2
    peak_ms2 = np.abs(ms2).max()
    if peak_ms2 > 1 and rng.random() < 0.12:
        rail_ms2 = peak_ms2 * between(rng, 0.1, 0.7)
        ms2 = np.clip(ms2, -rail_ms2, rail_ms2)
    return Clip(ms2, clip.rate_hz)


def _with_a_dead_element(ms2: Floats, rng: np.random.Generator) -> Floats:
    """A horizontal one, or one of a seismometer's three slanted ones, which all channels share."""
    is_slanted = rng.random() < 0.7
    up = math.sqrt(1 / 3) * is_slanted
    angle = np.pi / 6 * rng.integers(12) if is_slanted else np.pi / 2 * rng.integers(2)
    axis = np.array([up, *(math.sqrt(1 - up * up) * f(angle) for f in (math.cos, math.sin))])
    return np.asarray(ms2 - rng.uniform(0.9, 1) * np.outer(axis, axis @ ms2))


def amid_a_nuisance(clip: Clip, onset_s: float, rng: np.random.Generator) -> Clip:
    """During work, or just after a knock: however loud, the clip still shows below 7 Hz."""
    lasting = rng.random() < 0.65
    start_s = (
        rng.uniform(0, max(onset_s - 1.5, 0))
        if lasting
        else max(onset_s - between(rng, 0.7, 2.5), 0)
    )
    kind = str(rng.choice(_LASTING if lasting else _BRIEF))
    start, rate_hz = round(start_s * clip.rate_hz), clip.rate_hz
    other = np.zeros_like(clip.ms2)
    made = nuisance(kind, rng, rate_hz, (other.shape[1] - start) / rate_hz)
    other[:, start:] = made[: len(other)]
    slow = high_pass(2, 1.5, rate_hz) + low_pass(4, 7.0, rate_hz)
    after = slice(round(onset_s * rate_hz), round((onset_s + 1) * rate_hz))
    ours, theirs = _filtered(np.array([clip.ms2[0], other[0]]), slow)[:, after].std(axis=1)
    most = between(rng, 2, 60) * np.abs(clip.ms2[0, after]).max() / (np.abs(other).max() + 1e-12)
    gain = min(between(rng, 0.1, 0.9) * ours / (theirs + 1e-12), most)
    return Clip(clip.ms2 + gain * other, rate_hz)


def first_second_peak_ms2(clip: Clip, onset_s: float) -> float:
    return float(np.abs(clip.cut(onset_s, onset_s + 1).ms2[0]).max(initial=1e-9))


def _filtered(ms2: Floats, sections: Sections) -> Floats:
    for b0, b1, b2, a1, a2 in sections:
        ms2 = signal.lfilter((b0, b1, b2), (1, a1, a2), ms2)
    return ms2
