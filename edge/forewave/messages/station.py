"""What a station says. `issued_ns` is the time of the last sample that it could have used."""

from dataclasses import dataclass
from typing import Annotated, Literal

from forewave.messages.base import Message
from forewave.messages.fields import (
    Amplitude,
    Bearing,
    Bounds,
    Count,
    Instant,
    Latitude,
    Longitude,
    Name,
    Positive,
    Probability,
    Text,
    Vs30,
)

BELIEVED = 0.5  # chosen: from this `p_quake` on, a local earthquake is likelier than not
ABOVE_NOISE = 3.0  # chosen: a peak under this many times its noise is only an upper bound


@dataclass(frozen=True, slots=True, kw_only=True)
class Pick(Message):
    """A trigger (`window_s` 0), then an update every 0.5 s. Each stands alone."""

    station: Name
    issued_ns: Instant
    onset_ns: Instant
    window_s: Annotated[float, Bounds(0, 60)]
    latitude: Latitude
    longitude: Longitude
    prior: Probability
    p_quake: Probability | None = None
    # ln of the waveform's likelihood ratio, kept apart so that the network counts ETAS once.
    log_ratio: Annotated[float, Bounds(-1000, 1000)] | None = None
    reason: Annotated[str, Bounds(0, 40)] = ""  # why it is not believed
    phase: Literal["P", "S"] = "P"
    # Peaks in the last 0.5 s: vertical, and the horizontal vector (None without horizontals).
    za_ms2: Amplitude = 0.0
    zv_ms: Amplitude = 0.0
    ha_ms2: Amplitude | None = None
    hv_ms: Amplitude | None = None
    # Vertical peaks of the P wave since the onset, and the same measures just before it.
    p_window_s: Positive = 0.0  # how much of it they cover: they stop growing once S arrives
    pa_ms2: Amplitude = 0.0
    pv_ms: Amplitude = 0.0
    pd_m: Amplitude = 0.0
    pa_noise_ms2: Amplitude = 0.0
    pv_noise_ms: Amplitude = 0.0
    pd_noise_m: Amplitude = 0.0
    tau_c_s: Positive | None = None
    tau_p_s: Positive | None = None
    # Peak vertical velocity in nine octave bands, a byte each: see `forewave.dsp.bands`.
    bands: Annotated[bytes, Bounds(0, 32)] = b""
    azimuth_deg: Bearing | None = None  # back-azimuth: from the station towards the source
    clipped: bool = False  # amplitudes are lower bounds
    lowest_hz: Positive | None = None  # a geophone's amplitudes lack what lies below this
    timing_ok: bool = True

    @property
    def believed(self) -> bool:
        return self.p_quake is not None and self.p_quake >= BELIEVED


@dataclass(frozen=True, slots=True, kw_only=True)
class Motion(Message):
    """Peaks since the previous report, at least every 0.5 s while the ground shakes."""

    station: Name
    issued_ns: Instant
    time_ns: Instant  # the last sample measured
    onset_ns: Instant  # of the trigger that this shaking follows
    latitude: Latitude
    longitude: Longitude
    p_quake: Probability = 0.0  # that this shaking is an earthquake
    za_ms2: Amplitude = 0.0
    zv_ms: Amplitude = 0.0
    zd_m: Amplitude = 0.0  # displacements are high-passed at 1/3 Hz (Cua and Heaton 2007)
    ha_ms2: Amplitude | None = None
    hv_ms: Amplitude | None = None
    hd_m: Amplitude | None = None
    long_d_m: Amplitude = 0.0  # three-component displacement, high-passed at 0.075 Hz
    # Noise before the onset, on the vertical.
    a_noise_ms2: Amplitude = 0.0
    v_noise_ms: Amplitude = 0.0
    d_noise_m: Amplitude = 0.0
    long_d_noise_m: Amplitude = 0.0
    # How much of the last seconds' peak is ground that really shakes, whatever the picks say.
    # Steps, tilts, knocks and machines leave these at 0.
    sustained_ms2: Amplitude = 0.0
    sustained_ms: Amplitude = 0.0
    clipped: bool = False
    lowest_hz: Positive | None = None  # as in `Pick`
    timing_ok: bool = True


@dataclass(frozen=True, slots=True, kw_only=True)
class Alive(Message):
    """The station has examined its samples up to `issued_ns`. It is quiet only up to there."""

    station: Name
    issued_ns: Instant
    blind: bool = False  # it measures, and cannot trigger
    # The strongest shaking that it would report, if a fault or its sensor sets a limit.
    range_ms2: Amplitude | None = None
    range_ms: Amplitude | None = None
    # Now and then, so that a site can tell its own station from another of the same id.
    latitude: Latitude | None = None
    longitude: Longitude | None = None


@dataclass(frozen=True, slots=True)
class AliveBatch(Message):
    """Each `Alive` of one read that held only its time. It never goes on the wire."""

    issued_ns: dict[str, int]  # by station

    def alive(self, station: str) -> Alive:
        return Alive(station=station, issued_ns=self.issued_ns[station])


@dataclass(frozen=True, slots=True, kw_only=True)
class Status(Message):
    """A station's place and health. With `online` false it is the last will."""

    station: Name
    issued_ns: Instant
    latitude: Latitude
    longitude: Longitude
    online: bool = True
    elevation_m: Annotated[float, Bounds(-12_000, 9000)] = 0.0
    vs30_ms: Vs30 | None = None
    building: Text = ""  # stations that name the same building count as one
    sample_rate_hz: Positive = 0.0
    vertical_only: bool = False
    blind: bool = False  # it cannot trigger now
    range_ms2: Amplitude | None = None  # as in `Alive`; 0 when it measures nothing
    range_ms: Amplitude | None = None
    noise_ms2: Amplitude | None = None  # root mean square, on the vertical
    triggers_per_day: Positive = 0.0
    delay_s: Annotated[float, Bounds(-1e10, 1e10)] | None = None  # arrival minus stamp
    timing_ok: bool = True
    host_clock_synced: bool | None = None
    polled_ns: Instant | None = None  # the `issued_ns` of the poll that this answers
    gaps: Count = 0
    bad_packets: Count = 0
    faults: Annotated[tuple[Text, ...], Bounds(0, 64)] = ()
    muted_until_ns: Instant | None = None
    protecting: bool | None = None  # None without rules
    uptime_s: Positive = 0.0
    version: Text = ""
    model: Text = ""
