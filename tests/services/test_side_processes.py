"""What keeps the console, the forecast and the garbage collector from holding up a pick."""

import gc
import socket
import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from forewave.config.load import load_aggregator
from forewave.messages import Alive, AliveBatch, Association, Heartbeat, Now, Status
from forewave.services import console_keeper, heap, load, side_process
from forewave.services.console_keeper import Condition, ConsoleKeeper, Question
from forewave.services.side_process import Line, SideProcess
from tests.support.broker import wait_for

NOW = Now(2, 1)
ALIVE = Alive(station="AM.A", issued_ns=1)
STATUS = Status(station="AM.A", issued_ns=1, latitude=35.0, longitude=-117.0, faults=("tilted",))


@pytest.fixture
def keeper(tmp_path):
    """Never started, as if its process read nothing."""
    path = tmp_path / "aggregator.toml"
    path.write_text('state_dir = "state"\n[mqtt]\nurl = "mqtt://127.0.0.1:1883"\n')
    return ConsoleKeeper(load_aggregator(path), {"cancel": lambda name: name == "live"})


def sent(keeper):
    return [each[0] for news in keeper.news() for each in news.messages]


def test_a_console_that_falls_behind_loses_signs_of_life_first_and_says_so(keeper):
    limit, beat = console_keeper._LIMITS[Alive], Heartbeat(aggregator="main", issued_ns=1)
    first = Association(event_id="quake", version=1, arrivals=())
    for message in (first, *[ALIVE] * (limit + 10), STATUS, replace(first, version=2), beat):
        keeper.offer(message, NOW)
    assert "fallen behind" in keeper.fault
    assert sent(keeper) == [*[ALIVE] * limit, STATUS, beat, replace(first, version=2)]
    for _ in range(2):
        keeper.take(None)
    assert keeper.fault is None


def test_the_answer_to_the_operator_overtakes_a_backlog(keeper):
    for _ in range(1000):
        keeper.offer(ALIVE, NOW)
    news = keeper.news()
    next(news)
    keeper.take(Question(7, "cancel", ("live",)))
    keeper.condition = Condition({"AM.A": "excluded"}, None)
    assert next(news)[1:] == (keeper.condition, [(7, True)])


def test_messages_cross_the_line_unchanged():
    ours, theirs = socket.socketpair()
    with theirs:
        with ours:
            Line(ours).send([ALIVE, STATUS])
            ours.shutdown(socket.SHUT_WR)
        assert list(Line(theirs).listen()) == [[ALIVE, STATUS]]


def test_a_process_that_hangs_is_ended_and_another_is_started(tmp_path, monkeypatch):
    class Hung(SideProcess):
        send_every_s, close_wait_s, silent_s = 0.01, 0.0, 0.1

        def greeting(self):
            started.append(self._process)
            yield bytes(10_000_000)  # more than the line holds

    (tmp_path / "hangs.py").write_text("import time; time.sleep(60)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(side_process, "RESTART_S", 0.01)
    started, hung = [], Hung("console", "hangs")
    hung.start()
    wait_for(lambda: len(started) > 1, "a second process")
    hung.close()
    assert started[0].returncode == -9 and "restarted" in hung.fault


def test_a_process_is_the_first_to_go_for_memory_and_is_restarted_after_any_error(monkeypatch):
    class Unlucky(SideProcess):
        send_every_s, close_wait_s = 0.01, 1.0

        def greeting(self):
            scores.append(int(Path(f"/proc/{self._process.pid}/oom_score_adj").read_text()))
            raise MemoryError

    monkeypatch.setattr(side_process, "RESTART_S", 0.01)
    scores, unlucky = [], Unlucky("console", "forewave.services.console_process")
    unlucky.start()
    wait_for(lambda: len(scores) > 1, "a second process", 10)
    unlucky.close()
    assert scores[0] == 1000


def test_a_cycle_that_dies_late_is_freed_but_not_during_an_alert(monkeypatch):
    class Cycle:
        def __init__(self):
            self.itself = self

    collector, cycle = heap.Collector(), Cycle()
    watched = weakref.ref(cycle)
    try:
        collector.collect()
        del cycle
        collector.collect()
        monkeypatch.setattr(heap, "_FULL_EVERY_S", -1)
        collector.collect(busy=True)
        assert watched()
        collector.collect()
        assert not watched()
    finally:
        gc.unfreeze()


def test_stations_that_join_are_no_reason_to_walk_the_whole_heap(monkeypatch):
    walked, sizes = [], [1000]
    monkeypatch.setattr(heap, "sys", SimpleNamespace(getallocatedblocks=lambda: sizes[-1]))
    quiet = dict.fromkeys(("set_threshold", "collect", "freeze"), lambda *_: None)
    monkeypatch.setattr(
        heap, "gc", SimpleNamespace(unfreeze=lambda: walked.append(sizes[-1]), **quiet)
    )
    collector = heap.Collector()
    for blocks, stations in ((5000, 400), (9000, 800), (17_000, 800), (19_000, 800)):
        sizes.append(blocks)
        collector.collect(stations=stations)
    assert walked == [19_000]


def test_a_batch_counts_as_its_stations_against_the_consoles_limit(keeper):
    batch = AliveBatch(dict.fromkeys(map(str, range(console_keeper._LIMITS[AliveBatch] // 2)), 1))
    for _ in range(2):
        for _ in range(5):
            keeper.offer(batch, NOW)
        assert sent(keeper) == [batch, batch]


def test_an_aggregator_sheds_while_its_input_is_backed_up_and_says_so_if_that_lasts(monkeypatch):
    monkeypatch.setattr(load, "time", clock := SimpleNamespace())
    gauge, seen = load.Load(lambda: backed_up_s), []
    for time_s, backed_up_s in ((1, 0.01), (2, 0.2), (2.1, 0), (3, 0), (9, 6), (60, 0)):  # noqa: B007
        clock.monotonic = partial(float, time_s)
        seen.append((gauge.is_too_much(), gauge.ticks_skipped(), len(gauge.faults())))
    at_ease, shedding = (False, 0, 0), (True, 0, 0)
    assert seen == [at_ease, shedding, shedding, at_ease, (True, 2, 1), at_ease]
