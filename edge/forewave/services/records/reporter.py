"""Has a record's shaking report written, by `forewave shaking` in a process of its own.

The station then neither grows nor shares its interpreter with the arithmetic. The process runs
only on a core that would be idle: one that is merely nice keeps its core for up to a tick of the
kernel's clock, 4 ms, when an aftershock's packet comes.
"""

import contextlib
import logging
import os
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

from forewave.config.schema import Config
from forewave.errors import InputError
from forewave.store.records import JOURNAL, RECORDS, REPORT_DATA, list_records, read_header

if TYPE_CHECKING:
    import subprocess

_TIMEOUT_S = 120.0
_NICE = 10
# On a host that is never idle it would starve, and it may not raise its own priority again.
_LOOK_EVERY_S, _STARVED_SHARE = 2.0, 0.01  # beside one busy program it gets 0.003
_STARVED = "the host is too busy"
_FAULT_SHOWN_S = 3600.0
_LOOKED_BACK = 5  # records, beyond one a station

log = logging.getLogger(__name__)


class Reporter:
    """One report at a time, from a thread that lives only while some are waiting."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._lock = threading.Lock()
        self._waiting: dict[Path, None] = {}
        self._working = self._closed = False
        self._process: subprocess.Popen[str] | None = None
        self._failure: tuple[float, str] | None = None

    @property
    def fault(self) -> str | None:
        failure = self._failure
        return failure[1] if failure and time.monotonic() - failure[0] < _FAULT_SHOWN_S else None

    def request(self, folder: Path) -> None:
        if not self._config.records.shaking_report:
            return
        with self._lock:
            self._waiting[folder] = None
            if not self._working:
                threading.Thread(target=self._run, name="shaking report", daemon=True).start()
                self._working = True

    def catch_up(self, stations: int) -> None:
        """The earthquake may have cut the power before its report was complete."""
        with contextlib.suppress(InputError):
            folders = list_records(self._config.state_dir / RECORDS)
            for folder in folders[-stations - _LOOKED_BACK :]:
                with contextlib.suppress(InputError, OSError):
                    if _is_outdated(folder) and read_header(folder).get("shaken"):
                        self.request(folder)

    def close(self) -> None:
        """What is left undone, the next start catches up on."""
        with self._lock:
            self._closed = True
            if self._process:
                self._process.kill()

    def _run(self) -> None:
        while True:
            with self._lock:
                self._working = bool(self._waiting) and not self._closed
                if not self._working:
                    return
                del self._waiting[folder := next(iter(self._waiting))]
            try:
                why = self._write(folder, when_idle=True)
                if why == _STARVED and not self._closed:
                    why = self._write(folder, when_idle=False)
            except Exception as error:  # the death of this thread would stop the service
                why = repr(error)
            if why is None:
                self._failure = None
            elif not self._closed and os.path.exists(folder / JOURNAL):
                self._failure = (time.monotonic(), f"cannot save a shaking report: {why:.300}")
                log.warning("%s", self._failure[1])

    def _write(self, folder: Path, when_idle: bool) -> str | None:
        """Why it failed, if it did."""
        import subprocess

        config, is_first = self._config, not os.path.exists(folder / REPORT_DATA)
        # -P: the working folder is not a place to import from.
        command = [sys.executable, "-P", "-m", "forewave", "shaking", str(folder)]
        command += [f"--out={folder}", f"--scale={config.intensity_scale}"]
        command += [f"--time-zone={config.time_zone}"]
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        ) as process:
            self._process = process
            complaint = _attend(process, when_idle)
        if process.returncode:
            last_line = complaint.strip().rpartition("\n")[2].removeprefix("forewave: ")
            return last_line or f"its process ended with {process.returncode}"
        if is_first:
            log.info("wrote the shaking report in %s", folder)
        return None


def _attend(process: "subprocess.Popen[str]", when_idle: bool) -> str:
    """Lowers its priority, and waits for it. Gives what it complained of, or why it was ended."""
    from subprocess import TimeoutExpired

    with contextlib.suppress(AttributeError, OSError):  # not every system has the policy
        if when_idle:
            os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICE)
    spent_s = 0.0
    for _ in range(round(_TIMEOUT_S / _LOOK_EVERY_S)):
        with contextlib.suppress(TimeoutExpired):
            return process.communicate(timeout=_LOOK_EVERY_S)[1]
        before_s, spent_s = spent_s, _cpu_s(process.pid)
        if when_idle and spent_s - before_s < _STARVED_SHARE * _LOOK_EVERY_S:
            break
    process.kill()
    return _STARVED if when_idle else f"it took more than {_TIMEOUT_S:g} s"


def _cpu_s(pid: int) -> float:
    """Zero where the system does not say."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    except (OSError, IndexError):
        return 0.0


def _is_outdated(folder: Path) -> bool:
    try:
        return (folder / REPORT_DATA).stat().st_mtime_ns < (folder / JOURNAL).stat().st_mtime_ns
    except FileNotFoundError:
        return True
