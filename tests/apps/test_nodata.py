"""GeoTIFF through the commands."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy.ndimage import uniform_filter

from support.commands import load, save, scene, scratch

ROWS, COLUMNS = np.mgrid[:40, :48]
VOID = ROWS + COLUMNS < 16
LAND = 400 + 200 * scene((40, 48))
NOISY = LAND + np.random.default_rng(0).normal(0, 4, LAND.shape)
PLACE = [(33550, "d", 3, (30.0, 30.0, 0.0)), (34735, "H", 4, (1, 1, 0, 0))]
ITEMS = (
    '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.5</Item>'
    '<Item name="OFFSET" sample="0" role="offset">-100</Item>'
    '<Item name="DESCRIPTION" sample="0" role="description">Höhe</Item>'
    '<Item name="STATISTICS_MEAN" sample="0">7</Item></GDALMetadata>'
)


def survey(values, nodata, dtype="f4", void=VOID, name="a.tif"):
    tags = [*PLACE, (42113, "s", 0, str(nodata)), (42112, "s", 0, ITEMS.encode())]
    stored = np.where(void, np.dtype(dtype).type(nodata), values.astype(dtype))
    layout = {"photometric": "minisblack", "planarconfig": "contig" if stored.ndim == 3 else None}
    tifffile.imwrite(name, stored, extratags=tags, compression="lzw", metadata=None, **layout)
    return stored


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


@pytest.mark.parametrize(
    ("line", "results"),
    [
        ("denoise", ["denoised"]),
        ("deblur --blur box:3", ["deblurred"]),
        ("decompose", ["cartoon", "texture"]),
        ("degrade --blur box:3", ["degraded"]),
    ],
)
def test_nodata_stays_and_its_value_has_no_effect(imagery, line, results):
    outcomes = []
    for nodata in (-9999, np.nan, -3.4e38, 0):
        stored = survey(NOISY, nodata)
        result = imagery(f"{line} a.tif --overwrite")
        assert (result.status, "warning" in result.err) == (0, False)
        parts = np.stack([tifffile.imread(f"a_{ending}.tif") for ending in results])
        assert_array_equal(parts[:, VOID], [stored[VOID]] * len(parts))
        outcomes.append(parts[:, ~VOID])
    np.testing.assert_allclose(outcomes[1:], outcomes[:1] * 3, atol=1e-30, equal_nan=False)


@pytest.mark.parametrize(("dtype", "nodata"), [("f4", -9999), ("i2", -32768), ("u2", 65535), ("f8", np.nan)])
def test_the_rest_is_denoised_and_measured_up_to_the_edge(imagery, dtype, nodata):
    survey(NOISY, nodata, dtype)
    survey(LAND, nodata, dtype, name="truth.tif")
    assert imagery("denoise a.tif --reference truth.tif --report r.json").status == 0
    error = tifffile.imread("a_denoised.tif") - LAND.astype(dtype).astype(float)
    assert rms(error[~VOID]) < 1.2
    assert rms(error[ROWS + COLUMNS == 16]) < 2
    measured = json.loads(Path("r.json").read_text())["files"][0]["metrics"]["relative_error"]
    assert measured == pytest.approx(rms(error[~VOID]) / rms(LAND[~VOID]), rel=0.01)


def test_place_scale_offset_and_names_are_kept_and_the_parts_add_up_in_their_units(imagery):
    def heights(name):
        with tifffile.TiffFile(name) as file:
            tags = file.pages[0].tags
            assert [tags[code].value for code, *_ in PLACE] == [tag[3] for tag in PLACE]
            assert (tags[42113].value, "Höhe" in tags[42112].value) == ("0", True)
            assert ("STATISTICS" in tags[42112].value) == (name == "a.tif")
            scale, offset = (
                float(re.search(f'"{role}">([^<]*)', tags[42112].value)[1]) for role in ("scale", "offset")
            )
            return file.asarray()[~VOID] * scale + offset

    survey(NOISY, 0, "u2")
    imagery("decompose a.tif")
    np.testing.assert_allclose(
        heights("a_cartoon.tif") + heights("a_texture.tif"), heights("a.tif"), atol=0.5
    )


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 0), ("u1", 255), ("i2", 128)])
@pytest.mark.parametrize("void", [VOID, np.zeros_like(VOID)])
def test_a_valid_pixel_never_becomes_nodata(imagery, dtype, nodata, void):
    values = uniform_filter(np.where(COLUMNS // 6 % 2, 300.0, -40), 3).clip(1, 254)
    values[30:] = 127 + 2 * (COLUMNS[30:] % 2)
    survey(values, nodata, dtype, void)
    assert imagery("deblur a.tif --blur box:3 --weight 0.0001").status == 0
    result = tifffile.imread("a_deblurred.tif").astype(int)
    assert_array_equal(result == nodata, void)
    assert (abs(result - nodata) == 1).any()


@pytest.mark.parametrize("gap", [np.s_[20, 30], np.s_[:, 30:], np.s_[:]])
def test_each_band_has_its_own_nodata(imagery, gap):
    void = np.dstack([VOID] * 3)
    void[..., 1][gap] = True
    stored = survey(np.dstack([NOISY] * 3), -1, void=void)
    assert imagery("denoise a.tif").status == 0
    result = tifffile.imread("a_denoised.tif")
    assert_array_equal(result == -1, void)
    assert rms((result - LAND[..., None])[~void]) < 2.5
    assert "warning" not in imagery("inpaint a.tif --prior tv").err
    result = tifffile.imread("a_inpainted.tif")
    assert_array_equal(result[~void], stored[~void])
    assert_array_equal(result == -1, void & void.all(axis=(0, 1)))


@pytest.mark.parametrize("mask", ["", "--mask mask.png"])
def test_inpaint_fills_nodata(imagery, mask):
    void = (abs(ROWS - 30) < 3) & (abs(COLUMNS - 36) < 3)
    stored = survey(LAND, -32768, "i2", void)
    save("mask.png", scratch())
    assert imagery(f"inpaint a.tif {mask}").status == 0
    result = tifffile.imread("a_inpainted.tif")
    assert abs(result[void] - LAND[void]).max() < 3
    assert_array_equal(result[~void & ~scratch()], stored[~void & ~scratch()])


def test_a_mask_page_counts_like_nodata(imagery):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(np.where(VOID, 0, NOISY).astype("u2"), extratags=PLACE, metadata=None)
        writer.write(~VOID, photometric="mask", subfiletype=4, metadata=None)
    assert "warning" not in imagery("denoise a.tif").err
    with tifffile.TiffFile("a_denoised.tif") as file:
        assert_array_equal(file.pages[1].asarray(), ~VOID)
        assert file.pages[1].tags["BitsPerSample"].value == 1
        assert rms((file.pages[0].asarray() - LAND)[~VOID]) < 1.5
    imagery("inpaint a.tif --prior tv")
    with tifffile.TiffFile("a_inpainted.tif") as file:
        assert (len(file.pages), file.asarray().min() > 400) == (1, True)


def test_a_wide_void_neither_hides_the_noise_nor_stalls_the_solve(imagery):
    land = 400 + 200 * scene((200, 240))
    void = np.add(*np.mgrid[:200, :240]) < 230
    survey(land + np.random.default_rng(0).normal(0, 4, land.shape), -9999, void=void)
    assert "warning" not in imagery("denoise a.tif").err
    assert rms((tifffile.imread("a_denoised.tif") - land)[~void]) < 1


def test_the_zeros_of_a_map_are_not_taken_for_clipping(imagery):
    survey((NOISY - 465).clip(0), -9999)
    assert "clipped" not in imagery("denoise a.tif").out
    assert tifffile.imread("a_denoised.tif")[~VOID].min() > -0.1


@pytest.mark.parametrize("command", ["denoise", "decompose"])
def test_a_plot_stretches_the_measurements(imagery, monkeypatch, command):
    from imagery.plots import before_after

    shown, draw = {}, before_after.before_after
    monkeypatch.setattr(before_after, "before_after", lambda *args: shown.update(args[1]) or draw(*args))
    survey(NOISY * 1e-9, -9999)
    assert imagery(f"{command} a.tif --plot p.png").status == 0
    assert (shown["input"][VOID].max(), shown["input"][~VOID].std() > 0.3) == (0, True)
    assert 0.01 < list(shown.values())[-1].std() < 0.5


def test_a_tile_without_any_data_is_copied(imagery):
    survey(NOISY, -9999, void=np.ones_like(VOID))
    assert imagery("denoise a.tif").status == 0
    assert Path("a_denoised.tif").read_bytes() == Path("a.tif").read_bytes()


def test_other_formats_show_the_void_and_name_what_they_lack(imagery):
    survey(NOISY / 1000, 3e38)
    assert "GeoTIFF tags, no-data value" in imagery("denoise a.tif -o a.png").err
    assert_array_equal(load("a.png")[..., -1] == 0, VOID)
    assert abs(load("a.png")[..., 0] - LAND / 1000)[~VOID].max() < 0.02
    imagery("denoise a.tif -o a.npy")
    assert_array_equal(np.isnan(np.load("a.npy")), VOID)
