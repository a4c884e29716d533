"""One connection to one broker, kept up by its own thread. No method blocks its caller.

Everything goes at QoS 0 in a clean session. Messages stand alone and live ones are repeated, so a
late second delivery would be worth less than the fresh message that it held up. Only an
actuator's message, which is said once, asks for a receipt.
"""

import contextlib
import logging
import select
import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from paho.mqtt.client import MQTTMessage, error_string

from forewave.config.mqtt import MqttSettings
from forewave.links.mqtt_client import (
    HANDSHAKE_S,
    BufferedClient,
    certificate_time_s,
    make_client,
    tls_context,
)
from forewave.links.mqtt_sender import Sender
from forewave.links.outbox import Lane, Outbox, QueuedMessage
from forewave.links.retries import Turn, retry_wait_s
from forewave.links.tls_faults import connection_fault

_UPKEEP_S = 5.0
UNANSWERED_TRIES = 3  # then it is a refusal, and not a broker that died at that moment
_SUBSCRIBE_BATCH = 8  # the most filters that AWS IoT takes in one SUBSCRIBE

log = logging.getLogger(__name__)


class _RefusedError(ConnectionError):
    """The broker is there, and will not have us."""


class MqttLink:
    """`on_payload(topic, payload, retained)` and `on_connect()` run on the link's thread.

    `will()` gives the topic and payload of the last will, anew for each connection.
    `on_read(more_waits, send_urgent)` follows the payloads of each read. It is for an aggregator,
    and with it the link also writes in bulk.
    """

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        subscriptions: Sequence[str] = (),
        on_payload: Callable[[str, bytes, bool], None] | None = None,
        on_connect: Callable[[], None] | None = None,
        will: Callable[[], tuple[str, bytes]] | None = None,
        keepalive_s: int = 10,
        on_read: Callable[[bool, Callable[[], object]], None] | None = None,
    ) -> None:
        self.settings = settings
        self.outbox, self.turn = Outbox(), Turn()
        self.connected = False  # and subscribed
        self.fault: str | None = f"broker {settings.url}: not connected yet"
        self.broker_expires_s: float | None = None  # its certificate, in Unix time
        self.connections = self.callback_errors = 0
        self.thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._client_id, self._keepalive_s = client_id, keepalive_s
        self._subscriptions = list(subscriptions)
        self._on_payload, self._on_connect, self._will = on_payload, on_connect, will
        self._on_read = on_read
        self._context = tls_context(settings) if settings.tls else None
        self._closing = threading.Event()
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._woken = False
        self._sender = Sender(self.outbox, bool(on_read), self._check, self._note_error)
        self._unacknowledged = self._unanswered = 0
        self._refusal = self._logged = ""

    @property
    def sent(self) -> int:
        return self._sender.sent

    def start(self) -> None:
        self.thread.start()

    def publish(
        self,
        topic: str,
        payload: bytes | Callable[[], bytes],
        retain: bool = False,
        *,
        lane: Lane = Lane.URGENT,
        replace: bool = False,
        receipt: threading.Event | None = None,
    ) -> None:
        """Queues a message. With `replace`, it supersedes one still waiting on its topic."""
        self.outbox.put(
            QueuedMessage(topic, payload, time.monotonic(), retain, receipt), lane, replace=replace
        )
        if self.connected and not self._woken and threading.get_ident() != self.thread.ident:
            self._wake()

    def close(self, timeout_s: float = 1.0) -> None:
        """Sends what is queued if it can, and leaves without the last will."""
        self._closing.set()
        self._wake()
        if self.thread.is_alive() and self.thread is not threading.current_thread():
            self.thread.join(timeout_s if self.connected else 0.05)

    def _wake(self) -> None:
        self._woken = True
        with contextlib.suppress(OSError):
            self._wake_writer.send(b"!")

    def _run(self) -> None:
        with self._wake_reader, self._wake_writer:
            while not self._closing.is_set():
                try:
                    self._connect_and_serve()
                except Exception as error:
                    refused = isinstance(error, _RefusedError | ssl.SSLCertVerificationError)
                    self._lose(connection_fault(error))
                    if isinstance(error, ConnectionRefusedError) and self.settings.tls:
                        self._await_turn()
                    else:
                        self._closing.wait(retry_wait_s(refused))
            self.connected = False

    def _await_turn(self) -> None:
        """A station that has a pick or an action to report does not wait for it."""
        until_s = time.monotonic() + self.turn.wait_s()
        while (left_s := until_s - time.monotonic()) > 0:
            closing = self._closing.wait(min(left_s, retry_wait_s(refused=False)))
            if closing or self.outbox.has_fresh_urgent(time.monotonic()):
                return

    def _lose(self, reason: str) -> None:
        self.connected = False
        self.fault = f"broker {self.settings.url}: {reason}"
        if self.fault != self._logged:
            self._logged = self.fault
            log.warning("%s; trying again", self.fault)

    def _connect_and_serve(self) -> None:
        if self.settings.certificate_file:  # it may have been renewed
            self._context = tls_context(self.settings)
        client = make_client(self.settings, self._client_id, self._context, self._keepalive_s)
        client.on_connect, client.on_subscribe = self._accepted, self._subscribed
        client.on_message = self._heard
        self._sender.forget_receipts()
        if self._will:
            client.will_set(*self._will())
        self._refusal = ""
        client.connect(self.settings.host, self.settings.port, self._keepalive_s)
        self._unanswered += 1
        try:
            self._attend(client)
        except ConnectionError:
            if client.timed_out:
                self._unanswered = 0  # silence is no refusal
                raise TimeoutError("it does not answer") from None
            # TLS 1.3 turns a client's certificate down only after the handshake, by hanging up.
            if not (self.settings.tls and self._unanswered):
                raise
            kind = _RefusedError if self._unanswered >= UNANSWERED_TRIES else ConnectionError
            doubt = "is our certificate accepted, or has it expired or been revoked?"
            raise kind(f"it hung up; {doubt}") from None
        finally:  # nothing that was read may wait for the next connection, and be old by then
            self._end_read(False, lambda: None)

    def _attend(self, client: BufferedClient) -> None:
        connection: Any = client.socket()
        if connection is None:
            raise ConnectionError("it closed the connection")
        with connection:
            if self._context:
                shown = connection.getpeercert()
                self.broker_expires_s = certificate_time_s(shown["notAfter"])
            self._serve(client, connection)

    def _serve(self, client: BufferedClient, connection: socket.socket) -> None:
        poller = select.poll()
        poller.register(self._wake_reader, select.POLLIN)
        wake_fd, opened_s = self._wake_reader.fileno(), time.monotonic()
        upkeep_s, upkeep_every_s = opened_s, min(self._keepalive_s / 4, _UPKEEP_S)
        behind = False
        while not self._closing.is_set():
            # Priors take only the time that the input leaves.
            more = self._sender.send(client, Lane.ROUTINE if behind else Lane.BULK) or behind
            behind = False
            blocked = client.want_write()
            poller.register(connection, select.POLLIN | (select.POLLOUT if blocked else 0))
            for fd, happened in poller.poll(0 if more else upkeep_every_s * 1000):
                if fd == wake_fd:
                    self._wake_reader.recv(4096)
                    self._woken = False
                    continue
                if happened & ~select.POLLOUT:
                    self._receive(client)
                    behind = client.is_behind
                if happened & select.POLLOUT:
                    self._check(client.loop_write())
            now_s = time.monotonic()
            if self.connected and now_s >= upkeep_s:
                upkeep_s = now_s + upkeep_every_s / 2
                self._check(client.loop_misc())
            if client.socket() is None or (not self.connected and now_s - opened_s > HANDSHAKE_S):
                self._unanswered = 0  # silence is no refusal
                raise TimeoutError("it does not answer")
        while self._sender.send(client, Lane.ROUTINE):
            pass
        client.disconnect()

    def _receive(self, client: BufferedClient) -> None:
        has_urgent = self.outbox.has_urgent
        if not client.read_past_paho():
            self._check(client.loop_read())
        while True:
            for topic, payload, retained in client.plain_messages():
                if has_urgent():  # an answer does not wait for the rest of the block
                    self._sender.send(client, Lane.URGENT)
                self._hand_over(topic, payload, retained)
            if not client.has_buffered:
                break
            self._sender.send(client, Lane.URGENT)
            self._check(client.loop_read())
        self._end_read(client.is_behind, partial(self._sender.try_urgent, client))

    def _end_read(self, more_waits: bool, send_urgent: Callable[[], object]) -> None:
        try:
            if self._on_read:
                self._on_read(more_waits, send_urgent)
        except Exception:
            self._note_error("handling a message")

    def _check(self, outcome: Any) -> None:
        if self._refusal:
            raise _RefusedError(self._refusal)
        if outcome:
            raise ConnectionError(error_string(outcome).rstrip(".").lower())

    def _accepted(self, client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        self._unanswered = 0
        if reason == "Server unavailable":  # a node of a cluster that is still starting
            return
        if reason.is_failure:
            self._refusal = f"refused ({reason}); check the username, password or certificate"
            return
        starts = range(0, len(self._subscriptions), _SUBSCRIBE_BATCH)
        self._unacknowledged = len(starts)
        for start in starts:
            batch = self._subscriptions[start : start + _SUBSCRIBE_BATCH]
            client.subscribe([(topic, 0) for topic in batch])
        if not starts:
            self._established(client)

    def _subscribed(self, client: Any, _data: Any, _id: Any, reasons: Any, _more: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            log.warning("broker %s refused a subscription; check its ACL", self.settings.url)
        self._unacknowledged -= 1
        if self._unacknowledged == 0:
            self._established(client)

    def _established(self, client: BufferedClient) -> None:
        client.note_login()
        self.connected, self.fault, self._logged = True, None, ""
        self.connections += 1
        log.info("connected to %s", self.settings.url)
        try:
            if self._on_connect:
                self._on_connect()
        except Exception:
            self._note_error("after connecting")

    def _heard(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            self._note_error("reading a topic")
        else:
            self._hand_over(topic, bytes(message.payload), message.retain)

    def _hand_over(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            if self._on_payload:
                self._on_payload(topic, payload, retained)
        except Exception:
            self._note_error("handling a message")

    def _note_error(self, doing: str) -> None:
        self.callback_errors += 1
        if self.callback_errors.bit_count() == 1:  # the 1st, 2nd, 4th, 8th...
            log.exception("error %d %s; carrying on", self.callback_errors, doing)
