import pickle
from dataclasses import FrozenInstanceError

import pytest

from forewave.messages import Alive
from forewave.messages.quick import maker


def test_a_message_made_quickly_is_like_any_other():
    given = {"station": "CI.CLC", "issued_ns": 5, "range_ms": 0.5}
    made = maker(Alive)(**given)
    assert type(made) is Alive
    assert made == Alive(**given) == pickle.loads(pickle.dumps(made))
    with pytest.raises(FrozenInstanceError):
        made.blind = True
    with pytest.raises(TypeError, match="issued_ns"):
        maker(Alive)(station="CI.CLC")
