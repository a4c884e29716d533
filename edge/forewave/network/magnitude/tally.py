"""Each estimator's magnitude for one earthquake. A station is read again only if it has news."""

from collections.abc import Callable, Mapping, Sequence

from forewave.network.magnitude.estimators.registry import Estimator, Vote, Voter, counted
from forewave.network.magnitude.evidence import Context, StationObservation
from forewave.network.magnitude.fusion import MagnitudeEstimate
from forewave.network.magnitude.outlier import Outlier, Read, find_outlier
from forewave.network.magnitude.station_log import StationLog

# Within these, a reading moves by about the 0.01 to which a magnitude is published.
_SAME_RANGE = 0.01  # limit: of the distance
_SAME_MAGNITUDE = 0.03  # limit: which only weighs a reading
_SAME_SPAN = 1.03  # limit: a look so much longer
_SAME_SETTLED_SPAN = 1.4  # limit: likewise, of an S wave that is long past its peak
_SETTLED_S = 4.0  # chosen: an S wave of this length shows all of an earthquake
_SETTLED_MAGNITUDE = 5.5  # chosen: up to this size


class Tally:
    def __init__(self, estimators: Mapping[str, Estimator], context: Context) -> None:
        self._estimators, self._voter = estimators, Voter(estimators, context)
        self._stations: dict[StationLog, Read] = {}
        self._counted: dict[str, tuple[list[Vote], MagnitudeEstimate | None]] = {}
        self.outlier: Outlier | None = None  # of the last estimates

    def estimates(
        self,
        observations: Sequence[StationObservation],
        observe_until: Callable[[StationLog, int], StationObservation] | None = None,
    ) -> dict[str, MagnitudeEstimate]:
        """Given `observe_until`, a station that reads far above the others is lowered."""
        before, self._stations = self._stations, {}
        for each in observations:
            kept = before.get(each.log)
            if kept is None or not _is_same(each, kept[0]):
                kept = each, self._voter(each)
            self._stations[each.log] = kept
        votes_by_station = {log: votes for log, (_, votes) in self._stations.items()}
        self.outlier = observe_until and find_outlier(
            self._stations, lambda log, until_ns: self._voter(observe_until(log, until_ns))
        )
        if self.outlier:
            log, by = self.outlier
            votes_by_station[log] = [_lowered(its, by) for its in votes_by_station[log]]
        found = {}
        for at, (name, estimator) in enumerate(self._estimators.items()):
            votes = [vote for its in votes_by_station.values() for vote in its[at]]
            last = self._counted.get(name)
            if last is None or last[0] != votes:
                last = self._counted[name] = votes, counted(votes, estimator)
            if last[1]:
                found[name] = last[1]
        return found


def _lowered(votes: Sequence[Vote], by: float) -> list[Vote]:
    return [
        vote._replace(estimate=vote.estimate._replace(magnitude=vote.estimate.magnitude - by))
        for vote in votes
    ]


def _is_same(new: StationObservation, old: StationObservation) -> bool:
    _, _, range_km, fault_km, source, pick, waves, _ = new
    within_km = _SAME_RANGE * range_km
    if (
        pick is not old.pick
        or len(waves) != len(old.waves)
        or abs(range_km - old.hypocentral_km) > within_km
        or abs(fault_km - old.fault_km) > within_km
        or abs(source.magnitude - old.source.magnitude) > _SAME_MAGNITUDE
    ):
        return False
    for wave, (name, span_s, peaks, noise) in zip(waves, old.waves, strict=True):
        settled = name == "S" and span_s >= _SETTLED_S and source.magnitude < _SETTLED_MAGNITUDE
        longest_s = span_s * (_SAME_SETTLED_SPAN if settled else _SAME_SPAN)
        if wave.peaks != peaks or wave.noise != noise or wave.name != name:
            return False
        if not span_s / _SAME_SPAN <= wave.span_s <= longest_s:
            return False
    return True
