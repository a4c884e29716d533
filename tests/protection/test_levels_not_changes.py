"""A rule follows the level of its evidence, whatever came before."""

from dataclasses import replace

import pytest

from forewave.formats.recordings.record_folder import read_record_folder
from forewave.formats.recordings.truth import read_truth
from forewave.lab.replay.run import run_station
from forewave.messages import Motion, Now, Onsite
from forewave.protection.engine import Protection
from forewave.protection.settings import RuleSettings, SiteSettings
from forewave.units import to_ns
from tests.support.rules import Site, command, event, motion, onsite, restarted


def with_main_shock(record, later_s):
    """The same ground motion again, six times as strong."""
    traces = []
    for trace in record.traces:
        counts, shift = trace.samples[0].astype(float), round(later_s * trace.sample_rate_hz)
        counts[shift:] += 6 * (counts[:-shift] - counts[:100].mean())
        traces.append(replace(trace, samples=counts[None]))
    return replace(record, traces=tuple(traces))


def on_at(said, station, **rule):
    """When the rule went on, and the moments at which it was on."""
    site = SiteSettings(id=station, latitude=0, longitude=0, stations=(station,))
    settings = RuleSettings(name="r", warn_at="0.05 g", evidence=("onsite", "measured"), **rule)
    engine, acted, held = Protection(site, [settings], "station"), [], []
    for message in (each for each in said if isinstance(each, Onsite | Motion)):
        now = Now.at(message.issued_ns)
        acted += [
            now.wall_ns for a in engine.tick(now) + engine.feed(message, now) if a.state == "on"
        ]
        held += [now.wall_ns] * bool(engine.rules_on())
    return acted, held


@pytest.mark.parametrize("later_s", [8, 11])
def test_a_main_shock_in_the_coda_of_its_foreshock_acts_again(corpus, later_s):
    (folder,) = corpus.glob("events/*pleasant-hill*")
    truth = read_truth(folder)
    for record in read_record_folder(folder).stations:
        said = run_station(with_main_shock(record, later_s), packet_s=0.5)
        motions = [each for each in said if isinstance(each, Motion)]
        peak_ns = max(motions, key=lambda each: each.ha_ms2).issued_ns
        main_ns = truth.quake.origin_ns + to_ns(later_s)
        pulses_ns, _ = on_at(said, record.id, mode="pulse")
        assert len([ns for ns in pulses_ns if main_ns + to_ns(2) < ns <= peak_ns]) == 1, record.id
        assert peak_ns in on_at(said, record.id, hold_s=2)[1], record.id


def test_a_rule_that_has_released_acts_again_in_the_coda():
    site = Site(hold_s=2)
    assert site.states(motion(1, 0.06)) + site.wait(3) == ["on", "off"]
    assert site.states(motion(4, 0.03)) == []
    assert site.states(motion(6, 0.3)) == ["on"]


def test_a_pulse_is_one_for_p_and_s_and_another_for_a_p_wave_out_of_the_coda():
    site, pulses_s = Site(mode="pulse"), []
    vertical_and_horizontal_g = [(0.03, 0.01)] * 6 + [(0.04, 0.2)] * 2 + [(0.01, 0.06)] * 8
    for step, (vertical_g, horizontal_g) in enumerate(2 * vertical_and_horizontal_g):
        size = 6 if step >= 16 else 1
        report = motion(step / 2, size * horizontal_g, za_ms2=9.81 * size * vertical_g)
        pulses_s += [step / 2] * (site.wait(step / 2) + site.states(report)).count("on")
    assert pulses_s == [3, 8]


@pytest.mark.parametrize(("later_g", "pulses_s"), [(0.01, [21]), (0.3, [21, 27])])
def test_a_p_wave_that_grows_under_an_earlier_peak_is_one_pulse(later_g, pulses_s):
    """Its horizontal leads at first, so it is only taken for a P wave once it has been answered."""
    site, heard_s = Site(mode="pulse"), []
    earlier = [(0.5, 1.0)] + [(0.001, 0.001)] * 39
    growing = [(0.01, 0.02), (0.02, 0.03), (0.04, 0.06), (0.15, 0.1), (0.5, 0.3)]
    later = [(0.01, 0.06)] * 9 + [(later_g, 0.06)]
    for step, (vertical_g, horizontal_g) in enumerate(earlier + growing + later):
        report = motion(step / 2, horizontal_g, za_ms2=9.81 * vertical_g)
        heard_s += [step / 2] * (site.wait(step / 2) + site.states(report)).count("on")
    assert heard_s == [0, *pulses_s]


@pytest.mark.parametrize("rule", [{"hold_s": 2}, {"mode": "pulse"}])
@pytest.mark.parametrize("report", [motion(1, 0.2), onsite(1, 0.2)])
def test_a_copy_of_a_report_acts_once_also_across_a_restart(rule, report):
    site = Site(**rule)
    assert site.states(report) + site.wait(4) == ["on", "off"]
    assert site.states(report, 5) == restarted(site, 6, **rule).states(report, 7) == []


def test_a_late_warning_that_only_repeats_its_peak_is_no_demand():
    site = Site(hold_s=2)
    assert site.states(onsite(1, 0.2, onset_s=0)) + site.wait(4) == ["on", "off"]
    assert site.states(onsite(8, 0.2, onset_s=0)) == []
    assert site.states(onsite(9, 0.3, onset_s=0)) == ["on"]


def test_a_short_hold_outlasts_the_wait_for_a_long_packet():
    site = Site(hold_s=0.1)
    for second in range(4, 20, 4):
        report = motion(second, 0.2)
        states = site.states(replace(report, time_ns=report.time_ns - to_ns(3.5)))
        assert states + site.wait(second + 3.9) == ["on"] * (second == 4)


@pytest.mark.parametrize(
    ("evidence", "news"),
    [
        (("measured",), [motion(1, 0.3), motion(4.5, 0.3)]),
        (("onsite",), [onsite(1, 0.3), motion(4.5, 0.3)]),
        (("network",), [event(1), event(4.5)]),  # its S wave is due at 6.8 s
    ],
)
def test_a_reset_leaves_a_latch_on_while_a_demand_stands_and_says_why(evidence, news):
    site = Site(mode="latch", evidence=evidence)
    assert [state for message in news for state in site.states(message)] == ["on"]
    (reply,) = site.hear(command(5, "reset"))
    assert not reply.ok
    assert "valve stays on: shaking past its level" in reply.text
    assert site.states(motion(11.5, 0.03)) + site.states(event(11.5)) == []
    assert site.states(command(12, "reset")) == ["off"]
    assert site.states(event(12.5)) == []


def test_a_reset_stops_a_drill_at_once():
    site = Site(mode="latch", drills=True)
    assert site.states(event(1, drill=True)) + site.states(command(1.5, "reset")) == ["on", "off"]
    assert site.states(event(2, drill=True)) == []


def test_a_trial_logs_each_trip_of_a_latch_and_arming_moves_nothing():
    site = Site(mode="latch", watch_only=True)
    assert site.states(motion(1, 0.2)) + site.wait(40) == ["on", "off"]
    assert site.states(motion(100, 0.2)) == ["on"]
    armed = restarted(site, 105, mode="latch")
    assert (armed.engine.rules_on(), armed.wait(105)) == ((), [])
    assert armed.states(motion(106, 0.2)) == ["on"]


@pytest.mark.parametrize(
    ("mode", "restart_s", "off_s"), [("hold", 10, 31), ("hold", 500, 500), ("pulse", 10, 10)]
)
def test_a_saved_latch_follows_a_new_mode(mode, restart_s, off_s):
    site = Site(mode="latch")
    site.hear(motion(1, 0.2))
    site = restarted(site, restart_s, mode=mode)
    assert site.engine.rules_on() == ("valve",) * (off_s > restart_s)
    assert off_s == restart_s or site.wait(off_s - 0.1) == []
    assert site.wait(off_s) == ["off"]


def test_a_saved_hold_becomes_a_latch():
    site = Site()
    site.hear(motion(1, 0.2))
    site = restarted(site, 10, mode="latch")
    assert (site.wait(1000), site.engine.rules_on()) == ([], ("valve",))


def test_a_hold_that_grew_is_saved():
    site = Site()
    site.hear(motion(1, 0.2))
    revision = site.engine.revision
    site.hear(motion(20, 0.03))
    assert site.engine.revision > revision
    assert restarted(site, 45).engine.rules_on() == ("valve",)


def test_a_command_that_comes_twice_acts_once_and_is_answered_twice():
    site = Site()
    action, first = site.hear(command(0, "test"))
    (second,) = site.hear(command(0, "test"), 1)
    assert (action.state, second.id, second.ok, second.text) == ("on", first.id, True, first.text)
    refused = command(2, "test", rule="valv")
    assert [site.hear(refused)[0].ok for _ in range(2)] == [False, False]
    site = restarted(site, 3)
    assert [site.hear(each, 3)[0].ok for each in (command(0, "test"), refused)] == [True, False]
    assert site.engine.rules_on() == ()
