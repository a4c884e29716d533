"""What a facility engineer sets: the place, and its rules."""

from dataclasses import dataclass

from forewave.errors import InputError
from forewave.protection.level import parse_level
from forewave.setting import setting
from forewave.timing.freshness import MAX_AGE_S

_MAX_NAME_CHARACTERS = 64  # limit: of a name on the wire
EVIDENCE = ("network", "plum", "onsite", "measured")


@dataclass(frozen=True, slots=True, kw_only=True)
class SiteSettings:
    id: str = setting("The site's name in topics: letters, digits, `-` and `_`.")
    latitude: float = setting("Degrees north.", low=-90, high=90)
    longitude: float = setting("Degrees east.", low=-180, high=180)
    vs30_ms: float | None = setting(
        "Shear-wave speed of the top 30 m of ground: 760 is rock, 300 is soil.",
        None,
        low=50,
        high=4000,
    )
    stations: tuple[str, ...] = setting("The stations on the premises, as `NET.STA`.", ())
    max_age_s: float = setting(
        "A message older than this moves nothing.", MAX_AGE_S, low=1, high=300
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class RuleSettings:
    name: str = setting("Names the rule in actions and commands.")
    warn_at: str = setting('Peak horizontal shaking to act on: `"0.05 g"`, `"5 cm/s"`, `"mmi 5"`.')
    probability: float = setting(
        "Act when the level is at least this likely to be passed.", 0.5, low=0.01, high=0.99
    )
    min_lead_s: float = setting(
        "Act on a network event only with this long left before the S wave. "
        "It never holds back a station's own evidence.",
        0.0,
        low=0,
        high=120,
    )
    evidence: tuple[str, ...] = setting(
        "What may set the rule off: a network alert, strong shaking nearby, the P wave here, "
        "or shaking measured here.",
        EVIDENCE,
        choices=EVIDENCE,
    )
    confirm_below: float = setting(
        "If the network predicts less than this multiple of the level, the rule waits for the P "
        "wave at a working station here, as long as that leaves time. With little time, the "
        "multiple is less. 1 never waits.",
        2.0,
        low=1,
        high=10,
    )
    stations_needed: int = setting(
        "How many stations on the premises must agree, for `onsite` and `measured`.",
        1,
        low=1,
        high=100,
    )
    mode: str = setting(
        "`hold` releases after `hold_s`, `pulse` after `pulse_s`, `latch` only on a reset.",
        "hold",
        choices=("hold", "pulse", "latch"),
    )
    hold_s: float = setting(
        "Counted from the S wave's arrival, or from the last shaking near the level.",
        30.0,
        low=0.1,
        high=86_400,
    )
    pulse_s: float = setting("The length of a pulse.", 2.0, low=0.1, high=3600)
    on_cancel: str = setting(
        "What a held rule does when its only evidence is cancelled. A latch always stays.",
        "release",
        choices=("release", "hold"),
    )
    drills: bool = setting("Act on drills too.", False)
    self_test: bool = setting("A self-test may move its devices.", False)
    watch_only: bool = setting(
        "Log and publish the action, and move nothing, until `forewave commission arm`.", False
    )
    latitude: float | None = setting("For a rule at another place.", None, low=-90, high=90)
    longitude: float | None = setting("For a rule at another place.", None, low=-180, high=180)
    vs30_ms: float | None = setting("The ground at the rule's place.", None, low=50, high=4000)
    stations: tuple[str, ...] = setting(
        "The stations at the rule's place. By default the site's, unless it has its own place.", ()
    )

    def __post_init__(self) -> None:
        try:
            parse_level(self.warn_at)
        except InputError as error:
            raise InputError(f"warn_at: {error}") from None
        if not 1 <= len(self.name) <= _MAX_NAME_CHARACTERS:
            raise InputError("name: give the rule a name of 1 to 64 characters")
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("latitude and longitude: give both, or neither")
        if not self.evidence or not set(self.evidence) <= set(EVIDENCE):
            raise InputError(f"evidence: list one or more of {', '.join(EVIDENCE)}")
