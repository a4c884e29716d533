"""Fits how the measures of an S wave follow magnitude and path, and how they err together.

Each is drawn towards its published relation. Errors are split into those that an earthquake's
stations share and those of a station alone, and a sequence counts little more than one earthquake.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from forewave.lab.fit.choice import Mask, by_group
from forewave.lab.fit.magnitude.expectation import likely_shares
from forewave.lab.fit.magnitude.readings import SEQUENCE_POWER, Numbers
from forewave.lab.fit.magnitude.records import Earthquake
from forewave.models.magnitude import Calibration, apparent_magnitude
from forewave.network.magnitude.estimators import joint
from forewave.network.magnitude.estimators.registry import ESTIMATORS
from forewave.network.magnitude.estimators.virtual_seismologist import MAGNITUDES, STEP, path_of
from forewave.units import Floats

_FEWEST_RECORDS = 40
_SIGMAS = np.array([0.5, 0.2, 0.2, 0.3, 0.5, 0.2])  # how large each correction is likely to be
_NOISE_SIGMAS = np.array([1.0, *[1e-4] * 5])  # the earthquake has no say in the noise before it
_BETWEEN, _WITHIN = 0.2, 0.25  # rough scatters in log10, which only weigh the records
_GUESS_WEIGHT = 1.0  # those count as this many earthquakes
_MOST_STATIONS = 3  # more than this tell little more of one earthquake


class Setting(NamedTuple):
    stations: float  # that an earthquake is taken to have, which thins out their own errors
    shrinkage: float  # of the correlations, towards none


_SETTINGS = [Setting(n, shrinkage) for shrinkage in (0.3, 0.1, 0.03) for n in (1, 4)]


class Table(NamedTuple):
    """A row for each whole S wave, at the end."""

    quake: Numbers
    group: Numbers
    magnitude: Floats  # as far as it shows
    known: Floats  # [row, measure], 1 or 0
    path: Floats
    excess: Floats  # [row, trial magnitude, measure]: the value less the published

    def of(self, rows: Mask) -> "Table":
        return Table._make(column[rows] for column in self)


def table_of(quakes: Sequence[Earthquake], groups: Numbers) -> Table:
    rows, saturates_at = [], ESTIMATORS["virtual_seismologist"].saturates_at
    for number, each in enumerate(quakes):
        for observation in each.ended:
            if wave := observation.s_wave:
                values, known = joint.measures_of(wave, observation)
                if known and known[0] <= joint.HD:
                    ceiling = min(Calibration().ceiling(wave.span_s), saturates_at)
                    shown = apparent_magnitude(each.quake.magnitude, ceiling)
                    mask = [float(measure in known) for measure in range(len(values))]
                    excess = values - joint.published(*path_of(observation))
                    path = joint.path_terms(observation)
                    rows.append((number, groups[number], shown, mask, path, excess))
    return Table._make(np.array([row[at] for row in rows]) for at in range(len(Table._fields)))


def chosen_setting(table: Table, folds: Sequence[Mask]) -> Setting | None:
    """Their mean, by how well each sizes the sequences left out. None with too few records."""
    if len(table.quake) < _FEWEST_RECORDS or any(left_out.all() for left_out in folds):
        return None
    fits = [(left_out, _fitted(table.of(~left_out))) for left_out in folds if left_out.any()]

    def losses_of(setting: Setting) -> Floats:
        missed = np.zeros(len(table.quake))
        for left_out, (corrections, *parts) in fits:
            missed[left_out] = _misses(table.of(left_out), corrections, _mixed(setting, *parts))
        _, first, quake = np.unique(table.quake, return_index=True, return_inverse=True)
        means = np.bincount(quake, missed) / np.bincount(quake)
        return by_group(np.abs(means), table.group[first].tolist())

    losses = np.array([losses_of(setting) for setting in _SETTINGS])
    shares = likely_shares(losses.mean(axis=1), losses.shape[1])
    return Setting(*np.exp(shares @ np.log(_SETTINGS)).round(3).tolist())


def fit_laws(table: Table, setting: Setting | None) -> dict[str, Any]:
    if setting is None:
        return {}
    corrections, *parts = _fitted(table)
    found = {"corrections": corrections.round(3), "covariance": _mixed(setting, *parts).round(5)}
    return {"laws": {name: each.tolist() for name, each in found.items()} | setting._asdict()}


def _fitted(table: Table) -> tuple[Floats, Floats, Floats]:
    """The corrections, and the covariance between earthquakes and within one."""
    _, first, quake = np.unique(table.quake, return_index=True, return_inverse=True)
    own_share = np.bincount(table.group[first])[table.group] ** -SEQUENCE_POWER
    at, part = np.divmod(table.magnitude / STEP, 1)
    at, rows = at.astype(int).clip(0, len(MAGNITUDES) - 2), np.arange(len(quake))
    below, above = table.excess[rows, at], table.excess[rows, at + 1]
    excess = below + part[:, None] * (above - below)
    terms = np.column_stack([joint.source_terms(table.magnitude), table.path])
    corrections, shared, own, several = [], [], [], []
    for measure, known in enumerate(table.known.T):
        count = np.maximum(np.bincount(quake, known), 1)[quake]
        both = np.column_stack([terms, excess[:, measure]])
        means = np.column_stack(
            [np.bincount(quake, known * each)[quake] / count for each in both.T]
        )
        weights = known * own_share / count
        between = weights / (_BETWEEN**2 + _WITHIN**2 / count)
        within = weights * np.minimum(count - 1, _MOST_STATIONS) / _WITHIN**2
        sums = ((means.T * between + (both - means).T * within) @ both)[:-1]
        sigmas = _NOISE_SIGMAS if measure == joint.NOISE else _SIGMAS
        corrections.append(np.linalg.solve(sums[:, :-1] + np.diag(sigmas**-2.0), sums[:, -1]))
        shared.append(means @ np.append(-corrections[-1], 1))
        apart = (both - means) @ np.append(-corrections[-1], 1)
        own.append(apart * np.sqrt(count / np.maximum(count - 1, 1)))
        several.append(known * (count >= _MOST_STATIONS))
    stations = np.bincount(quake)[quake]
    any_known = np.sign([np.bincount(quake, each)[quake] for each in table.known.T]).T
    weights = own_share / stations
    return (
        np.array(corrections),
        _covariance(
            np.transpose(shared),
            any_known,
            weights * np.minimum(stations, _MOST_STATIONS),
            _BETWEEN,
        ),
        _covariance(np.transpose(own), np.transpose(several), weights, _WITHIN),
    )


def _covariance(errors: Floats, known: Floats, weights: Floats, guess: float) -> Floats:
    """Each pair's correlation is from the records that have both, so it needs making consistent."""
    errors = errors * known
    products, squares = (errors.T * weights) @ errors, (errors.T**2 * weights) @ known
    powers, axes = np.linalg.eigh(products / np.sqrt(squares * squares.T + 1e-12))
    variances = (products.diagonal() + _GUESS_WEIGHT * guess**2) / (weights @ known + _GUESS_WEIGHT)
    correlations = (axes * np.maximum(powers, 0)) @ axes.T
    np.fill_diagonal(correlations, np.maximum(correlations.diagonal(), 1))
    return np.asarray(correlations * np.sqrt(np.outer(variances, variances)))


def _mixed(setting: Setting, between: Floats, within: Floats) -> Floats:
    covariance = between + within / setting.stations
    return np.asarray(
        covariance + setting.shrinkage * (np.diag(covariance.diagonal()) - covariance)
    )


def _misses(table: Table, corrections: Floats, covariance: Floats) -> Floats:
    """Of each row's mean likely magnitude."""
    misfits = table.excess - joint.source_terms(MAGNITUDES) @ corrections[:, :3].T
    misfits = (misfits - (table.path @ corrections[:, 3:].T)[:, None]) * table.known[:, None]
    both = table.known[:, :, None] * table.known[:, None]
    precisions = np.linalg.inv(np.where(both, covariance, np.eye(len(covariance))))
    squares = (misfits @ precisions * misfits).sum(axis=-1)
    weights = np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
    return np.asarray(weights @ MAGNITUDES / weights.sum(axis=1) - table.magnitude)
