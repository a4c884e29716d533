import math
import random

import pytest

from forewave.errors import MessageError
from forewave.messages.codec import from_mapping, to_mapping
from tests.support.messages import EXAMPLES

ODD = (None, True, 0, -1, 1, 2**63, -0.0, 0.5, 90.0, 1e301, math.nan, -math.inf, "", b"x", [], {})


def read(kind, mapping):
    try:
        return repr(from_mapping(kind, mapping))
    except MessageError as error:
        return f"refused: {error}"


@pytest.mark.parametrize("message", EXAMPLES, ids=lambda each: type(each).__name__)
def test_a_spoiled_message_is_read_or_refused_as_without_the_helper(both_ways, message):
    rng, whole, refused = random.Random(0), to_mapping(message), set()
    for trial in range(150):
        mapping = dict(whole)
        for name in rng.sample(sorted(whole), trial % 3):
            mapping[name] = rng.choice(ODD)
        mapping.pop(rng.choice([*whole, "none"]), None)
        compiled, plain = both_ways(read, type(message), mapping)
        assert compiled == plain
        refused.add(plain.startswith("refused"))
    assert refused == {False, True}


@pytest.mark.parametrize(("mapping", "fields"), [([], ()), ({}, []), ({}, (("short",),))])
def test_arguments_of_another_shape_are_refused(kernels, mapping, fields):
    with pytest.raises(ValueError, match="a kernel needs"):
        kernels.store_plain(object(), mapping, fields, None)
