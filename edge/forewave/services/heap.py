"""Garbage collection in short pauses, for a process that holds many thousand stations.

Python's own full collection walks every object, and stops every thread meanwhile.
"""

import gc
import sys
import time

_FULL_EVERY_S = 3600.0
_GROWTH = 2
_NEW_OBJECTS = 50_000  # Python collects by itself only after so many; `collect` comes sooner


class Collector:
    def __init__(self) -> None:
        gc.set_threshold(_NEW_OBJECTS)
        self._blocks = self._last_blocks = sys.getallocatedblocks()
        self._full_s, self._most_stations = time.monotonic(), 0

    def collect(self, busy: bool = False, stations: int = 0) -> None:
        """Call it every second or so. It walks only what is new, and sets the survivors aside.

        Some of those later die in cycles. So all are walked each hour, and when the heap has
        doubled; while `busy`, only when it has doubled twice. What comes with new `stations`
        is no garbage, and does not count as growth.
        """
        blocks = sys.getallocatedblocks()
        if stations > self._most_stations:
            self._blocks += max(blocks - self._last_blocks, 0)
            self._most_stations = stations
        growth = blocks / max(self._blocks, 1)
        due = growth > _GROWTH or time.monotonic() - self._full_s > _FULL_EVERY_S
        if full := growth > _GROWTH**2 or (due and not busy):
            gc.unfreeze()
        gc.collect()
        gc.freeze()
        self._last_blocks = blocks
        if full:
            self._blocks = self._last_blocks = sys.getallocatedblocks()
            self._full_s = time.monotonic()
