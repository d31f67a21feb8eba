"""The two TV models beside SCICO's PDHG on the CPU. It needs ``pip install scico``, which brings JAX.

Each step is compiled whole with ``jax.jit``, and the compilation is not timed. Array memory is not measured.
"""

from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import scico.numpy as snp
from scico import functional, linop, loss
from scico.optimize import PDHG

import harness
import racing
from speed_convex import WEIGHT, deblurring_setting, denoising_setting


def as_run(solver: PDHG) -> racing.Run:
    first = solver.x, solver.z

    @jax.jit
    def step(x, z):
        solver.x, solver.z = x, z
        solver.step()
        return solver.x, solver.z

    def run(count):
        state = first
        for _ in range(count):
            state = step(*state)
        return np.asarray(state[0])

    return run


def race(title, mine, solvers, error, target, first):
    run = racing.best_of(map(as_run, solvers), error, first)
    peer = racing.to_accuracy("SCICO, PDHG", run, error, target, first)
    racing.standings(title, mine, [replace(peer, megabytes=None)])


def denoising(data: Path) -> None:
    noisy, error, mine = denoising_setting(harness.load_set(data, "set12")["08"])
    f, gradient = snp.array(noisy), linop.FiniteDifference(noisy.shape, append=0)
    solvers = (
        PDHG(loss.SquaredL2Loss(f), WEIGHT * functional.L21Norm(), gradient, step, 1 / (8 * step), x0=f)
        for step in (0.015, 0.03, 0.06)
    )
    race("TV denoising to 1e-4, 512²", mine, solvers, error, 1e-4, 120)


def deblur_inpainting(data: Path) -> None:
    model, error, mine, _ = deblurring_setting(data)
    f, known, kernel = (snp.array(array, np.float32) for array in (model.data, model.known, model.kernel))
    blur = linop.CircularConvolve(kernel, f.shape, h_center=[size // 2 for size in kernel.shape])

    def solver(step, scale):
        fidelity = loss.SquaredL2Loss(scale * f, scale=model.tau / scale**2 / 2, W=linop.Diagonal(known))
        terms = functional.SeparableFunctional([functional.L21Norm(), fidelity])
        stack = linop.VerticalStack([linop.FiniteDifference(f.shape, circular=True), scale * blur])
        return PDHG(functional.ZeroFunctional(), terms, stack, step, 1 / (step * max(8, scale**2)), x0=f)

    solvers = (solver(step, scale) for step in (0.002, 0.005, 0.012) for scale in (2.8, 5.0))
    race("Deblur-inpainting (8.10) to 1e-3, 512²", mine, solvers, error, 1e-3, 200)


if __name__ == "__main__":
    harness.run_parts(__doc__, {"denoising": denoising, "deblurring": deblur_inpainting})
