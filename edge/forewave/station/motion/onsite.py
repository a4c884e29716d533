"""The station's own warning: the shaking to expect here, from a believed pick on."""

import math
from dataclasses import dataclass, field

from forewave.dsp import shaking_features
from forewave.messages import Motion, Onsite, Pick
from forewave.messages.station import ABOVE_NOISE, BELIEVED
from forewave.models.fitted import Model, parsed
from forewave.models.motion import LEAST_MS2, read_classifier
from forewave.models.onsite import Terms, discount, read_growth, wave_terms
from forewave.physics import intensity, tau_c_pd
from forewave.station.ingest.timeline import capped
from forewave.station.picking.p_wave import TAU_C_WINDOW_S
from forewave.station.settings import StationSettings
from forewave.units import NS_PER_S

_NEWS_RATIO = 1.03  # chosen: a smaller rise of the expected peaks is not worth a message
_DRIFT_S = 1.0  # chosen: Pd over Pv, for a wave of 6 s; more is the drift of a sensor that tilted
_LATELY_S = 0.45  # chosen: reaches back to the last regular report, and leaves that out
_OPEN_ONSETS = 8  # limit: memory
_MOST_MAGNITUDE = 9.0  # limit: what a long τc can claim
_PD_WARNING_PGV_MS = tau_c_pd.pgv_ms(tau_c_pd.WARNING_PD_M)
# chosen: half that intensity's PGA, as a large Pd often comes from far off, with no high pitch
_PD_WARNING_PGA_MS2 = intensity.pga_from_mmi(intensity.mmi_from_pgv(_PD_WARNING_PGV_MS)) / 2


@dataclass(slots=True)
class RunningPeaks:
    """The running peaks since one onset."""

    elapsed_s: float = 0.0
    za_ms2: float = 0.0
    zv_ms: float = 0.0
    ha_ms2: float = 0.0
    hv_ms: float = 0.0
    clear_zv_ms: float = 0.0  # by which the motion reports pass their noise
    clear_zd_m: float | None = None
    borne_out: bool = False  # by sustained shaking
    trust: float = 0.0
    clipped: bool = False
    pick: Pick | None = None  # the last within the τc window
    is_used: bool = False  # for a warning
    said: Onsite | None = None
    # The time and vertical of the latest reports, each smaller than the one before.
    _lately: list[tuple[float, float]] = field(default_factory=list)

    def add(self, message: Pick | Motion) -> None:
        self.borne_out |= isinstance(message, Motion) and message.sustained_ms2 > 0
        self.trust = 1.0 if self.borne_out else discount(message.p_quake or 0.0)
        if isinstance(message, Motion):
            if message.p_quake < BELIEVED:  # it is reported again if its pick comes to be believed
                return
            elapsed_s = (message.time_ns - message.onset_ns) / NS_PER_S
            self.clear_zv_ms = max(self.clear_zv_ms, message.zv_ms - message.v_noise_ms)
            self.clear_zd_m = max(self.clear_zd_m or 0.0, message.zd_m - message.d_noise_m)
        elif (elapsed_s := message.window_s) <= TAU_C_WINDOW_S:
            self.pick = message
            # Motion reports screen out knocks and machines, so a pick is only a clean start.
            if self.is_used or message.pa_noise_ms2 >= LEAST_MS2:
                self.elapsed_s = max(self.elapsed_s, elapsed_s)
                return
            if message.ha_ms2 is None:  # a horizontal has failed, and its last leap was no wave
                self.ha_ms2 = self.hv_ms = 0.0
        self.elapsed_s = max(self.elapsed_s, elapsed_s)
        self.za_ms2, self.zv_ms = max(self.za_ms2, message.za_ms2), max(self.zv_ms, message.zv_ms)
        self.ha_ms2 = max(self.ha_ms2, message.ha_ms2 or 0.0)
        self.hv_ms = max(self.hv_ms, message.hv_ms or 0.0)
        self.clipped |= message.clipped
        since_s, za_ms2 = self.elapsed_s - _LATELY_S, message.za_ms2
        self._lately = [each for each in self._lately if each[0] > since_s and each[1] > za_ms2]
        self._lately.append((self.elapsed_s, za_ms2))

    def terms(self) -> Terms:
        zv_ms, zd_m, pick = self.clear_zv_ms, self.clear_zd_m, self.pick
        if zd_m is None and pick:  # no motion report has come yet
            zv_ms, zd_m = pick.pv_ms - pick.pv_noise_ms, pick.pd_m - pick.pd_noise_m
        lately_ms2 = self._lately[0][1] if self._lately else 0.0
        return wave_terms(self.za_ms2, self.ha_ms2, max(zv_ms, 0.0), zd_m or 0.0, lately_ms2)


class Onsets:
    """The running peaks of a station's last few onsets."""

    def __init__(self) -> None:
        self._by_onset: dict[int, RunningPeaks] = {}

    def follow(self, message: Pick | Motion) -> RunningPeaks | None:
        """Those of this message's onset, if it says that they are an earthquake's."""
        peaks = self._by_onset.get(message.onset_ns)
        if peaks is None:
            peaks = self._by_onset[message.onset_ns] = RunningPeaks()
            if len(self._by_onset) > _OPEN_ONSETS:
                del self._by_onset[next(iter(self._by_onset))]
        if isinstance(message, Motion) or message.window_s <= TAU_C_WINDOW_S:
            peaks.add(message)
            if (message.p_quake or 0.0) >= BELIEVED and peaks.za_ms2 + peaks.ha_ms2 > 0:
                peaks.is_used = True
                return peaks
        return None


class OnsiteEstimator:
    """Holds what was fitted to shaking: how it grows, and the `classifier` of what it is."""

    def __init__(self, settings: StationSettings, model: Model) -> None:
        self.classifier = parsed(model.part("motion"), read_classifier, shaking_features.COUNT)
        parameters = model.part("onsite").parameters
        self._pga, self._pgv = read_growth(parameters, "pga"), read_growth(parameters, "pgv")
        self._ground_factor = math.exp(settings.site_correction_ln)
        self._onsets = Onsets()

    def update(self, message: Pick | Motion) -> Onsite | None:
        if (peaks := self._onsets.follow(message)) is None:
            return None
        elapsed_s, pick = peaks.elapsed_s, peaks.pick
        factor = self._ground_factor * peaks.trust
        so_far = (elapsed_s, peaks.terms())
        pga_ms2, pga_sigma_ln = self._pga.predict(*so_far, factor * peaks.za_ms2, peaks.ha_ms2)
        pgv_ms, pgv_sigma_ln = self._pgv.predict(*so_far, factor * peaks.zv_ms, peaks.hv_ms)
        pd_m = pick.pd_m if pick else 0.0
        is_sized = pick is not None and ABOVE_NOISE * pick.pd_noise_m < pd_m < _DRIFT_S * pick.pv_ms
        tau_c_s = pick.tau_c_s if pick and is_sized and pick.phase == "P" else None
        quality = tau_c_pd.quality(tau_c_s, pd_m) if tau_c_s else None
        if quality:  # Pd suits τc, so it is a second estimate
            pgv_ms = max(pgv_ms, math.sqrt(pgv_ms * factor * tau_c_pd.pgv_ms(pd_m)))
        if pick and pick.phase == "P" and is_sized and pd_m >= tau_c_pd.WARNING_PD_M:
            pga_ms2, pgv_ms = max(pga_ms2, _PD_WARNING_PGA_MS2), max(pgv_ms, _PD_WARNING_PGV_MS)
        said = None if pick is message else peaks.said
        if said and pga_ms2 <= said.pga_ms2 * _NEWS_RATIO and pgv_ms <= said.pgv_ms * _NEWS_RATIO:
            return None
        magnitude = tau_c_pd.magnitude(tau_c_s) if tau_c_s and quality else None
        peaks.said = Onsite(
            station=message.station,
            issued_ns=message.issued_ns,
            onset_ns=message.onset_ns,
            window_s=elapsed_s,
            p_quake=message.p_quake or 0.0,
            pga_ms2=capped(pga_ms2),
            pgv_ms=capped(pgv_ms),
            mmi=intensity.mmi(pga_ms2, pgv_ms),
            pga_sigma_ln=pga_sigma_ln,
            pgv_sigma_ln=pgv_sigma_ln,
            magnitude=magnitude and min(magnitude, _MOST_MAGNITUDE),
            tau_c_s=tau_c_s,
            pd_m=pd_m,
            pd_upper_bound=not is_sized,
            q=quality,
            clipped=peaks.clipped,
            latitude=message.latitude,
            longitude=message.longitude,
        )
        return peaks.said
