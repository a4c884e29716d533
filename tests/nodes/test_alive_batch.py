"""Signs of life that come as a batch do what they would have done one by one."""

import random
from dataclasses import replace

from forewave.console.network.stations import StationBoard
from forewave.links.inlet import STATION_RATE_LIMIT, Inlet
from forewave.messages import Alive, AliveBatch, Heartbeat, Now, Poll, Status
from forewave.messages.wire import encode, topic_of
from forewave.network.engine import Network
from forewave.nodes.aggregator import AggregatorNode
from forewave.units import NS_PER_S
from tests.support.messages import NOW_NS, PICK

CHANGES = ({}, {}, {"online": False}, {"blind": True}, {"range_ms2": 0.0}, {"latitude": 36.5})


def status_of(number, **changes):
    place = {"latitude": 35 + number % 10 / 8, "longitude": -117 + number // 10 / 8}
    return Status(station=f"AM.S{number}", issued_ns=NOW_NS, **place | changes)


def test_the_network_and_the_console_end_up_the_same():
    rng = random.Random(0)
    networks, boards = (Network(), Network()), (StationBoard(30), StationBoard(30))
    polls = 0
    for second in range(0, 200, 2):
        now = Now.at(NOW_NS + second * NS_PER_S)
        for number in rng.sample(range(25), 3):
            status = status_of(number, **rng.choice(CHANGES))
            for network, board in zip(networks, boards, strict=True):
                network.feed(status, now)
                board.take(status, now)
        late_s = {f"AM.S{n}": rng.choice([0, 1, 2, 11, -1, -20]) for n in rng.sample(range(30), 12)}
        batch = AliveBatch({name: now.wall_ns - s * NS_PER_S for name, s in late_s.items()})
        asked = []
        for alive in map(batch.alive, batch.issued_ns):
            asked += networks[0].feed(alive, now)
            boards[0].take(alive, now)
        assert networks[1].feed(batch, now) == asked
        boards[1].take_batch(batch, now)
        polls += len(asked)
        assert networks[0].readiness(now) == networks[1].readiness(now)
        one, other = (network._registry for network in networks)
        assert one.unfit(now.steady_ns) == other.unfit(now.steady_ns)
        assert all(s.examined_ns == other.by_name[n].examined_ns for n, s in one.by_name.items())
    assert polls
    assert list(boards[0].records(now)) == list(boards[1].records(now))


def test_a_large_network_still_tells_the_time_and_answers_the_roll():
    node, names = AggregatorNode(Network()), [f"AM.S{number}" for number in range(100)]
    wrong = Now(NOW_NS - 3600 * NS_PER_S, NOW_NS)
    for number in range(100):
        node.feed(status_of(number), wrong)
    node.feed(AliveBatch(dict.fromkeys(names, NOW_NS)), wrong)
    later = Now(wrong.wall_ns + 7 * NS_PER_S, wrong.steady_ns + 7 * NS_PER_S)
    node.feed(AliveBatch(dict.fromkeys(reversed(names), later.steady_ns)), later)
    said = node.tick(later)
    beat = next(each for each in said if type(each) is Heartbeat)
    assert (beat.stations, beat.issued_ns) == (100, later.steady_ns)
    assert node.snapshot()["roll"] == names[:20]
    assert not any(type(each) is Poll and each.fast_alive_s for each in node._roll.polls(later))


def gathered(*messages):
    inlet = Inlet("", (heard := []).append, gathers=True)
    for message in messages:
        inlet(topic_of(message), encode(message), False)
    inlet.end_read()
    return heard, inlet


def test_a_pick_overtakes_the_signs_of_life_of_other_stations_only():
    other, own = (Alive(station=name, issued_ns=NOW_NS) for name in ("AM.S1", PICK.station))
    assert gathered(other, PICK)[0] == [PICK, AliveBatch({"AM.S1": NOW_NS})]
    assert gathered(own, PICK)[0] == [AliveBatch({PICK.station: NOW_NS}), PICK]


def test_a_sign_of_life_never_follows_a_later_will_or_blindness():
    alive, batch = Alive(station="AM.S1", issued_ns=NOW_NS), AliveBatch({"AM.S1": NOW_NS})
    for bad in (status_of(1, online=False), status_of(1, blind=True), replace(alive, blind=True)):
        assert gathered(alive, bad)[0] == [batch, bad]
    assert gathered(alive, status_of(1))[0] == [status_of(1), batch]


def test_a_flood_of_them_is_still_refused():
    _, inlet = gathered(*[Alive(station="AM.S1", issued_ns=NOW_NS)] * 300)
    assert inlet.refused == {"flood": 300 - STATION_RATE_LIMIT}


def test_a_poll_that_was_lost_with_the_connection_is_repeated():
    network, batch, now = Network(), AliveBatch({"AM.S1": NOW_NS}), Now.at(NOW_NS)
    assert [len(network.feed(batch, now)) for _ in range(2)] == [1, 0]
    network.forget_polls()
    assert len(network.feed(batch, now)) == 1
