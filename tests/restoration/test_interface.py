"""The image and matrix tasks as users call them."""

import dataclasses
import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from skimage import data, restoration

import imagery
from imagery import ImageryError
from imagery.metrics import psnr
from imagery.restoration import tiles
from imagery.restoration.degradation import add_noise, blur, make_mask, sharp_part

GRAY, COLOUR = data.camera()[80:208, 180:308] / 255, data.astronaut()[60:140, 170:260] / 255
SHAKE = np.zeros((8, 7))
SHAKE[[0, 1, 2, 3, 4, 5, 5, 6, 7], [0, 0, 1, 2, 3, 4, 5, 6, 6]] = [3, 2, 1, 1, 2, 1, 1, 1, 1]


def holes(image):
    return make_mask(image.shape, "random", 0.3)


TASKS = {
    "denoise": lambda image: imagery.denoise(image).image,
    "tgv": lambda image: imagery.denoise(image, prior="tgv").image,
    "nonlocal": lambda image: imagery.denoise(image, prior="nonlocal").image,
    "poisson": lambda image: imagery.denoise(image, noise="poisson").image,
    "impulse": lambda image: imagery.denoise(image, noise="impulse").image,
    "deblur": lambda image: imagery.deblur(image, np.ones(np.minimum(image.shape[:2], 2))).image,
    "inpaint": lambda image: imagery.inpaint(image, holes(image), prior="tv").image,
    "noisy inpaint": lambda image: imagery.inpaint(image, holes(image), noise="gaussian").image,
    "decompose": lambda image: imagery.decompose(image).cartoon,
}
pytestmark = pytest.mark.filterwarnings("ignore:the mask marks no pixel")
every_task = pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)


@every_task
def test_depth_and_range_do_not_matter(task):
    eight = (add_noise(GRAY[:48, :56], "gaussian", 0.05).clip(0, 1) * 255).astype(np.uint8)
    before, expected = eight.copy(), task(eight)
    assert expected.dtype == np.float32
    np.testing.assert_array_equal(eight, before)
    forms = [
        (eight * np.uint16(257), 1, np.float32),
        (eight * np.uint16(16), 16 * 255 / 65535, np.float32),
        (eight.astype(">f4"), 255, np.float32),
        (np.asfortranarray(eight / 255), 1, np.float64),
    ]
    for image, scale, dtype in forms:
        image.flags.writeable = False
        result = task(image)
        assert result.dtype == dtype
        np.testing.assert_allclose(result / scale, expected, atol=2e-3)


@every_task
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1, 3), (2, 3, 1), (13, 17, 4)])
def test_odd_shapes_and_constant_images(task, shape, rng):
    result = task(rng.random(shape))
    assert result.shape == shape
    assert np.isfinite(result).all()
    for value in (0.0, 0.3):
        np.testing.assert_allclose(task(np.full(shape, value)), value, atol=1e-3)


def test_weight_is_that_of_scikit_image():
    noisy = add_noise(GRAY[:48, :48])
    peer = restoration.denoise_tv_chambolle(noisy, 0.1, eps=1e-9, max_num_iter=4000)
    result = imagery.denoise(noisy, weight=0.1, tol=1e-6)
    np.testing.assert_allclose(np.asarray(result), peer, atol=5e-3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.image = peer


@pytest.mark.parametrize(("truth", "sigma"), [(GRAY, 0.04), (GRAY, 0.15), (COLOUR, 0.08)])
def test_chosen_weight_is_near_the_best_and_reproduces_the_result(truth, sigma):
    noisy = add_noise(truth, "gaussian", sigma)
    result = imagery.denoise(noisy)
    chosen = result.report.parameters
    best = max(psnr(truth, imagery.denoise(noisy, weight=w).image) for w in sigma * np.geomspace(0.2, 2, 12))
    assert psnr(truth, result.image) > best - 0.2
    assert chosen["sigma"] == pytest.approx(sigma, rel=0.1)
    np.testing.assert_allclose(imagery.denoise(noisy, weight=chosen["weight"]).image, result.image, atol=1e-5)


@pytest.mark.parametrize(("truth", "sigma"), [(GRAY, 0.005), (GRAY, 0.03), (COLOUR, 0.01)])
def test_chosen_deblurring_weight_is_near_the_best(truth, sigma):
    blurred = add_noise(blur(truth, SHAKE), "gaussian", sigma)
    result = imagery.deblur(blurred, SHAKE)
    weights = result.report.parameters["weight"] * np.array([0.5, 0.7, 1.4, 2])
    best = max(psnr(truth, imagery.deblur(blurred, SHAKE, weight=weight).image) for weight in weights)
    assert psnr(truth, result.image) > best - 0.4


def test_iteration_budgets():
    blurred = add_noise(blur(GRAY, SHAKE), "gaussian", 0.01)
    assert imagery.denoise(add_noise(GRAY), weight=0.1).report.iterations <= 90
    assert imagery.deblur(blurred, SHAKE).report.iterations <= 100
    assert imagery.deblur(blurred, SHAKE, solver="ppa").report.iterations <= 50
    assert imagery.decompose(GRAY).report.iterations <= 130


@pytest.mark.parametrize(("kernel", "solver"), [(np.ones((9, 9)), "primal-dual"), (np.eye(15), "ppa")])
def test_only_a_short_kernel_does_without_the_linear_solve(kernel, solver):
    blurred = add_noise(blur(GRAY, kernel), "gaussian", 0.01)
    auto, exact = imagery.deblur(blurred, kernel), imagery.deblur(blurred, kernel, solver="ppa", tol=1e-4)
    assert auto.report.solver == solver
    assert auto.report.objective == pytest.approx(exact.report.objective, rel=5e-3)
    assert psnr(GRAY, auto.image) > psnr(GRAY, exact.image) - 0.05


def test_auto_skips_early_checks_and_a_named_solver_does_not():
    noisy = add_noise(GRAY)
    auto, named = (
        imagery.denoise(noisy, weight=0.2, solver=solver).report
        for solver in ("auto", "primal-dual:accelerate,relaxation=1.95")
    )
    assert [record.iteration for record in named.history] == list(range(10, named.iterations + 1, 10))
    assert len(auto.history) <= len(named.history) / 2
    assert named.iterations <= auto.iterations <= 1.25 * named.iterations
    assert auto.duality_gap <= 1e-4


def test_free_border_does_not_ring_where_the_periodic_one_does():
    blurred, truth = add_noise(blur(GRAY, SHAKE, crop=True), "gaussian", 0.01), GRAY[sharp_part(SHAKE)]
    free, periodic = (imagery.deblur(blurred, SHAKE, border=border).image for border in ("free", "periodic"))
    assert psnr(truth, free) > max(psnr(truth, periodic), psnr(truth, blurred)) + 5
    assert psnr(truth[:, :4], free[:, :4]) > psnr(truth[:, :4], periodic[:, :4]) + 6


def test_tgv_keeps_a_ramp_that_tv_turns_into_stairs():
    ramp = np.add.outer(np.linspace(0, 0.6, 64), abs(np.linspace(-0.4, 0.4, 64)))
    tv, tgv = (
        imagery.denoise(add_noise(ramp, "gaussian", 0.05), prior=prior).image for prior in ("tv", "tgv")
    )
    assert psnr(ramp, tgv) > psnr(ramp, tv) + 3


@pytest.mark.parametrize("prior", ["tv", "tgv", "nonlocal"])
@pytest.mark.parametrize("truth", [GRAY, COLOUR], ids=["gray", "colour"])
@pytest.mark.parametrize(("noise", "level", "gain"), [("impulse", 0.2, 17), ("poisson", 30, 6)])
def test_other_noises(noise, level, gain, truth, prior):
    noisy = add_noise(truth, noise, level)
    assert psnr(truth, imagery.denoise(noisy, noise=noise, prior=prior).image) > psnr(truth, noisy) + gain


@pytest.mark.parametrize(("share", "gain"), [(0.001, 0), (0.01, 3), (0.2, 10)])
def test_random_valued_impulses_however_few(share, gain, rng):
    noisy = np.where(rng.random(GRAY.shape) < share, rng.random(GRAY.shape), GRAY)
    assert psnr(GRAY, imagery.denoise(noisy, noise="impulse").image) > psnr(GRAY, noisy) + gain


def test_salt_and_pepper_need_not_be_the_extremes():
    noisy = add_noise(GRAY, "impulse", 0.02)
    expected = psnr(GRAY[1:], imagery.denoise(noisy, noise="impulse").image[1:])
    noisy[0, 0] = 1.02
    assert psnr(GRAY[1:], imagery.denoise(noisy, noise="impulse").image[1:]) > expected - 1


@pytest.mark.parametrize("prior", ["tv", "nonlocal"])
@pytest.mark.parametrize(("noise", "level"), [("impulse", 0.1), ("poisson", 2000)])
def test_deblurring_under_other_noises(noise, level, prior):
    blurred = blur(GRAY, SHAKE)
    result = imagery.deblur(add_noise(blurred, noise, level), SHAKE, noise=noise, prior=prior)
    assert psnr(GRAY, result.image) > psnr(GRAY, blurred) + 5


def test_photon_count_is_estimated():
    sigma = imagery.denoise(add_noise(GRAY, "poisson", 50), noise="poisson").report.parameters["sigma"]
    assert 1 / sigma**2 == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize("prior", ["tv", "tgv", "nonlocal"])
def test_inpainting_keeps_known_pixels_and_ignores_what_the_mask_hides(prior):
    mask = make_mask(COLOUR.shape, "scratches", 0.1)
    result = imagery.inpaint(np.where(mask[..., None], 1e9, COLOUR), 255 * mask, prior=prior)
    np.testing.assert_array_equal(result.image[~mask], COLOUR[~mask])
    with_nan = imagery.inpaint(np.where(mask[..., None], np.nan, COLOUR), np.zeros_like(mask), prior=prior)
    np.testing.assert_array_equal(with_nan.image, result.image)
    assert psnr(COLOUR, result.image) > 28
    assert (result.report.duality_gap is not None) == (prior == "tv")


def test_an_empty_mask_warns_and_changes_nothing():
    with pytest.warns(imagery.ImageryWarning, match="no pixel"):
        np.testing.assert_array_equal(imagery.inpaint(GRAY, np.zeros(GRAY.shape)).image, GRAY)


def test_decomposition_finds_planted_parts_at_any_size():
    def parts(size):
        rows, columns = np.mgrid[:size, :size]
        cartoon = 0.2 + 0.6 * (np.hypot(rows - size / 2, columns - size / 2) < size / 3)
        return cartoon, 0.1 * np.sin(1.4 * rows + 0.7 * columns) * (columns > size / 2)

    radii = []
    for size in (64, 160):
        cartoon, texture = parts(size)
        result = imagery.decompose(cartoon + texture)
        np.testing.assert_allclose(result.cartoon + result.texture, cartoon + texture, atol=1e-12)
        denoised = (imagery.denoise(cartoon + texture, weight=w).image for w in (0.05, 0.08, 0.12, 0.18))
        assert psnr(cartoon, result.cartoon) > max(psnr(cartoon, image) for image in denoised) + 1
        radii.append(result.report.parameters["radius"])
    assert radii[0] == pytest.approx(radii[1], rel=0.02)


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("outliers", [5, 500])
@pytest.mark.parametrize(("tol", "accuracy"), [(None, 1e-3), (1e-8, 1e-7)])
def test_rpca_recovers_a_planted_matrix(tol, accuracy, outliers, missing, rng):
    low_rank = rng.standard_normal((120, 4)) @ rng.standard_normal((4, 150))
    observed = rng.random(low_rank.shape) >= missing
    sparse = observed * (rng.random(low_rank.shape) < 0.05) * rng.uniform(-outliers, outliers, low_rank.shape)
    result = imagery.rpca(np.where(observed, low_rank + sparse, np.nan), observed=observed, tol=tol)
    assert np.linalg.norm(result.low_rank - low_rank) < accuracy * np.linalg.norm(low_rank)
    assert np.linalg.norm(result.sparse - sparse) < accuracy * np.linalg.norm(low_rank)
    assert result.report.iterations <= (40 if tol is None else 200)


@pytest.mark.parametrize(
    "matrix", [np.zeros((4, 3)), np.ones((1, 5), np.float32), np.arange(12).reshape(4, 3), 1e30 * np.eye(3)]
)
def test_rpca_on_degenerate_matrices(matrix):
    result = imagery.rpca(matrix)
    assert result.report.converged
    np.testing.assert_allclose(result.low_rank + result.sparse, matrix, atol=1e-3 * matrix.max())


@pytest.mark.parametrize(
    "task",
    [
        lambda image: imagery.denoise(image),
        lambda image: imagery.deblur(image, SHAKE),
        lambda image: imagery.decompose(image, tol=1e-4, max_iter=100),
    ],
    ids=["denoise", "deblur", "decompose"],
)
def test_tiles_leave_no_seam(task, monkeypatch):
    image = add_noise(blur(np.tile(GRAY[:48], 7), SHAKE), "gaussian", 0.02)
    whole = task(image)
    monkeypatch.setattr(tiles, "WORKING_MEMORY", 100_000)
    tiled = task(image)
    assert not whole.report.notes
    assert any("overlapping tiles" in note for note in tiled.report.notes)
    first, second = (
        getattr(result, "image", None) if hasattr(result, "image") else result.cartoon
        for result in (whole, tiled)
    )
    assert np.abs(np.diff(first - second, axis=1)).mean(axis=0).max() < 1 / 255
    assert psnr(first, second) > 45


def test_tiles_share_the_radius_of_a_weight(monkeypatch):
    image = np.tile(GRAY[:48], 5)
    whole = imagery.decompose(image, weight=5)
    monkeypatch.setattr(tiles, "WORKING_MEMORY", 100_000)
    tiled = imagery.decompose(image, weight=5)
    assert tiled.report.parameters["radius"] == whole.report.parameters["radius"]
    assert psnr(whole.cartoon, tiled.cartoon) > 40


def test_progress_rises_to_one():
    seen = []
    imagery.deblur(GRAY, SHAKE, progress=seen.append)
    assert len(seen) > 2
    assert seen == sorted(seen)
    assert seen[-1] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: imagery.denoise(np.zeros(5)), "shape"),
        (lambda: imagery.denoise(np.zeros((0, 5))), "empty"),
        (lambda: imagery.denoise("photo.png"), "real numbers"),
        (lambda: imagery.denoise(GRAY * 1j), "real numbers"),
        (lambda: imagery.denoise(np.where(GRAY > 0.5, np.nan, GRAY)), "NaN"),
        (lambda: imagery.denoise(GRAY, weight=-1), "weight"),
        (lambda: imagery.denoise(GRAY, sigma=np.nan), "sigma"),
        (lambda: imagery.denoise(GRAY, prior="bm3d"), "choose from tv, tgv, nonlocal"),
        (lambda: imagery.denoise(GRAY, tol=-1), "tol"),
        (lambda: imagery.denoise(GRAY, weight="auto"), "single number"),
        (lambda: imagery.denoise(np.eye(9, dtype=np.uint8), sigma=20), "20/255"),
        (lambda: imagery.denoise(np.ma.masked_less(GRAY, 0.5)), "masked array"),
        (lambda: imagery.deblur(GRAY, 2.0), "2-D array"),
        (lambda: imagery.rpca(GRAY, delta=None), "delta"),
        (lambda: imagery.denoise(GRAY, max_iter=0), "max_iter"),
        (lambda: imagery.denoise(GRAY - 0.5, noise="poisson"), "at least 0"),
        (lambda: imagery.deblur(GRAY, [[1, -1]]), "sums to zero"),
        (lambda: imagery.deblur(GRAY, np.ones((200, 3))), "larger than the image"),
        (lambda: imagery.deblur(GRAY, SHAKE, weight=0), "positive weight"),
        (lambda: imagery.inpaint(GRAY, np.ones((3, 4))), r"\(3, 4\).*\(128, 128\)"),
        (lambda: imagery.inpaint(GRAY, np.ones(GRAY.shape)), "whole image"),
        (lambda: imagery.decompose(GRAY, weight=1, radius=1), "not both"),
        (lambda: imagery.rpca(COLOUR), "reshape"),
        (lambda: imagery.rpca(GRAY * np.nan), "observed"),
        (lambda: imagery.rpca(GRAY, observed=np.zeros(GRAY.shape)), "no entry"),
    ],
)
def test_bad_input_gets_one_clear_line(call, message):
    with pytest.raises(ImageryError, match=message) as error:
        call()
    assert "\n" not in str(error.value)


def threaded_work(seed):
    image = np.random.default_rng(seed).random((420, 500), np.float32)
    return imagery.denoise(image, weight=0.1).image + imagery.deblur(image, SHAKE, max_iter=3).image


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_calls_from_threads_and_forked_workers(monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", "2")
    expected = [threaded_work(seed) for seed in range(3)]
    with ThreadPoolExecutor(3) as threads:
        np.testing.assert_array_equal(list(threads.map(threaded_work, range(3))), expected)
    with multiprocessing.get_context("fork").Pool(2) as workers:
        np.testing.assert_array_equal(workers.map_async(threaded_work, range(3)).get(120), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: imagery.denoise((255 * GRAY).astype(int)), "int64 counts"),
        (lambda: psnr((255 * GRAY).astype(np.int32), GRAY), "int32 counts"),
        (lambda: imagery.denoise(np.moveaxis(COLOUR, 2, 0)[:, :20, :20], weight=0.1), "channels to the last"),
        (lambda: imagery.denoise(np.eye(9, dtype=np.uint8), weight=20), "flattens"),
    ],
)
def test_likely_mistakes_get_a_warning(call, message):
    with pytest.warns(imagery.ImageryWarning, match=message):
        call()


def test_settings_are_used_and_reported_as_given():
    parameters = imagery.denoise(GRAY, sigma=0.08, noise=None, solver="p-ppa", max_iter=2).report.parameters
    assert (parameters["sigma"], parameters["noise"], parameters["method"]["sigma"]) == (
        0.08,
        "gaussian",
        0.8,
    )
    fine, finer = (
        imagery.deblur(GRAY, SHAKE, sigma=s, max_iter=1).report.parameters["weight"] for s in (1e-4, 1e-6)
    )
    assert fine == pytest.approx(1000 * finer)


@pytest.mark.parametrize("sentinel", [1e5, 1e9])
def test_rpca_is_not_drowned_by_sentinels(sentinel, rng):
    low_rank = rng.standard_normal((60, 2)) @ rng.standard_normal((2, 50))
    matrix = np.where(rng.random(low_rank.shape) < 0.05, sentinel, low_rank)
    result = imagery.rpca(matrix)
    np.testing.assert_allclose(result.low_rank, low_rank, atol=0.01)
    np.testing.assert_allclose(result.low_rank + result.sparse, matrix, atol=0.01)
    assert result.report.objective == pytest.approx(np.abs(result.sparse).sum() / 60**0.5, rel=1e-3)


def test_rpca_keeps_huge_entries_that_are_low_rank():
    matrix = np.outer(np.where(np.arange(60) < 24, 1e5, 1), np.ones(50))
    np.testing.assert_allclose(imagery.rpca(matrix).low_rank[:24], matrix[:24], rtol=1e-3)
