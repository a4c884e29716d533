"""What the discriminator measures of a trigger's waveform.

A P wave is broad in frequency, mostly vertical, swings to both sides and keeps coming. Knocks die
away, machines hold one pitch, traffic lacks low frequencies, and faults of the sensor are one-sided
or alike on every channel. Levels are log10 of a root mean square, and most are ratios of two.
"""

import math
from functools import lru_cache

import numpy as np

from forewave import compiled
from forewave.dsp import features_spectrum
from forewave.dsp.features_bank import (
    EARLIER,
    EDGES_HZ,
    FIRST,
    FIRST_PART,
    FIRST_TENTH,
    JUST_BEFORE,
    LAST,
    PARTS,
    TENTHS_BEFORE,
    WHOLE,
    bank,
    line_logs,
    samples_before,
    sections,
    span_edges,
    taper,
)
from forewave.units import Floats

STEP_S = 0.5  # published: Yin 2018
WINDOWS_S = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0)  # published: Yin 2018
_WORKING_RATE_HZ = 100.0  # chosen: the usual rate, which holds every band
_TINY_M2S4 = 1e-18  # limit: below any sensor's noise; keeps logarithms finite
_SAME_MS2 = 1e-12  # limit: above the rounding of an average, and below any sensor's step
_MOST_LOG_RATIO = 3.5  # limit: a ratio of levels, so that a silent channel is no outlier
_Z, _H, _ALL = 0, 1, 0  # rows of the levels: vertical, horizontal; the band that holds them all
_FLOOR, _FLOOR_BEFORE = FIRST_TENTH, FIRST_TENTH + 1  # spans: the lower quartile of the tenths
_SLOW_BANDS = slice(2, 5)  # 1.2 to 10 Hz
_sum, _max = np.add.reduce, np.maximum.reduce  # the methods of an array go through Python
_Level = tuple[int, int, int]  # band, row, span


def _level_ratios() -> dict[str, tuple[_Level, _Level]]:
    whole = (_ALL, _Z, WHOLE)
    ratios = {
        "over_noise": (whole, (_ALL, _Z, EARLIER)),
        "over_noise_h": ((_ALL, _H, WHOLE), (_ALL, _H, EARLIER)),
        "precursor": ((_ALL, _Z, JUST_BEFORE), (_ALL, _Z, EARLIER)),
        "precursor_h": ((_ALL, _H, JUST_BEFORE), (_ALL, _H, EARLIER)),
        "horizontal": ((_ALL, _H, WHOLE), whole),
        "horizontal_first": ((_ALL, _H, FIRST), (_ALL, _Z, FIRST)),
        "first": ((_ALL, _Z, FIRST), whole),
        "last": ((_ALL, _Z, LAST), whole),
    }
    for part in range(PARTS):
        ratios[f"part{part}"] = ((_ALL, _Z, FIRST_PART + part), whole)
        ratios[f"part{part}_h"] = ((_ALL, _H, FIRST_PART + part), (_ALL, _H, WHOLE))
    for band in range(1, len(EDGES_HZ)):
        own = (band, _Z, WHOLE)
        ratios[f"band{band}"] = (own, whole)
        ratios[f"band{band}_horizontal"] = ((band, _H, WHOLE), own)
        ratios[f"band{band}_over_noise"] = (own, (band, _Z, EARLIER))
        ratios[f"band{band}_over_recent"] = (own, (band, _Z, JUST_BEFORE))
        ratios[f"band{band}_late"] = ((band, _Z, FIRST_PART + PARTS - 1), own)
        ratios[f"band{band}_first"] = ((band, _Z, FIRST), own)
    for band in (_ALL, 3, 4, 5):  # an earthquake fills the gaps between blows
        floor = (band, _Z, _FLOOR)
        ratios[f"band{band}_floor"] = (floor, (band, _Z, WHOLE))
        ratios[f"band{band}_floor_rise"] = (floor, (band, _Z, _FLOOR_BEFORE))
        ratios[f"band{band}_floor_horizontal"] = ((band, _H, _FLOOR), floor)
    return ratios


_RATIOS = _level_ratios()
_ABOVE, _BELOW = (
    np.ravel_multi_index(tuple(np.transpose(side)), (len(EDGES_HZ), 2, _FLOOR_BEFORE + 1))
    for side in zip(*_RATIOS.values(), strict=True)
)
_PAIRS = np.column_stack((_ABOVE, _BELOW)).astype(float)
NAMES = (
    *_RATIOS,
    *("window", "slow_sensor", "vertical_only", "level", "peak", "out_of_band"),
    *("crest", "kurtosis", "crest_before", "peak_time", "centre_time", "lull", "unsteady"),
    "slow_kurtosis",
    *("one_sided", "one_sided_z", "one_sided_late", "skew", "flat"),
    *("linear", "planar", "alike", "lopsided"),
    *("pitch", "spread", "tonal", "ringing", "pitch_all", "spread_all", "tonal_all", "ringing_all"),
    *features_spectrum.NAMES,
)


def measure(raw_ms2: Floats, onset_index: int, rate_hz: float) -> Floats:
    """The features in the order of `NAMES`, from unfiltered [channel, sample], vertical first."""
    step = max(1, round(rate_hz / _WORKING_RATE_HZ))  # a fast sensor is averaged down
    rate_hz = round(rate_hz / step, 1)
    before = samples_before(rate_hz)
    raw_ms2 = _from_before(raw_ms2, onset_index, step * before)
    count, out = raw_ms2.shape[1] // step, np.empty(len(NAMES))
    own, of_spectrum = out[: -len(features_spectrum.NAMES)], out[-len(features_spectrum.NAMES) :]
    if compiled.kernels:
        samples, tables = np.empty((len(raw_ms2), count)), _tables(rate_hz, count - before)
        compiled.kernels.window_features(raw_ms2, step, *tables, samples, own)
    else:
        samples, whole_power = _at_working_rate(raw_ms2[:, : count * step], step, before)
        _measure(samples, rate_hz, whole_power, own)
    own[len(_RATIOS) : len(_RATIOS) + 3] = (
        math.log10((count - before) / rate_hz),
        math.log10(max(_WORKING_RATE_HZ / rate_hz, 1.0)),
        len(samples) == 1,
    )
    features_spectrum.measure(samples[0], rate_hz, of_spectrum)
    return out


@lru_cache(maxsize=128)
def _tables(rate_hz: float, after: int) -> tuple[float | Floats, ...]:
    """What the compiled helper takes in place of a `Bank`."""
    filters = (taper(rate_hz), sections(rate_hz), span_edges(rate_hz, after))
    return samples_before(rate_hz), rate_hz, *filters, _line_logs(after, rate_hz), _PAIRS


def _measure(samples: Floats, rate_hz: float, whole_power: float, out: Floats) -> None:
    """Fills in the ratios, and what follows the three features of the setting."""
    before = samples_before(rate_hz)
    count = samples.shape[1] - before
    filters = bank(rate_hz, count)
    bands = filters.filter(samples)
    squares = bands * bands
    energy = filters.averages(squares)
    rows = energy[:, (0, 0)] if len(samples) == 1 else _VERTICAL_AND_HORIZONTAL @ energy
    rows = _with_floors(rows)
    levels = 0.5 * np.log10(rows + (1e-7 * np.maximum(*rows[_ALL]) + _TINY_M2S4))

    motion, power = bands[_ALL, :, before:], _sum(squares[_ALL])
    slow = _sum(squares[_SLOW_BANDS, :, before:], (0, 1)) + _TINY_M2S4
    total = sum(energy[_ALL, :, WHOLE].tolist()) + _TINY_M2S4
    out[len(_RATIOS) + 3 :] = (
        levels[_ALL, _Z, WHOLE],
        0.5 * math.log10(_max(power[before:]) + _TINY_M2S4),
        0.5 * math.log10((whole_power + _TINY_M2S4) / total),
        *_envelope(power[:before], power[before:] / total, rate_hz),
        math.log10(count * (slow @ slow) / _sum(slow) ** 2),
        *_sidedness(samples[:, before:]),
        *_polarisation(motion),
        *_tonality(motion, rate_hz),
    )
    ratios = np.maximum(levels.take(_ABOVE) - levels.take(_BELOW), -_MOST_LOG_RATIO)
    out[: len(_RATIOS)] = np.minimum(ratios, _MOST_LOG_RATIO)


def window_samples(window_s: float, rate_hz: float) -> int:
    """From the onset to the first sample at or after the window's end."""
    return math.ceil(window_s * rate_hz - 1e-6) + 1


def half_second_peaks(acceleration_ms2: Floats, velocity_ms: Floats, steps: int) -> Floats:
    """Za, Ha, Zv and Hv in each of `steps` equal parts. Without horizontals, H is taken as Z."""
    starts = np.arange(steps) * acceleration_ms2.shape[1] // steps
    columns = []
    for motion in (acceleration_ms2, velocity_ms):
        vertical = np.abs(motion[0])
        columns += [vertical, np.hypot(motion[1], motion[2]) if len(motion) == 3 else vertical]
    return np.asarray(np.maximum.reduceat(columns, starts, axis=1).T)


# chosen: the horizontal energy is the mean of two channels
_VERTICAL_AND_HORIZONTAL = np.array([[1.0, 0.0, 0.0], [0.0, 0.5, 0.5]])


def _from_before(raw: Floats, onset_index: int, before: int) -> Floats:
    """Keeps that many samples before the onset. Just after a start or a gap, some are made up."""
    if onset_index >= before:
        return raw[:, onset_index - before :]
    mode = "symmetric" if onset_index else "constant"
    quiet = np.pad(raw[:, :onset_index], ((0, 0), (before - onset_index, 0)), mode)  # type: ignore[call-overload]
    return np.hstack([quiet, raw[:, onset_index:]])


def _at_working_rate(raw: Floats, step: int, before: int) -> tuple[Floats, float]:
    """Means of `step` samples, and the mean power after the onset with what those remove."""
    samples = raw - _sum(raw[:, : step * before], 1, keepdims=True) / (step * before)
    after = samples[:, step * before :]
    power = float(np.vdot(after, after)) / after.shape[1]
    if step > 1:
        samples = samples.reshape(len(raw), -1, step) @ np.full(step, 1 / step)
    return samples, power


def _with_floors(energy: Floats) -> Floats:
    """Puts the two floors in place of the tenths, along the last axis."""
    onset = FIRST_TENTH + TENTHS_BEFORE
    after = (energy.shape[2] - onset) // 4
    energy[..., FIRST_TENTH:onset].sort()
    energy[..., onset:].sort()
    return energy.take([*range(FIRST_TENTH), onset + after, FIRST_TENTH + TENTHS_BEFORE // 4], 2)


def _envelope(power_before: Floats, power: Floats, rate_hz: float) -> tuple[float, ...]:
    """How the energy is spread in time. `power` has a mean of one."""
    count = len(power)
    peak_index = int(power.argmax())
    width = max(2, round(0.1 * rate_hz))
    tenths = _sum(power[count % width :].reshape(-1, width), 1) / width + 1e-6
    logs = np.log10(tenths)
    changes = logs[1:] - logs[:-1]
    mean_before = _sum(power_before) / len(power_before)
    return (
        0.5 * math.log10(power[peak_index] + 1e-6),
        math.log10(power @ power / count + 1e-6),
        0.5 * math.log10((_max(power_before) + _TINY_M2S4) / (mean_before + _TINY_M2S4)),
        peak_index / count,
        float(power @ np.arange(count)) / count**2,
        -0.5 * _max(np.maximum.accumulate(logs) - logs),
        math.sqrt(changes @ changes / len(changes)),
    )


def _sidedness(raw: Floats) -> tuple[float, ...]:
    """Ground comes back to where it was; a step, a tilt or a stuck sensor does not."""
    count = raw.shape[1]
    terms = np.array((raw, raw * raw, raw * np.abs(raw)))
    sums, energies, signed = _sum(terms, 2).tolist()
    late, late_energies = _sum(terms[:2, :, -(count // 3) :], 2).tolist()
    energy = sum(energies) + _TINY_M2S4
    return (
        math.hypot(*sums) / math.sqrt(count * energy),
        abs(sums[0]) / math.sqrt(count * energies[0] + _TINY_M2S4),
        math.hypot(*late) / math.sqrt(count // 3 * (sum(late_energies) + _TINY_M2S4)),
        math.hypot(*signed) / energy,
        np.count_nonzero(np.abs(raw[:, 1:] - raw[:, :-1]) < _SAME_MS2) / raw.size,
    )


def _polarisation(motion: Floats) -> tuple[float, ...]:
    """Scattering keeps real channels from being copies of one another."""
    if len(motion) == 1:
        return (-0.4, -0.4, -0.2, 0.2)  # as for a usual P wave
    (zz, zn, ze), (_, nn, ne), (_, _, ee) = (motion @ motion.T).tolist()
    floor = 1e-6 * (zz + nn + ee) + _TINY_M2S4
    zz, nn, ee = zz + floor, nn + floor, ee + floor
    minors = zz * nn - zn * zn + zz * ee - ze * ze + nn * ee - ne * ne
    determinant = zz * (nn * ee - ne * ne) - zn * (zn * ee - ne * ze) + ze * (zn * ne - nn * ze)
    return (
        0.5 * math.log10(max(minors / (zz + nn + ee) ** 2, 1e-6)),
        0.5 * math.log10(max(determinant / (zz * nn * ee), 1e-6)),
        0.5 * math.log10(max(1 - (zn * zn + ze * ze) / (zz * (nn + ee)), 1e-6)),
        0.5 * abs(math.log10(nn / ee)),
    )


@lru_cache(maxsize=128)
def _line_logs(count: int, rate_hz: float) -> Floats:
    """Of a transform with room for every lag of that many samples."""
    return line_logs(1 << (2 * count - 1).bit_length(), rate_hz)


def _tonality(motion: Floats, rate_hz: float) -> list[float]:
    """Pitch and its spread, how few frequencies hold the energy, and how long the motion repeats.

    First for the vertical, then for all channels together.
    """
    count = motion.shape[1]
    logs = _line_logs(count, rate_hz)
    length = 2 * (len(logs) - 1)
    spectra = np.fft.rfft(motion, length)
    power = spectra.real**2 + spectra.imag**2 + _TINY_M2S4
    power = np.array([power[0], _sum(power)])
    likeness = np.fft.irfft(power, length)
    repeats = _max(np.abs(likeness[:, round(0.15 * rate_hz) : count]), 1) / likeness[:, 0]
    features = []
    for row, total, repeat in zip(power, _sum(power, 1).tolist(), repeats, strict=True):
        pitch, second = row @ logs / total, row @ (logs * logs)
        width_hz = total * total / (row @ row) * rate_hz / length
        features += [
            pitch,
            math.sqrt(max(second / total - pitch**2, 0)),
            math.log10(width_hz),
            repeat,
        ]
    return features
