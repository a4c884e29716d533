"""What is found in one folder. Plain data, which workers hand back to be summed."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from forewave.dsp import features
from forewave.formats.recordings.recording import Recording
from forewave.formats.recordings.truth import Truth
from forewave.lab.common.outcomes import Outcome
from forewave.lab.replay.run import span_ns
from forewave.messages import Rupture
from forewave.models.fitted import Model

FOREWAVE = "Forewave"
WINDOWS_S = features.WINDOWS_S
LEVELS_G = (0.02, 0.05, 0.1, 0.2)
MAIN_LEVEL_G = 0.05


class ScoredPick(NamedTuple):
    """A trigger, and the windows at which a method took it for an earthquake."""

    onset_ns: int
    windows_s: frozenset[float]


class Failure(NamedTuple):
    kind: str
    folder: str
    station: str
    time_ns: int
    text: str
    waveform_svg: str


class Estimate(NamedTuple):
    """An event version against the catalogue."""

    epicentre_error_km: float
    location_sigma_km: float
    magnitude_error: float
    magnitude_sigma: float


class LineScore(NamedTuple):
    """One method's rupture line. An error is None without a line, or without a truth for it."""

    method: str
    moment: str
    line: Rupture | None
    length_error_log10: float | None
    strike_error_deg: float | None
    distance_error_km: float | None  # the mean, over the stations
    shaking_sigma_ln: float | None  # of √(PGA × PGV) about the earthquake's own level


class GrowthScore(NamedTuple):
    """The chance of reaching one magnitude."""

    stated: float
    by_sigma: float
    reached: bool


@dataclass(slots=True, kw_only=True)
class QuakeScore:
    name: str
    origin_ns: int
    magnitude: float
    is_well_recorded: bool
    alerting_events: int
    after_origin_s: float | None = None
    after_second_p_s: float | None = None
    first: Estimate | None = None  # at the first alert
    last: Estimate | None = None
    strike_deg: float | None = None
    estimators: dict[str, float] = field(default_factory=dict)  # each one's last magnitude error
    early_estimators: dict[str, float] = field(default_factory=dict)  # and 3 s after the first P
    lines: list[LineScore] = field(default_factory=list)
    growth: list[GrowthScore] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Folder:
    """What every kind of evaluation says of each folder."""

    name: str
    kind: str
    group: str
    credit: str
    in_fit: bool
    end_ns: int
    stations: int
    problems: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording, truth: Truth, model: Model, **own: Any) -> Self:
        return cls(
            name=recording.name,
            kind=truth.kind,
            group=truth.group,
            credit=truth.credit,
            in_fit=model.was_fitted_on(truth.group),
            end_ns=span_ns(recording)[1],
            stations=len(recording.stations),
            problems=recording.problems,
            **own,
        )


@dataclass(slots=True, kw_only=True)
class FolderScore(Folder):
    station_hours: float
    earthquake_records: int = 0
    # By method, then a count for each window.
    recognised: dict[str, list[int]] = field(default_factory=dict)
    false_picks: dict[str, list[int]] = field(default_factory=dict)
    false_cases: dict[str, list[int]] = field(default_factory=dict)  # records with a false pick
    # By method and level in g.
    warnings: dict[tuple[str, float], list[Outcome]] = field(default_factory=dict)
    false_actions: dict[tuple[str, float], int] = field(default_factory=dict)
    quakes: list[QuakeScore] = field(default_factory=list)
    other_alerts: int = 0  # false ones in a quiet folder; elsewhere perhaps aftershocks
    chances: list[tuple[float, bool]] = field(default_factory=list)  # p_quake at 0.5 s; the truth
    sigmas_off: dict[str, list[float]] = field(default_factory=dict)  # error over stated sigma
    # By time: each station's error in intensity on the AlertMap, uncorrected and corrected.
    map_errors: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)
