"""`replay` takes samples in long blocks. It must say what packet-by-packet feeding does."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from forewave.lab.replay.run import ReplayOptions, replay, replay_hosts
from forewave.lab.simulate import MEMS, Scenario, SimulatedEvent, simulate, station_grid
from forewave.messages import Action, Alive, Event, Pick, Poll, RateMap, Status
from forewave.nodes.harness import Harness
from forewave.station.ahead import StationAhead
from tests.support.packet_inputs import replay_inputs


def out_of_step(record):
    shifts_ns = (0, 3_000_000, -7_000_000)
    pairs = zip(record.traces, shifts_ns, strict=True)
    return replace(record, traces=tuple(replace(t, start_ns=t.start_ns + ns) for t, ns in pairs))


def with_jitter(record):
    """One channel's stamps slip back, by so little that the station lays it where it was."""
    *others, last = record.traces
    first = replace(last, samples=last.samples[:, :105])
    rest = replace(last, start_ns=last.start_ns + 1_030_000_000, samples=last.samples[:, 105:])
    return replace(record, traces=(*others, first, rest))


def with_a_gap(record):
    def pieces(trace):
        yield replace(trace, samples=trace.samples[:, :1450])
        yield replace(trace, start_ns=trace.start_ns + 16 * 10**9, samples=trace.samples[:, 1600:])

    *others, last = (piece for each in record.traces for piece in pieces(each))
    return replace(record, traces=(*others, replace(last, samples=last.samples[:, :333])))


def with_a_step_of_gain(record):
    gains = np.where(np.arange(record.traces[0].samples.size) < 1830, 1, 2)
    return replace(
        record, traces=tuple(replace(t, samples=t.samples * gains) for t in record.traces)
    )


def values(item):
    if not isinstance(item, tuple):
        return [item]
    return [value for each in item for value in values(each)]


@pytest.mark.parametrize("packet_s", [0.1, 0.37])
def test_long_blocks_change_no_message_nor_its_time_or_order(packet_s, monkeypatch):
    quake = SimulatedEvent(at_s=9, latitude=35.72, longitude=-117.48, magnitude=5.8)
    places = station_grid(5, 14, 35.7, -117.5, instrument=MEMS)
    recording = simulate(Scenario(places, [quake], duration_s=23))
    plain, *others = recording.stations
    faults = (out_of_step, with_jitter, with_a_gap, with_a_step_of_gain)
    faulty = (fault(each) for fault, each in zip(faults, others, strict=True))
    recording, options = (
        replace(recording, stations=(plain, *faulty)),
        ReplayOptions(packet_s=packet_s),
    )
    blocks, look_ahead = [], StationAhead.look_ahead
    monkeypatch.setattr(
        StationAhead, "look_ahead", lambda it, *more: blocks.append(it) or look_ahead(it, *more)
    )

    fast = list(replay(recording, options))
    slow = list(Harness(replay_hosts(recording, options)).run(replay_inputs(recording, packet_s)))

    assert min(map(blocks.count, blocks)) >= 5 and len(set(blocks)) == 4
    assert {type(each) for _, each in slow} >= {Pick, Alive, Poll, Event, Action}
    assert any(isinstance(each, Status) and "gravity" in str(each.faults) for _, each in slow)
    assert_the_same(fast, slow)


@pytest.mark.parametrize(("apart_s", "wrong_rate"), [(14, False), (2, True)])
def test_nor_do_they_among_many_gaps(apart_s, wrong_rate, monkeypatch):
    """Close gaps pass for a wrong sample rate, so blocks begin only after those."""
    recording = simulate(Scenario(station_grid(1, 14, 35.7, -117.5), duration_s=60))
    (record,), options = recording.stations, ReplayOptions(packet_s=0.25)
    starts_s = [0, *(5 + gap * apart_s for gap in range(4))]
    spans = zip(starts_s, [*(100 * start_s - 80 for start_s in starts_s[1:]), None], strict=True)
    traces = tuple(
        replace(
            it, start_ns=it.start_ns + start_s * 10**9, samples=it.samples[:, 100 * start_s : end]
        )
        for start_s, end in spans
        for it in record.traces
    )
    recording, blocks = replace(recording, stations=(replace(record, traces=traces),)), []
    look_ahead = StationAhead.look_ahead
    monkeypatch.setattr(
        StationAhead, "look_ahead", lambda it, *more: blocks.append(it) or look_ahead(it, *more)
    )
    fast = list(replay(recording, options))
    slow = list(Harness(replay_hosts(recording, options)).run(replay_inputs(recording, 0.25)))
    assert len(blocks) >= 15
    assert wrong_rate == any("samples a second" in str(it) for _, it in slow if type(it) is Status)
    assert_the_same(fast, slow)


def assert_the_same(fast, slow):
    assert [(ns, type(each)) for ns, each in fast] == [(ns, type(each)) for ns, each in slow]
    for (_, one), (_, other) in zip(fast, slow, strict=True):
        if not isinstance(one, RateMap):
            wanted = values(astuple(other))
            rounded = [pytest.approx(v, 1e-5, 1e-9) if isinstance(v, float) else v for v in wanted]
            assert values(astuple(one)) == rounded
