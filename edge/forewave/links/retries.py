"""When a link tries its broker again."""

import os
import time

RETRY_S = 0.5  # and up to as much again, so that a network does not return all at once
RETRY_REFUSED_S = 15.0  # a handshake a second would use up a mobile data plan
_GREETING_S = 0.0022  # about what a TLS login takes of Mosquitto's only thread
_LONGEST_ROUND_S = 22.0


def _share() -> float:
    return int.from_bytes(os.urandom(2)) / 65536


def retry_wait_s(refused: bool) -> float:
    return (RETRY_REFUSED_S if refused else RETRY_S) * (1 + _share())


class Turn:
    """A station's place in a round that is as long as its broker takes to greet them all.

    Whenever that broker comes back, the stations then reach it evenly. It goes on serving those
    that are in, and aggregators and sites, which take no turns, are the first.
    """

    def __init__(self) -> None:
        self.stations = 0  # in the network
        self._place = _share()

    def wait_s(self) -> float:
        """After finding the broker's port closed."""
        round_s = min(self.stations * _GREETING_S, _LONGEST_ROUND_S)
        if round_s <= 2 * RETRY_S:
            return retry_wait_s(refused=False)
        return round_s - (time.monotonic() - self._place * round_s) % round_s
