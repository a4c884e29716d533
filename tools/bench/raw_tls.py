"""Just enough of a TLS 1.3 client (RFC 8446) to stand in for thousands of stations on little CPU.

It is for load only: it checks nothing that the broker sends, and its key exchange always uses one
key. The broker gets the hello of this host's OpenSSL, and a station's chain and signature.
"""

import hashlib
import hmac
import os
import ssl
from contextlib import suppress

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

_CHANGE_CIPHER, _ALERT, _HANDSHAKE, _DATA = 20, 21, 22, 23
_CERTIFICATE, _CERTIFICATE_VERIFY, _FINISHED = 11, 15, 20
_SUITES = {  # cipher, the length of its key, and hash
    0x1301: (AESGCM, 16, "sha256"),
    0x1302: (AESGCM, 32, "sha384"),
    0x1303: (ChaCha20Poly1305, 32, "sha256"),
}
_P256_SHARE, _SHARE_BYTES = b"\x00\x17\x00\x41", 65
_ECDSA_P256_SHA256 = b"\x04\x03"
_SIGNED = b" " * 64 + b"TLS 1.3, client CertificateVerify\0"
_TAG_BYTES = 16


class Hello:
    """What OpenSSL says first, with a key of ours in place of its own."""

    def __init__(self):
        context, said = ssl.create_default_context(), ssl.MemoryBIO()
        context.check_hostname = False
        # Named, so that the figure does not depend on this host's settings. It costs about as much
        # as X25519, which is OpenSSL's default; with P-384 a handshake costs double.
        context.set_ecdh_curve("prime256v1")
        with suppress(ssl.SSLWantReadError):
            context.wrap_bio(ssl.MemoryBIO(), said).do_handshake()
        self.key = ec.generate_private_key(ec.SECP256R1())
        share = self.key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        head, mark, rest = said.read().rpartition(_P256_SHARE + b"\x04")
        self._record = head + mark[:-1] + share + rest[_SHARE_BYTES - 1 :]

    def record(self):
        return self._record[:11] + os.urandom(32) + self._record[43:]


class Login:
    """A station's key, and the chain that it sends."""

    def __init__(self, key, certificates):
        self.key = key
        entries = (_sized(each.public_bytes(Encoding.DER), 3) + b"\0\0" for each in certificates)
        self.certificate = _message(_CERTIFICATE, b"\0" + _sized(b"".join(entries), 3))


class RawTls:
    """Wraps a socket that does not block. Like an SSLSocket, it raises SSLWantReadError."""

    def __init__(self, plain, hello, login):
        self.setsockopt, self.close = plain.setsockopt, plain.close
        self._plain, self._hello, self._login = plain, hello, login
        self._unread, self._flight = bytearray(), b""
        self._reading = self._writing = None
        plain.sendall(record := hello.record())
        self._transcript = record[5:]

    def do_handshake(self):
        for kind, body in self._records():
            if kind == _ALERT:
                raise ConnectionError("the broker refused the handshake")
            if kind == _HANDSHAKE and self._reading is None:
                self._agree(body)
            elif kind == _HANDSHAKE:
                self._flight += body
                if _ends_in_finished(self._flight):
                    return self._answer()
        raise ssl.SSLWantReadError

    def recv(self, _size):
        records = list(self._records())
        if data := b"".join(body for kind, body in records if kind == _DATA):
            return data
        if any(kind == _ALERT for kind, _ in records):
            return b""
        raise ssl.SSLWantReadError

    def sendall(self, data):
        self._plain.sendall(self._writing.seal(_DATA, data))

    def _records(self):
        try:
            if not (data := self._plain.recv(16_384)):
                raise ConnectionError("the broker hung up")
        except BlockingIOError:
            return
        self._unread += data
        unread = self._unread
        while len(unread) >= 5 and len(unread) >= (end := 5 + int.from_bytes(unread[3:5])):
            head, body = bytes(unread[:5]), bytes(unread[5:end])
            del unread[:end]
            yield self._reading.open(head, body) if head[0] == _DATA else (head[0], body)

    def _agree(self, server_hello):
        self._transcript += server_hello
        after_id = 39 + server_hello[38]
        self._suite = suite = _Suite(int.from_bytes(server_hello[after_id : after_id + 2]))
        start = server_hello.index(_P256_SHARE, after_id) + len(_P256_SHARE)
        share = server_hello[start : start + _SHARE_BYTES]
        theirs = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), share)
        early = hmac.digest(b"", suite.zeros, suite.hash)
        self._secret = suite.extract(early, self._hello.key.exchange(ec.ECDH(), theirs))
        self._reading, self._writing = suite.keys(self._secret, b"hs", self._transcript)

    def _answer(self):
        suite, login, writing = self._suite, self._login, self._writing
        said = self._transcript + self._flight
        master = suite.extract(self._secret, suite.zeros)
        self._reading, self._writing = suite.keys(master, b"ap", said)
        said += login.certificate
        signature = login.key.sign(_SIGNED + suite.digest(said), ec.ECDSA(hashes.SHA256()))
        proof = _message(_CERTIFICATE_VERIFY, _ECDSA_P256_SHA256 + _sized(signature, 2))
        key = suite.expand(writing.secret, b"finished", b"", len(suite.zeros))
        finished = _message(_FINISHED, hmac.digest(key, suite.digest(said + proof), suite.hash))
        sealed = (writing.seal(_HANDSHAKE, each) for each in (login.certificate, proof, finished))
        self._plain.sendall(_head(_CHANGE_CIPHER, 1) + b"\1" + b"".join(sealed))
        self._transcript = self._flight = b""


class _Suite:
    """The key schedule, section 7.1."""

    def __init__(self, number):
        self.cipher, self.key_bytes, self.hash = _SUITES[number]
        self.zeros = bytes(len(self.digest(b"")))

    def digest(self, data):
        return hashlib.new(self.hash, data).digest()

    def expand(self, secret, label, context, length):
        info = length.to_bytes(2) + _sized(b"tls13 " + label, 1) + _sized(context, 1)
        return hmac.digest(secret, info + b"\1", self.hash)[:length]

    def extract(self, previous, material):
        salt = self.expand(previous, b"derived", self.digest(b""), len(self.zeros))
        return hmac.digest(salt, material, self.hash)

    def keys(self, secret, stage, transcript):
        """The server's and the client's."""
        labels = (b"%s %s traffic" % (side, stage) for side in (b"s", b"c"))
        digest = self.digest(transcript)
        return [_Keys(self, self.expand(secret, label, digest, len(digest))) for label in labels]


class _Keys:
    """Records in one direction."""

    def __init__(self, suite, secret):
        self.secret, self._count = secret, -1
        self._cipher = suite.cipher(suite.expand(secret, b"key", b"", suite.key_bytes))
        self._iv = int.from_bytes(suite.expand(secret, b"iv", b"", 12))

    def seal(self, kind, data):
        head = _head(_DATA, len(data) + 1 + _TAG_BYTES)
        return head + self._cipher.encrypt(self._nonce(), data + bytes([kind]), head)

    def open(self, head, body):
        inner = self._cipher.decrypt(self._nonce(), body, head).rstrip(b"\0")
        return inner[-1], inner[:-1]

    def _nonce(self):
        self._count += 1
        return (self._iv ^ self._count).to_bytes(12)


def _ends_in_finished(flight):
    at = kind = 0
    while at < len(flight):
        kind, at = flight[at], at + 4 + int.from_bytes(flight[at + 1 : at + 4])
    return (kind, at) == (_FINISHED, len(flight))


def _head(kind, length):
    return bytes([kind, 3, 3]) + length.to_bytes(2)


def _message(kind, body):
    return bytes([kind]) + _sized(body, 3)


def _sized(data, width):
    return len(data).to_bytes(width) + data
