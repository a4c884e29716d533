import contextlib
import dataclasses
import json
import math
import re
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forewave.errors import MessageError
from forewave.messages import Action, Association, Pick
from forewave.messages.lines import to_line, to_record
from forewave.messages.wire import MAX_PAYLOAD_BYTES, decode, encode, topic_of
from tests.support.messages import EVENT, EXAMPLES, NOW_NS, PICK

each_example = pytest.mark.parametrize("message", EXAMPLES, ids=lambda m: type(m).__name__)
_SCALARS = (
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=70)
    | st.binary(max_size=40)
)
ANY_VALUE = st.recursive(
    _SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner)
)


def altered(message, **fields):
    return msgpack.packb(msgpack.unpackb(encode(message)) | fields)


@each_example
def test_a_message_survives_the_wire(message):
    topic = topic_of(message)
    assert "." not in topic
    assert decode(topic, encode(message)) == message


@each_example
def test_fields_from_a_later_version_are_ignored(message):
    assert decode(topic_of(message), altered(message, novelty={"a": [1]})) == message


@each_example
def test_every_truncation_is_refused(message):
    payload = encode(message)
    for length in range(len(payload)):
        with pytest.raises(MessageError):
            decode(topic_of(message), payload[:length])


def test_the_fullest_pick_is_at_most_512_bytes():
    numbers = {f.name: 0.7 for f in dataclasses.fields(Pick) if "float" in str(f.type)}
    pick = dataclasses.replace(
        PICK,
        **numbers,
        station=f"{'N' * 8}.{'S' * 55}",
        reason="r" * 40,
        phase="S",
        clipped=True,
        timing_ok=False,
    )
    assert msgpack.unpackb(encode(pick)).keys() == {f.name for f in dataclasses.fields(Pick)}
    assert len(encode(pick)) <= 512


def test_numpy_numbers_are_sent_as_plain_ones():
    pick = dataclasses.replace(
        PICK, prior=np.float64(0.25), onset_ns=np.int64(PICK.onset_ns), clipped=np.True_
    )
    assert decode(topic_of(pick), encode(pick)) == dataclasses.replace(PICK, clipped=True)


def test_the_topic_says_who_speaks():
    assert decode("station/XX/OWN/pick", encode(PICK)).station == "XX.OWN"
    assert decode("event/other/e1", encode(EVENT)).aggregator == "other"


def test_an_event_always_says_whether_it_is_a_drill():
    assert msgpack.unpackb(encode(EVENT))["drill"] is False


def test_an_association_stays_in_its_process():
    assert topic_of(Association(event_id="e", version=1, arrivals=())) is None


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("magnitude", 13.0),
        ("magnitude", math.inf),
        ("magnitude", "6.5"),
        ("magnitude", True),
        ("latitude", math.nan),
        ("longitude", 400),
        ("depth_km", None),
        ("origin_ns", -1_420_070_400_000_000_000),
        ("origin_ns", 1.5e18),
        ("state", "imminent"),
        ("alert", 1),
        ("drill", "false"),
        ("replaces", ["e"] * 65),
        ("rupture", {"latitude": 0}),
    ],
)
def test_an_absurd_value_is_refused_by_name(field, value):
    with pytest.raises(MessageError, match=field):
        decode(topic_of(EVENT), altered(EVENT, **{field: value}))


def test_a_missing_field_is_named():
    fields = msgpack.unpackb(encode(EVENT))
    del fields["depth_km"]
    with pytest.raises(MessageError, match="depth_km is missing"):
        decode(topic_of(EVENT), msgpack.packb(fields))


@pytest.mark.parametrize(
    "payload",
    [
        b"\x91" * 100_000 + b"\x00",
        b"\xdd\xff\xff\xff\xff",
        b"\x00" * (MAX_PAYLOAD_BYTES + 1),
        b"\x81\x90\x00",
        b"\x81\xa2\xff\xfe\x00",
        b'{"magnitude": 6}',
    ],
    ids=["deep", "claims 4 billion items", "huge", "a list as key", "not UTF-8", "JSON"],
)
def test_a_payload_past_the_limits_is_refused(payload):
    with pytest.raises(MessageError):
        decode(topic_of(EVENT), payload)


@pytest.mark.parametrize(
    "topic",
    ["", "station/CI/pick", "station/C.I/CLC/pick", "station//CLC/pick", "site/a/pick"]
    + [f"station/CI/{name}/pick" for name in ("..", "<b>", "CLC\n", "x" * 65)],
)
def test_a_foreign_topic_is_refused(topic):
    with pytest.raises(MessageError, match="not a Forewave topic"):
        decode(topic, encode(PICK))


@each_example
@given(data=st.data(), value=ANY_VALUE)
def test_any_value_in_any_field_is_refused_or_can_be_passed_on(message, data, value):
    name = data.draw(st.sampled_from([field.name for field in dataclasses.fields(message)]))
    try:
        heard = decode(topic_of(message), altered(message, **{name: value}))
    except MessageError as error:
        assert type(message).__name__ in str(error) or "MessagePack" in str(error)
    else:
        assert type(decode(topic_of(heard), encode(heard))) is type(message)


@given(st.sampled_from(EXAMPLES), st.integers(0, 10_000), st.binary(min_size=1, max_size=4))
def test_garbled_bytes_raise_nothing_but_a_message_error(message, place, noise):
    payload = bytearray(encode(message))
    place %= len(payload)
    payload[place : place + len(noise)] = noise
    with contextlib.suppress(MessageError):
        assert type(decode(topic_of(message), bytes(payload))) is type(message)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("pick", "station onset window_s prior p_quake"),
        ("onsite", "station onset pga_ms2 pgv_ms mmi magnitude"),
        (
            "event",
            "id version state alert origin_time latitude longitude depth_km magnitude "
            "magnitude_sigma location_sigma_km stations drill",
        ),
        ("action", "site rule state cause"),
    ],
)
def test_a_json_line_has_its_promised_fields(kind, fields):
    message = next(m for m in EXAMPLES if type(m).__name__.lower() == kind)
    line = json.loads(to_line(message))
    assert message.issued_ns == NOW_NS
    assert (line["type"], line["issued"]) == (kind, "2019-07-06T03:19:55.123456Z")
    assert set(fields.split()) <= line.keys()


@given(st.text(), st.none() | st.integers(-9, 9) | st.floats(-1e6, 1e6), st.booleans())
def test_an_actions_quick_line_is_that_of_any_message(text, number, drill):
    action = Action(
        site="plant",
        rule=text[:9],
        state="on",
        cause=text,
        issued_ns=NOW_NS,
        event_id=text[1:],
        pga_ms2=number,
        pgv_ms=number and number / 3,
        probability=0.123456789,
        lead_s=number and -number,
        drill=drill,
        watch_only=not drill,
    )
    assert json.loads(to_line(action)) == to_record(action)
    assert list(json.loads(to_line(action))) == list(to_record(action))


def test_the_page_on_the_wire_lists_every_topic():
    page = (Path(__file__).parents[2] / "docs" / "wire.md").read_text("utf-8")
    listed = {
        re.sub(r"<\w+>", "[^/]+", topic.replace("<device>", ".+")): kind
        for topic, kind in re.findall(r"^\| `(\S+)` \| `(\w+)` \|", page, re.MULTILINE)
    }
    for message in EXAMPLES:
        kinds = [kind for topic, kind in listed.items() if re.fullmatch(topic, topic_of(message))]
        assert kinds == [type(message).__name__]
