"""Strong shaking near one place, which is about to arrive there (PLUM: Kodera et al. 2018)."""

import math
from collections.abc import Collection, Iterable

from forewave.messages import Observation
from forewave.models.shaking import ground_factor_ln
from forewave.physics.geodesy import one_distance_km
from forewave.protection.fusion import PLUM_KM
from forewave.protection.level import Outlook
from forewave.protection.liveness import Place

_PLUM_DEG = 0.3  # chosen: a little over PLUM's radius, for a quick first cut
_SIGMA_LN = 0.7  # chosen: the usual scatter of peak ground motion
_MAX_PLACES = 2048  # limit: memory


class Nearby:
    def __init__(
        self, place: Place, vs30_ms: float | None, own: Collection[str], fade_per_km: float
    ) -> None:
        """The `own` stations are left out: they speak for themselves."""
        self._place, self._own, self._fade_per_km = place, own, fade_per_km
        self._ground_ln = ground_factor_ln(vs30_ms)
        self._scales: dict[tuple[float, float, float | None], float] = {}

    def outlook(self, observations: Iterable[Observation]) -> Outlook | None:
        """The strongest of them, moved to this ground and faded with distance."""
        pga_ms2 = pgv_ms = 0.0
        south, north = self._place[0] - _PLUM_DEG, self._place[0] + _PLUM_DEG
        for seen in observations:
            if south < seen.latitude < north and seen.station not in self._own:
                scale = self._scales.get((seen.latitude, seen.longitude, seen.vs30_ms))
                if scale := self._scale(seen) if scale is None else scale:
                    if (peak := scale * seen.pga_ms2) > pga_ms2:
                        pga_ms2 = peak
                    if (peak := scale * seen.pgv_ms) > pgv_ms:
                        pgv_ms = peak
        return Outlook(pga_ms2, pgv_ms, _SIGMA_LN, _SIGMA_LN) if pga_ms2 or pgv_ms else None

    def cause(self, observations: Iterable[Observation]) -> str:
        near = (
            seen for seen in observations if seen.station not in self._own and self._scale(seen)
        )
        strongest = max(near, key=lambda seen: seen.pga_ms2)
        return f"strong shaking at {strongest.station}, {self._away_km(strongest):.0f} km away"

    def _scale(self, seen: Observation) -> float:
        """0 beyond the radius. It is kept, as the same stations come in every report."""
        if len(self._scales) >= _MAX_PLACES:
            self._scales.clear()
        km = self._away_km(seen)
        scale_ln = self._ground_ln - ground_factor_ln(seen.vs30_ms) - km * self._fade_per_km
        scale = math.exp(scale_ln) if km <= PLUM_KM else 0.0
        self._scales[seen.latitude, seen.longitude, seen.vs30_ms] = scale
        return scale

    def _away_km(self, seen: Observation) -> float:
        return one_distance_km(*self._place, seen.latitude, seen.longitude)
