"""Spares a station that no fault has touched the work of examining the same samples again.

What its pipeline said in the run with no fault is played back while it is given the very same
samples, clock and priors. At the first difference the real one catches up, and goes on.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, cast

from forewave.messages import Channel, Message, Prior
from forewave.models.fitted import Model
from forewave.station.discrimination.discriminator import Discriminator
from forewave.station.engine import Station
from forewave.station.ingest.intake import Intake
from forewave.station.ingest.timeline import Block
from forewave.station.settings import StationSettings
from forewave.station.supervisor import PipelineSupervisor
from forewave.timing.sensor_clock import SensorClock

_SHOWN = ("can_trigger", "measures", "examined_ns", "only_stored")


class _Step(NamedTuple):
    given: tuple[Any, ...]  # a block's, or a prior's
    block: Block | None
    said: list[Message]
    shown: dict[str, Any]  # what a status then reads


class Tape:
    """The first station to be given it records it."""

    def __init__(self) -> None:
        self.made_by: tuple[StationSettings, tuple[Channel, ...]] | None = None
        self.steps: list[_Step] = []


class TapedStation(Station):
    def __init__(
        self, settings: StationSettings, channels: Sequence[Channel], model: Model, tape: Tape
    ) -> None:
        super().__init__(settings, channels, model)
        records, maker = tape.made_by is None, (settings, tuple(channels))
        if records:
            tape.made_by = maker
        if tape.made_by == maker:
            player = _Player(self._supervisor, self._discriminator, self._clock, tape, records)
            self._supervisor = cast(PipelineSupervisor, player)
            self._discriminator = cast(Discriminator, player)
            self._intake = Intake([it.name for it in channels], self._clock, player.has_seen)


class _Player:
    """Stands for the supervisor and the discriminator. Whatever is not on the tape is theirs."""

    def __init__(
        self,
        supervisor: PipelineSupervisor,
        discriminator: Discriminator,
        clock: SensorClock,
        tape: Tape,
        records: bool,
    ) -> None:
        self._supervisor, self._discriminator, self._clock = supervisor, discriminator, clock
        self._steps, self._records = tape.steps, records
        self._played: int | None = None if records else 0  # None: the real ones are up to date
        self._shown = self._look()

    def examine(self, block: Block, _on_warning: object = None) -> list[Message]:
        if self._played is None and not self._records:
            return self._supervisor.examine(block)
        start, counts, *rest = block
        clock = self._clock
        return self._take((clock.timing_ok, clock.stale, start, counts.tobytes(), *rest), block)

    def set_prior(self, prior: Prior, now_ns: int | None = None) -> None:
        self._take((prior, now_ns), None)

    def has_seen(self, *samples: Any) -> bool:
        self._catch_up()
        return self._supervisor.has_seen(*samples)

    def triggers_per_day(self, time_ns: int) -> float:
        if self._played is not None and time_ns == self._shown["examined_ns"]:
            return float(self._shown["triggers_per_day"])
        self._catch_up()
        return self._discriminator.triggers_per_day(time_ns)

    def __getattr__(self, name: str) -> Any:
        if self._played is not None and name in self._shown:
            return self._shown[name]
        self._catch_up()
        try:
            return getattr(self._supervisor, name)
        except AttributeError:
            return getattr(self._discriminator, name)

    def _take(self, given: tuple[Any, ...], block: Block | None) -> list[Message]:
        at = self._played
        if at is not None and at < len(self._steps) and (step := self._steps[at]).given == given:
            self._played, self._shown = at + 1, step.shown
            return list(step.said)
        self._catch_up()
        said = self._work(given, block)
        if self._records:
            self._steps.append(_Step(given, block, list(said), self._look()))
        return said

    def _work(self, given: tuple[Any, ...], block: Block | None) -> list[Message]:
        if block is not None:
            return self._supervisor.examine(block)
        self._discriminator.set_prior(*given)
        return []

    def _catch_up(self) -> None:
        if self._played is None:
            return
        steps, self._played, clock = self._steps[: self._played], None, self._clock
        present = clock.timing_ok, clock.stale
        for step in steps:
            if step.block is not None:
                clock.timing_ok, clock.stale = step.given[:2]
            self._work(step.given, step.block)
        clock.timing_ok, clock.stale = present

    def _look(self) -> dict[str, Any]:
        supervisor = self._supervisor
        return {name: getattr(supervisor, name) for name in _SHOWN} | {
            "health": copy(supervisor.health),
            "triggers_per_day": self._discriminator.triggers_per_day(supervisor.examined_ns),
        }
