"""Writes a link's outbox to its connection: the urgent first, and no more than the socket takes."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any

from forewave.links.mqtt_client import BufferedClient
from forewave.links.outbox import Lane, Outbox

_SEND_BATCH = 32  # between reads, so that a burst of priors does not hold up a pick
_GATHERED_BYTES = 12_000  # with one more message, still a single TLS record
_MOST_UNREAD = {Lane.ROUTINE: 6, Lane.BULK: 4}  # records


class Sender:
    """Only the link's thread uses it. `check` raises for an outcome that ends the connection."""

    def __init__(
        self,
        outbox: Outbox,
        in_bulk: bool,
        check: Callable[[Any], None],
        note_error: Callable[[str], None],
    ) -> None:
        self.sent = 0
        self._outbox, self._in_bulk = outbox, in_bulk
        self._check, self._note_error = check, note_error
        self._receipts: dict[int, threading.Event] = {}  # by message id

    def forget_receipts(self) -> None:
        """A new connection counts its messages anew."""
        self._receipts = {}

    def try_urgent(self, client: BufferedClient) -> None:
        if self._outbox.has_urgent():
            with contextlib.suppress(ConnectionError):  # the link will find it closed
                self.send(client, Lane.URGENT)

    def send(self, client: BufferedClient, last_lane: Lane) -> bool:
        """Hands over messages while the socket takes them. True if it would take more."""
        for _ in range(_SEND_BATCH):
            if not self._send_one(client, Lane.URGENT if self._in_bulk else last_lane):
                return bool(self._in_bulk and last_lane) and self._send_many(client, last_lane)
        return True

    def _send_many(self, client: BufferedClient, last_lane: Lane) -> bool:
        """Mosquitto reads one record of a client at each turn, and in a rush its turns are slow.

        So polls and priors go many to a record, and only a few records ever lie before an event.
        """
        while last_lane and client.unread_writes >= _MOST_UNREAD[last_lane]:
            last_lane = Lane(last_lane - 1)
        if not (last_lane and len(self._outbox)):
            return False
        client.gather()
        while (more := self._send_one(client, last_lane)) and not self._outbox.has_urgent():
            if len(client.gathered or b"") >= _GATHERED_BYTES:
                break
        self._check(client.write_gathered())
        return more

    def _send_one(self, client: BufferedClient, last_lane: Lane) -> bool:
        if not client.logged_in or client.want_write():
            return False
        if (queued := self._outbox.take(time.monotonic(), last_lane)) is None:
            return False
        try:
            payload = queued.payload() if callable(queued.payload) else queued.payload
            sent = client.publish(queued.topic, payload, int(bool(queued.receipt)), queued.retain)
        except Exception:
            self._note_error(f"publishing on {queued.topic!r}")
            return True
        self._check(sent.rc)
        if queued.receipt:
            client.on_publish, self._receipts[sent.mid] = self._acknowledged, queued.receipt
        self.sent += 1
        return True

    def _acknowledged(self, _client: Any, _data: Any, message_id: int, *_: Any) -> None:
        if receipt := self._receipts.pop(message_id, None):
            receipt.set()
