"""Each default iteration, checks included, against the work that it cannot avoid."""

from pathlib import Path

import numpy as np

import harness
import imagery
from imagery._threads import run_bands
from imagery.io.kernels import read_kernel
from imagery.operators import transforms
from imagery.tasks.degradation import add_noise


def per_iteration(call, few, many):
    """The difference between two lengths of run leaves the set-up out."""
    short, long = (harness.timed(lambda n=n: call(tol=1e-5, max_iter=n), 7)[1] for n in (few, many))
    return (long - short) / (many - few)


def floors(data: Path) -> None:
    image = add_noise(harness.load_set(data, "set12")["09"].astype(np.float32))
    kernel, planes = read_kernel("gaussian:2"), image[None].copy()
    source, target = np.ones((2, 512, 5, 512), np.float32)  # x, its extrapolation, f and the two multipliers
    frames = harness.gray_frames(data / "video" / "lobby.mp4")[:200]
    matrix = np.ascontiguousarray(frames.reshape(200, -1).T, np.float32)
    square, product = np.eye(200, dtype=np.float32), np.empty_like(matrix)

    def copy():
        run_bands(lambda start, stop: np.copyto(target[start:stop], source[start:stop]), 512)

    def four_ffts():
        for _ in range(2):
            transforms.inverse_fourier(transforms.fourier(planes), planes)

    def products():
        np.linalg.eigh((matrix.T @ matrix).astype(float))
        np.matmul(matrix, square, out=product)

    jobs = [
        (
            "TV denoising",
            lambda **limits: imagery.denoise(image, weight=0.3, **limits),
            20,
            220,
            "a copy of its arrays",
            copy,
        ),
        (
            "deblurring",
            lambda **limits: imagery.deblur(image, kernel, weight=1e-3, border="periodic", **limits),
            10,
            60,
            "four FFTs",
            four_ffts,
        ),
        (
            "cartoon-texture",
            lambda **limits: imagery.decompose(image, radius=0.085, **limits),
            10,
            60,
            "a DCT and its inverse",
            lambda: transforms.cosine_filter(planes, source[:, 0]),
        ),
        (
            "RPCA, 20,480 × 200",
            lambda **limits: imagery.rpca(matrix, **limits),
            16,
            32,
            "Gram matrix, eigenvectors, product",
            products,
        ),
    ]

    def rows():
        for name, call, few, many, what, floor in jobs:
            ours, least = per_iteration(call, few, many), harness.timed(floor, 30)[1]
            yield name, 1000 * ours, what, 1000 * least, ours / least

    harness.table("One iteration against its floor, 512²", ["model", "ms", "floor", "ms", "ratio"], rows())
