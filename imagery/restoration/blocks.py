"""A JPEG's blocks as a fidelity: each cosine is trusted by its step, and stays within its rounding."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imagery._runtime import Array
from imagery.diagnosis.compression import block_cosines
from imagery.diagnosis.jpeg import TO_YCBCR, Compression, stored_colour
from imagery.functions.quantised import Blocks, Quantised
from imagery.operators.bases import cosine_basis
from imagery.problems.observation import SQUARED, Observation


class _Weighing(NamedTuple):
    """A cosine's weight falls with its step to this ``power``, and may stray by ``reach`` steps.

    Higher powers and reaches remove more ringing, and more texture. Lower weights for ``colour``, and for the
    ``rest`` that its samples do not hold, let it follow the edges in brightness, and wash out specks of it.
    """

    power: float
    colour: float
    rest: float
    reach: float


# True values lie within half a step, but their mean is much closer to the stored one than a prior's guess.
_SHARP, _BLURRED = _Weighing(1.1, 0.15, 0.1, 0.26), _Weighing(0.5, 0.3, 0.01, np.inf)
# The trust that a block gains for each cosine that it has kept: more spares texture, and ringing.
_BUSY = 0.15
_ROUNDS = 8  # more recover a few more blocks from their clipping


def stored_planes(channels: int) -> Array:
    """The matrix to planes whose opponent channels are JPEG's Y, Cb and Cr."""
    return np.eye(1) if channels == 1 else 3**0.5 * cosine_basis(3, float).T @ TO_YCBCR


def as_stored(observed: Observation, compression: Compression, zero: float) -> Observation:
    """The observation in `stored_planes`, held to its file. The code 0 lies at ``zero``."""
    data = np.tensordot(stored_planes(len(observed.data)).astype(observed.data.dtype), observed.data, 1)
    grid = tuple(slice(at % 8, None) for at in compression.origin)
    if observed.known is None:
        _restore_means(data, compression)
        _restore_overshoot(data[:, *grid], compression, zero)
    light = data.mean(axis=0)[grid] / compression.code
    busy = np.count_nonzero(np.abs(block_cosines(light)) > compression.steps[0].ravel() / 2, axis=1)
    down, across = (size // 8 for size in light.shape)
    trust = np.ones(data.shape[1:], np.float32)
    by_block = _BUSY * (1 + busy.reshape(down, across)).repeat(8, axis=0).repeat(8, axis=1)
    trust[grid][: 8 * down, : 8 * across] += by_block
    return _in_blocks(replace(observed, data=data), compression, trust, _SHARP)


def weighted(observed: Observation, compression: Compression, trust: Array, **limits: Any) -> Observation:
    """The observation with the weights alone, which hold in any colours and in linear light too."""
    trust = np.broadcast_to(trust, observed.data.shape).mean(axis=0, dtype=np.float32)
    return _in_blocks(observed, compression, trust, _BLURRED, **limits)


def _in_blocks(
    observed: Observation, compression: Compression, trust: Array, weighing: _Weighing, **limits: Any
) -> Observation:
    channels, (power, colour, rest, reach) = len(observed.data), weighing
    sampling = compression.sampling if channels > 1 else (1, 1)
    corners = np.zeros(trust.shape, bool)
    corners[
        *(slice(at % (8 * n), None, 8 * n) for at, n in zip(compression.origin, sampling, strict=True))
    ] = True
    steps = compression.steps[[0, 1, 1][:channels]] * compression.code * channels**0.5
    weights = (steps[0, :3, :3].mean() / steps) ** power * np.array([1, colour, colour])[
        :channels, None, None
    ]
    term = partial(Quantised, Blocks(weights, reach * steps, sampling, rest), **limits)
    return replace(observed, fidelity=replace(SQUARED, term=term), maps={"corners": corners, "trust": trust})


def _restore_means(data: Array, compression: Compression) -> None:
    """Give the colours the means that were stored, which the decoder's interpolation has blurred."""
    down, across = compression.sampling
    part = data[:, compression.origin[0] % down :, compression.origin[1] % across :]
    part = part[:, : part.shape[1] // down * down, : part.shape[2] // across * across]
    for direction in cosine_basis(len(data))[1:] if part.size and down * across > 1 else ():
        colour = np.einsum("c,cij->ij", direction, part)
        means = sum(colour[y::down, x::across] for y in range(down) for x in range(across)) / (down * across)
        change = (stored_colour(colour, compression.sampling) - means).repeat(down, 0).repeat(across, 1)
        part += direction[:, None, None] * change


def _restore_overshoot(data: Array, compression: Compression, zero: float) -> None:
    """Give back the brightness that the decoder cut off at black and white, as it does all around lettering.

    Rounding the cosines alternates with putting the uncut pixels back, which finds most blocks as stored.
    """
    if min(data.shape[1:]) < 8:
        return
    blocks = sliding_window_view(data, (8, 8), (1, 2), writeable=True)[:, ::8, ::8]
    seen = (blocks.mean(axis=0).reshape(*blocks.shape[1:3], 64) - zero) / compression.code - 128
    white, black = seen > 126.5, seen < -127.5
    cut = (white | black).any(axis=2) & ~white.all(axis=2) & ~black.all(axis=2)
    seen, steps = seen[cut], compression.steps[0].ravel().astype(data.dtype)
    low, high = np.where(black[cut], -np.inf, seen), np.where(white[cut], np.inf, seen)
    light, basis = seen, np.kron(*[cosine_basis(8, data.dtype)] * 2)
    for _ in range(_ROUNDS):
        light = np.clip(np.rint(light @ (basis.T / steps)) @ (steps[:, None] * basis), low, high)
    blocks[:, cut] += ((light - seen) * compression.code).reshape(-1, 8, 8)
