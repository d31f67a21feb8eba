"""`imagery deblur` with no kernel given. It was tuned on Levin's captures and set14, and not on mcmaster."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import imagery
from harness import each, load, run_parts, table
from imagery.diagnosis.blind.search import find_blur
from imagery.io.kernels import read_kernel
from imagery.metrics import psnr
from imagery.problems.observation import Observation
from imagery.restoration.degradation import degrade
from imagery.restoration.planes import to_planes
from quality_photographs import command


def aligned_psnr(truth, image):
    """Without 15 pixels at each side, at the best bilinear shift of up to 5 pixels in quarter steps."""
    inner = truth[15:-15, 15:-15]
    moved = (image[10 + y :, 10 + x :][: len(inner), : inner.shape[1]] for y, x in np.ndindex(11, 11))
    errors = np.array([(part - inner).ravel() for part in moved], np.float32)
    steps = np.maximum(1 - np.abs(np.arange(11) - np.arange(0, 10.1, 0.25)[:, None]), 0)
    mixtures = np.kron(steps, steps)
    return -10 * np.log10(np.min(np.sum(mixtures @ (errors @ errors.T) * mixtures, axis=1)) / inner.size)


def capture(path, index):
    captures = np.load(path)
    blurred, truth = captures["blurred"][index], captures["sharp"][index]
    results = [imagery.deblur(blurred, captures[f"k{index + 1}"]), imagery.deblur(blurred)]
    results.append(imagery.deblur(blurred, prior="nonlocal"))
    return [aligned_psnr(truth, result.image.clip(0, 1)) for result in results]


def levin(data):
    scores = each(partial(capture, data / "blurred" / "levin09.npz"), range(32)).T
    ratios = 10 ** ((scores[0] - scores) / 10)
    names = "true kernel, TV", "estimated, TV", "estimated, nonlocal"
    rows = (
        [n, s.mean(), s.min(), int(np.sum(r <= 2))] for n, s, r in zip(names, scores, ratios, strict=True)
    )
    table("Levin's captures, PSNR", ["kernel and prior", "mean", "worst", "error ratio ≤ 2"], rows)


def gains(case):
    source, blur, quality = case
    with tempfile.TemporaryDirectory() as folder:
        damaged = command(f"degrade --blur {blur} --sigma 1.5/255", source, Path(folder, "a.png"))
        if quality:
            Image.open(damaged).save(damaged := damaged.with_suffix(".jpg"), quality=quality)
        truth, before, after = map(load, (source, damaged, command("deblur", damaged, Path(folder, "b.png"))))
    return [measure(truth, after) - measure(truth, before) for measure in (aligned_psnr, psnr)]


def photographs(data):
    rows, random = [], np.random.default_rng(0)
    for name in ("set14", "mcmaster"):
        for kind in ("shake", "disk"):
            files = sorted((data / "images" / name).glob("*.png")) * 2
            shakes = [f"shake:{random.integers(15, 36)},{seed}" for seed in range(len(files))]
            blurs = shakes if kind == "shake" else [f"disk:{random.uniform(2.5, 8):.1f}" for _ in files]
            qualities = [0] * (len(files) // 2) + random.choice([75, 85, 90], len(files) // 2).tolist()
            aligned, plain = each(gains, zip(files, blurs, qualities, strict=True)).T
            left = f"{np.sum(np.abs(plain) < 1e-3)} of {len(files)}"
            rows.append([name, kind, aligned.mean(), aligned.min(), plain.mean(), plain.min(), left])
    header = ["set", "blur", "aligned: mean", "worst", "as it lies: mean", "worst", "left unchanged"]
    table("Gain over the input, half of them JPEGs", header, rows)


def kept(shallow, source):
    image = load(source)
    if shallow:  # a disk of radius 5 outside a round subject in the middle
        distance = np.hypot(*(np.indices(image.shape[:2]).T - np.array(image.shape[:2]) / 2).T)
        subject = ndimage.gaussian_filter(1.0 * (distance < min(image.shape[:2]) / 5), 4)
        subject = subject if image.ndim == 2 else subject[..., None]
        image = subject * image + (1 - subject) * degrade(image, kernel=read_kernel("disk:5")).image
    return min(psnr(image, imagery.deblur(image).image), 99)


def sharp(data):
    rows = []
    for name in ("set14", "mcmaster", "urban"):
        for shallow in (False, True):
            scores = each(partial(kept, shallow), sorted((data / "images" / name).glob("*.png")))
            changed = " ".join(f"{score:.1f}" for score in scores[scores < 99])
            rows.append(
                [name, "shallow" if shallow else "deep", f"{np.sum(scores == 99)} of {len(scores)}", changed]
            )
    table("Sharp photographs", ["set", "focus", "unchanged", "PSNR of the others"], rows)


def speed(data):
    def seconds(image, kernel):
        began = time.perf_counter()
        find_blur(Observation(to_planes(image)[0]))
        return time.perf_counter() - began, imagery.deblur(image, kernel).report.seconds

    captures = np.load(data / "blurred" / "levin09.npz")
    small = np.array([seconds(captures["blurred"][at], captures[f"k{at + 1}"]) for at in [0, *range(32)]])[1:]
    shake, photograph = read_kernel("shake:61"), load(data / "damaged" / "sample01-damaged.jpg")
    large = seconds(degrade(photograph, kernel=shake, noise="gaussian", level=1.5 / 255).image, shake)
    rows = [["Levin, mean", *small.mean(axis=0), small[:, 0].max()], ["12 megapixels", *large, large[0]]]
    table("Seconds", ["picture", "estimating", "deblurring with the true kernel", "estimating, worst"], rows)


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (speed, levin, photographs, sharp)})
