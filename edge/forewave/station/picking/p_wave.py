"""The measures of one trigger's P wave, renewed every half second."""

from functools import lru_cache

from forewave.dsp import bands, p_wave
from forewave.dsp.filters import Design, Filter
from forewave.dsp.peaks import peaks
from forewave.dsp.sections import high_pass, low_pass
from forewave.station.ingest.signals import (
    ACCELERATION,
    DISPLACEMENT,
    SHORT_DISPLACEMENT,
    SMOOTH_VELOCITY,
    TRIGGER_BANDS,
    VELOCITY,
    Signals,
)
from forewave.station.ingest.timeline import capped

_MOTION = slice(ACCELERATION, DISPLACEMENT + 1)
_NOISE_SIGNALS = (
    slice(ACCELERATION, VELOCITY),
    slice(VELOCITY, DISPLACEMENT),
    slice(DISPLACEMENT, SHORT_DISPLACEMENT + 1),
)
_NOISE_S = (2.0, 3.0, 5.0)  # chosen: slower signals need longer to show their range
_NOISE_GUARD_S = 0.1  # chosen: keeps a late-picked onset out of the noise
TAU_C_WINDOW_S = 3.0  # published: Kanamori 2005
_TAU_P_S = (0.5, 4.0)  # chosen: Allen and Kanamori's (2003) 4 s, less the unsteady start
_TAU_P_LEAD_S = 2.0  # chosen: twice the memory of the recursion
_AZIMUTH_S = 1.0  # chosen: later motion is scattered
_CLEAR_OF_DRIFT = 4.0  # chosen: velocity this far over its noise is not drift


@lru_cache(maxsize=8)
def band_design(rate_hz: float) -> Design:
    """From acceleration to velocity in each octave band."""
    return Design(
        [
            high_pass(4, low_hz, rate_hz, integrals=1) + low_pass(4, high_hz, rate_hz)
            for low_hz, high_hz in bands.BANDS_HZ[: bands.measurable(rate_hz)]
        ]
    )


def noise_peaks(signals: Signals, row: int, onset: int) -> list[float]:
    """Peak acceleration, velocity, displacement and short displacement just before an onset."""
    end = max(onset - signals.samples(_NOISE_GUARD_S), signals.first + 1)
    spans = zip(_NOISE_SIGNALS, _NOISE_S, strict=True)
    return [
        peak
        for each, span_s in spans
        for peak in signals.peaks(row, each, end - signals.samples(span_s), end)
    ]


class PWave:
    """Vertical measures on one row of `signals`, from the onset up to `end`."""

    def __init__(self, signals: Signals, row: int, onset: int) -> None:
        self.row = row
        self.end = onset
        self.noise = list(map(capped, noise_peaks(signals, row, onset)))
        self.peaks = [0.0, 0.0, 0.0]  # acceleration, velocity, displacement
        self.tau_c_s: float | None = None
        self.tau_p_s: float | None = None
        self.azimuth_deg: float | None = None
        self.bands = b""
        self._signals = signals
        self._onset = onset
        design = band_design(signals.rate_hz)
        self._band_filter = Filter(design, 1)
        self._band_peaks_ms = [-1.0] * design.outputs
        self._codes = bytearray(bands.COUNT)

    def extend_peaks(self, end: int) -> None:
        latest = self._signals.peaks(self.row, _MOTION, self.end, end)
        self.peaks = list(map(max, self.peaks, latest))

    def extend(self, end: int, three_components: bool) -> None:
        signals, row, onset = self._signals, self.row, self._onset
        self.extend_peaks(end)
        passed = self._band_filter.run(signals.get(row, ACCELERATION, self.end, end)[None])[0]
        for band, peak_ms in enumerate(peaks(passed)):
            if peak_ms > self._band_peaks_ms[band]:
                self._band_peaks_ms[band], self._codes[band] = peak_ms, bands.code(peak_ms)
        self.bands = bytes(self._codes)
        if self.end <= (last := self._last(TAU_C_WINDOW_S)):
            motion = signals.get(row, _MOTION, onset, min(end, last + 1))
            self.tau_c_s = p_wave.tau_c_s(motion[DISPLACEMENT - ACCELERATION], motion[1])
        first, last = self._last(_TAU_P_S[0]), self._last(_TAU_P_S[1])
        if end > first + 1 and self.end <= last:
            self._measure_tau_p(first, min(end, last + 1))
        if three_components and self.end < self._last(_AZIMUTH_S):
            self._measure_azimuth(min(end, self._last(_AZIMUTH_S) + 1))
        self.end = end

    def _last(self, seconds: float) -> int:
        return self._onset + self._signals.samples(seconds)

    def _measure_tau_p(self, first: int, end: int) -> None:
        signals = self._signals
        start = self._onset - signals.samples(_TAU_P_LEAD_S)
        velocity_ms = signals.get(self.row, SMOOTH_VELOCITY, start, end)
        self.tau_p_s = p_wave.longest_tau_p_s(velocity_ms, signals.rate_hz, end - first)

    def _measure_azimuth(self, end: int) -> None:
        signals, layout = self._signals, self._signals.layout
        if layout.azimuths_deg and not signals.converter.rotated:
            # Low frequencies are the least scattered, but a cheap sensor's velocity drifts.
            clear = self.peaks[1] > _CLEAR_OF_DRIFT * self.noise[1]
            signal = SMOOTH_VELOCITY if clear else TRIGGER_BANDS.stop - 1
            motion = signals.get(layout.shaking, signal, self._onset, end)
            bearing_deg = p_wave.back_azimuth_deg(motion, layout.azimuths_deg)
            self.azimuth_deg = self.azimuth_deg if bearing_deg is None else bearing_deg
