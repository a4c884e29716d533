"""Mosquitto's configuration, ACL and password file, as mosquitto.conf(5) describes them."""

import base64
import hashlib
import os
from pathlib import PurePath

from forewave.config.mqtt import is_loopback
from forewave.enroll.identity import rights_of
from forewave.enroll.register import Register
from forewave.messages.wire import MAX_PAYLOAD_BYTES

CONFIGURATION, ACL, PASSWORDS = "mosquitto.conf", "acl", "passwords"
AUTHORITY, CERTIFICATE, KEY, REVOKED = "authority.crt", "broker.crt", "broker.key", "revoked.crl"

_HEADING = "# Written by `forewave enroll`, which will overwrite any change."
# Mosquitto's own. It hashes on its only thread, and these passwords are too random to guess.
_HASH_ROUNDS = 101
_HEADER_BYTES = 1024
_MANY_USERS = 1000


def configuration(register: Register, folder: PurePath) -> str:
    address = register.broker.address
    hosts = (address.host, *register.broker.aliases)
    interface = f" {address.host}" if all(map(is_loopback, hosts)) else ""
    tls = [f"certfile {folder / CERTIFICATE}", f"keyfile {folder / KEY}", "tls_version tlsv1.2"]
    lines = [
        _HEADING,
        "set_tcp_nodelay true",
        "allow_anonymous false",
        f"max_packet_size {MAX_PAYLOAD_BYTES + _HEADER_BYTES}",
        f"acl_file {folder / ACL}",
        f"password_file {folder / PASSWORDS}",
        "",
        f"listener {address.port}{interface}",
        *tls,
        f"cafile {folder / AUTHORITY}",
        f"crlfile {folder / REVOKED}",
        "require_certificate true",
        "use_identity_as_username true",
    ]
    if any(identity.password_hash for identity in register.active()):
        lines += ["", f"listener {register.broker.password_port}{interface}", *tls]
    return "\n".join(lines) + "\n"


def acl(register: Register) -> str:
    """Has no line for all users, so one that is revoked while connected loses every topic."""
    entries = []
    for identity in register.active():
        rights = rights_of(identity, register.broker.region)
        entry = ["", f"user {identity.login}"]
        entry += [f"topic write {topic}" for topic in rights.publish]
        entries.append(entry + [f"topic read {topic}" for topic in rights.subscribe])
    if len(entries) > _MANY_USERS:
        # For each line Mosquitto walks its list of users. Named first, with one right each, they
        # lie close together in its memory, and it starts in half the time.
        entries = [each[1:3] for each in entries] + [each[:2] + each[3:] for each in entries]
    return "\n".join([_HEADING, *(line for entry in entries for line in entry)]) + "\n"


def passwords(register: Register) -> str:
    users = (each for each in register.active() if each.password_hash)
    return "".join(f"{each.login}:{each.password_hash}\n" for each in users)


def hash_password(password: str) -> str:
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ROUNDS)
    return (
        f"$7${_HASH_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
    )
