import json
from dataclasses import replace

import numpy as np
import pytest

from forewave.lab.replay.packets import packets
from forewave.lab.simulate import MEMS, Scenario, SimulatedEvent, simulate, station_grid
from forewave.messages import Action, Command, Now, Pick, Status
from forewave.nodes.station import StationNode
from forewave.protection.settings import RuleSettings
from forewave.station.health.sensor import SensorHealth
from forewave.station.settings import StationSettings

S = 10**9


@pytest.fixture(scope="module")
def record():
    quake = SimulatedEvent(at_s=20, latitude=35.8, longitude=-117.5, magnitude=6.5)
    return simulate(Scenario(station_grid(1), quakes=[quake], duration_s=32)).stations[0]


def node_for(record, **rule):
    settings = StationSettings(id=record.id, latitude=record.latitude, longitude=record.longitude)
    return StationNode(
        settings, record.channels, [RuleSettings(name="r", warn_at="0.05 g", **rule)]
    )


def play(node, record, now_of=Now.at):
    return [node.feed(packet, now_of(packet.end_ns)) for packet in packets(record, 0.25)]


def actions(batches):
    return [each for batch in batches for each in batch if isinstance(each, Action)]


@pytest.mark.parametrize("packet_s", [0.1, 0.25, 0.35, 2.5])
def test_acting_early_changes_nothing_that_is_said(record, packet_s):
    plain, hasty, early = node_for(record), node_for(record), []
    hasty.act_early, batches = early.extend, []
    for packet in packets(record, packet_s):
        now = Now.at(packet.end_ns)
        batches.append(hasty.feed(packet, now))
        assert batches[-1] == plain.feed(packet, now)
    assert len(actions(batches)) == 1
    assert early == actions(batches) or (packet_s > 2 and not early)


def test_a_check_of_health_in_the_deciding_packet_does_not_delay_the_action():
    quake = SimulatedEvent(at_s=10, latitude=35.8, longitude=-117.5, magnitude=6.5)
    scenario = Scenario(station_grid(1, instrument=MEMS), quakes=[quake], duration_s=18)
    record = simulate(scenario).stations[0]
    for late in range(8):  # the checks, every eighth packet, fall on each in turn
        node, early = node_for(record), []
        node.act_early = early.extend
        said = [node.feed(it, Now.at(it.end_ns)) for it in list(packets(record, 0.25))[3 * late :]]
        assert early and early == actions(said)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda counts, time_s: counts * np.interp(time_s, [6, 12], [1, 1.25]),
        lambda counts, time_s: counts if time_s < 6 else counts + 2e9 * np.cos(counts),
    ],
    ids=["a drifting gain", "absurd samples"],
)
def test_a_check_that_finds_the_gain_wrong_was_never_expected_to_pass(monkeypatch, spoil):
    record = simulate(Scenario(station_grid(1, instrument=MEMS), duration_s=20)).stations[0]
    node, outcomes, check = node_for(record), set(), SensorHealth.check

    def watched(health, signals, *more):
        expected = health.will_trust_gain(signals)
        check(health, signals, *more)
        outcomes.add((expected, not health.wrong_gain))

    monkeypatch.setattr(SensorHealth, "check", watched)
    for packet in packets(record, 0.25):
        samples = spoil(packet.samples, (packet.start_ns - record.traces[0].start_ns) / S)
        node.feed(replace(packet, samples=samples), Now.at(packet.end_ns))
    assert outcomes == {(True, True), (False, True), (False, False)}


def test_it_switches_once_and_before_anything_is_published(record):
    batches = play(node_for(record), record)
    (action,) = actions(batches)
    assert next(batch for batch in batches if action in batch)[0] is action


def test_a_backlog_moves_nothing(record):
    start_ns = record.traces[0].start_ns
    batches = play(
        node_for(record), record, lambda t: Now.at(start_ns + 99 * S + (t - start_ns) // 50)
    )
    assert any(isinstance(each, Pick) for batch in batches for each in batch)
    assert actions(batches) == []


@pytest.mark.parametrize("error_s", [-3600, 3600])
def test_a_wrong_clock_still_protects_its_own_site(record, error_s):
    assert len(actions(play(node_for(record), record, lambda t: Now.at(t + error_s * S)))) == 1


def test_a_mute_shows_and_keeps_picks_out_of_the_network(record):
    node, now = node_for(record), Now.at(record.traces[0].start_ns)
    node.feed(Command(role="station", target=record.id, id="1", issued_ns=now[0], name="mute"), now)
    said = [each for batch in play(node, record) for each in batch]
    assert actions([said]) == []
    assert {node.holds_back(each) for each in said if isinstance(each, Pick)} == {True}
    status = next(each for each in said if isinstance(each, Status))
    assert status.muted_until_ns and status.protecting is False and not node.holds_back(status)


def test_a_latch_is_in_the_snapshot(record):
    node, again = node_for(record, mode="latch"), node_for(record, mode="latch")
    play(node, record)
    again.restore(json.loads(json.dumps(node.snapshot())), Now.at(record.traces[0].end_ns))
    assert again.rules_on() == ("r",)
