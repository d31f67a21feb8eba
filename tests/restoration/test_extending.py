"""A prior and a noise are a file each. These two have solutions that NumPy can write down."""

import sys

import numpy as np
import pytest
from scipy import ndimage

import imagery
from imagery.restoration import noises, priors, tiles
from imagery.restoration.options import Options
from imagery.restoration.pipeline import restore
from support.commands import load, save, spawn

PRIOR = '''"""Keeps little."""
from imagery.functions import SquaredDistance
from imagery.operators.base import Identity
from imagery.problems.deblurring.canvas import OnCanvas, Term
from imagery.restoration.priors.base import Prior

class Gray(OnCanvas):
    def terms(self):
        return [Term(SquaredDistance(0.5, self.weight), Identity(self.canvas.shape), 1.0)]

class Toy(Prior):
    def model(self, task, weight):
        return Gray(task.canvas, weight)

    def weight(self, task):
        return 2 * task.found.level.sigma

CHOICE = Toy()
'''
NOISE = '''"""Is trusted threefold."""
from functools import partial
from imagery.functions import SquaredDistance
from imagery.problems.observation import Fidelity
from imagery.restoration.noises.base import Noise

class Toy(Noise):
    fidelity = Fidelity(partial(SquaredDistance, weight=3.0), 2, lambda mean: 1.0)

    def measure(self, observed):
        return 0.5

CHOICE = Toy()
'''
TOYS = {"prior": "toy", "noise": "toy", "tol": 1e-7}
KERNEL = np.array([[1.0, 2, 0], [0, 4, 1], [0, 1, 3]]) / 12


@pytest.fixture(autouse=True)
def _toys(tmp_path, monkeypatch):
    for package, source in ((priors, PRIOR), (noises, NOISE)):
        folder = tmp_path / package.__name__
        folder.mkdir()
        (folder / "toy.py").write_text(source)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(folder)])
    yield
    for package in (priors, noises):
        sys.modules.pop(f"{package.__name__}.toy", None)


def picture(shape):
    image = np.random.default_rng(0).random(shape)
    image.flat[:2] = 0, 1
    return image


def denoised(image):
    """The minimiser of ½‖x − ½‖² + 3/2·‖x − image‖²."""
    return (0.5 + 3 * image) / 4


def test_denoising():
    result = imagery.denoise(picture((9, 8, 3)), **TOYS)
    np.testing.assert_allclose(result.image, denoised(picture((9, 8, 3))), atol=1e-5)
    assert {
        "prior": "toy",
        "noise": "toy",
        "sigma": 0.5,
        "weight": 1,
    }.items() <= result.report.parameters.items()


def test_deblurring():
    image = picture((9, 8))
    blur = np.array([ndimage.convolve(e.reshape(9, 8), KERNEL, mode="wrap").ravel() for e in np.eye(72)]).T
    expected = np.linalg.solve(np.eye(72) + 3 * blur.T @ blur, 0.5 + 3 * blur.T @ image.ravel())
    result = imagery.deblur(image, KERNEL, border="periodic", **TOYS)
    np.testing.assert_allclose(result.image.ravel(), expected, atol=1e-5)


def test_inpainting():
    image, mask = picture((9, 8)), np.eye(9, 8, -2, dtype=bool)
    noisy, exact = imagery.inpaint(image, mask, **TOYS), imagery.inpaint(image, mask, prior="toy", tol=1e-7)
    np.testing.assert_allclose(noisy.image, np.where(mask, 0.5, denoised(image)), atol=1e-5)
    np.testing.assert_allclose(exact.image, np.where(mask, 0.5, image), atol=1e-5)


@pytest.mark.parametrize("shape", [(300, 280), (5, 300, 6)], ids=["planes", "volume"])
def test_tiles_of_two_or_three_axes(shape, monkeypatch):
    monkeypatch.setattr(tiles, "WORKING_MEMORY", 100_000)
    image = picture(shape)
    known = image != image.flat[7]
    result = restore(image, known, Options(**TOYS), None, axes=len(shape))
    assert any("overlapping tiles" in note for note in result.report.notes)
    np.testing.assert_allclose(result.image, np.where(known, denoised(image), 0.5), atol=1e-5)


def test_the_toys_combine_with_the_others():
    image = picture((12, 12))
    threefold, plain = imagery.denoise(image, noise="toy", weight=0.3), imagery.denoise(image, weight=0.1)
    np.testing.assert_allclose(threefold.image, plain.image, atol=0.01)
    counts = imagery.denoise(image, prior="toy", noise="poisson", weight=1, tol=1e-7).image
    np.testing.assert_allclose(counts * (counts + 0.5), image, atol=1e-4)  # x − ½ + 1 − f/x = 0


def test_the_command_line_offers_them():
    paths = "; ".join(f"import {p.__name__} as p; p.__path__[:] = {p.__path__!r}" for p in (priors, noises))
    shown = " ".join(spawn("denoise --help", before=paths).out.split())
    assert ("toy: Keeps little." in shown, "toy: Is trusted threefold." in shown) == (True, True)
    save("a.png", picture((9, 8)))
    assert spawn("denoise a.png --prior toy --noise toy", before=paths).status == 0
    np.testing.assert_allclose(load("a_denoised.png"), denoised(load("a.png")), atol=1 / 255)
