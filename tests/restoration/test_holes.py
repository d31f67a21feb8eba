"""Windows around holes, and how the holes are filled."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, restoration

import imagery
from imagery.metrics import psnr
from imagery.patches.denoising import refine_denoised
from imagery.restoration.degradation import degrade, make_mask
from imagery.restoration.holes.filling import fill_holes
from imagery.restoration.holes.windows import fill_in_place, hole_windows


def box(shape, *place):
    mask = np.zeros(shape, bool)
    mask[place] = True
    return mask


def nearest(planes, missing, progress):
    return planes[:, *ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)]


def random_holes(random, largest):
    shape = tuple(random.integers(1, largest, 2))
    missing = random.random(shape) < random.choice([0, 0.001, 0.6])
    for _ in range(random.integers(1, 4)):
        missing[*(slice(*np.sort(random.integers(-size // 3, size + 9, 2)).clip(0)) for size in shape)] = True
    missing[*random.integers(shape)] = False
    return missing


def area(missing):
    return sum(missing[window.outer].size for window in hole_windows(missing))


@pytest.mark.parametrize("seed", range(30))
def test_each_missing_pixel_is_in_one_window_that_has_known_pixels(seed):
    missing = random_holes(np.random.default_rng(seed), 700)
    covered = np.zeros(missing.shape, int)
    for outer, core in hole_windows(missing):
        covered[core] += 1
        assert not missing[outer].all()
    assert (covered[missing] == 1).all()


def test_a_diagonal_scratch_costs_its_length_and_not_its_bounding_box():
    short, long = (abs(np.subtract.outer(*[np.arange(side, dtype=np.int16)] * 2)) < 3 for side in (750, 3000))
    assert area(long) < 0.125 * long.size
    assert area(long) < 4.6 * area(short)
    assert area(np.zeros((50, 50), bool)) == 0


def test_scattered_damage_is_cut_into_bounded_windows():
    missing = make_mask((1500, 2100), "random")
    assert max(missing[window.outer].size for window in hole_windows(missing)) <= 2**20
    assert area(missing) < 1.25 * missing.size


def test_windows_put_their_results_in_the_right_place():
    planes = np.random.default_rng(0).random((2, 400, 500), np.float32)
    missing = box((400, 500), slice(10, None, 190), slice(7, None, 230))
    filled = fill_in_place(planes.copy(), missing, lambda piece, *_: np.roll(piece, 1, axis=2))
    assert len(hole_windows(missing)) > 1
    np.testing.assert_array_equal(filled, np.where(missing, np.roll(planes, 1, axis=2), planes))


@pytest.mark.parametrize("seed", range(24))
def test_any_hole_is_filled_from_the_known_pixels_alone(seed):
    random = np.random.default_rng(seed)
    missing = random_holes(random, 12 if seed % 3 == 0 else 56)
    planes = random.random((1 + seed % 4, *missing.shape), np.float32)
    filled = fill_holes(planes, missing, nearest)
    np.testing.assert_array_equal(filled[:, ~missing], planes[:, ~missing])
    np.testing.assert_array_equal(filled, fill_holes(np.where(missing, np.nan, planes), missing, nearest))
    assert -1 < filled.min() <= filled.max() < 2
    np.testing.assert_allclose(fill_holes(np.full_like(planes, 0.7), missing, nearest), 0.7, atol=1e-5)


@pytest.mark.parametrize("kind", ["random", "text", "scratches"])
def test_thin_holes_beat_biharmonic(kind):
    truth = data.astronaut()[60:156, 160:256] / 255
    damaged, mask = degrade(truth, missing=kind)
    smooth = restoration.inpaint_biharmonic(damaged, mask, channel_axis=-1)
    assert psnr(truth, imagery.inpaint(damaged, mask).image) > psnr(truth, smooth) + 0.4


HOLE = box((128, 128), slice(44, 84), slice(44, 84))
ROWS, COLUMNS = np.mgrid[:128, :128]


@pytest.mark.parametrize(
    "truth",
    [
        0.5 + 0.4 * np.tanh(ROWS - 0.5 * COLUMNS - 30),
        0.5 + 0.4 * np.sin((ROWS + 2 * COLUMNS) / 4),
        0.9 - 0.8 * np.exp(-((ROWS - 60) ** 2) / 8),
        (ROWS + COLUMNS) / 254,
    ],
    ids=["edge", "stripes", "line", "shading"],
)
def test_structure_runs_through_a_wide_hole(truth):
    assert np.abs(imagery.inpaint(truth, HOLE).image - truth)[HOLE].mean() < 0.02


def test_a_wide_hole_gets_texture_and_not_a_smear():
    truth = data.grass()[:128, :128] / 255
    centre = np.s_[52:76, 52:76]
    roughness = np.diff(imagery.inpaint(truth, HOLE).image[centre]).std() / np.diff(truth).std()
    assert 0.5 < roughness < 1.5


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    planes = data.camera()[None, 100:228, 200:328].astype(np.float32) / 255
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("IMAGERY_THREADS", threads)
        results.append([fill_holes(planes, HOLE, nearest), refine_denoised(planes, 0.05, (), planes)])
    np.testing.assert_array_equal(*results)
