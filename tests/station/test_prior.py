"""The odds before the waveform: Yin's check values, bounds, ageing and what a station learns."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forewave.messages import Now
from forewave.models.discriminator import ORDINARY_LOG_ODDS, ORDINARY_PRIOR
from forewave.models.fitted import load_model
from forewave.station.discrimination import discriminator as deciding
from forewave.station.discrimination.discriminator import PRIOR_CEILING, PRIOR_FLOOR, Discriminator
from forewave.station.discrimination.likelihood import Evidence
from forewave.station.discrimination.noise_history import CAPACITY, published_noise_rate
from forewave.station.discrimination.window import Window
from forewave.station.settings import StationSettings
from forewave.units import NS_PER_DAY, NS_PER_S
from tests.support.priors import CEILING, table
from tests.support.waveforms import START_NS, earthquake, knock, quiet, times_s

MINUTE_NS, HOUR_NS = 60 * NS_PER_S, 3600 * NS_PER_S
T = times_s(3.51)
SLAM = quiet(3.51) + knock(T, 3.0)
FAINT_QUAKE = quiet(3.51, noise_ms2=5e-5) + earthquake(T, 3.0, 0.004)
HUM = quiet(3.51) * np.where(T < 3, 1, 2.5)


def new_discriminator(model="default", prior="modified"):
    settings = StationSettings(id="XX.T", latitude=0, longitude=0, prior=prior)
    return Discriminator(settings, load_model(model))


def window(ms2, onset_ns, velocity_ms=None, onset_index=300):
    return Window(
        onset_ns=onset_ns,
        window_s=round((ms2.shape[1] - onset_index) / 50) / 2,
        sample_rate_hz=100.0,
        onset_index=onset_index,
        acceleration_ms2=ms2,
        velocity_ms=np.full_like(ms2, 1e-4) if velocity_ms is None else velocity_ms,
        raw_ms2=ms2,
    )


def thesis_window(*factors):
    """Za 1, Ha 0.5, Zv 0.01 and Hv 0.005, in cm, times each factor for half a second."""
    ms2 = np.outer([0.01, 0.003, 0.004], np.repeat(factors, 50))
    return window(ms2, START_NS, ms2 / 100, onset_index=0)


def trigger(discriminator, ms2, onset_ns, zv_ms=1e-4):
    classification = discriminator.classify(window(ms2, onset_ns, np.full_like(ms2, zv_ms)))
    discriminator.finish(onset_ns)
    return classification


def busy_hour(discriminator, ms2=HUM, count=60, zv_ms=1e-4):
    onsets_ns = [START_NS + number * MINUTE_NS for number in range(count)]
    for onset_ns in onsets_ns:
        trigger(discriminator, ms2, onset_ns, zv_ms)
    return onsets_ns


def test_yin_gives_the_check_value_without_a_prior():
    classification = new_discriminator("yin2018", "none").classify(thesis_window(1))
    assert (classification.log_ratio, classification.p_quake) == pytest.approx(
        (1.1174, 0.7535), abs=1e-4
    )


def test_yin_applies_the_simple_prior_once_to_separate_windows():
    discriminator = new_discriminator("yin2018", "simple")
    discriminator.set_prior(table(1, simple=0.1))
    assert discriminator.classify(thesis_window(1)).p_quake == pytest.approx(0.2535, abs=1e-4)
    assert discriminator.classify(thesis_window(1, 2)).p_quake == pytest.approx(0.8410, abs=1e-4)


def test_yin_gives_the_check_value_of_the_modified_prior():
    discriminator = new_discriminator("yin2018")
    discriminator.set_prior(table(0.326))
    assert published_noise_rate(1e-4) == pytest.approx(0.428, abs=1e-3)
    assert discriminator.classify(thesis_window(1)).prior == pytest.approx(0.432, abs=1e-3)


def test_yin_does_not_grow_certain_of_a_large_glitch():
    assert new_discriminator("yin2018").classify(thesis_window(1e4)).prior == 0.99


@pytest.mark.parametrize(
    ("kind", "highest"),
    [("none", ORDINARY_PRIOR), ("simple", PRIOR_CEILING), ("modified", PRIOR_CEILING)],
)
def test_the_prior_runs_from_the_ordinary_to_its_ceiling(kind, highest):
    discriminator = new_discriminator(prior=kind)
    assert discriminator.prior_at_trigger(START_NS) == pytest.approx(ORDINARY_PRIOR)
    discriminator.set_prior(CEILING)
    assert discriminator.prior_at_trigger(START_NS) == highest


@given(st.floats(0, 1e9), st.floats(1e-9, 10), st.integers(0, 40 * NS_PER_DAY))
def test_no_table_makes_an_earthquake_less_likely(per_day, zv_ms, age_ns):
    told = new_discriminator()
    told.set_prior(table(per_day))
    with_table, alone = (
        trigger(j, HUM, START_NS + age_ns, zv_ms) for j in (told, new_discriminator())
    )
    assert with_table.p_quake >= alone.p_quake
    assert with_table.log_ratio == alone.log_ratio


def test_a_table_that_is_not_renewed_ages_to_its_background():
    discriminator = new_discriminator()
    discriminator.set_prior(table(5, background_per_day=0.5))
    priors = [
        discriminator.prior_at_trigger(START_NS + hours * HOUR_NS) for hours in (0, 1, 3, 24, 2000)
    ]
    assert priors[0] == priors[1] == pytest.approx(5 / (5 + 9.8))
    assert priors[1] > priors[2] > priors[3] > priors[4] == pytest.approx(0.5 / 10.3, rel=0.01)


def test_a_trigger_keeps_the_table_of_its_own_time():
    discriminator = new_discriminator()
    discriminator.set_prior(replace(CEILING, valid_from_ns=START_NS + NS_PER_S))
    assert discriminator.prior_at_trigger(START_NS) == pytest.approx(ORDINARY_PRIOR)


@pytest.mark.parametrize("years", [-99, 8])
def test_a_table_of_an_absurd_date_is_refused(years):
    discriminator = new_discriminator()
    discriminator.set_prior(table(1e9, START_NS + years * 365 * NS_PER_DAY), START_NS)
    assert (discriminator.revision, discriminator.snapshot()["tables"]) == (0, [])


def test_a_station_that_is_cut_off_expects_aftershocks_for_a_while():
    discriminator = new_discriminator()
    discriminator.note_shaking(START_NS, 0.1)
    own, soon, later = (
        discriminator.prior_at_trigger(START_NS + ns)
        for ns in (NS_PER_S, HOUR_NS, 300 * NS_PER_DAY)
    )
    assert (own, soon) == (pytest.approx(ORDINARY_PRIOR), PRIOR_CEILING)
    assert later == pytest.approx(ORDINARY_PRIOR, abs=0.001)


def test_a_station_learns_its_noise_by_amplitude_and_forgets_it():
    discriminator = new_discriminator()
    busy_hour(discriminator)
    after_ns = START_NS + HOUR_NS
    assert discriminator.triggers_per_day(after_ns) == pytest.approx(60 * 24)
    assert trigger(discriminator, HUM, after_ns).prior == PRIOR_FLOOR
    assert trigger(discriminator, HUM, after_ns, zv_ms=1e-3).prior == pytest.approx(ORDINARY_PRIOR)
    assert trigger(discriminator, HUM, after_ns + 7 * NS_PER_DAY).prior == pytest.approx(0.02)


def test_noise_counts_only_against_triggers_of_a_like_spectrum():
    discriminator = new_discriminator()
    busy_hour(discriminator, SLAM)
    assert trigger(discriminator, SLAM, START_NS + HOUR_NS).prior == PRIOR_FLOOR
    assert trigger(discriminator, FAINT_QUAKE, START_NS + HOUR_NS).prior == pytest.approx(0.02)


def test_a_machine_that_starts_every_few_hours_is_learnt():
    discriminator = new_discriminator()
    priors = [trigger(discriminator, HUM, START_NS + 3 * n * HOUR_NS).prior for n in range(16)]
    assert priors[:2] == pytest.approx([ORDINARY_PRIOR] * 2)
    assert priors[-1] < ORDINARY_PRIOR / 4


def test_the_highest_forecast_does_not_undo_what_was_learnt():
    discriminator = new_discriminator()
    discriminator.set_prior(CEILING)
    busy_hour(discriminator)
    assert trigger(discriminator, HUM, START_NS + HOUR_NS).prior < ORDINARY_PRIOR
    assert trigger(discriminator, FAINT_QUAKE, START_NS + HOUR_NS, zv_ms=1e-3).prior > 0.3


def test_noise_of_another_kind_takes_back_a_forecast_and_no_more():
    discriminator = new_discriminator()
    discriminator.set_prior(CEILING)
    busy_hour(discriminator, SLAM)
    priors = [trigger(discriminator, FAINT_QUAKE, START_NS + HOUR_NS + n).prior for n in range(30)]
    assert priors[0] == pytest.approx(ORDINARY_PRIOR)
    assert priors[-1] > 10 * ORDINARY_PRIOR  # the earthquakes came


@pytest.mark.parametrize(("pgv_ms", "raised"), [(0.002, False), (0.02, True)])
def test_only_shaking_above_the_usual_noise_raises_the_prior(pgv_ms, raised):
    discriminator = new_discriminator()
    busy_hour(discriminator, zv_ms=0.002)
    discriminator.note_shaking(START_NS + HOUR_NS, pgv_ms)
    prior = discriminator.prior_at_trigger(START_NS + HOUR_NS + MINUTE_NS)
    assert (prior > 2 * ORDINARY_PRIOR) == raised


def test_aftershocks_are_not_learnt_away_though_half_of_them_are_doubted():
    discriminator = new_discriminator()
    priors = [
        trigger(discriminator, ms2, START_NS + number * MINUTE_NS).prior
        for number, ms2 in enumerate([FAINT_QUAKE, HUM] * 60)
    ]
    assert priors == pytest.approx([ORDINARY_PRIOR] * 120)


@pytest.mark.parametrize(
    ("log_odds", "believed"),
    [((4, 4, -2, -2), (1, 1, 1, 1)), ((1, -6, -6), (1, 0, 0)), ((-3, 0.5, -3, 4), (0, 0, 0, 1))],
    ids=["an S wave like a knock", "a false start", "a stray look, then an earthquake"],
)
def test_the_windows_are_weighed_together(monkeypatch, log_odds, believed):
    looks = (Evidence(each - ORDINARY_LOG_ODDS, "P", "", 1.0) for each in log_odds)
    monkeypatch.setattr(deciding, "weigh", lambda model, window: next(looks))
    discriminator = new_discriminator()
    assert tuple(discriminator.classify(window(HUM, 0)).p_quake > 0.5 for _ in log_odds) == believed


@pytest.mark.parametrize("p_ms2", [0.004, 0.3])
def test_the_lowest_prior_vetoes_no_clear_earthquake(p_ms2):
    discriminator = new_discriminator()
    noise = [[START_NS + number * MINUTE_NS, 1.0, 1.0] for number in range(CAPACITY)]
    discriminator.restore({"tables": [], "shakings": [], "noise": noise}, Now.at(START_NS))
    ms2 = quiet(6.01, noise_ms2=5e-5) + earthquake(times_s(6.01), 3.0, p_ms2)
    classification = trigger(discriminator, ms2, START_NS + 5 * HOUR_NS, zv_ms=1e-3)
    assert classification.prior == PRIOR_FLOOR
    assert classification.p_quake > 0.5


def test_the_prior_moves_a_faint_trigger_fully_and_a_loud_one_hardly():
    def gain(ms2):
        eager = new_discriminator()
        eager.set_prior(CEILING)
        raised, ordinary = (
            trigger(each, ms2, START_NS).p_quake for each in (eager, new_discriminator())
        )
        return math.log(raised / (1 - raised) * (1 - ordinary) / ordinary)

    assert gain(HUM) == pytest.approx(math.log(0.4 / 0.6 * 0.98 / 0.02))
    assert gain(SLAM) == pytest.approx(gain(HUM) / 10)


def test_a_raised_prior_hastens_but_leaves_the_last_window_to_the_waveform():
    eager, ms2 = new_discriminator(), quiet(6.01)
    eager.set_prior(CEILING)
    raised, ordinary = (
        trigger(each, ms2, START_NS).p_quake for each in (eager, new_discriminator())
    )
    assert ordinary < raised < 1.5 * ordinary


def test_triggers_of_earthquakes_are_not_learnt_as_noise():
    matched, shaken = new_discriminator(), new_discriminator()
    matched.set_prior(table(0, matched=[*busy_hour(matched), START_NS + HOUR_NS]))
    trigger(matched, HUM, START_NS + HOUR_NS)
    trigger(shaken, HUM, START_NS)
    shaken.note_shaking(START_NS + 5 * NS_PER_S, 0.02)
    trigger(shaken, HUM, START_NS + MINUTE_NS)
    assert matched.snapshot()["noise"] == shaken.snapshot()["noise"] == []


def test_what_was_learnt_survives_a_restart():
    before, after = new_discriminator(), new_discriminator()
    busy_hour(before)
    before.set_prior(table(3))
    before.note_shaking(START_NS - NS_PER_DAY, 0.05)
    after.restore(json.loads(json.dumps(before.snapshot())), Now.at(0))  # no clock battery
    onset_ns = START_NS + HOUR_NS
    assert trigger(after, HUM, onset_ns) == trigger(before, HUM, onset_ns)
    assert after.prior_at_trigger(onset_ns) != new_discriminator().prior_at_trigger(onset_ns)


@pytest.mark.parametrize(
    "damage",
    [
        {"noise": [[1]]},
        {"noise": None},
        {"clear": ["x"]},
        {"tables": [{}]},
        {"shakings": [["x", 1]]},
    ],
)
def test_a_damaged_state_changes_nothing(damage):
    discriminator = new_discriminator()
    busy_hour(discriminator, count=3)
    state = discriminator.snapshot()
    with pytest.raises((KeyError, TypeError, ValueError)):
        discriminator.restore(new_discriminator().snapshot() | damage, Now.at(START_NS))
    assert discriminator.snapshot() == state


def test_a_trigger_each_minute_keeps_the_state_small_and_seldom_saved():
    discriminator = new_discriminator("yin2018")
    busy_hour(discriminator, count=1000)
    assert len(discriminator.snapshot()["noise"]) == CAPACITY
    assert 50 < discriminator.revision <= 100


def test_unusable_samples_are_no_earthquake():
    ms2 = HUM.copy()
    ms2[0, 320] = np.nan
    classification = trigger(new_discriminator(), ms2, START_NS)
    assert (classification.p_quake, classification.reason) == (0.0, "unusable samples")
