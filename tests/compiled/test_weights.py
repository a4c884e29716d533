from itertools import pairwise

import numpy as np
import pytest

from forewave.models.weights import forward


def network(rng, members, widths):
    weights = tuple(rng.normal(size=(members, n, m)) for n, m in pairwise(widths))
    return weights, tuple(rng.normal(size=(members, 1, m)) for m in widths[1:])


@pytest.mark.parametrize(
    ("members", "widths"), [(5, (120, 48, 24, 2)), (1, (3, 1)), (2, (1, 7, 3))]
)
def test_a_network_gives_what_numpy_gives(both_ways, members, widths):
    rng = np.random.default_rng(0)
    layers, inputs = network(rng, members, widths), rng.normal(size=(1, widths[0]))
    np.testing.assert_allclose(*both_ways(forward, inputs, *layers), rtol=1e-11, strict=True)
    inputs[0, 0] = np.nan
    assert np.isnan(both_ways(forward, inputs, *layers)).all()


def test_layers_that_do_not_fit_are_refused(kernels):
    weights, biases = network(np.random.default_rng(0), 2, (4, 3, 2))
    with pytest.raises(ValueError, match="a kernel needs"):
        forward(np.zeros((1, 5)), weights, biases)
