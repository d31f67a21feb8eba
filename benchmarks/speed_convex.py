"""The four convex models beside their peers, at equal accuracy. Peers get float32 and tuned steps."""

from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from pyrpca import rpca_pcp_ialm
from scipy import fft
from skimage.restoration import denoise_tv_chambolle
from sporco.admm.rpca import RobustPCA
from sporco.admm.tvl2 import TVL2Denoise

import baselines
import harness
import imagery
import racing
from imagery.restoration.degradation import add_noise, make_mask
from paper_hty_inpainting import damaged

WEIGHT, RADIUS = 0.1, 0.085


def above(objective, best):
    optimum = objective(best)
    return lambda x: abs(objective(x) / optimum - 1)


def variation(x):
    return float(baselines.lengths(baselines.reflecting_gradient(np.asarray(x, float))).sum())


def denoising_peers(noisy):
    """Each peer's settings, as runs."""
    flat, shape = noisy.ravel(), noisy.shape

    def sporco(rho, count):
        options = {"MaxMainIter": count, "RelStopTol": 0, "FastSolve": True, "rho": rho}
        return TVL2Denoise(noisy, WEIGHT, TVL2Denoise.Options(options)).solve()

    def primal_dual(step, count):
        gradient = pylops.Gradient(shape, edge=False, kind="forward", dtype="float32")
        terms = pyproximal.L2(b=flat), pyproximal.L21(2, WEIGHT)
        return PrimalDual(*terms, gradient, flat, step, 1 / (8 * step), niter=count).reshape(shape)

    return {
        "scikit-image": [lambda count: denoise_tv_chambolle(noisy, WEIGHT, eps=0, max_num_iter=count)],
        "SPORCO": [partial(sporco, rho) for rho in (2.0, 4.0, 8.0)],
        "PyProximal, primal-dual": [partial(primal_dual, step) for step in (0.015, 0.03, 0.06)],
        "PyProximal, TV prox": [
            lambda count: pyproximal.TV(shape, WEIGHT, niter=count, rtol=0).prox(flat, 1.0).reshape(shape)
        ],
    }


def denoising_setting(truth):
    """The input, the measure of an answer's error, and our run."""
    noisy = add_noise(truth.astype(np.float32), "gaussian", 0.1)
    best = imagery.denoise(noisy, weight=WEIGHT, tol=1e-6 if noisy.size < 10**6 else 1e-5).image
    error = above(lambda x: WEIGHT * variation(x) + np.sum((x - noisy.astype(float)) ** 2) / 2, best)
    return noisy, error, racing.ours(lambda: imagery.denoise(noisy, weight=WEIGHT), np.asarray, error)


def denoising(data: Path) -> None:
    truth = harness.load_set(data, "set12")["08"]
    noisy, error, mine = denoising_setting(truth)
    peers, settings = [], {}
    for name, runs in denoising_peers(noisy).items():
        run = racing.best_of(runs, error, 120)
        settings[name] = runs.index(run)
        peers.append(racing.to_accuracy(name, run, error, 1e-4, first=100))
    racing.standings("TV denoising to 1e-4, 512²", mine, peers)

    # The large image repeats the small one, so each peer needs the same count. The fastest one runs in full.
    noisy, error, mine = denoising_setting(np.pad(truth, ((0, 3000 - 512), (0, 4000 - 512)), "symmetric"))
    runs = {name: runs[settings[name]] for name, runs in denoising_peers(noisy).items()}
    fastest = min(peers, key=lambda peer: peer.iterations * harness.timed(lambda: runs[peer.name](8))[1])
    peer = racing.at(fastest.name, runs[fastest.name], fastest.iterations, error)
    racing.standings("TV denoising to 1e-4, 12 megapixels: the fastest peer", mine, [peer])


def deblurring_setting(data: Path):
    """The model, the measure of an answer's error, and our runs by default and by FFT."""
    truth = harness.load_set(data, "set12")["08"]
    model = damaged(truth, make_mask(truth.shape, "random", 0.6))
    options = {"kernel": model.kernel, "weight": 1 / model.tau, "prior": "tv", "border": "periodic"}
    restore = partial(imagery.inpaint, model.data.astype(np.float32), ~model.known, **options)
    error = above(model.objective, restore(solver="ppa", tol=3e-5).image)
    mine, by_fft = (racing.ours(partial(restore, solver=name), np.asarray, error) for name in ("auto", "ppa"))
    return model, error, mine, replace(by_fft, name="Imagery's `ppa`, which a long kernel gets")


def deblur_inpainting(data: Path) -> None:
    model, error, mine, by_fft = deblurring_setting(data)
    f, shape = model.data.astype(np.float32), model.data.shape
    transfer, known = model.transfer.astype(np.complex64), model.known.ravel()

    def filtered(gain, x):
        return fft.irfft2(fft.rfft2(x.reshape(shape)) * gain, shape).ravel()

    def primal_dual(step, scale, count):
        """The blur's rows are scaled, so that the two dual steps can differ."""
        blur = pylops.FunctionOperator(
            partial(filtered, scale * transfer),
            partial(filtered, scale * transfer.conj()),
            f.size,
            dtype="float32",
        )
        gradient = pylops.FunctionOperator(
            lambda x: baselines.gradient(x.reshape(shape)).ravel(),
            lambda y: baselines.gradient_adjoint(y.reshape(2, *shape)).ravel(),
            2 * f.size,
            f.size,
            dtype="float32",
        )
        seen = pylops.Restriction(f.size, np.flatnonzero(known), dtype="float32")
        fidelity = pyproximal.L2(b=scale * f.ravel()[known], sigma=model.tau / scale**2)
        terms = pyproximal.VStack([pyproximal.L21(2), fidelity], nn=[2 * f.size, int(known.sum())])
        stack = pylops.VStack([gradient, seen @ blur])
        dual_step = 1 / (step * max(8, scale**2))
        return PrimalDual(pyproximal.Box(), terms, stack, f.ravel(), step, dual_step, niter=count).reshape(
            shape
        )

    tuned = (partial(primal_dual, step, scale) for step in (0.002, 0.005, 0.012) for scale in (2.8, 5.0))
    peers = [
        racing.to_accuracy(
            "PyProximal with PyLops", racing.best_of(tuned, error, 200), error, 1e-3, first=200
        ),
        racing.to_accuracy("NumPy ADMM", racing.of_iterates(lambda: baselines.admm(model)), error, 1e-3),
        by_fft,
    ]
    racing.standings("Deblur-inpainting (8.10) to 1e-3, 512²", mine, peers)


def cartoon_texture(data: Path) -> None:
    image = harness.load_set(data, "set12")["09"]
    error = above(variation, imagery.decompose(image, radius=RADIUS, tol=5e-5).cartoon)
    mine = racing.ours(lambda: imagery.decompose(image, radius=RADIUS), lambda result: result.cartoon, error)

    def peer(name, relaxation):
        """The objective swings about the optimum, so a peer has arrived when it stays within the accuracy."""
        iterates = partial(baselines.cartoon_admm, image, RADIUS, relaxation)
        count = 2 + max(k for k, x in enumerate(islice(iterates(), 300)) if error(x) > 1e-3)
        return racing.at(name, racing.of_iterates(iterates), count, error)

    peers = peer("NumPy ADMM, relaxed like ours", 1.9), peer("NumPy ADMM, unrelaxed", 1.0)
    racing.standings("Cartoon-texture to 1e-3, 512²", mine, peers)


def rpca(data: Path) -> None:
    frames = harness.frames(data / "video" / "hall.mp4", "gray")[:200]
    frames = np.array([harness.resized(frame, 144, 176) for frame in frames])
    matrix = np.ascontiguousarray(frames.reshape(200, -1).T / 255)
    tau = 1 / np.sqrt(len(matrix))

    def objective(low_rank):
        return (
            np.linalg.svd(low_rank.astype(float), compute_uv=False).sum()
            + tau * np.abs(matrix - low_rank).sum()
        )

    def sporco(count):
        options = RobustPCA.Options({"MaxMainIter": count, "RelStopTol": 0})
        return RobustPCA(matrix.astype(np.float32), tau, options).solve()[0]

    def pyrpca(count):
        return rpca_pcp_ialm(matrix.astype(np.float32), tau, max_iter=count, verbose=False)[0]

    error = above(objective, imagery.rpca(matrix, tol=2e-5).low_rank)
    mine = racing.ours(lambda: imagery.rpca(matrix, tol=1e-3), lambda result: result.low_rank, error)
    usual = racing.ours(lambda: imagery.rpca(matrix), lambda result: result.low_rank, error)
    peers = [
        racing.to_accuracy(name, run, error, 1e-3, 15, 100)
        for name, run in (("pyrpca", pyrpca), ("SPORCO", sporco))
    ]
    racing.standings("RPCA to 1e-3, 25,344 × 200, the peers in float32 and cut short", mine, peers)
    peer = racing.at(
        "pyrpca", lambda most: rpca_pcp_ialm(matrix, tau, most or 1000, verbose=False)[0], "", error
    )
    racing.standings("RPCA, each at its defaults", usual, [peer])
