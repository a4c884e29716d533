"""What is wrong with a sensor, in words that tell a technician what to look at."""

import math
from collections.abc import Sequence

import numpy as np

from forewave.dsp.peaks import products
from forewave.station.health.channels import ChannelHealth
from forewave.station.health.gain import CURE, GainCheck, WrongGain
from forewave.station.health.spell import Spell, spells
from forewave.station.ingest.history import History
from forewave.station.ingest.layout import Layout
from forewave.station.ingest.signals import ACCELERATION, Signals
from forewave.station.ingest.timeline import capped
from forewave.timing.sensor_clock import SensorClock
from forewave.units import G_MS2, NS_PER_S

_SPAN_S = 3.0  # chosen: overlaps the last check
_NOISE_WEIGHT = 0.1  # chosen: the noise level follows about ten checks
_LOUD_MS2 = 0.1  # chosen: 0.01 g, where a background would hide a P wave
_LOUD_CHECKS = 30  # chosen: a minute of shaking becomes the background
_SILENT_MS2 = {"m/s2": 1e-7, "m/s": 1e-10}  # chosen: quieter than any real sensor
_ABSURD_CHECKS = 3  # chosen: absurd samples in so many running are no passing glitch
_DIGITISER_COUNTS = 2.5  # chosen: root mean square; a digitiser alone gives about one count
_FINE_COUNTS = {"m/s2": 1e5, "m/s": 1e8}  # chosen: per unit; any sensor's own noise is many such
_FAINTER = 100.0  # chosen: one axis of the ground is never so much quieter than the others
_FAINT_CHECKS = 2  # chosen: running, so that it shows within 10 s
_SHAKING_PER_S = 2 * math.pi * 2.0  # chosen: peak acceleration over peak velocity, as at 2 Hz
_FIRST_ROW = slice(1)


class SensorHealth:
    """Looks over the last seconds of each channel. Fault texts hold no figure that keeps moving."""

    def __init__(self, layout: Layout) -> None:
        self.gain = GainCheck(layout.channels)
        self.wrong_gain = self.gain.wrong
        self.noise_ms2: float | None = None
        self.faults: tuple[str, ...] = ()
        self.vertical_works = True  # the channel that triggers
        self.vertical_only = not layout.horizontals
        self.measures = True
        self.ranges: tuple[float | None, float | None] = (0.0, 0.0)  # m/s² and m/s
        self._layout = layout
        self._channels = [ChannelHealth(layout, row) for row in range(len(layout.channels))]
        self._faint_checks = [0] * len(layout.channels)
        self._checked_s = 0.0
        self._absurd_samples = self._absurd_checks = self._loud_checks = 0

    def check_channels(self, history: History, rate_hz: float, since_s: float, busy: bool) -> None:
        """`since_s` of samples have come since the last check."""
        self._checked_s += since_s
        rows = spells(history.latest(round(_SPAN_S * rate_hz)))
        sizes = [spell.spread / gain for spell, gain in zip(rows, self._layout.gains, strict=True)]
        uneven = _FAINTER * min(sizes) < max(sizes)
        for row, spell in enumerate(rows):
            faint = (uneven or spell.spread < _DIGITISER_COUNTS) and self._is_faint(
                row, rows, sizes
            )
            # A blow from above moves the vertical alone, and must not make the others suspect.
            known = self._faint_checks[row] >= _FAINT_CHECKS
            self._faint_checks[row] = (self._faint_checks[row] + (known or not busy)) * faint
            unplugged = self._faint_checks[row] >= _FAINT_CHECKS
            self._channels[row].check(spell, self._checked_s, busy, unplugged)

    def best_rows(self, rows: tuple[int, ...], busy: bool) -> tuple[int, ...]:
        """The channels to go on with, after `rows`. Only a geophone beside an accelerometer
        leaves a choice: either stands in for the other."""
        if len(self._channels) < 4:
            return rows
        geophone, vertical, *across = (
            each.moves if row in rows else each.proven for row, each in enumerate(self._channels)
        )
        if not (geophone or vertical or any(across)):
            return rows
        if not geophone:
            best: tuple[int, ...] = (1, 2, 3)
        elif vertical:
            best = (0, 1, 2, 3)
        else:
            best = (0, 2, 3) if any(across) else (0,)
        can_wait = len(rows) == 3 and len(best) == 4 and busy
        return rows if can_wait else best

    def check(self, signals: Signals, rows: Sequence[int], busy: bool) -> None:
        """Sums up. `rows` are the channels that `signals` holds."""
        layout, channels = signals.layout, [self._channels[row] for row in rows]
        rotated = signals.converter.rotated
        self.vertical_works = any(it.works for it in channels) if rotated else channels[0].works
        across = [each for each in channels[layout.vertical + 1 :] if each.works]
        self.vertical_only = not across
        if channels[0].moves:
            self._measure_noise(signals, busy)
        self.gain.check(signals, [each.moves for each in channels])
        gain_faults = self._gain_faults(signals)
        measuring = across or [each for each in channels[layout.shaking] if each.works]
        self.measures = bool(measuring)
        self.ranges = (0.0, 0.0) if self.wrong_gain or not measuring else _ranges(measuring)
        self.faults = (*filter(None, map(_fault, self._channels)), *gain_faults)

    def will_trust_gain(self, signals: Signals) -> bool:
        """Whether the next check is sure to find the gain right, as the last one did."""
        least_noise_ms2 = (1 - _NOISE_WEIGHT) * (self.noise_ms2 or 0.0)
        return (
            not (self.wrong_gain or self._absurd_checks)
            and len(self._channels) < 4  # or another sensor may take over, and be judged afresh
            and least_noise_ms2 >= _SILENT_MS2[signals.layout.channels[0].unit]
            and self.gain.is_settled(signals)
        )

    def _is_faint(self, row: int, rows: Sequence[Spell], sizes: Sequence[float]) -> bool:
        """Whether that channel gives less than its sensor could, were it connected."""
        channels, gains = self._layout.channels, self._layout.gains
        channel, spell = channels[row], rows[row]
        if not spell.high > spell.low:
            return False

        def unrest(row: int) -> float:
            """From sample to sample, which leaves out a seismometer's slow tilt."""
            return float(np.diff(rows[row].counts).std()) / gains[row]

        # Research instruments on rock are as quiet as their digitisers. They read no gravity,
        # and have no profile to give their full scale.
        mems = len(channels) == 4 or self.gain.reads_gravity
        fine = gains[row] >= _FINE_COUNTS[channel.unit]
        noisy = mems if channel.unit == "m/s2" else channel.clip_counts is not None
        return (fine and noisy and spell.spread < _DIGITISER_COUNTS) or any(
            0 < _FAINTER * sizes[row] < size
            and channels[other].unit == channel.unit
            and _FAINTER * unrest(row) < unrest(other)
            for other, size in enumerate(sizes)
        )

    def _measure_noise(self, signals: Signals, shaking: bool) -> None:
        start = signals.end - signals.samples(_SPAN_S)
        samples = signals.get(_FIRST_ROW, ACCELERATION, start, signals.end)
        rms_ms2 = math.sqrt(products(samples)[0][0] / samples.size)
        self._loud_checks = self._loud_checks + 1 if rms_ms2 > _LOUD_MS2 else 0
        if self.noise_ms2 is None:
            self.noise_ms2 = rms_ms2
        elif not shaking or self._loud_checks > _LOUD_CHECKS:
            self.noise_ms2 += _NOISE_WEIGHT * (rms_ms2 - self.noise_ms2)

    def _gain_faults(self, signals: Signals) -> list[str]:
        wrong, faults = self.gain.wrong, []
        absurd = signals.converter.absurd_samples > self._absurd_samples
        self._absurd_samples = signals.converter.absurd_samples
        self._absurd_checks = self._absurd_checks + 1 if absurd else 0
        if absurd:
            faults.append(f"samples beyond any ground motion were dropped: {CURE}")
            if self._absurd_checks >= _ABSURD_CHECKS:
                wrong = wrong or WrongGain(faults[-1])
        if self.noise_ms2 is not None and self.vertical_works:
            if self.noise_ms2 > _LOUD_MS2:
                faults.append(f"the background is over 0.01 g: look for machinery, and {CURE}")
            elif self.noise_ms2 < _SILENT_MS2[signals.layout.channels[0].unit]:
                faults.append(f"the background is quieter than any real sensor: {CURE}")
                wrong = wrong or WrongGain(faults[-1], too_low=True)
        self.wrong_gain = wrong
        return [*faults, wrong.text] if wrong and wrong.text not in faults else faults


def _ranges(channels: Sequence[ChannelHealth]) -> tuple[float | None, float | None]:
    least_ms2 = math.inf
    for each in channels:
        reach_ms2 = each.reach * (_SHAKING_PER_S if each.channel.unit == "m/s" else 1)
        least_ms2 = reach_ms2 if reach_ms2 < least_ms2 else least_ms2
    if least_ms2 == math.inf:
        return None, None
    return capped(least_ms2), capped(least_ms2 / _SHAKING_PER_S)


def _fault(health: ChannelHealth) -> str | None:
    name = health.channel.name
    if health.fault:
        return health.fault
    if health.saturates:
        reach = f"{health.reach:.2g} m/s"
        if health.channel.unit == "m/s2":
            reach = f"{health.reach / G_MS2:.2g} g"
        return (
            f"channel {name} clipped at {reach}, and measures no more: "
            "widen the sensor's range, or set clip_counts to it"
        )
    if health.clipped:
        return f"channel {name} clipped: its amplitudes are lower bounds; widen the sensor's range"
    return None


def clock_faults(clock: SensorClock) -> list[str]:
    if clock.stale:
        return ["samples arrive too late to act on: check the link to the sensor"]
    if clock.timing_ok:
        return []
    ahead = (clock.delay_ns or 0) < -NS_PER_S
    state = "run ahead of the host's clock" if ahead else "stepped, or trail the host's clock"
    cure = "check the time source of both" + ("" if ahead else ", and that nothing delays the link")
    return [f"the sensor's stamps {state}: {cure}"]


def pace_faults(error: int, rate_hz: float) -> list[str]:
    if not error:
        return []
    other = "mend a link that loses samples" if error < 0 else "give a second sensor its own port"
    cure = f"correct sample_rate_hz, or {other}"
    return [f"{'more' if error > 0 else 'fewer'} than {rate_hz:.4g} samples a second come: {cure}"]
