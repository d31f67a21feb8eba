"""Each default iteration, checks included, against the work that it cannot avoid."""

from functools import partial
from pathlib import Path

import numpy as np

import harness
import imagery
from imagery._runtime.threads import run_bands
from imagery.io.kernels import read_kernel
from imagery.operators import transforms
from imagery.restoration.degradation import add_noise

ROUNDS = 9


def measure(call, few, many, floor):
    """Return the seconds of an iteration and of its floor, which take turns so that both see the same host.

    The difference between two lengths of run leaves the set-up out.
    """
    short, long = (partial(call, tol=1e-5, max_iter=count) for count in (few, many))
    assert long().report.iterations == many
    rounds = [
        (
            harness.timed(short)[1],
            harness.timed(long)[1],
            harness.timed(lambda: [floor() for _ in range(10)])[1],
        )
        for _ in range(ROUNDS)
    ]
    shortest, longest, least = np.min(rounds, axis=0)
    return (longest - shortest) / (many - few), least / 10


def copy_of(planes):
    source, target = np.ones((2, 512, planes, 512), np.float32)
    return partial(run_bands, lambda start, stop: np.copyto(target[start:stop], source[start:stop]), 512)


def floors(data: Path) -> None:
    image = add_noise(harness.load_set(data, "set12")["09"].astype(np.float32))
    planes = image[None].copy()
    two_dcts = partial(transforms.cosine_filter, planes, np.ones_like(image))
    frames = harness.frames(data / "video" / "lobby.mp4", "gray")[:200]
    matrix = np.ascontiguousarray(frames.reshape(200, -1).T, np.float32)
    square, product = np.eye(200, dtype=np.float32), np.empty_like(matrix)

    def deblur(blur):
        return partial(imagery.deblur, image, read_kernel(blur), weight=1e-3, border="periodic")

    def four_ffts():
        for _ in range(2):
            transforms.inverse_fourier(transforms.fourier(planes), planes)

    def products():
        np.linalg.eigh((matrix.T @ matrix).astype(float))
        np.matmul(matrix, square, out=product)

    jobs = {
        ("TV denoising", "a copy of its 5 planes"): (
            partial(imagery.denoise, image, weight=0.3), 20, 200, copy_of(5),
        ),
        ("deblurring, 5×5 kernel", "a copy of its 7 planes"): (deblur("box:5"), 10, 190, copy_of(7)),
        ("deblurring, long kernel", "four FFTs"): (deblur("motion:25,30"), 10, 90, four_ffts),
        ("cartoon-texture", "a DCT and its inverse"): (
            partial(imagery.decompose, image, radius=0.085), 20, 160, two_dcts,
        ),
        ("RPCA, 20,480 × 200", "Gram matrix, eigenvectors, product"): (
            partial(imagery.rpca, matrix), 16, 32, products,
        ),
    }  # fmt: skip

    def rows():
        for (name, what), job in jobs.items():
            ours, least = measure(*job)
            yield name, 1000 * ours, what, 1000 * least, ours / least

    harness.table("One iteration against its floor, 512²", ["model", "ms", "floor", "ms", "ratio"], rows())
