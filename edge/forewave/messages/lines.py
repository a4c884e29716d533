"""The JSON line of a message: `--json` output, the JSON topic and the `udp` actuator."""

import json
from json.encoder import encode_basestring_ascii as _quoted
from typing import Any

from forewave.messages.base import Message
from forewave.messages.codec import to_mapping
from forewave.messages.network import Event
from forewave.messages.onsite import Onsite
from forewave.messages.site import Action
from forewave.messages.station import Pick
from forewave.units import iso_time

_PRINTED = (Pick, Onsite, Event, Action)
_TIME_NAMES = {"origin_ns": "origin_time"}
_ENCODER = json.JSONEncoder(allow_nan=False, check_circular=False)
_AS_THEY_ARE = frozenset((str, bool))


def is_printed(message: Message) -> bool:
    """Whether `--json` shows it."""
    return isinstance(message, _PRINTED) and not (isinstance(message, Event) and message.repeat)


def to_record(message: Message) -> dict[str, Any]:
    """The fields as JSON values: times in ISO 8601, numbers to seven figures."""
    fields = _plain(to_mapping(message))
    fields.pop("repeat", None)
    return {"type": type(message).__name__.lower(), "issued": fields.pop("issued"), **fields}


def to_line(message: Message) -> str:
    return _action_line(message) if type(message) is Action else _ENCODER.encode(to_record(message))


def _action_line(action: Action) -> str:
    """The same line in a third of the time, since a device may be waiting for it."""
    pga, pgv, probability, lead = [
        "null" if value is None else repr(float(f"{value:.7g}"))
        for value in (action.pga_ms2, action.pgv_ms, action.probability, action.lead_s)
    ]
    return (
        f'{{"type": "action", "issued": "{iso_time(action.issued_ns)}", '
        f'"site": {_quoted(action.site)}, "rule": {_quoted(action.rule)}, '
        f'"state": "{action.state}", "cause": {_quoted(action.cause)}, "role": "{action.role}", '
        f'"evidence": {_quoted(action.evidence)}, "event_id": {_quoted(action.event_id)}, '
        f'"pga_ms2": {pga}, "pgv_ms": {pgv}, "probability": {probability}, "lead_s": {lead}, '
        f'"drill": {"true" if action.drill else "false"}, '
        f'"watch_only": {"true" if action.watch_only else "false"}}}'
    )


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.7g}")
    if isinstance(value, bytes):
        return list(value)
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    record = {}
    for name, item in value.items():
        if type(item) in _AS_THEY_ARE:
            record[name] = item
        elif name.endswith("_ns") and (item is None or isinstance(item, int)):
            shown = _TIME_NAMES.get(name, name.removesuffix("_ns"))
            record[shown] = None if item is None else iso_time(item)
        else:
            record[name] = _plain(item)
    return record
