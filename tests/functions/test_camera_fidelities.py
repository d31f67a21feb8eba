"""The one-sided and the JPEG fidelity, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import fft

from imagery.functions.fidelities import Censored
from imagery.functions.quantised import Blocks, Quantised


def censored(x, data, trust, low, high):
    above, below = cp.multiply(data < high, cp.pos(x - data)), cp.multiply(data > low, cp.pos(data - x))
    return (trust @ cp.square(above) + trust @ cp.square(below)) / 2


def assert_agrees(function, point, x, value, constraints=()):
    cp.Problem(cp.Minimize(value + cp.sum_squares(x - point.ravel()) / 1.4), constraints).solve("CLARABEL")
    result = function.prox(point, 0.7)
    np.testing.assert_allclose(result.ravel(), x.value, atol=2e-4)
    assert function(result) == pytest.approx(value.value, rel=1e-3)


def test_censored(rng):
    data, trust, point = rng.random((3, 2, 5, 6))
    where, x = rng.random((5, 6)) > 0.2, cp.Variable(60)
    value = censored(x, data.ravel(), (trust * where).ravel(), 0.2, 0.7)
    assert_agrees(Censored(data, where=where, trust=trust, low=0.2, high=0.7), 2 * point - 0.5, x, value)


@pytest.mark.parametrize(("channels", "sampling"), [(1, (1, 1)), (3, (1, 2)), (2, (2, 2))])
def test_quantised(channels, sampling, rng):
    """Of two blocks side by side, the second holds a clipped sample."""
    down, across = 8 * sampling[0], 8 * sampling[1]
    shape = channels, down + 1, 2 * across + 2
    data, point, trust = 0.8 * rng.random(shape), rng.random(shape), rng.uniform(1, 2, shape[1:])
    weights, bounds = rng.uniform(0.1, 1, (2, channels, 8, 8))
    corners, data[0, 3, -3] = np.zeros(shape[1:], bool), 1
    corners[1::down, 2::across] = True
    function = Quantised(
        Blocks(weights, bounds / 3, sampling, 0.2), data, where=None, corners=corners, trust=trust, high=1
    )

    x, outside = cp.Variable(data.size), np.ones(shape[1:])
    outside[1:, 2 : 2 + across] = 0
    value, constraints = censored(x, data.ravel(), np.broadcast_to(trust * outside, shape).ravel(), -1, 1), []
    errors = fft.dct(np.eye(data.size).reshape(-1, *shape), axis=1, norm="ortho")[..., 1:, 2 : 2 + across]
    for channel in range(channels):
        tall, wide = sampling if channel else (1, 1)
        for top in range(0, down, 8 * tall):
            for left in range(0, across, 8 * wide):
                area = errors[:, channel, top : top + 8 * tall, left : left + 8 * wide].reshape(
                    -1, 8, tall, 8, wide
                )
                means = area.mean(axis=(2, 4), keepdims=True)
                cosines = fft.dctn(means, axes=(1, 3), norm="ortho").reshape(-1, 64).T @ (x - data.ravel())
                factor = tall * wide * trust[1 + top + 4 * tall, 2 + left + 4 * wide]
                value += factor * weights[channel].ravel() @ cp.square(cosines) / 2
                value += 0.1 * cp.sum_squares((area - means).reshape(data.size, -1).T @ (x - data.ravel()))
                constraints.append(cp.abs(cosines) <= bounds[channel].ravel() / 3)
    assert_agrees(function, point, x, value, constraints)
    assert function(point + 5) == np.inf
