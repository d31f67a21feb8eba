"""The two steps towards ``min ‖k∗x − f‖² + λ‖∇x‖₀`` over a sharp picture ``x`` and a kernel ``k ≥ 0``.

Counting edges makes one steep step cheaper than a slope, so the kernel has to explain the slopes. The problem
is not convex. Each step is diagonal under the FFT. The pixels that are unknown, the rim of the periodic
canvas among them, hold the last prediction ``k∗x``.
"""

import numpy as np
from scipy import fft, ndimage

from imagery._runtime import Array, Shape
from imagery._runtime.compiled import kernel as compiled
from imagery.operators.transforms import fast_size

# The steps that count as edges as the splitting's penalty grows. More sharpen a little, and take longer.
_THRESHOLDS = (0.125 / 3 ** np.arange(8)).tolist()
_ITERATIONS = 20  # of the kernel's step, which starts from the last kernel
_RIM = 0.3  # of the kernel's radius, how far from unknown pixels edges begin to count


class Sight:
    """Gray ``windows`` (N, H, W) of a picture at one scale, for kernels up to ``reach`` pixels wide.

    Unless it is ``bold``, only broad edges tell of the kernel. If the value of the ``paper`` is given, each
    pixel of ink costs as much as an edge, and none is brighter.
    """

    def __init__(self, windows: Array, known: Array, reach: int, bold: bool, paper: float | None) -> None:
        self.paper, self.energy = paper, np.inf
        self.shape = shape = tuple(fast_size(size + reach + 4) for size in windows.shape[1:])
        self.data = _wrapped(windows, shape)
        self.known = np.pad(known, [(0, more) for more in np.subtract(self.data.shape, known.shape)])
        self.sharp, self.spectrum = self.data, fft.rfft2(self.data)
        down, across = np.meshgrid(fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]), indexing="ij")
        self.gradient = (np.exp(2j * np.pi * np.array([down, across])) - 1).astype(np.complex64)[:, None]
        self.laplacian = np.sum(np.abs(self.gradient) ** 2, axis=0)
        inside = ndimage.minimum_filter(self.known, (1, *[2 * int(_RIM * reach / 2) + 3] * 2), mode="wrap")
        self.telling = inside if bold else inside & _broad(self.data, self.known)

    def edges(self, kernel: Array, price: float) -> Array:
        """The step in ``x``, by half-quadratic splitting with λ = ``price``. Return ``∇x`` (2, N, H, W).

        ``energy`` is then the objective, as a mean over the known pixels.
        """
        blur = _transfer(kernel, self.shape)
        seen, passed = blur.conj() * self.spectrum, blur.real**2 + blur.imag**2
        edges, sources = np.empty((2, *self.data.shape), np.float32), np.empty_like(self.data)
        prior = self.laplacian + (self.paper is not None)
        for threshold in _THRESHOLDS:
            _keep_edges(self.sharp, np.float32(threshold), edges[0], edges[1], sources)
            if self.paper is not None:
                sources += np.where(self.sharp < self.paper - threshold**0.5, self.sharp, self.paper)
            penalty = price / threshold
            spectrum = (seen + penalty * fft.rfft2(sources)) * (1 / (passed + penalty * prior))
            self.sharp = fft.irfft2(spectrum, self.shape)
        _keep_edges(self.sharp, np.float32(threshold / 3), edges[0], edges[1], sources)
        predicted = fft.irfft2(spectrum * blur, self.shape)
        self.data = np.where(self.known, self.data, predicted)
        self.spectrum = fft.rfft2(self.data)
        self.energy = float(
            np.mean((predicted - self.data) ** 2 + price * edges.any(axis=0), where=self.known)
        )
        return edges

    def kernel(self, edges: Array, start: Array, ridge: float) -> Array:
        """The step in ``k``: least squares on the gradients, by accelerated projected descent.

        Only the `telling` edges have a say. The others are taken as blurred by the kernel at the ``start``.
        The ``ridge`` spreads its weight, which keeps it from shrinking to a point.
        """
        chosen = fft.rfft2(edges * self.telling)
        target = self.gradient * self.spectrum - _transfer(start, self.shape) * fft.rfft2(
            edges * ~self.telling
        )
        radii = np.array(start.shape) // 2
        gram = _around_zero(fft.irfft2(np.sum(np.abs(chosen) ** 2, axis=(0, 1)), self.shape), 2 * radii)
        matches = _around_zero(fft.irfft2(np.sum(chosen.conj() * target, axis=(0, 1)), self.shape), radii)
        if not gram.max() > 0:
            return start
        shape = tuple(map(fast_size, gram.shape))
        gains = _transfer(gram, shape).real + ridge * gram.max()
        kernel = ahead = start
        for iteration in range(_ITERATIONS):
            slope = fft.irfft2(gains * fft.rfft2(ahead, shape), shape)[*map(slice, start.shape)] - matches
            kernel, last = np.maximum(ahead - slope / gains.max(), 0), kernel
            ahead = kernel + iteration / (iteration + 3) * (kernel - last)
        return kernel if kernel.any() else start


def _broad(data: Array, known: Array) -> Array:
    """The half of the pixels whose slopes agree best. Structures narrower than the blur would mislead."""
    slopes = np.array([np.roll(data, -1, axis) - data for axis in (1, 2)])
    net = np.hypot(*ndimage.uniform_filter(slopes, (1, 1, 5, 5)))
    agreement = net / (ndimage.uniform_filter(np.hypot(*slopes), (1, 5, 5)) + 0.01)
    return np.asarray(agreement > np.median(agreement[known][::5])) if known.any() else known


def _wrapped(windows: Array, shape: Shape) -> Array:
    """Pad the windows so that each side fades into the opposite one."""
    for size in shape:
        share = np.linspace(0, 1, size - windows.shape[1] + 2, dtype=np.float32)[1:-1, None]
        ends = windows[:, [-1, 0]]
        near, far = (
            rows[:, :1] * (1 - share) + rows[:, 1:] * share
            for rows in (ends, ndimage.gaussian_filter1d(ends, 3))
        )
        depth = np.minimum(np.minimum(share, 1 - share) * len(share) / 4, 1)
        windows = np.concatenate([windows, near + depth * (far - near)], axis=1).swapaxes(1, 2)
    return np.ascontiguousarray(windows)


def _transfer(kernel: Array, shape: Shape) -> Array:
    placed = np.zeros(shape, np.float32)
    placed[np.ix_(*(np.arange(size) - size // 2 for size in kernel.shape))] = kernel
    return fft.rfft2(placed)


def _around_zero(periodic: Array, radii: Array) -> Array:
    return periodic[np.ix_(*(np.arange(-radius, radius + 1) for radius in radii))]


@compiled
def _keep_edges(x: Array, threshold: np.float32, down: Array, across: Array, sources: Array) -> None:
    """Write the periodic ``∇x`` where its square exceeds ``threshold``, and ``∇ᵀ`` of that."""
    count, height, width = x.shape
    for n in range(count):
        for i in range(height):
            row, below, u, v = x[n, i], x[n, (i + 1) % height], down[n, i], across[n, i]
            for j in range(width - 1):
                v[j] = row[j + 1] - row[j]
            v[-1] = row[0] - row[-1]
            for j in range(width):
                step = below[j] - row[j]
                kept = np.float32(step * step + v[j] * v[j] > threshold)
                u[j], v[j] = kept * step, kept * v[j]
        for i in range(height):
            above, u, v, out = down[n, i - 1], down[n, i], across[n, i], sources[n, i]
            out[0] = above[0] - u[0] + v[-1] - v[0]
            for j in range(width - 1):
                out[j + 1] = above[j + 1] - u[j + 1] + v[j] - v[j + 1]
