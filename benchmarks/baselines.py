"""Plain NumPy methods, which share no code with the library. Each yields its iterates without end.

Most are the baselines of HTY §8.2 and Lecture §3, for ``min TV(x) + τ/2·‖SKx − f‖²`` with a periodic border.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft


def gradient(x):
    return np.stack([np.roll(x, -1, 0) - x, np.roll(x, -1, 1) - x])


def gradient_adjoint(y):
    return np.roll(y[0], 1, 0) - y[0] + np.roll(y[1], 1, 1) - y[1]


def lengths(y):
    return np.sqrt(y[0] ** 2 + y[1] ** 2)


def shrink(y, level):
    return y * (1 - level / np.maximum(lengths(y), level))


@dataclass
class Inpainting:
    data: np.ndarray
    known: np.ndarray
    kernel: np.ndarray
    tau: float

    def __post_init__(self):
        spread = np.zeros(self.data.shape)
        spread[: len(self.kernel), : self.kernel.shape[1]] = self.kernel / self.kernel.sum()
        self.transfer = fft.rfft2(np.roll(spread, [-(n // 2) for n in self.kernel.shape], (0, 1)))
        impulse = np.zeros(self.data.shape)
        impulse[0, 0] = 1
        self.laplacian = fft.rfft2(gradient_adjoint(gradient(impulse))).real

    def blur(self, x, adjoint=False):
        return fft.irfft2(fft.rfft2(x) * (self.transfer.conj() if adjoint else self.transfer), x.shape)

    def misfit(self, x):
        return self.known * self.blur(x) - self.data

    def objective(self, x):
        return float(lengths(gradient(x)).sum() + self.tau / 2 * np.sum(self.misfit(x) ** 2))


def admm(model, penalties=(10, 200), multipliers=True):
    """HTY §8.2's ADMM. Without multipliers it is the penalty method's alternating minimisation."""
    x, blurred, (first, second) = model.data, model.blur(model.data), penalties
    slopes, along, across = gradient(x), np.zeros((2, *x.shape)), np.zeros(x.shape)
    denominator = first * model.laplacian + second * np.abs(model.transfer) ** 2
    while True:
        y = shrink(slopes + along / first, 1 / first)
        z = (model.tau * model.data + second * blurred + across) / (model.tau * model.known + second)
        spectrum = fft.rfft2(gradient_adjoint(first * y - along)) + model.transfer.conj() * fft.rfft2(
            second * z - across
        )
        spectrum /= denominator
        x, blurred = fft.irfft2(spectrum, x.shape), fft.irfft2(spectrum * model.transfer, x.shape)
        slopes = gradient(x)
        if multipliers:
            along, across = along + first * (slopes - y), across + second * (blurred - z)
        yield x


def penalty_method(model):
    return admm(model, (30, 600), multipliers=False)


def _shrinkage_step(model, x, length=1.0):
    """A gradient step on the fidelity, then ten steps of Chambolle's TV denoising."""
    point, weight = x - length * model.blur(model.misfit(x), adjoint=True), length / model.tau
    dual = np.zeros((2, *x.shape))
    for _ in range(10):
        step = gradient(point / weight - gradient_adjoint(dual)) / 4
        dual = (dual + step) / (1 + lengths(step))
    return point - weight * gradient_adjoint(dual)


def fista(model):
    x, ahead, momentum = model.data, model.data, 1.0
    while True:
        previous, x = x, _shrinkage_step(model, ahead)
        before, momentum = momentum, (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        ahead = x + (before - 1) / momentum * (x - previous)
        yield x


def twist(model, least_eigenvalue=1e-4):
    """The monotone two-step method of Bioucas-Dias and Figueiredo."""
    rate = (1 - least_eigenvalue) / (1 + least_eigenvalue)
    alpha = 2 / (1 + np.sqrt(1 - rate**2))
    beta = 2 * alpha / (1 + least_eigenvalue)
    previous = x = model.data
    while True:
        shrunk = _shrinkage_step(model, x)
        candidate = (1 - alpha) * previous + (alpha - beta) * x + beta * shrunk
        previous, x = x, candidate if model.objective(candidate) <= model.objective(x) else shrunk
        yield x


def reflecting_gradient(x):
    return np.stack([np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])])


def reflecting_adjoint(y):
    return -np.diff(y[0, :-1], axis=0, prepend=0, append=0) - np.diff(
        y[1, :, :-1], axis=1, prepend=0, append=0
    )


def cartoon_admm(image, radius, relaxation):
    """The library's splitting of ``min TV(f − ∇ᵀg)`` over ``|g| ≤ radius``, with its penalties."""
    D, Dt, (first, second) = reflecting_gradient, reflecting_adjoint, (28, 0.55 / radius)
    down, across = (4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in image.shape)
    gain = first / (first * (down[:, None] + across) ** 2 + second)
    edges = slopes = D(image)
    g, along, within = (np.zeros_like(edges) for _ in range(3))
    while True:
        y = relaxation * shrink(slopes + along, 1 / first) + (1 - relaxation) * slopes
        h = relaxation * (g + within - shrink(g + within, radius)) + (1 - relaxation) * g
        centre = h - within
        g = centre + D(fft.idctn(gain * fft.dctn(Dt(edges - y + along - D(Dt(centre))))))
        cartoon = image - Dt(g)
        slopes = D(cartoon)
        along, within = along + slopes - y, within + g - h
        yield cartoon
