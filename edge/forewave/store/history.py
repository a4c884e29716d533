"""The aggregator's record of events, in one SQLite file of bounded size."""

import json
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from forewave.errors import InputError

T = TypeVar("T")

FORMAT_VERSION = 2
_APPLICATION_ID = 0x46574156  # "FWAV"
_PAGE_BYTES = 4096
_PRUNE_FROM = 0.8  # of the cap; the rest is room for the next earthquake
_FIRST_FORMAT = f"""
CREATE TABLE events (
    id TEXT PRIMARY KEY, origin_ns INTEGER NOT NULL, version INTEGER NOT NULL,
    latitude REAL NOT NULL, longitude REAL NOT NULL, drill INTEGER NOT NULL, state TEXT NOT NULL,
    alert_ns INTEGER,  -- when the first alert went out
    merged_into TEXT, catalog_id TEXT, latest TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (origin_ns);
CREATE INDEX events_by_match ON events (catalog_id);
CREATE TABLE parts (  -- an event's versions, picks and actions, as JSON
    event_id TEXT NOT NULL REFERENCES events ON DELETE CASCADE,
    kind TEXT NOT NULL, key TEXT NOT NULL, time_ns INTEGER NOT NULL, body TEXT NOT NULL,
    PRIMARY KEY (event_id, kind, key)
) WITHOUT ROWID;
CREATE TABLE catalog (
    id TEXT PRIMARY KEY, origin_ns INTEGER NOT NULL, latitude REAL NOT NULL,
    longitude REAL NOT NULL, depth_km REAL, magnitude REAL NOT NULL,
    expected INTEGER NOT NULL  -- large and near enough to call for an alert
);
CREATE INDEX catalog_by_time ON catalog (origin_ns);
CREATE TABLE stations (
    id TEXT PRIMARY KEY, latitude REAL NOT NULL, longitude REAL NOT NULL, seen_ns INTEGER NOT NULL
);
CREATE TABLE marks (name TEXT PRIMARY KEY, time_ns INTEGER NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
"""
_SECOND_FORMAT = """
ALTER TABLE events ADD COLUMN first_alert TEXT;  -- that version, as JSON
ALTER TABLE events ADD COLUMN real INTEGER;  -- the operator's mark
ALTER TABLE events ADD COLUMN cancelled_ns INTEGER;  -- by the operator
UPDATE events SET first_alert = (
    SELECT body FROM events AS part_of JOIN parts ON event_id = part_of.id
    WHERE events.id IN (part_of.id, part_of.merged_into) AND kind = 'version'
    AND part_of.origin_ns BETWEEN events.origin_ns - 600e9 AND events.origin_ns + 600e9
    AND json_extract(body, '$.alert') ORDER BY time_ns LIMIT 1
) WHERE alert_ns IS NOT NULL;
CREATE INDEX events_by_merger ON events (merged_into) WHERE merged_into IS NOT NULL;
CREATE TABLE sites (
    id TEXT PRIMARY KEY, latitude REAL NOT NULL, longitude REAL NOT NULL, seen_ns INTEGER NOT NULL
);
CREATE TABLE loose_actions (  -- those that name no event of ours, such as a site's own sensor's
    time_ns INTEGER NOT NULL, key TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (time_ns, key)
) WITHOUT ROWID;
"""
# Each step leads from one format to the next, and a new file takes them all. Never edit one.
_STEPS = (_FIRST_FORMAT, _SECOND_FORMAT)


class History:
    """One connection, shared by a writer and its readers. Raises InputError or sqlite3.Error."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        _check_header(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = threading.RLock()
        self._max_pages = max_bytes // _PAGE_BYTES
        self._db = sqlite3.connect(path, check_same_thread=False, isolation_level=None)
        try:
            self._db.row_factory = sqlite3.Row
            self._db.execute("PRAGMA foreign_keys = ON")
            self._db.execute("PRAGMA synchronous = FULL")
            if (version := self._pragma("user_version")) == 0:
                self._db.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
                self._db.execute("PRAGMA auto_vacuum = FULL")
            if steps := "".join(_STEPS[version:]):  # one transaction: all of it, or none
                done = f"PRAGMA user_version = {FORMAT_VERSION}"
                self._db.executescript(f"BEGIN; {steps} {done}; COMMIT;")
            with self.transaction():
                self._prune()
            self._db.execute(f"PRAGMA max_page_count = {self._max_pages}")
        except sqlite3.Error:
            self._db.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it reaches the disk, or none."""
        with self._lock:
            self._db.execute("BEGIN")
            try:
                yield
                self._prune()
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def run(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        with self._lock:
            return self._db.execute(sql, values).fetchall()

    def at_one_moment(self, read: Callable[[], T]) -> T:
        """For an answer of several queries. Only a second try keeps the writer waiting."""
        changes = self._db.total_changes
        found = read()
        with self._lock:
            return found if self._db.total_changes == changes else read()

    def put_part(self, event_id: str, kind: str, key: str, time_ns: int, body: Any) -> None:
        """Does nothing for an event that is not held."""
        self.run(
            "INSERT OR REPLACE INTO parts SELECT id, ?, ?, ?, ? FROM events WHERE id = ?",
            *(kind, key, time_ns, json.dumps(body, separators=(",", ":")), event_id),
        )

    def parts(self, event_id: str, kind: str) -> Iterator[Any]:
        rows = self.run(
            "SELECT body FROM parts WHERE event_id = ? AND kind = ?"
            " ORDER BY time_ns, length(key), key",
            *(event_id, kind),
        )
        return (json.loads(row["body"]) for row in rows)

    def mark(self, name: str) -> int | None:
        rows = self.run("SELECT time_ns FROM marks WHERE name = ?", name)
        return int(rows[0]["time_ns"]) if rows else None

    def advance(self, name: str, time_ns: int) -> None:
        """Moves a named time forwards, never back."""
        self.run(
            "INSERT INTO marks VALUES (?1, ?2)"
            " ON CONFLICT DO UPDATE SET time_ns = ?2 WHERE time_ns < ?2",
            *(name, time_ns),
        )

    def _pragma(self, name: str) -> int:
        return int(self.run(f"PRAGMA {name}")[0][0])

    def _prune(self) -> None:
        """Drops the oldest events with the catalogue of their time, so that counts stay true."""
        limit = self._max_pages * _PRUNE_FROM
        while self._pragma("page_count") - self._pragma("freelist_count") > limit:
            oldest = self.run(
                "SELECT origin_ns FROM events UNION ALL SELECT origin_ns FROM catalog"
                " UNION ALL SELECT time_ns FROM loose_actions ORDER BY origin_ns LIMIT 1"
            )
            if not oldest:
                return
            time_ns = oldest[0][0]
            self.run(
                "DELETE FROM catalog WHERE origin_ns <= ?1"
                " OR id IN (SELECT catalog_id FROM events WHERE origin_ns <= ?1)",
                time_ns,
            )
            self.run(
                "DELETE FROM events WHERE origin_ns <= ?1 OR (origin_ns <= ?1 + 60e9 AND"
                " catalog_id IS NOT NULL AND catalog_id NOT IN (SELECT id FROM catalog))",
                time_ns,
            )
            self.run("DELETE FROM loose_actions WHERE time_ns <= ?", time_ns)
            self.advance("since", time_ns + 1)


def _check_header(path: Path) -> None:
    """Read as bytes, because merely opening a database can change it."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except FileNotFoundError:
        return
    if not header:
        return
    version, application = (int.from_bytes(header[at : at + 4], "big") for at in (60, 68))
    if not header.startswith(b"SQLite format 3\0") or application != _APPLICATION_ID:
        raise InputError(f"{path} is not a Forewave history: move it away to start a new one")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this Forewave reads up to {FORMAT_VERSION}: "
            "upgrade Forewave, or move the file away to start a new history"
        )
