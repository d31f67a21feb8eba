import numpy as np
import pytest


@pytest.fixture
def samples():
    """Make random samples that use the whole range of their type."""

    def make(shape, dtype=np.uint8, seed=0):
        random = np.random.default_rng(seed)
        if np.dtype(dtype).kind == "f":
            return random.normal(100, 500, shape).astype(dtype)
        limits = np.iinfo(dtype)
        return random.integers(limits.min, limits.max, shape, dtype, endpoint=True)

    return make
