"""The commands at their defaults on pictures as cameras give them: the gain in PSNR over the input.

`imagery degrade` makes the damage. The defaults were tuned on set14, colour and set12, and not on mcmaster.
The JPEG peers are Debian's `jpegqs` and `ffmpeg`.
"""

import os
import shlex
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from harness import each, load, run_parts, table
from imagery.metrics import psnr
from imagery.restoration.degradation import degrade
from imagery_apps.main import run

SETS = {"tuning": ("set14", "colour", "set12"), "mcmaster": ("mcmaster",)}
SETS = {name: SETS[name] for name in os.environ.get("SETS", " ".join(SETS)).split()}
HEADER = [f"{name}: {what}" for name in SETS for what in ("mean", "worst")]


def command(line, source, target):
    verb, *options = shlex.split(line)
    assert run([verb, str(source), *options, "-o", str(target), "-q", "--overwrite"]) == 0
    return target


def gain(damage, repair, source):
    """``damage`` is options of `degrade`, or a JPEG's quality. An undamaged picture counts as 40 dB."""
    with tempfile.TemporaryDirectory() as folder:
        truth, damaged = load(source), Path(folder, "damaged.png")
        if isinstance(damage, int):
            Image.open(source).save(damaged := damaged.with_suffix(".jpg"), quality=damage)
        elif damage:
            command(f"degrade {damage}", source, damaged)
            scene = dict(zip(*[iter(damage.replace("--linear", "").split())] * 2, strict=True))
            truth = degrade(
                truth, exposure=float(scene.get("--exposure", 1)), lights=int(scene.get("--lights", 0))
            )[0]
        result = load(command(repair, damaged if damage else source, Path(folder, "result.png")))
        return min(psnr(truth, result), 60) - (psnr(truth, load(damaged)) if damage else 40)


def row(files, damage, repair):
    gains = [each(partial(gain, damage, repair), paths) for paths in files]
    return [figure for some in gains for figure in (some.mean(), some.min())]


def pictures(data):
    return [
        [path for name in names for path in sorted((data / "images" / name).glob("*.png"))]
        for names in SETS.values()
    ]


def pages(folder):
    """Small print on white, larger print on paper, and scikit-image's two scans."""
    from skimage import data

    words, random = (
        ["the", "of", "and", "image", "noise", "letter", "with", "quick"],
        np.random.default_rng(0),
    )
    images = [Image.fromarray(data.page()), Image.fromarray(data.text())]
    for size, paper, ink in ((11, 255, 0), (18, 235, 30)):
        images.append(Image.new("L", (400, 300), paper))
        for top in range(20, 270, size * 3 // 2):
            line = " ".join(random.choice(words, 16))
            ImageDraw.Draw(images[-1]).text((20, top), line, ink, ImageFont.load_default(size))
    for index, image in enumerate(images):
        image.save(Path(folder, f"{index}.png"))
    return sorted(Path(folder).iterdir())


def noise(data):
    damages = ["", *(f"--sigma {sigma}/255" for sigma in (2, 5, 10, 25, 50))]
    damages += [
        "--noise poisson:100",
        "--noise camera:0.03",
        "--sigma 0.02 --vignette 4",
        "--sigma 0.02 --hot-pixels 0.001",
        "--noise impulse:0.1",
        "--sigma 0.04 --jpeg-quality 80",
    ]
    with tempfile.TemporaryDirectory() as folder:
        files = [*pictures(data), pages(folder)]
        rows = ([damage or "none; dB above 40", *row(files, damage, "denoise")] for damage in damages)
        table("Noise, TV", ["damage", *HEADER, "text: mean", "text: worst"], rows)


def faint_noise(data):
    with tempfile.TemporaryDirectory() as folder:
        files, damages = [*pictures(data), pages(folder)], ("", "--sigma 2/255")
        rows = (
            [damage or "none; dB above 40", *row(files, damage, "denoise --prior nonlocal")]
            for damage in damages
        )
        table("Noise, nonlocal", ["damage", *HEADER, "text: mean", "text: worst"], rows)


def jpeg(data):
    rows = ([quality, *row(pictures(data), quality, "denoise")] for quality in (10, 30, 50, 80, 92))
    table("JPEG, TV", ["quality", *HEADER], rows)


def beside_peers(quality, source):
    """PSNR of the input, jpegqs, TV, the nonlocal prior, and spp at each strength."""
    with tempfile.TemporaryDirectory() as folder:
        damaged, smoothed, result = (Path(folder, name) for name in ("a.jpg", "b.jpg", "c.png"))
        Image.open(source).save(damaged, quality=quality)
        subprocess.run(["jpegqs", "-i", "0", "-q", "6", damaged, smoothed], check=True)
        results = [load(damaged), load(smoothed)]
        results += [
            load(command(f"denoise --prior {prior}", damaged, result)) for prior in ("tv", "nonlocal")
        ]
        for strength in (2, 3, 4, 6, 8, 11, 15, 20):
            filters = ["-vf", f"spp=6:{strength}", "-pix_fmt", "gray", "-y", result]
            subprocess.run(["ffmpeg", "-v", "error", "-i", damaged, *filters], check=True)
            results.append(load(result))
        return [psnr(load(source), image) for image in results]


def classic5(data):
    rows = []
    for quality in (10, 30):
        scores = each(partial(beside_peers, quality), sorted((data / "images" / "classic5").iterdir()))
        spp = scores[:, 4:].max(axis=1)
        rows.append(
            [
                quality,
                *scores[:, :4].mean(axis=0),
                spp.mean(),
                np.min(scores[:, 3] - np.maximum(spp, scores[:, 1])),
            ]
        )
    table(
        "Classic5, PSNR",
        ["quality", "input", "jpegqs", "TV", "nonlocal", "spp, best strength", "least lead"],
        rows,
    )


def real_gain(repair, source):
    truth = load(source.with_name(source.name.replace("_real", "_mean")))
    with tempfile.TemporaryDirectory() as folder:
        return psnr(truth, load(command(repair, source, Path(folder, "result.png")))) - psnr(
            truth, load(source)
        )


def real_noise(data):
    rows = []
    for name in ("real-noise", "real-noise-cc"):
        files = sorted((data / "images" / name).glob("*_real.*"))
        for prior in ("tv", "nonlocal"):
            gains = each(partial(real_gain, f"denoise --prior {prior}"), files)
            rows.append([name, prior, gains.mean(), gains.min(), " ".join(f"{one:.1f}" for one in gains)])
    table("A camera's noise", ["set", "prior", "mean", "worst", "each"], rows)


def confocal(data):
    rows, sigmas = [], np.geomspace(0.01, 0.5, 18)
    told = [f"denoise --noise {kind} --sigma {sigma}" for kind in ("gaussian", "poisson") for sigma in sigmas]
    for source in sorted((data / "images" / "confocal").glob("*_real.*")):
        default, *others = each(partial(real_gain, source=source), ["denoise", *told])
        rows.append([source.stem.removesuffix("_real"), default, max(others)])
    table("Confocal, TV", ["picture", "default", "the best --noise and --sigma"], rows)


def deblurring(data):
    with tempfile.TemporaryDirectory() as folder:
        np.save(shake := Path(folder, "shake.npy"), np.load(data / "kernels" / "levin09.npz")["k1"])
        cases = {
            "nothing more": (shake, shake, ""),
            "JPEG at 75": (shake, shake, "--jpeg-quality 75"),
            "eight clipped lights": (shake, shake, "--exposure 0.7 --lights 8"),
            "overexposed by half": (shake, shake, "--exposure 1.5"),
            "linear light": (shake, shake, "--linear"),
            "hot pixels": (shake, shake, "--hot-pixels 0.001"),
            "lights, linear and JPEG at 90": (
                shake,
                shake,
                "--exposure 0.7 --lights 8 --linear --jpeg-quality 90",
            ),
        }
        rough = [
            ("disk:4", "disk:4.6"),
            ("disk:4", "disk:3.4"),
            ("motion:15,30", "motion:17.25,30"),
            ("motion:15,30", "motion:15,35"),
            ("gaussian:2", "gaussian:2.3"),
        ]
        cases |= {f"{true} given as {given}": (true, given, "") for true, given in rough}
        rows = (
            [name, *row(pictures(data), f"--blur {true} --sigma 1/255 {more}", f"deblur --blur {given}")]
            for name, (true, given, more) in cases.items()
        )
        table("Deblurring, TV", ["damage", *HEADER], rows)


if __name__ == "__main__":
    parts = noise, faint_noise, jpeg, classic5, real_noise, confocal, deblurring
    run_parts(__doc__, {part.__name__: part for part in parts})
