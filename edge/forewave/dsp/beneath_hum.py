"""The motion that is left when a running machine's high pitches are taken out."""

import numpy as np

from forewave.units import Floats

_LOWEST_HZ = 10.0  # chosen: below it, a pitch cannot be parted from the earthquake
_MOST_PITCHES = 6  # limit: the work; two motors with three harmonics each
_LEAST_SHARE = 0.05  # chosen: of the power still left; a fainter pitch hides nothing
_FOLLOWS_S = 0.3  # chosen: follows a pitch that wanders by 2 Hz, and spares the slow motion
_STEADY_SHARE = 0.5  # chosen: of its louder moments, which a hum keeps and a ring does not


def without_hum(ms2: Floats, rate_hz: float) -> Floats | None:
    """Of [channel, sample], by complex demodulation. None: no hum runs."""
    count = ms2.shape[1]
    if (lowest := round(2 * count * _LOWEST_HZ / rate_hz)) > count:  # past the spectrum's end
        return None
    rest = whole = ms2 - ms2.mean(axis=1, keepdims=True)
    window = np.hanning(2 * round(_FOLLOWS_S * rate_hz / 2) + 1)
    weight = np.convolve(np.ones(count), window, "same")
    for _ in range(_MOST_PITCHES):
        power = np.add.reduce(np.abs(np.fft.rfft(rest, 2 * count)) ** 2)
        turn = np.exp(1j * np.pi * (lowest + power[lowest:].argmax()) / count * np.arange(count))
        sizes = np.array([np.convolve(row / turn, window, "same") for row in rest]) / weight
        size = np.sort(np.sqrt(np.add.reduce(np.abs(sizes) ** 2)))
        hum = 2 * (sizes * turn).real
        if (
            np.vdot(hum, hum) < _LEAST_SHARE * np.vdot(rest, rest)
            or size[count // 10] < _STEADY_SHARE * size[-count // 10]
        ):
            break
        rest = rest - hum
    return None if rest is whole else rest
