"""What the forecast takes and gives."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from forewave.messages.base import Message
from forewave.messages.fields import Bounds, Count, Instant, Name, Positive, Probability
from forewave.units import Floats

_Row = Annotated[tuple[Positive, ...], Bounds(1, 32)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Prior(Message):
    """A station's table: earthquakes a day whose P wave would pass each vertical velocity."""

    station: Name
    issued_ns: Instant
    # Triggers before this keep the previous table, so that delivery time changes no pick.
    valid_from_ns: Instant
    amplitudes_ms: _Row  # rising
    offsets_s: _Row  # rising, from `valid_from_ns`
    rates_per_day: Annotated[tuple[_Row, ...], Bounds(1, 32)]  # a row for each offset
    background_per_day: _Row  # what the table ages towards
    simple: Annotated[tuple[Probability, ...], Bounds(0, 32)] = ()  # Yin's simple prior, by offset
    # This station's triggers that the network matched to an earthquake: they are not noise.
    matched_onsets_ns: Annotated[tuple[Instant, ...], Bounds(0, 64)] = ()
    # How many stations a large network has: after its broker's restart they come back in turn.
    stations: Count = 0

    def __post_init__(self) -> None:
        rows = (*self.rates_per_day, self.background_per_day)
        if len(self.rates_per_day) != len(self.offsets_s) or any(
            len(row) != len(self.amplitudes_ms) for row in rows
        ):
            raise ValueError("rates_per_day needs a row an offset and a column an amplitude")
        if self.simple and len(self.simple) != len(self.offsets_s):
            raise ValueError("simple needs one value an offset")
        if self.amplitudes_ms[0] <= 0 or any(
            np.any(np.diff(axis) <= 0) for axis in (self.amplitudes_ms, self.offsets_s)
        ):
            raise ValueError("amplitudes_ms must be positive, and they and offsets_s must rise")


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Catalog(Message):
    """Earthquakes in order of time, a column a field. A known id is a revision. Not on the wire."""

    time_ns: NDArray[np.int64]
    latitude: Floats
    longitude: Floats
    depth_km: Floats
    magnitude: Floats
    ids: tuple[str, ...]
    deleted_ids: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.time_ns)

    def between(self, start_ns: int, end_ns: int) -> "Catalog":
        """The entries from `start_ns` up to, but not at, `end_ns`."""
        part = slice(*np.searchsorted(self.time_ns, [start_ns, end_ns]).tolist())
        return Catalog(
            time_ns=self.time_ns[part],
            latitude=self.latitude[part],
            longitude=self.longitude[part],
            depth_km=self.depth_km[part],
            magnitude=self.magnitude[part],
            ids=self.ids[part],
        )


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RateMap(Message):
    """Earthquakes a day and km² above `min_magnitude`: the location prior. Not on the wire."""

    issued_ns: int
    min_magnitude: float
    cell_deg: float
    keys: NDArray[np.int64]  # sorted; see `cell_keys`
    rates_per_day_km2: Floats
    floor_per_day_km2: float  # in every other cell

    def at(self, latitude: Floats, longitude: Floats) -> Floats:
        if not len(self.keys):
            return np.full(np.shape(latitude), self.floor_per_day_km2)
        wanted = cell_keys(latitude, longitude, self.cell_deg)
        found = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        known = self.keys[found] == wanted
        return np.where(known, self.rates_per_day_km2[found], self.floor_per_day_km2)

    def centres(self) -> tuple[Floats, Floats]:
        """Latitude and longitude of the middle of each cell."""
        return cell_centres(self.keys, self.cell_deg)


@dataclass(frozen=True, slots=True, eq=False)
class CurrentRates(Message):
    """The map for people to look at. The location prior leaves out the newest earthquakes."""

    rates: RateMap


def cell_keys(latitude: Floats, longitude: Floats, cell_deg: float) -> NDArray[np.int64]:
    """Numbers the cells of a global grid, row by row from the south pole and the date line."""
    columns = round(360 / cell_deg)
    row = np.floor((latitude + 90) / cell_deg).astype(np.int64)
    column = np.floor((longitude + 180) / cell_deg).astype(np.int64) % columns
    return np.asarray(row * columns + column, dtype=np.int64)


def cell_centres(keys: NDArray[np.int64], cell_deg: float) -> tuple[Floats, Floats]:
    row, column = np.divmod(keys, round(360 / cell_deg))
    return (row + 0.5) * cell_deg - 90, (column + 0.5) * cell_deg - 180
