"""Default settings against tuned peers: TV's weight, deblurring, other noises, and cartoon-texture."""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.optimize import minimize_scalar
from skimage import restoration

import harness
import imagery
from imagery import metrics
from imagery.restoration.degradation import add_noise, blur, sharp_part
from synthetic import cartoon_and_texture


def psnr(truth, image):
    return metrics.psnr(truth, np.clip(image, 0, 1))


def tuned(truth, restore, low, high):
    """The best PSNR over a parameter, found with the truth at hand."""
    search = minimize_scalar(
        lambda p: -psnr(truth, restore(np.exp(p))), bounds=np.log([low, high]), options={"xatol": 0.03}
    )
    return -search.fun


def tuned_tv(truth, image, low, high):
    return tuned(truth, lambda weight: imagery.denoise(image, weight=weight), low, high)


def weight_scores(sigma, case):
    seed, truth = case
    noisy = add_noise(truth, "gaussian", sigma, seed)
    chosen = [psnr(truth, imagery.denoise(noisy, prior=prior)) for prior in ("tv", "tgv")]
    return *chosen, tuned_tv(truth, noisy, sigma / 8, 4 * sigma)


def weights(data: Path) -> None:
    def rows():
        for name, sigma in product(harness.TEXTBOOK_SETS, (15, 25, 50)):
            images = enumerate(harness.load_set(data, name).values())
            tv, tgv, best = harness.each(partial(weight_scores, sigma / 255), images).T
            yield name, sigma, tv.mean(), best.mean(), np.max(best - tv), tgv.mean()

    header = ["set", "σ", "TV", "TV, best weight", "worst loss", "TGV"]
    harness.table("Convex denoising, mean PSNR in dB", header, rows())


def padded(deconvolve, blurred, kernel, taper):
    """Deconvolve with a rim that repeats the edge and, with ``taper``, then fades into the opposite one."""
    if blurred.ndim == 3:
        return np.dstack([padded(deconvolve, plane, kernel, taper) for plane in np.moveaxis(blurred, 2, 0)])
    rim = 2 * max(kernel.shape)
    wide = np.pad(blurred, rim, "edge")
    if taper:
        fade = ndimage.gaussian_filter(
            np.pad(np.ones(np.add(blurred.shape, rim)), rim // 2), rim / 8, mode="wrap"
        )
        wide = fade * wide + (1 - fade) * ndimage.gaussian_filter(wide, rim / 4, mode="wrap")
    return deconvolve(wide)[rim:-rim, rim:-rim]


def tuned_wiener(truth, blurred, kernel, taper):
    def restore(balance):
        return padded(lambda x: restoration.wiener(x, kernel, balance), blurred, kernel, taper)

    return tuned(truth, restore, 1e-4, 1)


def tuned_lucy(truth, blurred, kernel):
    def restore(count):
        return padded(
            lambda x: restoration.richardson_lucy(x.clip(1e-3), kernel, count), blurred, kernel, False
        )

    return max(psnr(truth, restore(count)) for count in (10, 20, 40))


def deblurring_scores(case):
    sharp, kernel, seed = case
    truth, blurred = (
        sharp[sharp_part(kernel)],
        add_noise(blur(sharp, kernel, crop=True), "gaussian", 0.01, seed),
    )
    wiener, tapered = (tuned_wiener(truth, blurred, kernel, taper) for taper in (False, True))
    results = [imagery.deblur(blurred, kernel, prior=prior).image for prior in ("tv", "tgv", "nonlocal")]
    border = np.pad(np.zeros(np.subtract(truth.shape[:2], 16), bool), 8, constant_values=True)
    Image.fromarray(np.uint8(255 * np.hstack([blurred, *results]).clip(0, 1))).save(
        harness.result_path(f"deblurred-{truth.ndim}d-{seed}.png")
    )
    peers = psnr(truth, blurred), wiener, tuned_lucy(truth, blurred, kernel), tapered
    return *peers, *(psnr(truth, x) for x in results), psnr(truth[border][None], results[0][border][None])


def deblurring(data: Path) -> None:
    kernels = list(np.load(data / "kernels" / "levin09.npz").values())

    def row(name):
        images = product(enumerate(harness.load_set(data, name).values()), (0, 4))
        cases = [(sharp, kernels[(index + turn) % 8], 12 * turn + index) for (index, sharp), turn in images]
        scores = harness.each(deblurring_scores, cases)
        return name, *scores.mean(axis=0), np.min(scores[:, 4] - scores[:, 1:4].max(axis=1))

    peers = ["blurred", "Wiener", "Richardson-Lucy", "Wiener, tapered"]
    header = ["set", *peers, "TV", "TGV", "nonlocal", "TV, outer 8 pixels", "TV's least lead"]
    harness.table("Deblurring, mean PSNR in dB", header, map(row, ("set12", "mcmaster")))


def other_noises(data: Path) -> None:
    images = list(harness.load_set(data, "set12").values())[:7]

    def scores(truth, noise, level):
        noisy = add_noise(truth, noise, level)
        peer = max(psnr(truth, ndimage.median_filter(noisy, size)) for size in (3, 5, 7))
        return (
            psnr(truth, noisy),
            peer,
            *(psnr(truth, imagery.denoise(noisy, noise=noise, prior=p)) for p in ("tv", "nonlocal")),
        )

    cases = (("impulse", 0.1), ("impulse", 0.4), ("poisson", 10), ("poisson", 100))
    rows = (
        (f"{noise}:{level}", *np.mean([scores(x, noise, level) for x in images], axis=0))
        for noise, level in cases
    )
    harness.table(
        "Other noises: Set12 01–07, mean PSNR in dB",
        ["noise", "input", "best median filter", "TV", "nonlocal"],
        rows,
    )


def cartoons(data: Path) -> None:
    def scores(cartoon, texture):
        image = cartoon + texture
        ours = (psnr(cartoon, imagery.decompose(image, sharp_edges=sharp).cartoon) for sharp in (None, False))
        return *ours, tuned_tv(cartoon, image, 0.02, 0.5)

    default, plain, peer = np.transpose([scores(*cartoon_and_texture(seed)) for seed in range(10, 22)])
    header = ["default", "plain model", "TV denoise, best weight", "least lead"]
    row = default.mean(), plain.mean(), peer.mean(), np.min(default - peer)
    harness.table("Cartoons of 12 synthetic pairs, mean PSNR in dB", header, [row])


if __name__ == "__main__":
    harness.run_parts(
        __doc__, {"weights": weights, "deblurring": deblurring, "noises": other_noises, "cartoons": cartoons}
    )
