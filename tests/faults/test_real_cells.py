"""Cells of the fault matrix, on real records, in which a site with no sensor is hard to serve."""

import pytest

from forewave.lab.evaluate.faults.table import parse_strike
from forewave.lab.evaluate.faults.trial import Trial
from forewave.lab.replay.run import ReplayOptions

CELLS = [
    ("more_events/2019-07-06_1741_ridgecrest_m4.0", "CI.TOW2", "gain-high-no-gravity@start",
     {0.1: "nothing_due", 0.25: "nothing_due"}),
]  # fmt: skip


@pytest.mark.parametrize(("folder", "station", "strike", "verdicts"), CELLS)
def test_one_fault_neither_trips_nor_silences_it(corpus, folder, station, strike, verdicts):
    trial = Trial(corpus / folder, station, True, ReplayOptions(packet_s=0.25))
    cells, _, _ = trial.run((parse_strike(strike),))
    found = {it.watch.level_g: it.verdict for it in cells if it.watch.setup == "no-sensor"}
    assert {level_g: found[level_g] for level_g in verdicts} == verdicts
