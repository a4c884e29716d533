"""A paho client set up for one connection: TLS, login, and a socket tuned for latency."""

import contextlib
import hashlib
import socket
import ssl
import time
from collections.abc import Iterator
from datetime import UTC, datetime

from paho.mqtt.client import PINGREQ, Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from forewave.config.mqtt import MqttSettings
from forewave.errors import InputError
from forewave.messages.wire import MAX_PAYLOAD_BYTES

CONNECT_TIMEOUT_S = 2.0  # short, because TCP spaces its own retries ever further apart
# For TLS, and again for the login. After its restart a broker may have thousands to greet, and it
# would never finish if each gave up its turn and came back for another.
HANDSHAKE_S = 60.0
_READ_BYTES = 16_384  # a whole TLS record, so that none is left where `poll` cannot see it
_PAST_PAHO_S = 0.1
_PUBLISH = 0x30  # at QoS 0; the lowest bit says retained
_KEPT_BYTES = 2 * MAX_PAYLOAD_BYTES
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TCP_OPTIONS = {
    "TCP_NODELAY": 1,
    # A backlog then stays in the outbox, where fresh messages can overtake it.
    "TCP_NOTSENT_LOWAT": 2048,
    # In milliseconds. After a longer cut a new connection is quicker than TCP's back-off.
    "TCP_USER_TIMEOUT": 5000,
    # Every client probes until it is logged in. A busy broker's kernel answers, so the client keeps
    # its turn; a host that has gone does not, and the time above then ends the wait.
    "TCP_KEEPIDLE": 2,
    "TCP_KEEPINTVL": 1,
}
# The broker's TCP backs off too, and only a new connection ends that. So a listener that hears a
# heartbeat each second goes on probing, and gives up before the broker waits 3 s.
_LISTENER_KEEPALIVE_S = 5
_LISTENER_OPTIONS = {"TCP_USER_TIMEOUT": 3000}


class BufferedClient(Client):
    """Reads ahead. Paho alone makes three system calls a message, each giving up the GIL."""

    _block = b""
    _position = 0
    _pahos_turn_s = 0.0
    listens = False  # to a heartbeat each second
    logged_in = False  # and subscribed
    timed_out = False
    gathered: bytearray | None = None
    unread_writes = 0  # of those gathered

    @property
    def is_behind(self) -> bool:
        """Whether the last read left more waiting."""
        return len(self._block) >= _READ_BYTES

    @property
    def has_buffered(self) -> bool:
        return self._position < len(self._block)

    def plain_messages(self) -> Iterator[tuple[str, bytes, bool]]:
        """The topic, payload and retain flag of those that come next, and lie whole in the block.

        Paho would spend as long on one as decoding does. Anything else is left to `loop_read`.
        """
        if self._in_packet["command"]:
            return
        block, at, size = self._block, self._position, len(self._block)
        while at + 5 <= size and (kind := block[at]) | 1 == _PUBLISH | 1:
            length, start = block[at + 1], at + 2
            if length > 127:
                if block[start] > 127:
                    return
                length, start = length & 127 | block[start] << 7, start + 1
            at, topic_end = start + length, start + 2 + block[start] * 256 + block[start + 1]
            topic = block[start + 2 : topic_end]
            if not (topic_end <= at <= size and topic and topic.isascii()):
                return
            self._position = at
            yield topic.decode(), block[topic_end:at], kind != _PUBLISH

    def read_past_paho(self) -> bool:
        """Fills the block, if there is input and paho has lately seen that the broker lives."""
        if self._in_packet["command"] or time.monotonic() > self._pahos_turn_s:
            self._pahos_turn_s = time.monotonic() + _PAST_PAHO_S
            return False
        try:
            self._block, self._position = self._read_block(), 0
        except OSError:  # paho will meet it too
            return False
        return self.has_buffered

    def gather(self) -> None:
        """What is published from now on is held, until `write_gathered`."""
        self.gathered = bytearray()

    def write_gathered(self) -> MQTTErrorCode:
        """As one TLS record, with a ping whose answer tells that the broker has read it."""
        gathered, self.gathered = self.gathered, None
        if not gathered:
            return MQTTErrorCode.MQTT_ERR_SUCCESS
        self.unread_writes += 1
        return self._packet_queue(PINGREQ, bytes(gathered) + bytes([PINGREQ, 0]), 0, 0)

    def _handle_pingresp(self) -> MQTTErrorCode:
        self.unread_writes = max(self.unread_writes - 1, 0)
        return super()._handle_pingresp()

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if self.gathered is None:
            return super()._sock_send(buf)
        self.gathered += buf
        return len(buf)

    def note_login(self) -> None:
        self.logged_in = True
        if isinstance(connection := self.socket(), socket.socket) and not self.listens:
            stop_probing(connection)

    def _sock_close(self) -> None:
        """Paho, and TLS before it, report a time-out as they do a broker that hung up."""
        with contextlib.suppress(AttributeError, OSError):
            if isinstance(connection := self.socket(), socket.socket):
                _, _, resent, probes = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 4)
                self.timed_out = bool(resent or probes)
        super()._sock_close()

    def _create_socket_connection(self) -> socket.socket:
        connection = super()._create_socket_connection()
        tune(connection, self.listens)
        self._connect_timeout = HANDSHAKE_S  # paho uses it for TLS too
        return connection

    def _sock_recv(self, bufsize: int) -> bytes:
        start = self._position
        if start >= len(self._block):
            # MQTT allows 256 MB, more than a Pi can spare. The part kept is refused as too long.
            del self._in_packet["packet"][_KEPT_BYTES:]
            self._block, start = self._read_block(), 0
        self._position = start + bufsize
        return self._block[start : start + bufsize]

    def _read_block(self) -> bytes:
        """TLS gives one record a read, and Mosquitto puts each message in its own."""
        parts = [part := super()._sock_recv(_READ_BYTES)]
        size = len(part)
        if isinstance(connection := self.socket(), ssl.SSLSocket):
            with contextlib.suppress(OSError):  # no more has come; a fault recurs at the next read
                while part and size < _READ_BYTES:
                    parts.append(part := connection.read(_READ_BYTES))
                    size += len(part)
        return b"".join(parts)


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    """Raises InputError for a certificate or key that cannot be used."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"{settings.ca_file}: not a certificate in PEM ({error})") from None
    if certificate := settings.current_certificate():
        try:
            context.load_cert_chain(certificate, settings.key_file, password="")
        except OSError as error:
            raise InputError(
                f"{certificate} and {settings.key_file} are not a certificate and "
                f"its unencrypted key, in PEM ({error})"
            ) from None
    return context


def certificate_time_s(text: str) -> float:
    """Of `Jan  5 09:34:43 2018 GMT`. The reader in `ssl` would cost a station half a megabyte."""
    month, day, clock, year, _ = text.split()
    hour, minute, second = map(int, clock.split(":"))
    midnight = datetime(int(year), _MONTHS.index(month) + 1, int(day), tzinfo=UTC)
    return midnight.timestamp() + 3600 * hour + 60 * minute + second


def make_client(
    settings: MqttSettings, client_id: str, context: ssl.SSLContext | None, keepalive_s: int
) -> BufferedClient:
    client_id = _unguessable(client_id, settings)
    client = BufferedClient(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
    client.connect_timeout = CONNECT_TIMEOUT_S
    client.listens = keepalive_s <= _LISTENER_KEEPALIVE_S
    if context:
        client.tls_set_context(context)
    if settings.username:
        client.username_pw_set(settings.username, settings.password())
    return client


def _unguessable(client_id: str, settings: MqttSettings) -> str:
    """A broker drops a client when another, whoever it is, connects under the same id."""
    secret = settings.key_file.read_bytes() if settings.key_file else b""
    if not (secret := secret or (settings.password() or "").encode()):
        return client_id
    return f"{client_id}-{hashlib.pbkdf2_hmac('sha256', secret, client_id.encode(), 1000, 8).hex()}"


def stop_probing(connection: socket.socket) -> None:
    """After the login, probes would be most of a quiet station's data."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, False)


def tune(connection: socket.socket, listens: bool) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
    for name, value in (_TCP_OPTIONS | (_LISTENER_OPTIONS if listens else {})).items():
        with contextlib.suppress(AttributeError, OSError):  # not every system has each
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
