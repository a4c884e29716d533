"""MQTT topics and MessagePack payloads. Who speaks is read from the topic, never the payload."""

import re
from typing import Any

import msgpack

from forewave.errors import MessageError
from forewave.messages.base import Message
from forewave.messages.codec import from_mapping, to_mapping
from forewave.messages.forecast import Prior
from forewave.messages.gnss import Displacement
from forewave.messages.network import Event, Heartbeat, Poll, Shaking
from forewave.messages.onsite import Onsite
from forewave.messages.site import Action, Command, Reply, SiteStatus
from forewave.messages.station import Alive, Motion, Pick, Status

MAX_PAYLOAD_BYTES = 1 << 20  # limit: the memory and time that one message takes
DRILL_AGGREGATOR = "drill"  # operators may speak under this name, so all that it says is a drill
ROLL_CALL = "-"  # the site to which a command goes that asks every device for its status
OPERATOR, ANY_AGGREGATOR = "an operator", "an aggregator"  # as speakers
TOPIC_LEVEL = re.compile(r"[A-Za-z0-9_-]{1,64}")
_TOPIC = re.compile(f"{TOPIC_LEVEL.pattern}(?:/{TOPIC_LEVEL.pattern}){{1,3}}")
_STATION_TOPIC = re.compile(f"station/({TOPIC_LEVEL.pattern})/({TOPIC_LEVEL.pattern})/([a-z]+)")
# Most of a large network's messages: an `alive` with only its time, which follows in eight bytes.
_QUIET = msgpack.packb({"issued_ns": 1 << 62})[:-8]  # chosen: by `encode`
_TOPICS_KEPT = 1 << 17  # limit: memory
_LONGEST_ID = 64  # limit: of a `Name`

_STATION_LEAVES: dict[str, type[Message]] = {
    "pick": Pick,
    "onsite": Onsite,
    "motion": Motion,
    "alive": Alive,
    "status": Status,
    "displacement": Displacement,
    "prior": Prior,
    "poll": Poll,
}
_LEAF_OF = {kind: leaf for leaf, kind in _STATION_LEAVES.items()}
_alive_topics: dict[str, str] = {}  # and their stations


def is_station_id(name: str) -> bool:
    codes = name.split(".")
    return len(codes) == 2 and len(name) <= _LONGEST_ID and all(map(TOPIC_LEVEL.fullmatch, codes))


def topic_root(region: str) -> str:
    return f"eew/{region}/v1/"


def device_topic(role: str, name: str) -> str:
    """`station/CI/CLC` or `site/plant`, under the root."""
    return f"station/{name.replace('.', '/')}" if role == "station" else f"site/{name}"


def topic_of(message: Message) -> str | None:
    """The topic under the root, or None for a message that stays in its process."""
    if leaf := _LEAF_OF.get(type(message)):
        return f"{device_topic('station', getattr(message, 'station'))}/{leaf}"  # noqa: B009
    match message:
        case Event():
            return f"event/{message.aggregator}/{message.id}"
        case Shaking():
            return f"shaking/{message.aggregator}"
        case Heartbeat():
            quick = message.online and message.every_s <= 1
            return f"aggregator/{message.aggregator}/{'beat' if quick else 'status'}"
        case SiteStatus():
            return f"site/{message.site}/status"
        case Action():
            return f"{device_topic(message.role, message.site)}/action"
        case Command():
            return f"{device_topic(message.role, message.target)}/command"
        case Reply():
            return f"{device_topic(message.role, message.target)}/reply"
    return None


def speaker_of(message: Message) -> str | None:
    """Who must have signed it, where signatures are checked. None if it moves nothing."""
    match message:
        case Event() | Shaking() | Heartbeat():
            name = message.aggregator
            return OPERATOR if name == DRILL_AGGREGATOR else f"aggregator {name}"
        case Pick() | Onsite() | Motion() | Alive() | Status() | Displacement():
            return f"station {message.station}"
        case Prior() | Poll():
            return ANY_AGGREGATOR
    return OPERATOR if isinstance(message, Command) else None


def encode(message: Message) -> bytes:
    mapping = to_mapping(message, sparse=True)
    if isinstance(message, Alive):  # most of a quiet station's traffic: every byte counts
        del mapping["station"]
    # Single precision places a station to a metre, and keeps a pick under 512 bytes.
    single = not isinstance(message, Command | Reply | Displacement)
    return bytes(msgpack.packb(mapping, use_single_float=single))


def decode(topic: str, payload: bytes) -> Message:
    """Reads a payload heard on `topic`, under the root. Raises MessageError."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise MessageError(f"{len(payload)} bytes is over the limit of {MAX_PAYLOAD_BYTES}")
    if quiet := quiet_alive(topic, payload):
        return Alive(station=quiet[0], issued_ns=quiet[1])
    kind, identity = _identify(topic)
    try:
        mapping = msgpack.unpackb(payload, max_array_len=4096, max_map_len=256)
    except msgpack.StackError:
        raise MessageError("MessagePack nested too deeply") from None
    except (ValueError, msgpack.UnpackException) as error:
        raise MessageError(f"not MessagePack within the limits: {error!r:.100}") from None
    if isinstance(mapping, dict):
        mapping.update(identity)
    return from_mapping(kind, mapping)


def quiet_alive(topic: str, payload: bytes) -> tuple[str, int] | None:
    """The station and time of a good `alive` that holds nothing else. None for any other."""
    if payload[:-8] != _QUIET or (issued_ns := int.from_bytes(payload[-8:], signed=True)) < 0:
        return None
    if (station := _alive_topics.get(topic)) is None:
        found = _STATION_TOPIC.fullmatch(topic)
        if not found or found[3] != "alive" or len(found[1] + found[2]) >= _LONGEST_ID:
            return None
        if len(_alive_topics) >= _TOPICS_KEPT:
            _alive_topics.clear()
        station = _alive_topics[topic] = f"{found[1]}.{found[2]}"
    return station, issued_ns


def _identify(topic: str) -> tuple[type[Message], dict[str, Any]]:
    if (found := _STATION_TOPIC.fullmatch(topic)) and (leaf := _STATION_LEAVES.get(found[3])):
        return leaf, {"station": f"{found[1]}.{found[2]}"}
    if _TOPIC.fullmatch(topic):
        match levels := topic.split("/"):
            case ["event", aggregator, event_id]:
                return Event, _from_aggregator(aggregator) | {"id": event_id}
            case ["shaking", aggregator]:
                return Shaking, _from_aggregator(aggregator)
            case ["aggregator", aggregator, "status" | "beat"]:
                return Heartbeat, {"aggregator": aggregator}
            case ["site", site, "status"]:
                return SiteStatus, {"site": site}
            case ["station", _, _, "action"] | ["site", _, "action"]:
                return Action, {"role": levels[0], "site": ".".join(levels[1:-1])}
            case ["station", _, _, "command" | "reply"] | ["site", _, "command" | "reply"]:
                kind = Command if levels[-1] == "command" else Reply
                return kind, {"role": levels[0], "target": ".".join(levels[1:-1])}
    raise MessageError(f"{topic[:120]!r} is not a Forewave topic")


def _from_aggregator(name: str) -> dict[str, Any]:
    return {"aggregator": name, "drill": True} if name == DRILL_AGGREGATOR else {"aggregator": name}
