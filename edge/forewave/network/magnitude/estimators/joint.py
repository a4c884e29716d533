"""The Virtual Seismologist's S wave, read with the fitted covariance of all its measures.

Cua and Heaton (2007) take the errors of the peaks as independent. Ground and stress drop in fact
move them together, and unlike the magnitude does: soft ground lifts the horizontal, a sharp source
the acceleration. Generalised least squares tells these apart. Four measures join their six: the
long-period displacement, the time that the shaking takes to rise, the station's noise, since quiet
stations stand on rock, and the P wave's displacement, which a basin lifts least. A model without
such a fit gets the published reading.
"""

import math
from array import array
from functools import lru_cache

import numpy as np

from forewave import compiled
from forewave.messages.station import ABOVE_NOISE
from forewave.models.magnitude import (
    MEASURE_COUNT,
    P_WAVE_S_PER_KM,
    PIVOT_MAGNITUDE,
    Calibration,
    PeakLaws,
    apparent_magnitude,
    bend_term,
    rise_s,
    terms_of,
)
from forewave.network.magnitude.estimators import jma, virtual_seismologist
from forewave.network.magnitude.estimators.virtual_seismologist import MAGNITUDES, STEP
from forewave.network.magnitude.evidence import (
    S_GUARD,
    Bound,
    Context,
    Reading,
    StationObservation,
    Wave,
)
from forewave.network.magnitude.station_log import Peaks
from forewave.physics.cua_heaton import Ground
from forewave.physics.scaling import rupture_length_km
from forewave.units import NS_PER_S, Floats

ZA, ZV, ZD, HA, HV, HD, LONG_D, RISE, NOISE, P_ZD = range(MEASURE_COUNT)  # seven are of `Peaks`
Known = tuple[int, ...]

_NEARLY_PEAKED = 0.7  # chosen: of the peak, which itself may come at any time in a long shaking
_RISE_S_PER_RUPTURE_KM = 0.15  # chosen: a long rupture draws that out
_LEAST_NOISE_MS2 = 3e-5  # limit: a quieter site is no harder
_USUAL_NOISE_MS2 = 1.5e-4  # chosen: the middle of the real records
_MOST_NOISE_MS2 = 1e-3  # chosen: more is a cheap sensor's own, or an earlier earthquake's
_LEAST_P_WAVE_NS = NS_PER_S  # chosen: in less, the location's error decides what is P
_USUAL_DEPTH_KM = 8.0  # chosen: that of the published relations
_USUAL_SIGMA = 0.3  # chosen: of a whole record's reading, which has a spread of 1
_LEAST_RISE = 0.01  # limit: keeps the spread finite where the peaks have ceased to grow
_SOURCE_S = _RISE_S_PER_RUPTURE_KM * np.array([*map(rupture_length_km, MAGNITUDES.tolist())])


def from_envelopes(wave: Wave, observation: StationObservation, context: Context) -> Reading | None:
    laws = context.fitted.laws
    if laws is None or wave.name == "P":
        return virtual_seismologist.from_envelopes(wave, observation, context)
    if wave.peaks.za <= 0:
        return None
    values, known = measures_of(wave, observation)
    bound = Bound.NONE
    if wave.peaks.clipped:  # the corners of a clipped wave inflate what is derived from it
        known, bound = tuple(each for each in known if each in (ZV, HV)) or (ZA,), Bound.LOWER
    elif not known or known[0] > HD:
        known, bound = (ZA,), Bound.UPPER
    ground, step = virtual_seismologist.path_of(observation)
    expected, row = _expected(laws, ground, step), array("d", [*values, *path_terms(observation)])
    at = min(max(round(observation.source.magnitude / STEP), 1), len(MAGNITUDES) - 2)
    place, rise = match_peaks(expected, _whitening(laws, known), row, at)
    # A sharp aftershock in a coda shows only its acceleration, which alone reads far too high.
    if not bound and (noisy := [v for v in (ZV, HV) if v not in known and wave.peaks[v] > 0]):
        place = min(place, match_peaks(expected, _whitening(laws, (*known, *noisy)), row, at)[0])
    # Few peaks tell less, and so do those that saturate beside a large earthquake.
    spread = 2 * STEP / _USUAL_SIGMA / math.sqrt(rise + _LEAST_RISE)
    return Reading(STEP * place, bound, "S", wave.span_s, spread)


def measures_of(wave: Wave, observation: StationObservation) -> tuple[list[float], Known]:
    """Each measure's value, and those that can be trusted."""
    _, span_s, peaks, noise = wave
    log = observation.log
    values = [math.log10(peak) if peak > 0 else 0.0 for peak in peaks[:LONG_D]] + [0.0] * 4
    known = [each for each in range(RISE) if 0 < peaks[each] >= ABOVE_NOISE * noise[each]]
    if LONG_D in known:
        values[LONG_D] = jma.magnitude_of(wave, observation)
    # It is timed on acceleration, in which a basin's late waves hardly show.
    if HA in known and span_s >= rise_s(observation.hypocentral_km):
        rise_ns = log.reached_ns(_NEARLY_PEAKED * peaks.ha) - observation.s_ns
        values[RISE] = math.log10(1 + max(rise_ns, 0) / NS_PER_S)
        known.append(RISE)
    if 0 < log.noise.za < _MOST_NOISE_MS2 and not log.vs30_ms:
        values[NOISE] = math.log10(max(log.noise.za, _LEAST_NOISE_MS2) / _USUAL_NOISE_MS2)
        known.append(NOISE)
    if (p_peaks := _p_peaks(observation)) and 0 < p_peaks.zd >= ABOVE_NOISE * noise.zd:
        values[P_ZD] = math.log10(p_peaks.zd)
        known.append(P_ZD)
    return values, tuple(known)


def _p_peaks(observation: StationObservation) -> Peaks | None:
    """Of a whole P wave that was picked."""
    if (onset_ns := observation.log.onset_ns) is None:
        return None
    span_ns = round((observation.s_ns - onset_ns) * (1 - S_GUARD))
    return observation.log.peaks_until(onset_ns + span_ns) if span_ns >= _LEAST_P_WAVE_NS else None


def path_terms(observation: StationObservation) -> tuple[float, float, float]:
    source = observation.source
    return terms_of("S", math.inf, observation.hypocentral_km, source.depth_km, source.magnitude)[
        :3
    ]


def source_terms(magnitudes: Floats) -> Floats:
    return np.column_stack(
        [np.ones_like(magnitudes), magnitudes - PIVOT_MAGNITUDE, bend_term(magnitudes)]
    )


def published(ground: Ground, step: int) -> Floats:
    """[magnitude, measure]: what is expected before any fit."""
    range_km = 10 ** (step / virtual_seismologist.STEPS_PER_DECADE)
    peaks = virtual_seismologist.log_peaks("S", ground, step)
    rises = np.log10(rise_s(range_km) + _SOURCE_S)
    # P shows only as much of a rupture as breaks before S comes.
    ceiling = Calibration().ceiling(P_WAVE_S_PER_KM * math.hypot(range_km, _USUAL_DEPTH_KM))
    p_peaks = virtual_seismologist.log_peaks("P", ground, step)[ZD]
    p_peaks = np.interp(apparent_magnitude(MAGNITUDES, ceiling), MAGNITUDES, p_peaks)
    return np.vstack([peaks, MAGNITUDES, rises, 0 * MAGNITUDES, p_peaks]).T


def match_peaks(
    expected: Floats, whitening: Floats, row: "array[float]", at: int
) -> tuple[float, float]:
    """The likeliest place on the grid, by a parabola; and the squared rise of two steps at `at`."""
    if compiled.kernels:
        return compiled.kernels.match_peaks(expected, whitening, row, at)
    misfits = expected.dot(whitening[:, : expected.shape[1]].T) - whitening.dot(row)
    squares, rises = np.add.reduce(misfits * misfits, 1), misfits[at + 1] - misfits[at - 1]
    best = min(max(int(squares.argmin()), 1), len(squares) - 2)
    below, least, above = squares[best - 1 : best + 2].tolist()
    bowl = below + above - 2 * least
    part = min(max((below - above) / (2 * bowl), -1), 1) if bowl > 0 else 0
    return best + part, float(rises.dot(rises))


@lru_cache(maxsize=512)
def _expected(laws: PeakLaws, ground: Ground, step: int) -> Floats:
    return np.ascontiguousarray(published(ground, step) + _by_source(laws))


@lru_cache(maxsize=8)
def _by_source(laws: PeakLaws) -> Floats:
    return source_terms(MAGNITUDES) @ laws.corrections[:, :3].T


@lru_cache(maxsize=512)
def _whitening(laws: PeakLaws, known: Known) -> Floats:
    """From the values, and after them the path's terms, to independent errors of unit size."""
    whitening = np.zeros((len(known), len(laws.covariance)))
    whitening[:, known] = np.linalg.inv(np.linalg.cholesky(laws.covariance[np.ix_(known, known)]))
    return np.hstack([whitening, -whitening @ laws.corrections[:, 3:]])
