import math

import numpy as np
import pytest

from forewave.formats.recordings.record_folder import read_record_folder
from forewave.lab import simulate
from forewave.lab.fit import onsite
from forewave.lab.fit.onsite import growth, looks, site
from forewave.lab.fit.onsite.looks import LEVELS, Course, OwnLooks, RemoteLooks
from forewave.lab.replay.run import ReplayOptions, replay
from forewave.messages import Action
from forewave.models.fitted import Model
from forewave.models.onsite import read_growth
from forewave.models.site import SiteWeights, read_site_weights
from forewave.protection.settings import EVIDENCE, RuleSettings


def table(kind, *rows):
    return np.array([[row.get(name, 0.0) for row in rows] for name in kind._fields])


def course(peak_ln, own=(), remote=()):
    """The ground passes every level that it does at 10 s."""
    passes_s = {name: np.where(np.log(LEVELS[name]) < peak_ln, 10.0, np.inf) for name in LEVELS}
    peaks = dict.fromkeys(LEVELS, math.exp(peak_ln))
    return Course(table(OwnLooks, *own), table(RemoteLooks, *remote), passes_s, peaks, 0.0)


def made_up(period_slope, strength_slope):
    rng, courses = np.random.default_rng(0), []
    for period, noise, peak_ln in rng.uniform((-1, -1, -5), (1, 1, 1), (240, 3)):
        vertical = peak_ln - 1.2 - period_slope * period
        own = {"za_ln": vertical, "zv_ln": vertical, "ha_ln": -20, "hv_ln": -20}
        remote = {"pga_ln": peak_ln - strength_slope * noise, "strength": noise, "youth": 1}
        courses.append(course(peak_ln, [own | {"period": period}], [remote | {"own_row": -1}]))
    return onsite.fit_courses(courses, [str(n % 12) for n in range(len(courses))], Model())


def test_the_fit_finds_the_terms_that_tell_and_keeps_the_older_keys():
    parameters = made_up(0.6, 0.45)
    found = read_growth(parameters, "pga")
    assert (found.ratio_ln, found.period_slope) == pytest.approx((1.2, 0.6), abs=0.15)
    assert read_site_weights(parameters).strength_slope == pytest.approx(0.45, abs=0.1)
    assert parameters["pga"].keys() == {"ratio_ln", "ratio_slope", "sigma_ln", "sigma_slope"}


def test_the_fit_leaves_out_terms_that_tell_nothing():
    parameters = made_up(0.0, 0.0)
    assert read_growth(parameters, "pgv").period_slope < 0.02
    assert abs(read_site_weights(parameters).strength_slope) < 0.02


def test_without_a_network_the_weights_of_a_site_stay_as_they_were():
    own = {"za_ln": -1.0, "zv_ln": -4.0, "ha_ln": -2.0, "hv_ln": -5.0}
    parameters = onsite.fit_courses([course(0.0, [own])] * 30, ["one"] * 30, Model())
    assert read_site_weights(parameters) == read_site_weights(Model().part("onsite").parameters)
    assert read_site_weights(parameters) != SiteWeights()


def test_the_fit_scores_what_real_sites_do(tmp_path):
    quake = simulate.SimulatedEvent(12, 35.8, -117.5, 5.8)
    scenario = simulate.Scenario(simulate.station_grid(9, seed=1), [quake], duration_s=32, seed=1)
    recording = read_record_folder(simulate.write_folder(tmp_path / "quake", scenario))
    levels_ms2 = LEVELS["pga"][::3]
    rules = [
        RuleSettings(name=str(n), warn_at=f"{level_ms2} m/s2", evidence=EVIDENCE[:3])
        for n, level_ms2 in enumerate(levels_ms2)
    ]
    said = list(replay(recording, ReplayOptions(rules=rules)))
    start_ns, actions = said[0][0], [each for each in said if isinstance(each[1], Action)]
    real_s = {(it.site, int(it.rule)): (ns - start_ns) / 1e9 for ns, it in reversed(actions)}

    parameters = Model().part("onsite").parameters
    fitted, weights = read_growth(parameters, "pga"), np.array(read_site_weights(parameters))
    scored_s = {}
    courses = looks.courses(said, recording.stations, {}, start_ns)
    for record, each in zip(recording.stations, courses, strict=True):
        joint_ln = site.joint_ln(weights[:4], weights[4:], site.with_own(each, fitted))
        expected_ln = np.append(growth.expected_ln(fitted, each.own), joint_ln)
        for n, level_ms2 in enumerate(levels_ms2):
            if (passing := expected_ln >= np.log(level_ms2)).any():
                scored_s[record.id, n] = np.append(each.own[0], each.remote[0])[passing].min()
    assert {"network", "onsite"} <= {it.evidence for _, it in actions}
    # A station keeps quiet about a rise of under 3%, which the fit does not know.
    alike = [key for key in real_s if scored_s.get(key) == pytest.approx(real_s[key], abs=0.01)]
    assert len(alike) >= 0.85 * len(real_s | scored_s) > 25
