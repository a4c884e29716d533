"""Thousands of stations in one thread, each with a TLS connection and a certificate of its own.

Each connects, gives up and tries again by the product's own times, leaves a will, subscribes,
announces itself, says `alive` and answers polls as a station does. They speak TLS through
`raw_tls.py`, which spares this process more than half of its time and the broker none.
"""

import heapq
import itertools
import os
import select
import socket
import ssl
import time
from collections import Counter
from dataclasses import replace

import msgpack

from forewave.links import mqtt
from forewave.links.mqtt_client import CONNECT_TIMEOUT_S, HANDSHAKE_S, stop_probing, tune
from forewave.links.retries import Turn, retry_wait_s
from forewave.messages import wire
from forewave.services.station import KEEPALIVE_S
from forewave.units import NS_PER_S
from tools.bench import raw_mqtt
from tools.bench.raw_tls import Hello, RawTls
from tools.bench.script import ALIVE_NS, AliveFrames

_LEAVES = ("prior", "poll", "command")
_POLLED_ALIVE_S = 0.5
_TIMERS_A_TURN = 50  # then the sockets have theirs, as they would on computers of their own


class Connections:
    def __init__(self, address, root, statuses, logins):
        self.address, self.root, self.hello = address, root, Hello()
        self.poller, self.by_number = select.epoll(), {}
        self.alive = AliveFrames(root, [status.station for status in statuses])
        self.connected = 0
        self.failures = Counter()
        self._timers, self._serials = [], itertools.count()
        self.stations = {
            status.station: Station(self, status, login)
            for status, login in zip(statuses, logins, strict=True)
        }
        for place, station in enumerate(self.stations.values()):
            self.after(ALIVE_NS / NS_PER_S * place / len(statuses), station.say_alive)

    def after(self, wait_s, call, *arguments):
        due_s = time.monotonic() + wait_s
        heapq.heappush(self._timers, (due_s, next(self._serials), call, arguments))

    def turn(self):
        """Serves what has come, and what is due."""
        timers = self._timers
        wait_s = 0 if timers[0][0] <= time.monotonic() else 0.002
        for number, _ in self.poller.poll(wait_s, len(self.stations)):
            self.by_number[number].serve()
        for _ in range(_TIMERS_A_TURN):
            if timers[0][0] > time.monotonic():
                break
            *_, call, arguments = heapq.heappop(timers)
            call(*arguments)

    def close(self):
        for station in self.by_number.values():
            station.socket.close()
        self.poller.close()


class Station:
    def __init__(self, all_of_them, status, login):
        self._all, self._status, self._login = all_of_them, status, login
        self.turn = Turn()
        self._device = all_of_them.root + wire.device_topic("station", status.station)
        self._began_s = time.monotonic()
        self.socket = self._frames = None
        self._stage = None  # the method that takes what comes next
        self._connected = False
        self._step = self._unanswered = 0
        self._held = b""  # the newest `alive`, while there is no connection
        self._polled_until_s = 0.0

    def connect(self):
        self.socket = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        self.socket.connect_ex(self._all.address)
        self._all.by_number[self.socket.fileno()] = self
        self._all.poller.register(self.socket, select.EPOLLOUT)
        self._await(self._opened, CONNECT_TIMEOUT_S)

    def serve(self):
        try:
            self._stage()
        except ssl.SSLWantReadError:
            pass
        except OSError as error:
            self._lose("refused" if isinstance(error, ConnectionRefusedError) else "hung up")

    def send(self, frame):
        try:
            if self._connected:
                self.socket.sendall(frame)
        except OSError:
            self._lose("hung up")

    def say_alive(self):
        self._all.after(ALIVE_NS / NS_PER_S, self.say_alive)
        self._held = self._all.alive.frame(self._status.station, time.time_ns())
        self.send(self._held)

    def ask_for_a_prior(self):
        """As if it had restarted. A real one gets the next unasked, within the hour."""
        self._began_s = time.monotonic()
        self.send(raw_mqtt.publish_frame(*self._status_message()))

    def _say_polled_alive(self):
        self.send(self._all.alive.frame(self._status.station, time.time_ns()))
        if time.monotonic() + _POLLED_ALIVE_S < self._polled_until_s:
            self._all.after(_POLLED_ALIVE_S, self._say_polled_alive)

    def _await(self, stage, limit_s=None):
        self._stage, self._step = stage, self._step + 1
        if limit_s:
            self._all.after(limit_s, self._time_out, self._step)

    def _time_out(self, step):
        if step == self._step:
            self.serve()  # the answer may be waiting only for this process
        if step == self._step:
            self._lose(f"timed out {self._stage.__name__.strip('_')}")

    def _opened(self):
        if error := self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(error, os.strerror(error))
        try:
            self.socket.getpeername()
        except OSError:
            return
        tune(self.socket, listens=False)
        self._all.poller.modify(self.socket, select.EPOLLIN)
        self.socket = RawTls(self.socket, self._all.hello, self._login)
        self._await(self._in_handshake, HANDSHAKE_S)

    def _in_handshake(self):
        self.socket.do_handshake()
        will = self._status_message(online=False)
        self._frames, self._unanswered = raw_mqtt.Frames(), self._unanswered + 1
        self._await(self._in_session, HANDSHAKE_S)
        self.socket.sendall(raw_mqtt.connect_frame(self._status.station, KEEPALIVE_S, will))

    def _in_session(self):
        self._frames.read(self.socket)
        for kind, body in self._frames:
            if kind == raw_mqtt.PUBLISH:
                self._hear(*raw_mqtt.published(body, self._all.root))
            elif any(body[1:] if kind == raw_mqtt.CONNACK else body[2:]):
                raise RuntimeError(f"the broker refused {self._status.station}")
            elif kind == raw_mqtt.CONNACK:
                self._unanswered = 0
                filters = [f"{self._device}/{leaf}" for leaf in _LEAVES]
                self.socket.sendall(raw_mqtt.subscribe_frame(filters))
            else:
                stop_probing(self.socket)
                self._connected = True
                self._all.connected += 1
                self._await(self._in_session)
                self.send(self._held + raw_mqtt.publish_frame(*self._status_message()))

    def _hear(self, topic, payload):
        if topic.endswith("/prior"):
            self.turn.stations = msgpack.unpackb(payload).get("stations", 0)
        if not topic.endswith("/poll"):
            return
        poll = wire.decode(topic, payload)
        if poll.status:
            self.send(raw_mqtt.publish_frame(*self._status_message(polled_ns=poll.issued_ns)))
        if poll.fast_alive_s:
            was_polled = time.monotonic() < self._polled_until_s
            self._polled_until_s = time.monotonic() + poll.fast_alive_s
            if not was_polled:
                self._say_polled_alive()

    def _status_message(self, **fields):
        fields |= {"issued_ns": time.time_ns(), "uptime_s": time.monotonic() - self._began_s}
        return f"{self._device}/status", wire.encode(replace(self._status, **fields))

    def _lose(self, reason):
        if self._stage is None:
            return
        self._all.failures[reason] += 1
        self._all.connected -= self._connected
        hung_up = self._stage == self._in_session and reason == "hung up"
        refused = hung_up and self._unanswered >= mqtt.UNANSWERED_TRIES
        self._connected = False
        self._unanswered *= reason != "timed out in_session"
        self._await(None)
        self.socket.close()
        wait_s = self.turn.wait_s() if reason == "refused" else retry_wait_s(refused)
        self._all.after(wait_s, self.connect)
