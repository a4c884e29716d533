"""Starts a pipeline on a sensor's samples, and starts another when the old one no longer fits.

While a lookout finds the ground quiet, samples wait in the history until the next check of health.
"""

import math
from functools import partial

import numpy as np

from forewave.messages.base import Message
from forewave.messages.station import Motion
from forewave.models.fitted import Model
from forewave.station.discrimination.discriminator import Discriminator
from forewave.station.health.sensor import SensorHealth
from forewave.station.ingest.history import History
from forewave.station.ingest.layout import Layout
from forewave.station.ingest.signals import COUNTS, MAX_APPEND_S, RAW, Signals
from forewave.station.ingest.timeline import Block, Break, Stamp, Timeline, joined
from forewave.station.lookout import LONGEST_PACKET_S, Lookout
from forewave.station.motion.episode import UNTRIGGERED_MS2
from forewave.station.motion.onsite import OnsiteEstimator
from forewave.station.pipeline import Listener, Pipeline
from forewave.station.settings import StationSettings
from forewave.station.warm_up import warm_up
from forewave.timing.sensor_clock import SensorClock
from forewave.units import G_MS2, NS_PER_S, Floats

_SETTLE_S = 1.5  # chosen: enough samples to find the offsets and the vertical
_CHECK_S = 2.0  # chosen: shows a fault soon, at little cost
_TURNED_MS2 = G_MS2 * math.radians(10)  # chosen: a turn of 10°, as at the start
_AT_REST_MS2 = 0.3  # chosen: a smaller range is a sensor that was put down
_REPLAYED_S = 3.0  # chosen: enough to settle and arm a new trigger
_KEPT_S = 12.0  # limit: memory; repeats of older samples are not known for such
_RESCUED_S = 9.0  # chosen: reaches back before a P wave that a dying channel missed
_RATE_TOLERANCE = 0.005  # chosen: sensors whose clocks differ by less share their filters


class PipelineSupervisor:
    def __init__(
        self,
        settings: StationSettings,
        layout: Layout,
        model: Model,
        discriminator: Discriminator,
        clock: SensorClock,
    ) -> None:
        self.health = SensorHealth(layout)
        self.examined_ns = 0  # the stamp of the last sample
        self.only_stored = False  # the last block, so that it cannot have changed the status
        self._settings = settings
        self._layout = layout
        self._rows = tuple(range(len(layout.channels)))  # those in use
        self._model = model
        self._discriminator = discriminator
        self._clock = clock
        self._onsite = OnsiteEstimator(settings, model)
        self._pipeline: Pipeline | None = None
        self._lookout: Lookout | None = None
        self._waiting = 0  # quiet samples that the pipeline has not had yet
        self._history = History(len(self._rows), 0, 0)
        self._settling: list[Block] = []
        self._unbroken_from = 0  # samples since are fresh, and on one timeline
        self._gain_stepped_at: int | None = None
        self._timeline = Timeline(0, 0, 1.0)
        self._rate_hz = 0.0
        self._longest = 0  # samples that a pipeline takes at once
        self._check_at = self._checked_at = 0

    @property
    def can_trigger(self) -> bool:
        pipeline, health = self._pipeline, self.health
        sound = health.vertical_works and not health.wrong_gain
        return pipeline is not None and pipeline.detector.frames.armed and sound

    @property
    def measures(self) -> bool:
        """Not before its trigger is armed, unless that will never be."""
        pipeline, health = self._pipeline, self.health
        if pipeline is None or not health.measures:
            return False
        return pipeline.detector.frames.armed or not health.vertical_works

    @property
    def quiet(self) -> bool:
        return self._lookout is not None

    @property
    def frame_start_ns(self) -> int | None:
        if (pipeline := self._pipeline) is None:
            return None
        end = pipeline.signals.end + self._waiting
        return self._timeline.time_ns(pipeline.detector.frame_start_at(end))

    def examine(self, block: Block, on_warning: Listener | None = None) -> list[Message]:
        """At a warning, `on_warning` may be shown the first messages of the result."""
        start, counts, timeline, follows, heard = block
        end, self._timeline = start + counts.shape[1], timeline
        self.examined_ns = issued_ns = timeline.time_ns(end - 1)
        if (
            (lookout := self._lookout)
            and end < lookout.until
            and end - start <= lookout.longest
            and follows is Break.NONE
            and not self._clock.stale
        ):
            if lookout.is_quiet(self._in_use(counts)):
                self._history.append(counts)
                self._waiting += end - start
                self.only_stored = True
                return []
            self._lookout = None
        self.only_stored = False
        if heard > end:
            issued_ns = timeline.time_ns(heard - 1)
        stamp = Stamp(issued_ns, self._clock.timing_ok, self._clock.stale)
        if follows is Break.RESTART:
            self._restart(start, NS_PER_S / timeline.period_ns)
        if follows is not Break.NONE or stamp.stale:
            self._unbroken_from = end if stamp.stale else start
        if self._pipeline:
            return self._run(block, stamp, on_warning)
        self._settling.append(block._replace(counts=counts.astype(np.float64)))
        if end - self._settling[0].start < round(_SETTLE_S * self._rate_hz):
            return []
        blocks, self._settling = self._settling, []
        self._begin(blocks[0].start, np.hstack([each.counts for each in blocks]))
        self._check_at = blocks[0].start + round(_SETTLE_S * self._rate_hz)
        # The last stays apart, since its length decides whether a lookout is posted.
        blocks = [*joined(blocks[:-1]), blocks[-1]]
        said = [message for each in blocks for message in self._run(each, stamp)]
        return self._screen(said)  # again, as the gain was not known at first

    def has_seen(self, row: int, start: int, counts: Floats) -> bool:
        """Whether that channel has already given these samples."""
        history = self._history
        if self._settling:
            settling = np.hstack([block.counts for block in self._settling])
            history = History(len(settling), self._settling[0].start, settling.shape[1])
            history.append(settling)
        return history.has_seen(row, start, counts)

    def _restart(self, start: int, rate_hz: float) -> None:
        if self._pipeline:
            self._pipeline.close_picks()
        self._pipeline, self._settling, self._checked_at = None, [], start
        self._lookout, self._waiting = None, 0
        whole = abs(rate_hz / round(rate_hz) - 1) < _RATE_TOLERANCE
        self._rate_hz = float(round(rate_hz)) if whole else round(4 * rate_hz) / 4
        self._longest = int(MAX_APPEND_S * self._rate_hz)
        self._history = History(len(self._layout.channels), start, round(_KEPT_S * self._rate_hz))
        warm_up(self._settings, self._layout, self._model, self._rate_hz)

    def _begin(self, start: int, counts: Floats) -> Pipeline:
        """`counts` has every channel."""
        layout = Layout([self._layout.channels[row] for row in self._rows])
        settling = counts[self._rows, : round(_SETTLE_S * self._rate_hz)]
        signals = Signals(layout, start, settling, self._rate_hz)
        self._pipeline = Pipeline(self._settings, signals, self._discriminator, self._onsite)
        self._gain_stepped_at = self._lookout = None
        return self._pipeline

    def _run(self, block: Block, stamp: Stamp, on_warning: Listener | None = None) -> list[Message]:
        counts, follows, pipeline = block.counts, block.follows, self._pipeline
        assert pipeline is not None
        said: list[Message] = []
        broken = follows is not Break.NONE and follows is not Break.RESTART
        if broken or counts.shape[1] > LONGEST_PACKET_S * self._rate_hz:
            self._lookout = None
            if self._waiting:
                said = self._catch_up(block.timeline, stamp)
        if broken:
            pipeline.detector.note_break()
            pipeline.signals.converter.note_gap()
            if follows is Break.GAP:
                pipeline.close_picks()
        if counts.shape[1] <= self._longest:
            return said + self._take(counts, block.timeline, stamp, None if said else on_warning)
        for at in range(0, counts.shape[1], self._longest):
            part = counts[:, at : at + self._longest]
            said += self._take(part, block.timeline, stamp, None if said else on_warning)
        return said

    def _take(
        self, counts: Floats, timeline: Timeline, stamp: Stamp, on_warning: Listener | None
    ) -> list[Message]:
        history, length = self._history, counts.shape[1]
        history.append(counts)
        self._waiting += length
        if self._lookout and not self._lookout.is_quiet(self._in_use(counts)):
            self._lookout = None
        check_at = self._check_at
        said = self._catch_up(timeline, stamp, on_warning)
        if self._check_at != check_at and length <= LONGEST_PACKET_S * self._rate_hz:
            self._lookout = self._post_lookout()
        return said

    def _in_use(self, counts: Floats) -> Floats:
        return counts if len(counts) == len(self._rows) else counts[self._rows, :]

    def _post_lookout(self) -> Lookout | None:
        pipeline, lookout = self._pipeline, self._lookout
        assert pipeline is not None
        if pipeline.busy or pipeline.signals.converter.mending or self._gain_stepped_at is not None:
            return None
        if (leeway := pipeline.detector.frames.leeway(self._check_at)) is None:
            return None
        if lookout is None:
            return Lookout.begin(pipeline.signals, leeway, self._check_at, UNTRIGGERED_MS2)
        lookout.allow(leeway, self._check_at)
        return lookout

    def _catch_up(
        self, timeline: Timeline, stamp: Stamp, on_warning: Listener | None = None
    ) -> list[Message]:
        pipeline, health, history = self._pipeline, self.health, self._history
        assert pipeline is not None
        waiting, self._waiting = self._waiting, 0
        early = None
        if on_warning and self._withholds_nothing(pipeline):
            early = partial(self._show_early, on_warning)
        said = pipeline.add(self._in_use(history.latest(waiting)), timeline, stamp, early)
        due = history.end >= self._check_at or bool(said and not health.vertical_works)
        if not (said or due or self._gain_stepped_at is not None):
            return said
        self._gain_stepped_at = stepped_at = health.gain.stepped_at(pipeline.signals)
        if stepped_at is not None:
            # Until it is known what gravity now reads, no amplitude can be trusted.
            if history.end - stepped_at < _SETTLE_S * self._rate_hz:
                return []
            said, due = self._replay(stepped_at, timeline, stamp), True
        if due:
            said += self._check(timeline, stamp)
        return self._screen(said)

    def _withholds_nothing(self, pipeline: Pipeline) -> bool:
        """Whether the messages of the samples now waiting are sure to pass the checks of health."""
        health = self.health
        if not health.vertical_works or health.wrong_gain:
            return False
        unchecked = self._history.end < self._check_at
        return unchecked or (pipeline.picking and health.will_trust_gain(pipeline.signals))

    def _show_early(self, on_warning: Listener, said: list[Message]) -> None:
        assert self._pipeline is not None
        if self.health.gain.stepped_at(self._pipeline.signals) is None:
            on_warning(said)

    def _check(self, timeline: Timeline, stamp: Stamp) -> list[Message]:
        pipeline, health, end, rate_hz = (
            self._pipeline,
            self.health,
            self._history.end,
            self._rate_hz,
        )
        assert pipeline is not None
        since_s, self._checked_at = (end - self._checked_at) / rate_hz, end
        self._check_at = end + math.ceil(_CHECK_S * rate_hz)
        health.check_channels(self._history, rate_hz, since_s, pipeline.busy)
        rows, said = health.best_rows(self._rows, pipeline.busy), []
        if rows != self._rows:
            replayed_s = _RESCUED_S if set(rows) <= set(self._rows) else _REPLAYED_S
            start = max(end - round(replayed_s * rate_hz), self._unbroken_from, self._history.first)
            if stamp.stale or end - start >= round(_SETTLE_S * rate_hz):
                self._rows = rows
                said = self._replay(min(start, end - round(_SETTLE_S * rate_hz)), timeline, stamp)
        elif not pipeline.picking and self._was_turned(pipeline.signals):
            said = self._replay(end - math.ceil(_REPLAYED_S * rate_hz), timeline, stamp)
        pipeline = self._pipeline or pipeline
        health.check(pipeline.signals, self._rows, pipeline.busy)
        return said

    def _replay(self, start: int, timeline: Timeline, stamp: Stamp) -> list[Message]:
        """Starting from samples that are already known leaves no dead time."""
        if self._pipeline:
            self._pipeline.close_picks()
        known = self._history.since(start)
        pipeline, said = self._begin(start, known), []
        for at in range(0, known.shape[1], self._longest):
            said += pipeline.add(known[self._rows, at : at + self._longest], timeline, stamp)
        return said

    def _screen(self, said: list[Message]) -> list[Message]:
        """Withholds amplitudes that are known to be wrong. Peers of any version are then safe."""
        if wrong := self.health.wrong_gain:
            return [each for each in said if wrong.too_low and isinstance(each, Motion)]
        return said

    def _was_turned(self, signals: Signals) -> bool:
        """Whether the sensor has come to rest another way up, so that its vertical is elsewhere."""
        start = signals.end - signals.samples(_REPLAYED_S)
        departure_ms2 = signals.converter.departure_ms2(signals.latest_counts())
        if start < signals.first or not departure_ms2 > _TURNED_MS2:
            return False
        known = signals.get(slice(None), COUNTS, start, signals.end)
        raw_ms2 = signals.get(signals.layout.shaking, RAW, start, signals.end)
        return bool(np.ptp(raw_ms2, axis=1).max() < _AT_REST_MS2 and np.isfinite(known).all())
