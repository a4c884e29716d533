import numpy as np
import pytest

from forewave.dsp import shaking_features
from forewave.dsp.features import NAMES, WINDOWS_S
from forewave.dsp.not_ground import Limits
from forewave.errors import InputError
from forewave.lab.fit.discriminator.choices import fit_and_choose, fit_handicaps
from forewave.lab.fit.discriminator.committee import Schedule, fit_committee
from forewave.lab.fit.discriminator.examples import ROW, ExampleKind
from forewave.lab.fit.discriminator.training_set import LOG_PEAKS_MS2, TrainingSet
from forewave.lab.fit.motion import choices, examples
from forewave.models.discriminator import read_discriminator
from forewave.models.fitted import Model
from forewave.models.motion import read_classifier

PEAK, WINDOW = NAMES.index("peak"), NAMES.index("window")


def test_a_member_learns_nothing_of_the_rows_that_it_leaves_out():
    features = np.eye(2, len(NAMES), dtype=np.float32).repeat(2, axis=0)
    features[1::2] *= -1
    quake = np.float32([1, 0, 1, 0])
    rows = TrainingSet(features, quake, np.nan * quake, np.ones(4), 0 * quake)
    flipped = rows._replace(quake=np.float32([1, 0, 0, 1]))
    schedule, second = Schedule(members=2, hidden=(4,), steps=50), np.arange(4) > 1
    start = fit_committee(rows, schedule)
    one, other = (fit_committee(it, schedule, start, [second, ~second]) for it in (rows, flipped))
    assert np.array_equal(one.weights[0][0], other.weights[0][0])
    assert not np.allclose(one.weights[0][1], other.weights[0][1])


def test_the_handicaps_are_what_calibrates_the_scores():
    rng, count = np.random.default_rng(0), 20_000
    features = np.zeros((count, len(NAMES)), np.float32)
    features[:, PEAK] = rng.choice(LOG_PEAKS_MS2, count)
    features[:, WINDOW] = np.log10(rng.choice([0.5, 3.0], count))
    log_odds = rng.normal(0, 2, count)
    too_high = 0.5 * features[:, PEAK] + 0.5 * (features[:, WINDOW] < 0)
    quake = rng.logistic(size=count) < log_odds - too_high
    found = fit_handicaps(features, log_odds, quake, np.ones(count))
    assert found == pytest.approx(0.5 * LOG_PEAKS_MS2 + np.array([[0.5], [0]]), abs=0.25)


def test_a_fit_drops_features_that_say_nothing_and_stores_its_choices():
    rng, groups = np.random.default_rng(0), []
    for kind in 4 * [ExampleKind.P_WAVE, ExampleKind.NOISE]:
        rows = np.zeros(120, ROW)
        rows["features"] = rng.normal(size=(120, len(NAMES)))
        rows["features"][:, 0] += 3 * (kind == ExampleKind.P_WAVE)
        rows["features"][:, WINDOW] = np.log10(20 * WINDOWS_S)
        rows["source"], rows["weight"] = kind, 1
        groups.append(rows)
    fitted = fit_and_choose(groups, Schedule(members=2, hidden=(8,), steps=600, batch=32))
    stored = read_discriminator(fitted.parameters(), NAMES)
    dropped = [NAMES.index(name) for name in stored.chosen["dropped"]]
    assert len(dropped) > 30 and 0 not in dropped
    assert not stored.weights[0][:, dropped].any()
    assert (stored.hold, stored.chosen) == (fitted.hold, fitted.chosen)


@pytest.mark.parametrize(("shift_ln", "coda"), [(0.0, 0.9), (2.0, 0.12)])
def test_thresholds_follow_the_scores_and_limits_spare_the_earthquakes(shift_ln, coda):
    rng, rows = np.random.default_rng(0), np.zeros(6000, examples.ROW)
    rows["case"], rows["rank"], rows["shape"] = np.arange(6000) // 3, 1, np.inf
    rows["share"] = quake = rows["case"] % 2
    rows["shape"][:, 0], rows["shape"][:, 1] = 0.01, np.where(quake, coda, 0.17)
    # Calibrated, but for the shift.
    log_odds = (rng.normal(0, 2, 2000).repeat(3) + 4 * quake - 2 + shift_ln)[:, None] + np.zeros(3)
    sure_ln, limits = choices.thresholds_and_limits(rows, ["one"] * 6000, log_odds)
    if coda > 0.5:  # every nuisance is a lone blow, so the classifier need refuse nothing
        assert limits.before_blow > 0.01 and limits.after_blow > 0.17
        assert max(sure_ln) < -2
    else:
        assert limits.before_blow == 0 or limits.after_blow < coda
        assert sure_ln == pytest.approx(shift_ln + np.log(choices.FALSE_OVER_MISSED), abs=0.4)


@pytest.mark.parametrize(
    ("part", "read", "given", "older", "damage"),
    [
        ("discriminator", read_discriminator, NAMES, {"hold": 0.7, "chosen": {}}, {"hold": 1}),
        (
            "motion",
            read_classifier,
            shaking_features.COUNT,
            {"sure_ln": (1.5, -1.0, 0.0), "limits": Limits(0.08, 0.25, 0.02, 0.45, 2, 0, 0)},
            {"limits": {"rising": "high"}},
        ),
    ],
)
def test_a_file_without_choices_has_the_older_ones(part, read, given, older, damage):
    parameters = Model().part(part).parameters
    found = read({name: it for name, it in parameters.items() if name not in older}, given)
    assert {name: getattr(found, name) for name in older} == older
    with pytest.raises(InputError, match="damaged"):
        read({**parameters, **damage}, given)
