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
        self._blocks, self._full_s = sys.getallocatedblocks(), time.monotonic()

    def collect(self, busy: bool = False) -> None:
        """Call it every second or so. It walks only what is new, and sets the survivors aside.

        Some of those later die in cycles. So all are walked each hour, and when the heap has
        doubled; while `busy`, only when it has doubled twice.
        """
        growth = sys.getallocatedblocks() / max(self._blocks, 1)
        due = growth > _GROWTH or time.monotonic() - self._full_s > _FULL_EVERY_S
        if full := growth > _GROWTH**2 or (due and not busy):
            gc.unfreeze()
        gc.collect()
        gc.freeze()
        if full:
            self._blocks, self._full_s = sys.getallocatedblocks(), time.monotonic()
