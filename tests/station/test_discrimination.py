"""The shipped discriminator in a whole station. The waveforms here are not those of its fit."""

import itertools

import numpy as np
import pytest
from scipy import signal

from forewave.dsp.not_ground import has_glitch
from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.truth import find_folders, read_truth
from forewave.lab import simulate
from forewave.lab.replay.run import run_station
from forewave.lab.simulate.nuisances import KINDS, nuisance
from forewave.messages import Action, Pick
from forewave.models.fitted import Model
from forewave.nodes.station import StationNode
from forewave.protection.settings import RuleSettings
from tests.support.priors import CEILING
from tests.support.waveforms import (
    ACCELEROMETER,
    at,
    cut,
    earthquake,
    knock,
    new_station,
    only,
    quiet,
    seconds,
    shaken,
    times_s,
)

T = times_s(14)
SINCE = np.maximum(T - 6, 0)
ON = T >= 6
ALL = np.array([[1.0], [0.8], [-0.6]])


def band(low_hz, high_hz, seed=0):
    sections = signal.butter(4, (low_hz, high_hz), "band", fs=100, output="sos")
    noise = signal.sosfilt(sections, np.random.default_rng(seed).normal(size=(3, len(T))))
    return noise / noise.std()


def hammering(start_s, peak_ms2=3.0):
    return sum(knock(T, at_s, peak_ms2) for at_s in np.arange(start_s, 14, 0.6))


LOUD = {
    "slam": knock(T, 6, 5.0),
    "low thud": knock(T, 6, 2.0, hz=9, fade_s=0.12),
    "thump of 0.1 s": 3 * ALL * np.sin(np.pi * np.minimum(SINCE / 0.1, 1)),
    "hammering": hammering(6),
    "footsteps": sum(knock(T, 6 + 0.55 * n, 0.2 + 0.1 * n, 14, 0.1) for n in range(10)),
    "lorry": 0.3 * band(8, 20) * np.exp(-(((T - 10) / 1.5) ** 2)),
    "machine": ALL * np.sin(2 * np.pi * 24.5 * T) * np.minimum(SINCE / 0.5, 1),
    "struck bridge": sum(knock(T, 6, 0.5, hz, fade_s=4.0) for hz in (3.4, 15)),
    "drill": 0.5 * band(20, 45) * ON,
    "spike, then a step": ALL * (4.0 * np.isclose(T, 6) + 0.8 * ON),
    "tilt": ALL[::-1] * np.minimum(SINCE / 0.4, 1),
    "calibration pulse": 2 * ALL * (ON & (T < 7)),
    "burst of static": np.random.default_rng(1).normal(size=(3, len(T))) * (ON & (T < 8)),
}


def protect(ms2, rate_hz=100.0, prior=None, packet_s=1.0):
    channels = ACCELEROMETER[: len(ms2)]
    rule = RuleSettings(name="warn", warn_at="0.05 g")
    node = StationNode(new_station().settings, channels, [rule], Model())
    said = node.feed(prior, at(0)) if prior else []
    for packet in cut(ms2, rate_hz, round(packet_s * rate_hz), channels):
        said += node.feed(packet, at(seconds(packet.end_ns)))
    return said


def believed_windows_s(said, near_s=None):
    return {
        pick.window_s
        for pick in only(Pick, said)
        if pick.believed and (near_s is None or abs(seconds(pick.onset_ns) - near_s) < 1)
    }


@pytest.mark.parametrize("name", LOUD)
def test_a_loud_nuisance_is_never_believed_even_at_the_ceiling(name):
    said = protect(quiet(14) + LOUD[name], prior=CEILING)
    classified = [pick for pick in only(Pick, said) if pick.window_s]
    classified = [pick for pick in classified if pick.pa_ms2 > 0.02 or pick.window_s >= 3]
    assert classified
    assert all(pick.p_quake < 0.5 and 0 < len(pick.reason) <= 40 for pick in classified)
    assert not only(Action, said)


@pytest.mark.parametrize(
    ("name", "words"),
    [("slam", ("dies away", "impulsive")), ("tilt", ("one-sided",)), ("machine", ("pitch", "low"))],
)
def test_the_reason_names_what_is_wrong(name, words):
    pick = next(p for p in only(Pick, protect(quiet(14) + LOUD[name])) if p.window_s == 1)
    assert any(word in pick.reason for word in words)


@pytest.mark.parametrize("gap_s", [0.3, 0.9, 1.4, 1.9, 2.4, 2.9])
@pytest.mark.parametrize("kind", ["slam", "step"])
def test_faint_footsteps_and_then_a_slam_are_not_a_growing_earthquake(kind, gap_s):
    steps = sum(knock(T, 6 + 0.55 * n, 0.03, 14, 0.1) for n in range(6))
    loud = knock(T, 6 + gap_s, 3.0, 18) if kind == "slam" else 2 * ALL * (gap_s + 6 <= T)
    assert not only(Action, protect(quiet(14) + steps + loud, prior=CEILING))


@pytest.mark.parametrize("glitch", [T == 6.2, T >= 6.2, 1.0 * (T == 6.2) - (T == 6.21)])
def test_a_glitch_is_told_from_a_p_wave_however_sharp(glitch):
    window = slice(599, 651)
    faint, sharp = (quiet(14) + earthquake(T, 6.2, p_ms2) for p_ms2 in (0.01, 5))
    assert has_glitch((faint + glitch * ALL)[:, window])
    assert not any(has_glitch(sharp[:, 599:end]) for end in range(615, 700))
    assert not has_glitch((sharp + glitch * ALL)[:, window])


def test_few_fresh_nuisances_of_any_kind_are_believed():
    rng, loud, faint = np.random.default_rng(2024), [], []
    for kind in 8 * list(KINDS):
        ms2 = quiet(11, noise_ms2=1e-3)
        ms2[:, 400:] += nuisance(kind, rng, 100.0, 7.0)
        windows_s = believed_windows_s(protect(ms2))
        (loud if np.abs(ms2).max() >= 0.1 else faint).append([0.5 in windows_s, 3 in windows_s])
    assert np.all(np.mean(loud, axis=0) <= (0.05, 0.02))
    assert np.all(np.mean(faint, axis=0) <= 0.2)  # these overlap with small earthquakes


@pytest.mark.parametrize("rate_hz", [31.25, 50.0, 100.0, 200.0, 500.0])
@pytest.mark.parametrize("channels", [1, 3])
def test_an_earthquake_is_believed_from_half_a_second_on_any_sensor(rate_hz, channels):
    said = protect(shaken(12, 6.0, rate_hz)[:channels], rate_hz)
    assert believed_windows_s(said, 6.0) >= {0.5, 3.0}
    assert all(pick.reason == "" for pick in only(Pick, said) if pick.believed)


def test_plain_band_limited_earthquakes_are_believed():
    envelopes = (ON * np.exp(-SINCE / 2), SINCE * np.exp(1 - SINCE), np.minimum(SINCE / 0.2, 1))
    cases = itertools.product([(1, 10), (2, 8), (0.5, 6), (2, 15)], envelopes, [0.03, 0.3])
    found = []
    for seed, (hz, envelope, size_ms2) in enumerate(cases):
        p_wave = size_ms2 * np.array([[1], [0.4], [0.4]]) * band(*hz, seed) * envelope
        found.append(believed_windows_s(protect(quiet(14) + p_wave), 6.0))
    assert sum(0.5 in each for each in found) >= 0.85 * len(found)
    assert sum(3.0 in each for each in found) >= 0.95 * len(found)


@pytest.mark.parametrize("instrument", [simulate.RESEARCH, simulate.MEMS, simulate.GEOPHONE])
def test_a_simulated_earthquake_is_believed_and_its_s_wave_told_from_its_p_wave(instrument):
    quake = simulate.SimulatedEvent(5, 35.9, -117.5, 5.3)
    stations = simulate.station_grid(6, instrument=instrument)
    recording = simulate.simulate(simulate.Scenario(stations, [quake], duration_s=22))
    s_phases = []
    for station, record in zip(stations, recording.stations, strict=True):
        picks = [pick for pick in only(Pick, run_station(record)) if pick.window_s == 0.5]
        onsets_s = [(pick.onset_ns - simulate.START_NS) / 1e9 for pick in picks]
        assert (picks[0].believed, picks[0].phase) == (True, "P")
        assert onsets_s[0] == pytest.approx(quake.p_arrival_s(station), abs=0.5)
        late = zip(picks, onsets_s, strict=True)
        s_phases += [pick.phase for pick, s in late if abs(s - quake.s_arrival_s(station)) < 0.5]
    assert s_phases.count("S") >= 0.75 * len(s_phases)


def test_an_s_wave_is_marked():
    said = protect(shaken(16, 6.0, p_ms2=0.02))
    phases = {round(seconds(p.onset_ns)): p.phase for p in only(Pick, said) if p.window_s == 0.5}
    assert (phases[6], phases[10]) == ("P", "S")


@pytest.mark.parametrize(
    ("before", "p_ms2"),
    [(hammering(3, 1.0), 0.4), (knock(T, 6.2, 5.0), 0.1), (knock(T, 6.2, 5.0), 0.4)],
    ids=["hammering", "slam", "slam, strong"],
)
def test_an_earthquake_amid_a_nuisance_is_believed_and_acts(before, p_ms2):
    said = protect(quiet(14) + before + earthquake(T, 7.2, p_ms2), packet_s=0.1)
    assert believed_windows_s(said, 7.2)
    assert 7.2 < seconds(only(Action, said)[0].issued_ns) < 11.5


def test_an_earthquake_that_heavy_blows_hide_acts_on_its_s_wave():
    said = protect(quiet(14) + hammering(3, 5.0) + earthquake(T, 6.2, 0.03))
    assert 10.2 < seconds(only(Action, said)[0].issued_ns) < 13.5


def test_a_p_wave_that_saturates_the_sensor_is_believed():
    assert believed_windows_s(protect(np.clip(shaken(12, 6.0, p_ms2=3.0), -4, 4)), 6.0) >= {0.5, 3}


def test_the_corpus_nuisances_which_the_fit_never_saw_meet_their_targets(corpus):
    folders = find_folders([corpus / "nuisance"])
    assert not {read_truth(f).group for f in folders} & set(Model().part("discriminator").fitted_on)
    records = [record for folder in folders for record in read_record_folder(folder).stations]
    found = [believed_windows_s(run_station(record)) for record in records]
    assert len(found) == 72
    assert sum(0.5 in each for each in found) <= 0.05 * 72
    assert sum(3.0 in each for each in found) <= 0.02 * 72
