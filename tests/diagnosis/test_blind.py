"""Planted kernels are found from the picture alone, and sharp pictures are left as they are."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal
from skimage import data

import imagery
from imagery._runtime.psf import reach
from imagery.diagnosis.blind.alternation import _keep_edges
from imagery.diagnosis.blind.streaks import find_streak
from imagery.io.kernels import read_kernel
from imagery.metrics import psnr
from imagery.operators import Gradient
from imagery.restoration.degradation import degrade
from support.pictures import codes, gain, page, through_jpeg

CAMERA, ASTRONAUT = data.camera()[40:340, 120:420], data.astronaut()[:300, 80:380]


def blurred(image, blur, **damage):
    return codes(degrade(image, kernel=read_kernel(blur), noise="gaussian", level=1.5 / 255, **damage).image)


def likeness(one, other):
    return signal.correlate(one, other).max() / np.linalg.norm(one) / np.linalg.norm(other)


def test_the_edge_step_is_the_gradient_and_its_adjoint(rng):
    x, edges, sources = (
        rng.random((2, 9, 12), "f4"),
        np.empty((2, 2, 9, 12), "f4"),
        np.empty((2, 9, 12), "f4"),
    )
    _keep_edges(x, np.float32(0.2), *edges, sources)
    gradient = Gradient(x.shape, periodic=True)
    expected = gradient.apply(x) * (np.sum(gradient.apply(x) ** 2, axis=0) > 0.2)
    np.testing.assert_allclose(edges, expected, atol=1e-6)
    np.testing.assert_allclose(sources, gradient.adjoint(expected), atol=1e-6)


@pytest.mark.parametrize("quality", [None, 85])
@pytest.mark.parametrize(
    ("image", "blur"), [(CAMERA, "shake:15,1"), (ASTRONAUT, "shake:27,2"), (CAMERA, "motion:21,60")]
)
def test_a_shake_and_its_size_are_found(image, blur, quality):
    picture, kernel = blurred(image, blur), read_kernel(blur)
    picture = through_jpeg(picture, quality=quality) if quality else picture
    result = imagery.deblur(picture)
    found = result.report.diagnosis["blur"]
    assert (found["kind"], found["areas"]) == ("shake", 1)
    assert found["size"] == pytest.approx(reach(kernel), rel=0.35)
    assert 0.5 < found["confidence"] <= 1
    assert likeness(result.kernel, kernel) > 0.8
    assert gain(image, picture, result) > 3


@pytest.mark.parametrize("radius", [3.3, 7, 12])
def test_defocus_gets_its_radius(radius):
    result = imagery.deblur(blurred(ASTRONAUT, f"disk:{radius}"), max_iter=1)
    assert result.report.diagnosis["blur"]["kind"] == "defocus"
    assert (np.pi * np.sum(result.kernel**2)) ** -0.5 == pytest.approx(radius + 0.15, rel=0.05)


def shallow():
    subject = ndimage.gaussian_filter(1.0 * (np.hypot(*np.mgrid[-110:190, -140:160]) < 70), 3)[..., None]
    return codes((subject * ASTRONAUT + (1 - subject) * blurred(ASTRONAUT, "disk:5")) / 255)


@pytest.mark.parametrize(
    "image",
    [
        CAMERA,
        data.chelsea(),
        data.brick()[:256, :256],
        shallow(),
        page(),
        255 - page(18),
        CAMERA[:40],
        0 * CAMERA,
    ],
    ids=["camera", "cat", "bricks", "shallow", "print", "white print", "tiny", "blank"],
)
def test_a_picture_without_a_blur_is_unchanged_and_that_is_said(image):
    result = imagery.deblur(image, sigma=0.02)
    np.testing.assert_array_equal(codes(result), image)
    assert "not deblurred" in result.report.diagnosis["summary"]
    assert result.kernel.tolist() == [[1]]


def test_noise_is_explained_by_no_kernel(rng):
    assert "size" not in imagery.deblur(rng.random((128, 128))).report.diagnosis["blur"]


def test_lettering_is_deblurred():
    sheet = Image.new("L", (360, 260), 240)
    for row, line in enumerate(["Quick brown", "foxes jump", "over 17 lazy", "dogs, Why?"]):
        ImageDraw.Draw(sheet).text((25, 15 + 58 * row), line, 20, ImageFont.load_default(42))
    truth = np.asarray(sheet)
    picture = blurred(truth, "shake:19,4")
    assert gain(truth, picture, imagery.deblur(picture)) > 6


def test_lights_draw_the_kernel_and_do_not_spoil_it():
    kernel, night = read_kernel("shake:21,3"), {"exposure": 0.6, "lights": 7}
    picture = blurred(ASTRONAUT, "shake:21,3", **night)
    assert likeness(find_streak(picture.mean(axis=2, dtype="f4") / 255, 100), kernel) > 0.6
    result = imagery.deblur(picture)
    assert likeness(result.kernel, kernel) > 0.75
    assert gain(codes(degrade(ASTRONAUT, **night).image), picture, result) > 2


def test_areas_that_disagree_get_their_own_kernels_without_a_seam():
    truth = np.hstack([data.camera()[40:370, 90:420]] * 2)
    left, right = blurred(truth, "motion:15,20"), blurred(truth, "motion:15,110")
    picture = np.hstack([left[:, :330], right[:, 330:]])
    result = imagery.deblur(picture)
    assert result.report.diagnosis["blur"]["areas"] == 2
    for side in (np.s_[:, :290], np.s_[:, 370:]):
        assert gain(truth[side], picture[side], result.image[side]) > 3
    assert (
        psnr(truth[:, 325:335], codes(result)[:, 325:335]) > psnr(truth[:, 325:335], picture[:, 325:335]) - 1
    )


def test_holes_are_filled_while_the_blur_is_found():
    picture, hole = blurred(CAMERA, "shake:15,1"), np.zeros(CAMERA.shape, bool)
    hole[100:104], hole[:, 200:203] = True, True
    assert gain(CAMERA, picture, imagery.inpaint(picture * ~hole, hole, kernel="auto", prior="tv")) > 3
    kept = imagery.inpaint(CAMERA, hole, kernel="auto", prior="tv")
    np.testing.assert_array_equal(codes(kept)[~hole], CAMERA[~hole])


def test_a_size_bounds_the_kernel_and_progress_only_grows():
    told = []
    result = imagery.deblur(blurred(CAMERA, "shake:15,1"), "auto:21", progress=told.append)
    assert 11 < max(result.kernel.shape) <= 21
    assert told == sorted(told)
    assert told[0] < 0.1 < told[-1] == 1


@pytest.mark.parametrize("text", ["auto:", "auto:x", "auto:2", "auto:9999", "auto:²", "automatic"])
def test_a_size_that_cannot_be_read_is_refused(text):
    with pytest.raises(imagery.ImageryError):
        imagery.deblur(CAMERA, text)


@pytest.mark.parametrize(("true", "guess"), [("motion:21,50", "motion:14,30"), ("disk:5", "disk:3")])
def test_a_first_guess_is_refined(true, guess):
    picture = blurred(CAMERA, true)
    result = imagery.deblur(picture, read_kernel(guess), fit_kernel=True)
    assert likeness(result.kernel, read_kernel(true)) > 0.85
    assert gain(CAMERA, picture, result) > 2
