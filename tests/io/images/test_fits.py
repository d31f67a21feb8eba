"""FITS, against what astropy makes of the same files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from imagery.errors import ImageryError, ImageryWarning
from imagery.io.images.files import read_image, read_pages, write_image, write_pages
from imagery.io.images.picture import Picture
from support.commands import scene

fits = pytest.importorskip("astropy.io.fits")
SOURCE, RESULT = Path("a.fits"), Path("b.fits")
SKY = 1000 * scene((40, 48))
NOISY = SKY + np.random.default_rng(0).normal(0, 20, SKY.shape)


def raw(stored, **cards):
    """A file with exactly these numbers and cards."""
    hdu = fits.PrimaryHDU(stored)
    hdu.header.update(cards)
    content = hdu.header.tostring().encode() + stored.astype(stored.dtype.newbyteorder(">")).tobytes()
    SOURCE.write_bytes(content + bytes(-len(content) % 2880))


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
@pytest.mark.parametrize("shape", [(5, 7), (3, 5, 7), (1, 2, 5, 7)])
def test_every_type_and_cube_agrees_with_astropy_both_ways(samples, dtype, shape):
    values = samples(shape, dtype)
    fits.writeto(SOURCE, values, fits.Header({"OBJECT": "M 31", "CRVAL1": 10.68, "HISTORY": "flat"}))
    pages = list(read_pages(SOURCE))
    assert_array_equal(np.stack([page.pixels for page in pages]), values.reshape(-1, 5, 7), strict=True)
    write_pages(RESULT, pages)
    assert RESULT.read_bytes() == SOURCE.read_bytes()
    write_pages(RESULT, [Picture(page.pixels) for page in pages], overwrite=True)
    assert_array_equal(fits.getdata(RESULT), values.squeeze())


@pytest.mark.parametrize("cards", [{}, {"BZERO": 32768}, {"BSCALE": -0.25, "BZERO": 100.0}])
def test_blank_stays_blank_and_the_coding_is_kept(imagery, cards):
    stored = np.rint((NOISY - cards.get("BZERO", 0)) / cards.get("BSCALE", 1)).astype("i2")
    stored[:9, :9] = 32767
    raw(stored, **cards, BLANK=32767, DATAMAX=5)
    assert "warning" not in imagery("denoise a.fits -o b.fits").err
    result, header = fits.getdata(RESULT, header=True, do_not_scale_image_data=True)
    assert_array_equal(result == 32767, stored == 32767)
    assert {"BITPIX": 16, "BLANK": 32767, **cards}.items() <= dict(header).items()
    values = (result.astype(float) * cards.get("BSCALE", 1) + cards.get("BZERO", 0))[stored != 32767]
    assert abs(values - SKY[stored != 32767]).mean() < 5
    assert header["DATAMAX"] == values.max()


def test_nan_is_the_blank_of_floats(imagery):
    fits.writeto(SOURCE, np.where(np.eye(40, 48), np.nan, NOISY))
    assert imagery("denoise a.fits").status == imagery("inpaint a.fits --prior tv").status == 0
    assert_array_equal(np.isnan(fits.getdata("a_denoised.fits")), np.eye(40, 48))
    assert np.isfinite(fits.getdata("a_inpainted.fits")).all()


def test_values_beyond_a_scaled_range_are_not_clipped():
    raw(np.full((5, 7), 250, "u1"), BSCALE=2.0)
    picture = read_image(SOURCE)
    with pytest.warns(ImageryWarning, match="stored unscaled"):
        write_image(RESULT, replace(picture, pixels=picture.pixels + 100))
    assert_allclose(fits.getdata(RESULT), 600)


def test_extensions_keep_their_places_and_only_science_is_restored(imagery):
    fits.HDUList(
        [
            fits.PrimaryHDU(header=fits.Header({"TELESCOP": "Ours"})),
            fits.ImageHDU(NOISY.astype("f4"), name="SCI"),
            fits.ImageHDU(NOISY.astype("i2"), name="DQ"),
            fits.BinTableHDU.from_columns([fits.Column("x", "E", array=[1, 2])], name="STARS"),
            fits.CompImageHDU(np.stack([NOISY[:30]] * 2).astype("u2"), name="CUBE"),
        ]
    ).writeto(SOURCE, checksum=True)
    result = imagery("denoise a.fits -o b.fits")
    assert (result.status, "DQ are copied" in result.err) == (0, True)
    with fits.open(SOURCE) as before, fits.open(RESULT) as after:
        after.verify("exception")
        assert [hdu.name for hdu in after] == [hdu.name for hdu in before]
        assert [hdu.verify_checksum() for hdu in after][:4] == [1] * 4
        assert after[4].verify_checksum() != 0
        assert after[0].header == before[0].header
        for name in ("DQ", "STARS"):
            assert_array_equal(after[name].data, before[name].data)
        assert abs(after["SCI"].data - SKY).mean() < 5 > abs(after["CUBE"].data - SKY[:30]).mean()


def test_a_file_without_an_image_or_without_its_end(samples):
    fits.writeto(SOURCE, np.arange(9.0))
    with pytest.raises(ImageryError, match="no image"):
        read_image(SOURCE)
    fits.HDUList([fits.PrimaryHDU(samples((5, 7))), fits.ImageHDU(samples((5, 7)))]).writeto(RESULT)
    RESULT.write_bytes(RESULT.read_bytes()[:6000])
    with pytest.raises(ImageryError, match="cut short"):
        read_image(RESULT)


def test_between_formats(samples):
    write_image(SOURCE, samples((5, 7, 3), "u2"))
    assert_array_equal(fits.getdata(SOURCE), np.moveaxis(samples((5, 7, 3), "u2"), 2, 0))
    with pytest.warns(ImageryWarning, match="FITS header"):
        write_pages(Path("a.tif"), list(read_pages(SOURCE)))
