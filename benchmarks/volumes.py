"""Volumes: deconvolution against Richardson-Lucy, denoising against scikit-image's TV, and large stacks.

The phantoms' seeds, sizes, optics, spacings and cameras are not those that the defaults were tuned on.
"""

import itertools
import math
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import tifffile
from scipy import fft, ndimage
from skimage.restoration import denoise_tv_chambolle, richardson_lucy

import harness
import imagery
import phantoms
from imagery.diagnosis.microscope import point_spread, read_optics
from imagery.operators import Gradient

SHAPE, PHOTONS, LONGEST = (28, 56, 64), (20, 200, 2000), 1000
# The optics, the spacing, and the camera.
SETUPS = {
    "widefield": ("widefield:1.2,600,water", (0.3, 0.11, 0.11), {"gain": 0.5, "offset": 400, "read": 0.8}),
    "confocal": ("confocal:1.4,520,oil", (0.13, 0.06, 0.06), {"gain": 6, "offset": 20, "read": 3}),
}


@cache
def kernel(setup):
    optics, spacing, _ = SETUPS[setup]
    psf = point_spread(read_optics(optics), spacing, (10, 64, 64))
    middle = psf.shape[1] // 2
    psf = psf[:, *[slice(max(middle - 14, 0), middle + 15)] * 2]
    return (psf / psf.sum()).astype(np.float32)


@cache
def case(kind, setup, photons, shape=SHAPE):
    """Every other phantom has hard edges, and the background is 1% or 4% of the brightest voxel."""
    _, spacing, camera = SETUPS[setup]
    seed = 100 + [*itertools.product(phantoms.KINDS, SETUPS, PHOTONS)].index((kind, setup, photons))
    scene, owners = phantoms.objects(kind, shape, spacing, seed, soft=seed % 2)
    background = 0.04 if seed % 4 > 1 else 0.01
    return phantoms.recorded(scene, owners, kernel(setup), photons, seed, background=background, **camera)


def counts(phantom, setup):
    """The peers are told the offset."""
    return np.maximum(phantom.recorded - SETUPS[setup][2]["offset"], 0)


def best_richardson_lucy(phantom, setup):
    """The best iteration and its result. scikit-image has no callback, so its steps are repeated here."""
    psf, seen = kernel(setup), counts(phantom, setup)
    size = [fft.next_fast_len(n + k // 2, True) for n, k in zip(seen.shape, psf.shape, strict=True)]
    centred = np.roll(
        np.pad(psf, np.c_[[0] * 3, np.subtract(size, psf.shape)]), [-(k // 2) for k in psf.shape], (0, 1, 2)
    )
    transfer, offset = fft.rfftn(centred), SETUPS[setup][2]["offset"]

    def blur(x, transfer):
        return fft.irfftn(fft.rfftn(x, size) * transfer, size)[*map(slice, seen.shape)]

    x, best = np.full_like(seen, 0.5), (-math.inf, 0, None)
    for count in range(1, LONGEST + 1):
        x = np.maximum(x * blur(seen / (np.abs(blur(x, transfer)) + 1e-12), transfer.conj()), 1e-12)
        if count == 3:
            np.testing.assert_allclose(x, richardson_lucy(seen, psf, 3, clip=False), atol=1e-3 * x.max())
        if (decibels := phantoms.psnr(phantom, x + offset)) > best[0]:
            best = decibels, count, x + offset
        elif count > 1.3 * best[1] + 5:
            break
    return best


def deconvolution(_):
    def row(kind, photons):
        gains, ours, theirs, chance = [], [], [], []
        for setup, (_, spacing, camera) in SETUPS.items():
            phantom = case(kind, setup, photons)
            decibels, _, peer = best_richardson_lucy(phantom, setup)
            result = imagery.deblur(phantom.recorded, kernel(setup), spacing=spacing).image
            gains.append(phantoms.psnr(phantom, result) - decibels)
            ours += [*np.abs(phantoms.light_errors(phantom, result))]
            theirs += [*np.abs(phantoms.light_errors(phantom, peer))]
            light = np.bincount(phantom.owners.ravel(), (phantom.truth - phantom.ground).ravel())[1:]
            chance += [*100 / np.sqrt(light / camera["gain"])]
        errors = (f"{np.mean(each):.1f}, {np.max(each):.1f}" for each in (ours, theirs))
        return kind, photons, *gains, *errors, f"{np.mean(chance):.1f}"

    header = ["Objects", "Photons", *(f"dB, {setup}" for setup in SETUPS)]
    header += ["Light, %: mean, worst", "Richardson-Lucy's", "Shot noise, %"]
    harness.table(
        "Over Richardson-Lucy at its best iteration",
        header,
        itertools.starmap(row, itertools.product(phantoms.KINDS, PHOTONS)),
    )


def bars(data):
    seen, psf, truth = (
        tifffile.imread(data / "volumes" / f"bars_{name}.tif") for name in ("data", "kernel", "actual")
    )
    odd = psf[1:, 1:, 1:]  # scikit-image misplaces a kernel of even size
    methods = {
        "Imagery": lambda: imagery.deblur(seen, psf, spacing=(1, 1, 1)).image,
        "Imagery, with `fit_kernel=False`": lambda: (
            imagery.deblur(seen, psf, spacing=(1, 1, 1), fit_kernel=False).image
        ),
        "Richardson-Lucy, 100 iterations": lambda: richardson_lucy(seen, odd / odd.sum(), 100, clip=False),
    }
    rows = ((name, np.corrcoef(method().ravel(), truth.ravel())[0, 1]) for name, method in methods.items())
    harness.table("Bars", ["Method", "Correlation with the truth"], rows)


def noisy(kind, soft, noise, shape=SHAPE):
    spacing, rng = (0.15, 0.1, 0.1) if soft else (1, 1, 1), np.random.default_rng(7)
    if kind == "tissue":
        truth = (
            phantoms.tissue(shape, spacing, 7) if soft else 1.0 * (phantoms.tissue(shape, spacing, 7) > 0.6)
        )
    else:
        truth = phantoms.objects(kind, shape, spacing, 7, soft)[0]
    truth = truth / truth.max() + 0.05
    seen = rng.poisson(noise * truth) / noise if noise > 1 else rng.normal(truth, noise)
    return truth, seen.astype(np.float32), spacing


def denoising(_):
    def gain(*which):
        truth, seen, spacing = noisy(*which)
        weights = np.std(seen - truth) * np.geomspace(0.3, 4, 14)
        peer = min(np.mean((denoise_tv_chambolle(seen, float(weight)) - truth) ** 2) for weight in weights)
        return 10 * np.log10(peer / np.mean((imagery.denoise(seen, spacing=spacing).image - truth) ** 2))

    noises = {"σ = 0.03": 0.03, "σ = 0.15": 0.15, "50 photons": 50}
    rows = (
        (kind, ["hard", "soft"][soft], *(gain(kind, soft, noise) for noise in noises.values()))
        for kind, soft in itertools.product(["shells", "filaments", "points", "tissue"], (0, 1))
    )
    harness.table("dB over scikit-image's TV at its best weight", ["Objects", "Edges", *noises], rows)


def fewest(good, most):
    """The least count up to ``most`` that is ``good``, within a fifth; or None."""
    counts = np.unique(np.geomspace(1, most, round(math.log(most, 1.2)) + 1).round().astype(int))
    return next((int(count) for count in counts if good(int(count))), None)


def denoising_speed(_):
    def row(kind, weight, iterations):
        seen = noisy(kind, 0, 0.1, (64, 96, 96))[1]

        def objective(x):
            slopes = Gradient(x.shape, spacing=(1, 1, 1)).apply(x.astype(float))
            return (
                weight * np.sqrt(np.sum(slopes**2, axis=0)).sum() + np.sum((x - seen) ** 2, dtype=float) / 2
            )

        peer, theirs = harness.timed(
            partial(denoise_tv_chambolle, seen, weight, eps=0, max_num_iter=iterations)
        )
        ours, goal = partial(imagery.denoise, seen, spacing=(1, 1, 1), weight=weight), objective(peer)
        count = fewest(lambda count: objective(ours(max_iter=count).image) <= goal, iterations)
        seconds = harness.timed(partial(ours, max_iter=count), 3)[1]
        excess = f"{goal / ours(tol=1e-5).report.objective - 1:.1e}"
        return kind, weight, iterations, excess, theirs, count, f"{seconds:.3f}", theirs / seconds

    header = [
        "Objects",
        "Weight",
        "Its iterations",
        "Above the optimum",
        "scikit-image, s",
        "Our iterations",
        "Imagery, s",
        "Ratio",
    ]
    rows = [
        row(*case, iterations)
        for case in (("shells", 0.08), ("tissue", 0.15))
        for iterations in (30, 200, 1000)
    ]
    harness.table("Denoising 64×96×96 to scikit-image's objective", header, rows)


def deconvolution_speed(_):
    try:
        from RedLionfishDeconv import doRLDeconvolutionFromNpArrays as red_lionfish
    except ImportError:
        red_lionfish = None
        print("RedLionfish is not installed", file=sys.stderr)

    def row(kind, setup, photons):
        phantom, psf = case(kind, setup, photons, (40, 80, 80)), kernel(setup)
        goal, best, _ = best_richardson_lucy(phantom, setup)
        ours = partial(imagery.deblur, phantom.recorded, psf, spacing=SETUPS[setup][1])
        count = fewest(lambda count: phantoms.psnr(phantom, ours(max_iter=count).image) >= goal, 150)
        seconds = harness.timed(partial(ours, max_iter=count), 2)[1] if count else math.inf
        seen = counts(phantom, setup)
        theirs = harness.timed(partial(richardson_lucy, seen, psf, best, clip=False))[1]
        red = (
            harness.timed(partial(red_lionfish, seen, psf, niter=best, method="cpu"))[1]
            if red_lionfish
            else math.nan
        )
        return kind, setup, photons, best, theirs, red, count, seconds, theirs / seconds, red / seconds

    header = ["Objects", "Optics", "Photons", "Best iteration", "scikit-image, s", "RedLionfish, s"]
    header += ["Our iterations", "Imagery, s", "× scikit-image", "× RedLionfish"]
    cases = [
        ("shells", "widefield", 20), ("shells", "confocal", 200), ("filaments", "widefield", 200),
        ("points", "confocal", 20), ("mixed", "widefield", 20), ("mixed", "confocal", 2000),
    ]  # fmt: skip
    harness.table(
        "Time to Richardson-Lucy's best quality, on 40×80×80", header, itertools.starmap(row, cases)
    )


def stack(shape, _):
    """The commands on a stack of 16-bit counts, which repeats one piece of tissue under fresh noise.

    Deblurring is cut short, at about a third of its iterations. Its memory is the same.
    """
    piece, rng = phantoms.tissue((64, 128, 128), (2, 1, 1), 0), np.random.default_rng(0)
    piece = ndimage.gaussian_filter(200 * piece, (2, 1.5, 1.5), mode="wrap") + 5
    repeats = shape[1] // 128, shape[2] // 128
    planes = ((100 + rng.poisson(np.tile(piece[z % 64], repeats))).astype(np.uint16) for z in range(shape[0]))
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "stack.tif")
        tifffile.imwrite(source, planes, shape=shape, dtype=np.uint16, imagej=True, metadata={"axes": "ZYX"})

        def row(command, *more):
            words = [
                sys.executable,
                "-m",
                "imagery_apps",
                command,
                source,
                "--spacing",
                "0.2,0.1",
                "-q",
                *more,
            ]
            seconds, megabytes = harness.run_measured(words)
            return command, seconds, 1e6 * seconds / math.prod(shape), round(megabytes)

        rows = (
            row(*words)
            for words in (["denoise"], ["deblur", "--blur", "gaussian3d:2,1.5,1.5", "--max-iter", "40"])
        )
        harness.table(
            "A stack of " + "×".join(map(str, shape[::-1])), ["Command", "s", "µs a voxel", "Peak MB"], rows
        )


if __name__ == "__main__":
    parts = {
        "deconvolution": deconvolution,
        "bars": bars,
        "denoising": denoising,
        "deconvolution-speed": deconvolution_speed,
        "denoising-speed": denoising_speed,
        "stack": partial(stack, (128, 512, 512)),
    }
    if "--only" in sys.argv:  # it takes ten times as long, so it has to be asked for
        parts["tenfold"] = partial(stack, (320, 1024, 1024))
    harness.run_parts(__doc__, parts)
