"""Writes each node's records to disk, from one thread that sleeps while there are none."""

import dataclasses
import logging
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import msgpack

from forewave import __version__
from forewave.actuators.registry import describe
from forewave.config.schema import Config, Rule, SiteConfig, StationConfig
from forewave.messages import Message, Now
from forewave.messages.lines import to_record
from forewave.nodes.protected import ProtectedNode
from forewave.nodes.station import StationNode
from forewave.services import host
from forewave.services.records.pre_event import NEVER_NS, OpenRecord, PreEventBuffer
from forewave.services.records.reporter import Reporter
from forewave.services.runner import Runner
from forewave.store import journal
from forewave.store.atomic import HUNG_S
from forewave.store.records import RECORDS, RecordStore
from forewave.units import NS_PER_S, iso_time

# Shaking cuts the power, so a decision is on disk before the S wave, and the rest follows.
SOON_NS = NS_PER_S
EVERY_NS = 10 * NS_PER_S
_LOOK_S = 0.25
_FAULT_SHOWN_S = 3600.0
_SPARE_JOBS = 8  # beyond one a node, while the disk hangs
_LISTED_ACTIONS = 100

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Job:
    runner: Runner
    record: OpenRecord
    due_ns: int
    folder: Path | None = None
    unwritten: list[bytes] = field(default_factory=list)
    news_written: tuple[int, bool] | None = None  # what the header on disk tells of


class RecordKeeper:
    """An output of a station or a site. A fault of the disk shows in `fault`, and nowhere else."""

    def __init__(self, config: Config, runners: Mapping[str, Runner]) -> None:
        self._config, self._runners = config, runners
        self._folder = config.state_dir / RECORDS
        self._store = RecordStore(self._folder, config.records.max_mb * 1e6)
        self._reporter = Reporter(config)
        self._jobs: dict[int, _Job] = {}
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="records", daemon=True)
        self._failure: tuple[float, str] | None = None
        self._busy_since_s: float | None = None

    @property
    def fault(self) -> str | None:
        now_s, since_s, failure = time.monotonic(), self._busy_since_s, self._failure
        if since_s is not None and now_s - since_s > HUNG_S:
            return f"cannot save a record in {self._folder}: the disk does not answer"
        is_recent = failure and now_s - failure[0] < _FAULT_SHOWN_S
        return failure[1] if failure and is_recent else self._reporter.fault

    def start(self) -> None:
        for runner in self._runners.values():
            buffer = PreEventBuffer(
                runner.name, runner.node, self._config.records, partial(self._note, runner)
            )
            with runner.lock:
                buffer.mark(host.now())
                runner.observers.append(buffer)
        self._thread.start()

    def offer(self, message: Message, now: Now) -> None:
        """Each node's pre-event buffer has seen it."""

    def close(self, timeout_s: float = 3.0) -> None:
        self._closing = True
        self._reporter.close()
        self._wake.set()
        self._thread.join(timeout_s)

    def _note(self, runner: Runner, record: OpenRecord) -> None:
        due_ns = host.now().steady_ns + SOON_NS
        if job := self._jobs.get(id(record)):
            job.due_ns = min(job.due_ns, due_ns)
        elif len(self._jobs) < len(self._runners) + _SPARE_JOBS:
            self._jobs[id(record)] = _Job(runner, record, due_ns)
            self._wake.set()

    def _run(self) -> None:
        closing = False
        self._reporter.catch_up(len(self._runners))
        while not closing:
            self._wake.wait(_LOOK_S if self._jobs else None)
            self._wake.clear()
            closing = self._closing
            for job in list(self._jobs.values()):
                due_ns = min(job.due_ns, job.record.until_ns, job.record.report_ns)
                if closing or host.now().steady_ns >= due_ns:
                    self._attend(job, closing)

    def _attend(self, job: _Job, closing: bool) -> None:
        record = job.record
        with job.runner.lock:
            steady_ns = host.now().steady_ns
            entries, record.entries = record.entries, []
            job.due_ns, news = steady_ns + EVERY_NS, (len(record.actions), record.shaken)
            if (over := steady_ns > record.until_ns) or closing:
                del self._jobs[id(record)]
            if reports := steady_ns >= record.report_ns or (over and record.shaken):
                record.report_ns, record.unreported_ns = NEVER_NS, None
        self._busy_since_s = time.monotonic()
        try:
            if entries:
                job.unwritten.append(journal.member(entries))
            job.folder = job.folder or self._store.begin(job.runner.name, record.opened.wall_ns)
            changed = over or news != job.news_written
            header = self._header(job, over) if changed else None
            self._store.write(job.folder, header, b"".join(job.unwritten))
            if job.news_written is None:
                log.info("saving the record %s", job.folder)
            job.unwritten, job.news_written, self._failure = [], news, None
            if reports:
                self._reporter.request(job.folder)
        except Exception as error:
            why = getattr(error, "strerror", None) or repr(error)
            if (fault := f"cannot save a record in {self._folder}: {why}") != self.fault:
                log.warning("%s", fault, exc_info=not isinstance(error, OSError))
            self._failure = (time.monotonic(), fault)
        if job.folder and (over or closing):
            self._store.end(job.folder)
        self._busy_since_s = None

    def _header(self, job: _Job, ended: bool) -> dict[str, Any]:
        record, actions = job.record, list(job.record.actions)
        return {
            "forewave": __version__,
            "role": self._config.role,
            "name": job.runner.name,
            "time": iso_time(record.opened.wall_ns),
            "reason": record.reason,
            "ended": ended,
            "shaken": record.shaken,
            "acted": sorted({a.rule for a in actions if a.state == "on" and a.evidence != "test"}),
            "actions": [to_record(action) for action in actions[:_LISTED_ACTIONS]],
            "configuration": _configuration(self._config, job.runner),
            "start": record.start,
            "opened": record.opened,
            "frame_start_ns": record.frame_start_ns,
            "state": msgpack.unpackb(record.state),
        }


def _configuration(config: Config, runner: Runner) -> dict[str, Any]:
    """All that decides. Of the rest only names: a URL's path or a command's words may be secret."""
    node = runner.node
    assert isinstance(node, ProtectedNode)
    shared = {
        "brokers": [{"url": each.url, "region": each.region} for each in config.mqtt],
        "host_clock_synced": node.host_clock_synced,
    }
    if isinstance(config, SiteConfig):
        site = dataclasses.asdict(config.site)
        return {"site": site, "model": config.model, **_rules(config.rules, node), **shared}
    assert isinstance(config, StationConfig) and isinstance(node, StationNode)
    station = node.station  # its place may have come from the sensor
    return {
        "station": dataclasses.asdict(station.settings),
        "channels": [dataclasses.asdict(channel) for channel in station.channels],
        "model": getattr(station, "model_source", config.model),
        **_rules(config.rules_by_node()[runner.name], node),
        **shared,
    }


def _rules(rules: Sequence[Rule], node: ProtectedNode) -> dict[str, Any]:
    """The node knows which are armed by now."""
    return {
        "rules": [dataclasses.asdict(rule.settings) for rule in node.protection.rules.values()],
        "actuators": {rule.settings.name: list(map(describe, rule.actuators)) for rule in rules},
    }
