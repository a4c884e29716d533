from dataclasses import replace

import numpy as np
import pytest

from forewave.errors import InputError
from forewave.messages import Channel, Motion, Onsite
from forewave.models.fitted import Model, Part
from tests.support import waveforms as w

T = w.times_s(30)
ALL = np.array([[1.0], [0.8], [-0.6]])
ON = (T >= 8) * ALL
RANDOM = np.random.default_rng(3)

NOT_SHAKING = {
    "a step": 4 * ON,
    "a full-scale spike, then a step": 19.6 * (T == 8) + 2 * (T > 8.5) * ALL,
    "a slow tilt": 3 * np.clip((T - 8) / 3, 0, 1) * ALL,
    "a knock and a tilt": w.knock(T, 8, 6) + ON,
    "a pulse": 4 * ON * (T < 11),
    "a doublet": 4 * ON * (T < 10) * np.sign(9 - T),
    "one-sided pulses": 4 * ON * np.maximum(np.sin(2 * np.pi * 1.5 * T), 0) ** 2,
    "a loose contact": 5 * ON * (T % 0.8 < 0.4),
    "a square wave": 3 * ON * np.sign(np.sin(2 * np.pi * T + 0.1)),
    "a lift": 1.2 * ((T > 8) & (T < 10)) * ALL - 1.2 * ((T > 14) & (T < 16)) * ALL,
    "spikes of both signs": 19 * ON * RANDOM.choice([-1, 0, 1], (3, len(T)), p=[0.03, 0.94, 0.03]),
    "garbled samples": ON * RANDOM.normal(0, 5, (3, len(T))),
    "a thump": w.knock(T, 8, 10, hz=5, fade_s=0.1),
    "a bumped rack": w.knock(T, 8, 4, hz=3, fade_s=2.5),
    "hammering": sum(w.knock(T, at_s, 6, hz=18) for at_s in np.arange(8, 28, 0.5)),
    "footsteps": sum(w.knock(T, at_s, 1.5, hz=12) for at_s in np.arange(8, 28, 0.55)),
    "jumping": 2 * ON * np.sin(2 * np.pi * 2 * T) * np.array([[1], [0.08], [0.08]]),
    "a machine at 11 Hz": 5 * ON * np.sin(2 * np.pi * 11 * T),
    "a machine at 25 Hz": 9 * ON * np.sin(2 * np.pi * 24.7 * T),
}


@pytest.mark.parametrize("kind", NOT_SHAKING)
def test_what_is_not_shaking_is_not_sustained(kind):
    said = w.play(
        w.quiet(30, noise_ms2=0.002) + NOT_SHAKING[kind], 100, 100, model=w.BELIEVES_NOTHING
    )
    assert max(motion.za_ms2 for motion in w.only(Motion, said)) > w.LEVEL_MS2
    assert w.sustained_ms2(said) < w.LEVEL_MS2 / 2


@pytest.mark.parametrize(("rate_hz", "hz"), [(100, 9), (50, 45), (31.25, 18), (31.25, 28)])
def test_blows_that_ring_or_fold_below_10_hz_are_not_sustained(rate_hz, hz):
    t = w.times_s(12, rate_hz)
    blows = sum(w.knock(t, at_s, 6, hz) for at_s in np.arange(3, 12, 0.5))
    said = w.play(w.quiet(12, rate_hz) + blows, rate_hz, model=w.BELIEVES_NOTHING)
    assert w.only(Motion, said)
    assert w.sustained_ms2(said) < w.LEVEL_MS2 / 2


@pytest.mark.parametrize("rate_hz", [31.25, 100, 500])
@pytest.mark.parametrize("hz", [0.5, 1, 3, 8])
def test_a_steady_swing_is_sustained_whatever_the_discriminator_says(hz, rate_hz):
    t = w.times_s(16, rate_hz)
    samples = w.quiet(16, rate_hz)
    samples[1] += np.sin(2 * np.pi * hz * (t - 8)) * (t >= 8)  # no trigger: the vertical is still
    said = w.play(samples, rate_hz, model=w.BELIEVES_NOTHING)
    assert w.sustained_ms2(said) == pytest.approx(1, rel=0.2)
    first = next(each for each in w.only(Motion, said) if each.sustained_ms2 > w.LEVEL_MS2)
    assert 8.5 < w.seconds(first.time_ns) < 11.2
    assert w.only(Motion, said)[-1].sustained_ms == pytest.approx(1 / (2 * np.pi * hz), rel=0.3)


@pytest.mark.parametrize("kind", ["a step", "a bumped rack", "hammering", "a knock and a tilt"])
def test_an_earthquake_is_sustained_through_a_nuisance(kind):
    samples = w.shaken(30, at_s=9) + NOT_SHAKING[kind] / 3
    assert w.sustained_ms2(w.play(samples, model=w.BELIEVES_NOTHING)) > w.LEVEL_MS2


def test_an_earthquake_is_sustained_beside_a_louder_machine():
    samples = w.shaken(30, at_s=12) + NOT_SHAKING["a machine at 25 Hz"] / 3
    assert w.sustained_ms2(w.play(samples, model=w.BELIEVES_NOTHING)) > w.LEVEL_MS2


def hum(t, peak_ms2, *pitches_hz):
    phases = np.array([[0], [1], [2]])
    return sum(peak_ms2 * ALL * np.sin(2 * np.pi * hz * t + phases) for hz in pitches_hz)


@pytest.mark.parametrize(
    ("rate_hz", "peak_ms2", "pitches_hz"),
    [(100, 2, [24.6]), (100, 8, [24.6]), (100, 4, [15]), (200, 3, [19, 38, 61]), (50, 4, [21])],
)
def test_beneath_a_violent_hum_the_ground_counts_for_what_it_is(rate_hz, peak_ms2, pitches_hz):
    t = w.times_s(17, rate_hz)
    humming = w.quiet(17, rate_hz) + hum(t, peak_ms2, *pitches_hz)
    for s_ms2, least_ms2 in ((0.35, w.LEVEL_MS2), (0.1, 0)):
        ground = w.earthquake(t, 8, p_ms2=s_ms2 / 6, s_ms2=s_ms2)
        said = w.play(humming + ground, rate_hz, 100, model=w.BELIEVES_NOTHING)
        assert least_ms2 <= w.sustained_ms2(said) < 1.2 * np.hypot(*ground[1:]).max()


@pytest.mark.parametrize("kind", NOT_SHAKING)
def test_a_violent_hum_does_not_make_shaking_of_what_is_not(kind):
    samples = (w.quiet(30) + NOT_SHAKING[kind] / 3 + hum(T, 4, 31))[:, :1500]
    assert w.sustained_ms2(w.play(samples, size=100, model=w.BELIEVES_NOTHING)) < w.LEVEL_MS2 / 2


@pytest.mark.parametrize("s_ms2", [0.5, 2])
def test_an_earthquake_that_wraps_a_digitiser_round_still_counts(s_ms2):
    t, full = w.times_s(16), 2**23
    channels = [Channel(f"HH{axis}", 7.5e8, "m/s") for axis in "ZNE"]
    ms2 = w.quiet(16) + w.earthquake(t, 4, 0.01, 0.08, fade_s=9) + w.earthquake(t, 8, 0, s_ms2)
    counts = (np.cumsum(ms2, axis=1) / 100 * 7.5e8 + full) % (2 * full) - full
    said = w.play(counts, size=100, channels=channels, model=w.BELIEVES_NOTHING)
    assert w.sustained_ms2(said) > w.LEVEL_MS2


def hammer(t, peak_ms2, hz, every_s):
    fade_s = min(0.08, every_s / 4)
    return sum(w.knock(t, at_s, peak_ms2, hz, fade_s) for at_s in np.arange(2, t[-1], every_s))


@pytest.mark.parametrize(
    ("rate_hz", "peak_ms2", "hz", "every_s"),
    [
        (100, 5, 28, 0.6),
        (100, 19, 13, 0.6),
        (100, 19, 28, 0.3),
        (100, 19, 42, 0.12),
        (100, 12, 18, 1.5),
        (50, 8, 18, 0.5),
        (500, 15, 90, 0.4),
    ],
)
def test_beneath_heavy_blows_the_ground_counts_for_what_it_is(rate_hz, peak_ms2, hz, every_s):
    t = w.times_s(10, rate_hz)
    hammered = w.quiet(10, rate_hz) + hammer(t, peak_ms2, hz, every_s)
    for s_ms2, least_ms2 in ((0.8, 2 * w.LEVEL_MS2), (0.15, 0)):
        ground = w.earthquake(t, 2.2, p_ms2=0.01, s_ms2=s_ms2)
        said = w.play(hammered + ground, rate_hz, 100, model=w.BELIEVES_NOTHING)
        assert least_ms2 <= w.sustained_ms2(said) < 1.2 * np.hypot(*ground[1:]).max()


@pytest.mark.parametrize(
    "kind", ["a step", "a slow tilt", "a bumped rack", "garbled samples", "a slow machine"]
)
def test_heavy_blows_do_not_make_shaking_of_what_is_not(kind):
    other = NOT_SHAKING.get(kind, 2 * ON * np.sin(2 * np.pi * 3.3 * T)) / 3
    samples = (w.quiet(30) + other)[:, :1500] + hammer(T[:1500], 15, 21, 0.45)
    assert w.sustained_ms2(w.play(samples, size=100, model=w.BELIEVES_NOTHING)) < w.LEVEL_MS2 / 2


def brief_earthquake(t):
    """As of a magnitude 4 at 10 km: over 0.1 g, and strong for under a second."""
    coda = w.earthquake(t, 8, p_ms2=0.04, s_ms2=0.08, s_after_s=2.5, fade_s=3)
    return coda + w.earthquake(t, 8, p_ms2=0, s_ms2=1.1, s_after_s=2.5, fade_s=0.4)


@pytest.mark.parametrize("rate_hz", [31.25, 100, 200])
@pytest.mark.parametrize("fault", ["none", "gap", "late start", "deaf vertical", 3, 9, 24.5])
def test_brief_strong_shaking_counts_without_its_p_wave(fault, rate_hz):
    t = w.times_s(16, rate_hz)
    ground = brief_earthquake(t)
    sizes_ms2 = np.hypot(*ground[1:])
    assert sizes_ms2.max() > 2 * w.LEVEL_MS2
    assert np.ptp(t[sizes_ms2 > w.LEVEL_MS2]) < 1
    ground[0] *= fault != "deaf vertical"
    if not isinstance(fault, str):  # a machine of that frequency
        ground += w.LEVEL_MS2 * ALL * np.sin(2 * np.pi * fault * t)
    lost_s = {"gap": (7.5, 10), "late start": (0, 10)}.get(fault, (0, 0))
    packets = w.cut(ground + w.quiet(16, rate_hz), rate_hz, round(rate_hz / 4))
    packets = [each for each in packets if not lost_s[0] <= w.seconds(each.start_ns) < lost_s[1]]
    assert w.sustained_ms2(w.feed(w.new_station(model=w.BELIEVES_NOTHING), packets)) > w.LEVEL_MS2


@pytest.mark.parametrize(("rate_hz", "hz"), [(100, 2), (100, 7), (31.25, 24.5), (31.25, 28)])
def test_a_machine_at_the_level_is_not_sustained_even_in_a_tremor(rate_hz, hz):
    t = w.times_s(18, rate_hz)
    machine = w.LEVEL_MS2 * np.sin(2 * np.pi * hz * t) * np.ones((3, 1))
    samples = w.shaken(18, rate_hz=rate_hz, p_ms2=0.01, s_ms2=0.03) + machine
    assert w.sustained_ms2(w.play(samples, rate_hz, model=w.BELIEVES_NOTHING)) < w.LEVEL_MS2


def test_a_damaged_classifier_is_refused():
    model = Model("bad", {"motion": Part({**Model().part("motion").parameters, "mean": [0]})})
    with pytest.raises(InputError, match="motion part is damaged"):
        w.new_station(model=model)


def test_a_station_that_starts_in_an_earthquake_still_reports_it():
    assert w.sustained_ms2(w.play(w.shaken(20, at_s=-5, fade_s=15))) > w.LEVEL_MS2


def test_reports_come_every_half_second_until_the_ground_is_still():
    ground = w.shaken(70, fade_s=3)
    reports = w.only(Motion, w.play(ground))
    times_s = np.array([w.seconds(motion.time_ns) for motion in reports])
    assert np.diff(times_s).max() <= 0.501
    assert 23 < times_s[-1] < 45
    assert all(motion.p_quake > 0.5 for motion in reports if w.seconds(motion.time_ns) > 8.6)
    peak_ms2 = max(motion.ha_ms2 for motion in reports)
    assert peak_ms2 == pytest.approx(np.hypot(*ground[1:]).max(), rel=0.05)


@pytest.mark.parametrize("level_ms2", [0.2, 0.49, 1.0])
def test_a_rising_peak_is_reported_within_a_rung(level_ms2):
    ground = w.shaken(16, p_ms2=0.05)
    reports = w.only(Motion, w.play(ground, size=1))
    reported = next(motion for motion in reports if motion.ha_ms2 >= level_ms2)
    well_past = (np.hypot(*ground[1:]) > 1.2 * level_ms2).argmax()
    assert w.seconds(reported.issued_ns) <= well_past / 100


def test_a_slam_in_a_weak_coda_is_not_put_down_to_the_earthquake():
    slam = w.knock(T, 15, 4.0) * np.array([[0], [1], [1]])
    reports = w.only(Motion, w.play(w.shaken(30, p_ms2=0.01, s_ms2=0.02) + slam))
    assert {motion.p_quake for motion in reports if motion.ha_ms2 > w.LEVEL_MS2} == {0}
    assert reports[-1].p_quake > 0.5


def believing_the_first_onset_alone(samples, length=2200):
    station = w.new_station()
    classify = station._discriminator.classify
    station._discriminator.classify = lambda window: replace(
        classify(window), p_quake=float(w.seconds(window.onset_ns) < 8.5)
    )
    return w.feed(station, w.cut(samples[:, :length]))


@pytest.mark.parametrize("at_s", [9.2, 10.02, 10.5, 13, 17])
@pytest.mark.parametrize("kind", ["slam", "low slam", "spike", "knock and tilt"])
def test_a_knock_during_a_small_earthquake_grows_no_warning(kind, at_s):
    knock = {
        "slam": w.knock(T, at_s, 1.0),
        "low slam": w.knock(T, at_s, 1.5, hz=16, fade_s=0.15),
        "spike": 10 * ALL * np.isclose(T, at_s),
        "knock and tilt": w.knock(T, at_s, 1.0) + 0.5 * ALL * (at_s < T),
    }[kind]
    said = believing_the_first_onset_alone(w.shaken(30, p_ms2=0.02, s_ms2=0.04) + knock)
    assert max(warning.pga_ms2 for warning in w.only(Onsite, said)) < w.LEVEL_MS2
    assert w.first_picks(said)[-1].pa_ms2 < 0.1


def test_blows_that_grow_by_small_steps_in_a_coda_grow_no_warning():
    blows = sum(w.knock(T, 13 + 0.4 * n, 0.04 * 1.3**n) for n in range(18))
    said = believing_the_first_onset_alone(w.shaken(30, p_ms2=0.01, s_ms2=0.02) + blows)
    assert max(warning.pga_ms2 for warning in w.only(Onsite, said)) < w.LEVEL_MS2


def test_a_burst_does_not_feed_an_old_pick_that_no_shaking_bore_out():
    burst = 0.16 * ALL * np.sin(2 * np.pi * 3.4 * T) * (T > 21)
    ground = w.shaken(30, p_ms2=0.008, s_ms2=0.005, fade_s=60) + burst
    said = believing_the_first_onset_alone(ground, 2600)
    assert max(motion.za_ms2 for motion in w.only(Motion, said)) > 0.15
    assert max(warning.pga_ms2 for warning in w.only(Onsite, said)) < 0.02 * 9.81


@pytest.mark.parametrize("hz", [13, 24.5])
def test_a_running_machine_is_not_put_down_to_a_tremor(hz):
    machine = w.LEVEL_MS2 * ALL * np.sin(2 * np.pi * hz * T)
    said = w.play(w.shaken(30, at_s=15, p_ms2=0.04, s_ms2=0.04) + machine)
    believed = [motion for motion in w.only(Motion, said) if motion.p_quake > 0.5]
    assert max(motion.ha_ms2 for motion in believed) < w.LEVEL_MS2 / 2
    assert max(warning.pga_ms2 for warning in w.only(Onsite, said)) < w.LEVEL_MS2


def test_a_machine_that_keeps_running_becomes_the_background():
    t = w.times_s(120)
    said = w.play(
        w.quiet(120) + 0.3 * np.sin(2 * np.pi * 21 * t) * (t > 8),
        size=200,
        model=w.BELIEVES_NOTHING,
    )
    assert 20 < w.seconds(w.only(Motion, said)[-1].time_ns) < 50
