"""What cameras do is undone at the defaults, and nothing is made worse."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal
from skimage import data

import imagery
from imagery.io.kernels import read_kernel
from imagery.metrics import psnr
from imagery.restoration import tiles
from imagery.restoration.degradation import degrade
from support.pictures import CAT, COLOUR, GRAY, SHAKE, codes, gain, page, through_jpeg

GRASS = data.grass()[:192, :192]
every_prior = pytest.mark.parametrize("prior", ["tv", "tgv", "nonlocal"])
NOISES = [("gaussian", 2 / 255), ("gaussian", 0.03), ("gaussian", 0.15), ("poisson", 300), ("camera", 0.02)]


def damaged(image, **damage):
    """The truth and what is left of it, as 8-bit codes."""
    scene = {name: damage[name] for name in ("exposure", "lights", "seed") if name in damage}
    return codes(degrade(image, **scene).image), codes(degrade(image, **damage).image)


@pytest.mark.parametrize("seed", range(60))
def test_no_mix_of_damage_is_made_worse(seed):
    random = np.random.default_rng(seed)

    def some(*choices):
        return choices[random.integers(len(choices))]

    blur = some(None, None, "shake", "disk:3", "motion:11,20", "gaussian:1.5")
    kernel = SHAKE if blur == "shake" else blur and read_kernel(blur)
    noise, level = some(*NOISES)
    damage = some({}, {"exposure": 1.4}, {"exposure": 0.7, "lights": 3}) | some({}, {}, {"vignette": 3})
    damage |= some({}, {}, {"hot_pixels": 0.001}) | some({}, {}, {"jpeg_quality": 40}, {"jpeg_quality": 85})
    damage |= {"kernel": kernel, "linear": some(False, True) and bool(blur), "noise": noise, "level": level}
    image, noiselike = some((GRAY, False), (COLOUR, False), (CAT, False), (GRASS, True), (page(), True))
    truth, picture = damaged(image, **damage, seed=seed)
    rough = {"disk:3": "disk:3.4", "motion:11,20": "motion:11,25"}.get(blur)
    kernel = read_kernel(rough) if rough and some(False, True) else kernel
    result = imagery.denoise(picture) if kernel is None else imagery.deblur(picture, kernel)
    # Grass and small print are close to noise, so they may lose what cannot be seen.
    assert gain(truth, picture, result) >= (-0.5 if noiselike else 0), (blur, damage, result.report.diagnosis)


@settings(max_examples=60)
@given(
    shape=st.tuples(st.sampled_from([1, 7, 17, 33, 70]), st.sampled_from([2, 16, 40, 66]), st.integers(1, 4)),
    levels=st.sampled_from([1, 2, 5, 256]),
    kind=st.sampled_from(["noise", "stripes", "dots", "ramp"]),
    asked=st.fixed_dictionaries(
        dict.fromkeys(["hot_pixels", "clipped", "linear", "nonnegative"], st.none() | st.booleans())
    ),
    compression=st.sampled_from([None, False, 30]),
    blurred=st.booleans(),
    offset=st.sampled_from([0, -3, 50]),
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:the shape")
def test_any_picture_and_any_overrule_give_a_finite_result(
    shape, levels, kind, asked, compression, blurred, offset
):
    ramp, draws = np.indices(shape)[1] / shape[1], np.random.default_rng(0).random(shape)
    image = {"noise": draws, "stripes": ramp * 8 % 1, "dots": 0.99 * (draws > 0.99), "ramp": ramp}[kind]
    image = np.floor(image * levels) + offset
    if blurred:
        result = imagery.deblur(
            image, np.ones((min(shape[0], 3), 2)), compression=compression, **asked, max_iter=20
        )
    else:
        result = imagery.denoise(
            image, compression=compression, hot_pixels=asked["hot_pixels"], clipped=asked["clipped"]
        )
    assert result.image.shape == shape
    assert np.isfinite(result.image).all()
    json.dumps(result.report.to_dict(), allow_nan=False)


@pytest.mark.parametrize("image", [GRAY, COLOUR, CAT, GRASS, page(), page(18)])
def test_a_clean_picture_stays_and_faint_noise_costs_nothing(image):
    assert psnr(image, codes(imagery.denoise(image))) > 40
    _, noisy = damaged(image, noise="gaussian", level=2 / 255)
    assert gain(image, noisy, imagery.denoise(noisy)) > -0.5


def test_a_page_without_noise_is_left_alone_and_that_is_said():
    result = imagery.denoise(page())
    np.testing.assert_array_equal(codes(result), page())
    assert "none is removed" in result.report.diagnosis["summary"]


@every_prior
@pytest.mark.parametrize("truth", [GRAY[:128, :125], COLOUR[:100, :128]], ids=["gray", "colour"])
@pytest.mark.parametrize("quality", [15, 60])
def test_a_jpeg_gains_with_every_prior(quality, truth, prior):
    compressed = through_jpeg(truth, quality=quality)
    result = imagery.denoise(compressed, prior=prior)
    assert result.report.parameters["noise"] == "jpeg"
    assert gain(truth, compressed, result) > (0.7 if prior == "nonlocal" else 0.35)


def test_a_restored_jpeg_compresses_to_the_same_file():
    compressed = through_jpeg(GRAY, quality=30)
    again = through_jpeg(codes(imagery.denoise(compressed, prior="nonlocal")), quality=30)
    assert np.mean(again == compressed) > 0.97


@pytest.mark.parametrize("form", [lambda x: x * np.uint16(257), lambda x: x / 255, lambda x: x.astype("f4")])
def test_a_jpeg_is_recognised_at_any_depth(form):
    compressed = through_jpeg(COLOUR, quality=30)
    result, expected = imagery.denoise(form(compressed)).image, imagery.denoise(compressed).image
    np.testing.assert_allclose(result / result.mean(), expected / expected.mean(), atol=2e-3)


def test_tiles_keep_a_jpegs_grid(monkeypatch):
    compressed = through_jpeg(np.tile(COLOUR[:64], (1, 3, 1)), quality=20)[3:, 5:]
    whole = imagery.denoise(compressed, tol=1e-3)
    monkeypatch.setattr(tiles, "WORKING_MEMORY", 100_000)
    tiled = imagery.denoise(compressed, tol=1e-3)
    assert tiled.report.notes
    assert psnr(whole, tiled) > 55


@pytest.mark.parametrize(
    ("damage", "overrule", "lead"),
    [
        ({"noise": "poisson", "level": 60}, {"noise": "gaussian"}, 0.3),
        ({"noise": "gaussian", "level": 0.015, "vignette": 6}, {"noise": "gaussian"}, 0.5),
        ({"noise": "gaussian", "level": 0.15}, {"clipped": False}, 0.3),
        ({"noise": "gaussian", "level": 0.01, "hot_pixels": 0.002}, {"hot_pixels": False}, 4),
        ({"noise": "impulse", "level": 0.1}, {"hot_pixels": False}, 8),
        ({"jpeg_quality": 20}, {"compression": False}, 0.5),
    ],
)
def test_each_finding_helps_denoising_and_can_be_overruled(damage, overrule, lead):
    _, picture = damaged(GRAY, **damage)
    found, overruled = imagery.denoise(picture), imagery.denoise(picture, **overrule)
    assert gain(GRAY, picture, found) > gain(GRAY, picture, overruled) + lead


@pytest.mark.parametrize(
    ("damage", "overrule", "fact"),
    [
        ({"jpeg_quality": 75}, "compression", "jpeg"),
        ({"exposure": 0.6, "lights": 4}, "clipped", "clipped"),
        ({"linear": True}, "linear", "linear"),
        ({"hot_pixels": 0.001}, "hot_pixels", "hot_pixels"),
    ],
)
def test_each_finding_helps_deblurring_and_can_be_overruled(damage, overrule, fact):
    truth, picture = damaged(COLOUR, kernel=SHAKE, noise="gaussian", level=0.004, **damage)
    found, overruled = imagery.deblur(picture, SHAKE), imagery.deblur(picture, SHAKE, **{overrule: False})
    assert (fact in found.report.diagnosis, fact in overruled.report.diagnosis) == (True, False)
    assert gain(truth, picture, found) > max(gain(truth, picture, overruled) + 0.3, 4)


def test_clipped_lights_get_the_iterations_that_they_need():
    truth, picture = damaged(COLOUR, kernel=SHAKE, noise="gaussian", level=0.004, exposure=0.6, lights=4)
    default, patient = (gain(truth, picture, imagery.deblur(picture, SHAKE, tol=tol)) for tol in (None, 1e-3))
    assert default > patient - 0.1


@pytest.mark.parametrize("prior", ["tgv", "nonlocal"])
def test_the_other_priors_deblur_a_clipped_jpeg_in_linear_light(prior):
    damage = {"exposure": 1.4, "linear": True, "noise": "gaussian", "level": 0.004, "jpeg_quality": 85}
    truth, picture = damaged(COLOUR[:128, :128], kernel=SHAKE, **damage)
    assert gain(truth, picture, imagery.deblur(picture, SHAKE, prior=prior)) > 3


def test_bright_edges_that_were_blurred_in_codes_are_not_taken_for_linear_light():
    scene, kernel = 0.08 + 0.85 * data.horse()[151:301, 159:309], read_kernel("shake:17,0")
    blurred = signal.fftconvolve(scene, kernel, "valid")
    blurred += 0.01 * np.random.default_rng(0).standard_normal(blurred.shape)
    assert "linear" not in imagery.deblur(blurred, kernel, max_iter=1).report.diagnosis


def test_stars_get_no_dark_rings(rng):
    sky = np.full((128, 128), 100.0)
    sky[*rng.integers(5, 120, (2, 15))] += rng.uniform(2000, 20000, 15)
    seen = ndimage.gaussian_filter(sky, 2) + rng.normal(0, 3, sky.shape)
    floored, free = (
        imagery.deblur(seen, read_kernel("gaussian:2"), nonnegative=ask).image for ask in (None, False)
    )
    assert free.min() < 0 < 97 < floored.min()
    assert floored.max() > 3 * seen.max()
    assert floored.sum() == pytest.approx(sky.sum(), rel=0.01)


@pytest.mark.parametrize("noise", ["auto", "gaussian", "poisson"])
def test_bright_cells_are_not_judged_by_their_dark_ground(noise, rng):
    cells = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 7) > 0.02
    photons = 2 + 300 * ndimage.gaussian_filter(1.0 * cells, 1.2)
    truth, blurred = 100 + photons, 100.0 + rng.poisson(ndimage.gaussian_filter(photons, 2))
    assert (
        psnr(truth, imagery.deblur(blurred, read_kernel("gaussian:2"), noise=noise))
        > psnr(truth, blurred) + 1
    )


def test_a_weight_states_the_whole_model():
    _, picture = damaged(GRAY, kernel=SHAKE, exposure=1.5, linear=True, hot_pixels=0.001, jpeg_quality=60)
    stated = imagery.deblur(picture, SHAKE, weight=0.002)
    off = dict.fromkeys(
        ["compression", "hot_pixels", "clipped", "linear", "nonnegative", "fit_kernel"], False
    )
    assert stated.report.diagnosis == {}
    np.testing.assert_array_equal(
        stated, imagery.deblur(picture, SHAKE, weight=0.002, noise="gaussian", **off)
    )
    assert "linear" in imagery.deblur(picture, SHAKE, weight=0.002, linear=True).report.diagnosis


def test_jpeg_needs_a_grid_or_a_quality():
    with pytest.raises(imagery.ImageryError, match="no JPEG grid"):
        imagery.denoise(GRAY, noise="jpeg")
    with pytest.raises(imagery.ImageryError, match="1 to 100"):
        imagery.denoise(GRAY, compression=101)
    assert imagery.denoise(GRAY, noise="jpeg", compression=35).report.diagnosis["jpeg"]["quality"] == 35


def test_lettering_in_a_jpeg_gets_back_what_its_decoder_cut_off():
    compressed = through_jpeg(page(18), quality=85)
    assert gain(page(18), compressed, imagery.denoise(compressed, noise="jpeg", compression=85)) > 1.3
