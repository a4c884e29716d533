"""What one window of waveform says, before any prior: by the thesis's peaks, or by a committee."""

from typing import Literal, NamedTuple

import numpy as np

from forewave.dsp import features
from forewave.dsp.features_bank import EDGES_HZ
from forewave.dsp.not_ground import has_glitch
from forewave.models.discriminator import Committee, PeakRegression
from forewave.station.discrimination.window import Window

_IMPULSIVE = "impulsive: a knock or a spike"
# chosen: what a feature means when it lies this side of the earthquakes', and how much that says.
_SYMPTOMS = (
    ("one_sided", +1, "one-sided: a step, tilt or pulse"),
    ("one_sided_late", +1, "one-sided: a step, tilt or pulse"),
    ("flat", +1, "stuck samples"),
    ("kurtosis", +1, _IMPULSIVE),
    ("part4", -1, "dies away at once"),
    ("last", -1, "dies away at once"),
    ("unsteady", +1, "separate blows or steps"),
    ("ringing_all", +1, "one pitch: a machine or a ringing floor"),
    ("tonal_all", -1, "one pitch: a machine or a ringing floor"),
    ("ripple", +1, "a few pitches: a ringing structure"),
    ("spread_all", -1, "narrow band: traffic or a machine"),
    ("band2", -1, "lacks low frequencies"),
    ("pitch", +1, "lacks low frequencies"),
    ("pitch", -1, "lacks high frequencies: distant or slow"),
    ("horizontal", +1, "mostly horizontal"),
    ("horizontal", -1, "on the vertical alone"),
    ("planar", -0.4, "alike on every channel"),
    ("lopsided", +1, "on one channel alone"),
    ("level", -1, "too weak"),
    ("over_noise", -1, "barely above the noise"),
)
_COLUMNS = np.array([features.NAMES.index(name) for name, _, _ in _SYMPTOMS])
_PEAK = features.NAMES.index("peak")
_BANDS = [features.NAMES.index(f"band{band}") for band in range(1, len(EDGES_HZ))]
_SIDES = np.array([side for _, side, _ in _SYMPTOMS], dtype=float)
_LEAST_P_SCORE = -0.01  # chosen: near zero, where the P and S scores part
_WEAK_LOG_CMS = -2.0  # chosen: only words the reason
_MOST_LOG_RATIO = 500.0  # limit: keeps its exponential finite


class Evidence(NamedTuple):
    log_ratio: float
    phase: Literal["P", "S"]
    reason: str  # how it differs most from an earthquake
    peak_ms2: float
    bands: tuple[float, ...] = ()  # log10 of each band's share of the vertical level


def weigh(model: PeakRegression | Committee, window: Window) -> Evidence:
    if isinstance(model, Committee):
        return _by_committee(model, window)
    return _by_peaks(model, window)


def _by_committee(model: Committee, window: Window) -> Evidence:
    measured = features.measure(window.raw_ms2, window.onset_index, window.sample_rate_hz)
    standardised = model.standardised(measured)
    log_ratios, s_log_odds = model.weigh(standardised[None])
    log_ratio = float(log_ratios[0])
    reason = _SYMPTOMS[(standardised[_COLUMNS] * _SIDES).argmax()][2]
    # A faint earthquake around a glitch can sway the committee, and its peaks are the glitch's.
    if log_ratio > 0 and has_glitch(window.raw_ms2[:, max(window.onset_index - 1, 0) :]):
        log_ratio, reason = 0.0, _IMPULSIVE
    return Evidence(
        log_ratio,
        "S" if s_log_odds[0] > 0 else "P",
        reason,
        10 ** float(measured[_PEAK]),
        tuple(measured[_BANDS].round(2).tolist()),
    )


def _by_peaks(model: PeakRegression, window: Window) -> Evidence:
    peaks = features.half_second_peaks(
        window.acceleration_ms2[:, window.onset_index :],
        window.velocity_ms[:, window.onset_index :],
        max(1, round(window.window_s / features.STEP_S)),
    )
    za, ha, zv, hv = np.log10(peaks[0] * 100 + 1e-12)
    p_score = 0.43 * za + 0.55 * zv - 0.46 * ha - 0.55 * hv  # Cua and Heaton (2007), in cm
    is_p = p_score > _LEAST_P_SCORE or len(window.velocity_ms) == 1
    reason = "too weak" if zv < _WEAK_LOG_CMS else "lacks high frequencies: distant or slow"
    return Evidence(
        min(max(model.log_ratio(peaks), -_MOST_LOG_RATIO), _MOST_LOG_RATIO),
        "P" if is_p else "S",
        reason,
        float(peaks[:, :2].max()),
    )
