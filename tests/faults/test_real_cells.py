"""Cells of the fault matrix, on real records, in which one fault is hard to bear."""

from functools import lru_cache

import pytest

from forewave.lab.evaluate.faults.table import parse_strike
from forewave.lab.evaluate.faults.trial import Trial
from forewave.lab.replay.run import ReplayOptions

CELLS = [
    ("more_events/2019-07-06_1741_ridgecrest_m4.0", "CI.TOW2", "gain-high-no-gravity@start",
     {0.1: "nothing_due", 0.25: "nothing_due"}),
    ("events/2015-09-16_illapel_m8.3", "C1.CO03", "neighbour-handled@before-p",
     {0.02: "acted", 0.05: "acted"}),
    ("events/2019-07-06_ridgecrest_m7.1", "CI.LRL", "aggregator-restarts@in-p", {0.25: "acted"}),
    ("events/2019-07-06_ridgecrest_m7.1", "CI.LRL", "neighbour-deaf@start", {0.25: "acted"}),
    ("events/2019-07-06_ridgecrest_m7.1", "CI.LRL", "station-restarts@before-p", {0.25: "acted"}),
]  # fmt: skip


@lru_cache(maxsize=1)
def trial_at(folder, station):
    return Trial(folder, station, True, ReplayOptions(packet_s=0.25))


@pytest.mark.parametrize(("folder", "station", "strike", "verdicts"), CELLS)
def test_it_neither_trips_nor_silences_a_site(corpus, folder, station, strike, verdicts):
    cells, _, _ = trial_at(corpus / folder, station).run((parse_strike(strike),))
    found = {it.watch.level_g: it.verdict for it in cells if it.watch.setup == "no-sensor"}
    assert {level_g: found[level_g] for level_g in verdicts} == verdicts


@pytest.mark.parametrize(
    ("folder", "station", "strike", "verdict"),
    [
        ("events/2019-04-14_hawaii_m5.3", "HV.HOVE", "vertical-stuck@before-p", "acted"),
        ("events/2013-12-12_sargans_m4.2", "CH.SGT01", "spike@before-p", "nothing_due"),
        ("events/2013-12-12_sargans_m4.2", "CH.SGT05", "horizontal-railed@in-p", "nothing_due"),
    ],
)  # fmt: skip
def test_nor_a_lone_station(corpus, folder, station, strike, verdict):
    trial = Trial(corpus / folder, station, False, ReplayOptions(packet_s=0.25))
    cells, _, _ = trial.run((parse_strike(strike),))
    assert [it.verdict for it in cells if it.watch.level_g == 0.05] == [verdict]
