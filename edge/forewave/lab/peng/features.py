"""What Peng and Lei read of a record: three components, for 3 s from the onset, at 20 Hz."""

import math
from typing import NamedTuple

import numpy as np

from forewave.dsp.geophone import extension
from forewave.dsp.p_wave import tau_p_s
from forewave.dsp.sections import TOP_CORNER, Sections, high_pass, low_pass
from forewave.formats.recordings.recording import StationRecord
from forewave.messages import Channel, Packet
from forewave.units import NS_PER_S, Floats

SPAN_S = 3.0
RATE_HZ = 20.0
SAMPLES = round(SPAN_S * RATE_HZ)
_WINDOWS = range(SAMPLES // 6, SAMPLES + 1, SAMPLES // 6)  # in samples: 0.5 s, 1 s, and so on
# Twelve statistics of six series, and two periods, for each component and window; and the distance.
STATISTIC_COUNT = (12 * 6 + 2) * 3 * len(_WINDOWS) + 1
# The power of the amplitude in each of them.
_OF_A_WINDOW = np.repeat([1, 1, 2, 1, 0], [18, 18, 18, 6 * 18, 2 * 3 + 3 * 18])
_POWERS = np.append(np.tile(_OF_A_WINDOW, len(_WINDOWS)), 0)
ENVELOPE_COUNT = 3 * SAMPLES + 1

_LOWEST_HZ = 1 / 3  # the paper names no filter; this is the one of `Motion`'s displacements
_HIGHEST_HZ = 8.0  # where a broadband channel at 20 Hz ends
_BEFORE_S = 20.0  # for the filters to settle
_LEAST_BEFORE_S = 1.0
_FLOOR = 1e-12  # under any sensor's noise, in SI units


class Inputs(NamedTuple):
    """Each ends with log10 of the hypocentral distance in km."""

    statistics: Floats
    envelopes: Floats  # log10 of each displacement's envelope, for the network

    def at(self, hypocentral_km: float) -> "Inputs":
        return Inputs._make(np.append(each[:-1], math.log10(hypocentral_km)) for each in self)


def measure(record: StationRecord, onset_ns: int) -> Inputs | None:
    """As if at 1 km. None for a record that lacks a component, or has a gap here."""
    if (motion := first_seconds(record, onset_ns)) is None:
        return None
    envelopes = np.log10(_envelope(motion[2]) + _FLOOR)
    return Inputs(np.append(_statistics(motion), 0.0), np.append(envelopes, 0.0))


def first_seconds(record: StationRecord, onset_ns: int) -> Floats | None:
    """[acceleration, velocity or displacement; component; sample], from no later sample."""
    rows = [
        next(
            (
                motion
                for trace in record.traces
                if trace.channels[0] == channel.name
                and (motion := _motion(trace, channel, onset_ns)) is not None
            ),
            None,
        )
        for channel in record.channels[-3:]
    ]
    found = [row for row in rows if row is not None]
    return np.stack(found, axis=1) if len(found) == 3 else None


def _statistics(motion: Floats) -> Floats:
    """The features of the linear models and the forest: section 5.2.1 of the paper.

    It counts 1,663, but those that it lists come to 1,333. Where a statistic has a sign, its size
    is taken, since the first motion's direction says nothing of the magnitude.
    """
    series = np.concatenate([motion, _envelope(motion)])
    periods_s = np.array([tau_p_s(row + _FLOOR, RATE_HZ) for row in motion[1]])
    columns = []
    for count in _WINDOWS:
        part = series[..., :count]
        size, mean = np.abs(part), part.mean(axis=-1)
        deviation = part.std(axis=-1) + _FLOOR
        standard = (part - mean[..., None]) / deviation[..., None]
        squares, square_standard = part * part, standard * standard
        power = squares.sum(axis=-1)
        positive = (
            size.max(axis=-1),
            np.abs(mean),
            deviation**2,
            *_quartiles(size),
            size.sum(axis=-1),
            np.sqrt(power),
            (squares * squares).sum(axis=-1) ** 0.25,
            2 * np.pi * np.sqrt(power[2] / (power[1] + _FLOOR**2)),  # τc
            periods_s[:, _WINDOWS[0] - 2 : count - 1].max(axis=-1),  # τp, from 0.5 s on
        )
        columns += [np.log10(each + _FLOOR**2).ravel() for each in positive]
        columns += [
            size.argmax(axis=-1).ravel() / count,
            np.abs((square_standard * standard).mean(axis=-1)).ravel(),
            (square_standard * square_standard).mean(axis=-1).ravel(),
        ]
    return np.concatenate(columns)


def _quartiles(values: Floats) -> Floats:
    """As `np.quantile` along the last axis, which is slow to start."""
    ordered = np.sort(values).transpose(2, 0, 1)
    ranks, parts = np.divmod(np.arange(1, 4) * (len(ordered) - 1), 4)
    return np.asarray(
        ordered[ranks] + (ordered[ranks + 1] - ordered[ranks]) * (parts / 4)[:, None, None]
    )


def at_one_km(statistics: Floats) -> Floats:
    """For the forest, which cannot add: each amplitude times the distance squared."""
    return np.asarray(statistics + 2 * _POWERS * statistics[..., -1:])


def _envelope(series: Floats) -> Floats:
    """The size of the analytic signal. Padding keeps the loud end from wrapping onto the start."""
    spectrum = np.fft.rfft(series, 4 * SAMPLES)
    spectrum[..., 1:-1] *= 2
    return np.abs(np.fft.ifft(spectrum, 4 * SAMPLES)[..., :SAMPLES])


def _motion(trace: Packet, channel: Channel, onset_ns: int) -> Floats | None:
    from scipy.signal import sosfilt

    def filtered(sections: Sections, samples: Floats) -> Floats:
        rows = [(*each[:3], 1.0, *each[3:]) for each in sections]
        return np.asarray(sosfilt(rows, samples))

    rate_hz = trace.sample_rate_hz
    onset = (onset_ns - trace.start_ns) / NS_PER_S * rate_hz
    first, end = max(int(onset - _BEFORE_S * rate_hz), 0), int(onset + SPAN_S * rate_hz) + 1
    if onset < _LEAST_BEFORE_S * rate_hz or end > trace.samples.shape[-1] or rate_hz < _HIGHEST_HZ:
        return None
    samples = trace.samples[0, first:end] / channel.counts_per_unit
    if not np.isfinite(samples).all() or np.ptp(samples) == 0:
        return None
    samples = samples - samples[: int(onset) - first].mean()
    band = low_pass(4, min(_HIGHEST_HZ, TOP_CORNER * rate_hz), rate_hz)
    acceleration = filtered((*extension(channel.low_poles, rate_hz), *band), samples)
    if channel.unit == "m/s":
        acceleration = np.diff(acceleration, prepend=0.0) * rate_hz
    places = onset - first + (np.arange(SAMPLES) + 1) * rate_hz / RATE_HZ
    integrated = (
        filtered(high_pass(4, _LOWEST_HZ, rate_hz, integrals), acceleration)
        for integrals in range(3)
    )
    return np.array([np.interp(places, np.arange(len(row)), row) for row in integrated])
