"""A real Mosquitto on loopback, and waiting for what other processes do."""

import contextlib
import fcntl
import functools
import getpass
import itertools
import os
import socket
import subprocess
import tempfile
import time

# Below the ports that the kernel hands out, so that no client takes one before its server does.
_PORTS = (12_000 + (os.getpid() * 211 + n) % 20_000 for n in itertools.count())


@functools.cache
def _reservations():
    """A lock on a byte of this file keeps that port from other test processes, until ours ends."""
    path = os.path.join(tempfile.gettempdir(), f"forewave-test-ports-{os.getuid()}")
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o600)


def free_port(kind=socket.SOCK_STREAM):
    reservations = _reservations()
    while True:
        with socket.socket(socket.AF_INET, kind) as probe, contextlib.suppress(OSError):
            fcntl.lockf(reservations, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port := next(_PORTS))
            probe.bind(("127.0.0.1", port))
            return port


def wait_for(condition, what, timeout_s=30.0):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def make_certificate(openssl, folder, name, days=30):
    """A self-signed certificate for 127.0.0.1, and its key."""
    options = (
        f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} "
        f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt -days {days}"
    )
    subprocess.run([openssl, *options.split()], cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.crt", folder / f"{name}.key"


class Mosquitto:
    """`with Mosquitto(program("mosquitto"), tmp_path) as broker`. It can stop and restart."""

    def __init__(self, executable, folder, port=None, configuration=None):
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        configuration = configuration or (
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        path = folder / f"mosquitto-{self.port}.conf"
        path.write_text(f"user {getpass.getuser()}\n{configuration}")
        self._command = [executable, "-c", str(path)]
        self.process = None

    def start(self):
        self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port), "Mosquitto to listen")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
