"""Takes a scratch copy of a station's rules through an alarm, so that the first real one is quick.

Code that has never run is yet to be read from the disk, and to be specialised by the interpreter.
`station/warm_up.py` does the same for the engine.
"""

from forewave.messages import Message, Motion, Now, Onsite
from forewave.messages.lines import to_line
from forewave.messages.wire import encode
from forewave.protection.engine import Protection

_ROUNDS = 10  # Python 3.11 specialises a function at its eighth call
_VIOLENT = 50.0  # in m/s² and in m/s: past any level


def rehearse(protection: Protection, now: Now) -> list[Message]:
    """Gives the actions of the last round. No device or broker hears of them."""
    site, actions = protection.site, []
    warning = Onsite(
        station=site.id,
        issued_ns=now.wall_ns,
        onset_ns=now.wall_ns,
        window_s=0.5,
        p_quake=1.0,
        pga_ms2=_VIOLENT,
        pgv_ms=_VIOLENT,
        mmi=10.0,
    )
    motion = Motion(
        station=site.id,
        issued_ns=now.wall_ns,
        time_ns=now.wall_ns,
        onset_ns=now.wall_ns,
        latitude=site.latitude,
        longitude=site.longitude,
        p_quake=1.0,
        ha_ms2=_VIOLENT,
        hv_ms=_VIOLENT,
    )
    for _ in range(_ROUNDS):
        scratch = Protection(site, [each.settings for each in protection.rules.values()], "station")
        actions = scratch.feed(warning, now) + scratch.feed(motion, now)
        for message in (*actions, warning, motion):
            to_line(message)
            encode(message)
    return actions
