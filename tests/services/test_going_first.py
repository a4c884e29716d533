"""Real-time priority: only while it is needed, and never for another thread."""

import gc
import os
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from forewave.links.worker import go_first
from forewave.services.station import _Sink


def in_a_thread(work):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def policy():
    return os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK


def best_allowed():
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except PermissionError:
        return os.SCHED_OTHER
    return os.SCHED_FIFO


@pytest.mark.parametrize("cores", [1, 2])
def test_a_sensors_thread_goes_first_while_the_ground_is_not_quiet(monkeypatch, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(cores)))
    sink, station = _Sink(), SimpleNamespace()
    sink.runner = SimpleNamespace(feed=lambda _: None, node=SimpleNamespace(station=station))

    def play():
        for station.quiet in (True, False, False, True):
            sink.packet(None)
            yield policy(), in_a_thread(policy)

    own, of_others = zip(*in_a_thread(lambda: list(play())), strict=True)
    urgent = in_a_thread(best_allowed) if cores > 1 else os.SCHED_OTHER
    assert own == (os.SCHED_OTHER, urgent, urgent, os.SCHED_OTHER)
    assert set(of_others) == {os.SCHED_OTHER}


def test_no_garbage_is_collected_in_a_packet_that_may_decide():
    sink, station, collecting = _Sink(), SimpleNamespace(), []
    node = SimpleNamespace(station=station)
    sink.runner = SimpleNamespace(feed=lambda _: collecting.append(gc.isenabled()), node=node)
    for station.quiet in (False, False, True, True):
        in_a_thread(lambda: sink.packet(None))
        assert gc.isenabled()
    assert collecting == [True, False, False, True]


def test_a_thread_that_may_not_go_first_carries_on(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    assert in_a_thread(lambda: go_first() or policy()) == os.SCHED_OTHER
