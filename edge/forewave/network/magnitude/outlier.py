"""Finds the one station, among few, that reads far above all the others, as a wrong gain does.

The first station of a growing rupture also reads high, since it has seen more of it. So it is read
again over a look as short as its rival's.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from forewave.network.magnitude.estimators.registry import Vote
from forewave.network.magnitude.evidence import Bound, StationObservation
from forewave.network.magnitude.station_log import StationLog
from forewave.units import to_ns

_MOST_STATIONS = 6  # chosen: more outvote one that is wrong
_USUAL_EXCESS = 0.5  # chosen: of magnitude; four sound stations in five lead by less
_FAULTY_EXCESS = 1.0  # chosen: one in thirty leads by more, and a tenfold gain adds 1.3
_THIRD_AWAITED_NS = to_ns(4.0)  # chosen: from the second station's onset
_SAME_LOOK_S = 0.06  # chosen: takes in the window that ends with the look

Votes = list[list[Vote]]  # of one station, for each estimator
Read = tuple[StationObservation, Votes]


class Outlier(NamedTuple):
    log: StationLog
    lowered: float  # magnitude units to take from its readings


def find_outlier(
    stations: Mapping[StationLog, Read], read_until: Callable[[StationLog, int], Votes]
) -> Outlier | None:
    """The further it leads, the more of its lead it loses, so that the magnitude never jumps."""
    if not 1 < len(stations) <= _MOST_STATIONS:
        return None
    levels = {log: _level(votes) for log, (_, votes) in stations.items()}
    *rivals, first = sorted(levels, key=levels.__getitem__)
    excess = levels[first] - levels[rivals[-1]]
    if not _USUAL_EXCESS < excess < math.inf:
        return None
    # Of two, the other may as well read too low: the leader only waits a while for a third.
    if len(rivals) == 1 and not _is_young(rivals[0]):
        return None
    for rival in rivals:
        observation, votes = stations[rival]
        if levels[rival] == -math.inf:
            continue
        whole = [wave for wave in observation.waves if not wave.peaks.clipped]
        if not whole or _is_saturated(rival, votes):
            return None  # it would read the same in a larger earthquake
        name, span_s, *_ = whole[-1]
        if from_ns := stations[first][0].s_ns if name == "S" else first.onset_ns:
            as_short = read_until(first, from_ns + to_ns(span_s + _SAME_LOOK_S))
            excess = min(excess, _level(as_short) - levels[rival])
    doubt = min((excess - _USUAL_EXCESS) / (_FAULTY_EXCESS - _USUAL_EXCESS), 1.0)
    return Outlier(first, doubt * excess) if doubt > 0 else None


def _level(votes: Votes) -> float:
    """The mean of a station's readings, and at least its lower bounds. Noise has none."""
    total, weight, least = 0.0, 0.0, -math.inf
    for (magnitude, sigma, _, bound), *_, shared in (vote for its in votes for vote in its):
        if bound is Bound.LOWER:
            least = max(least, magnitude)
        elif not bound:
            variance = sigma * sigma + shared * shared
            total, weight = total + magnitude / variance, weight + 1 / variance
    return max(total / weight, least) if weight else least


def _is_young(log: StationLog) -> bool:
    return log.onset_ns is not None and log.heard_ns - log.onset_ns < _THIRD_AWAITED_NS


def _is_saturated(log: StationLog, votes: Votes) -> bool:
    """A geophone lacks the long periods."""
    estimates = (vote.estimate for its in votes for vote in its)
    return bool(log.lowest_hz) and any(each.magnitude >= each.ceiling for each in estimates)
