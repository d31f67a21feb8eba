import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image, ImageCms, ImageOps, JpegImagePlugin, PngImagePlugin

from imagery.io.images.files import read_image, write_image
from imagery.io.images.picture import Picture

Tag = ExifTags.Base
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture
def photograph(tmp_path, samples):
    exif = Image.Exif()
    exif.update({Tag.Make: "Kamera", Tag.Artist: "A. Nonym", Tag.Orientation: 6})
    exif[ExifTags.IFD.Exif] = {Tag.DateTimeOriginal: "2020:01:02 03:04:05", Tag.FNumber: 2.8}
    exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N", ExifTags.GPS.GPSLatitude: (1.0, 2.0, 3.0)}
    Image.fromarray(samples((16, 24, 3))).save(
        tmp_path / "in.jpg", exif=exif, icc_profile=PROFILE, dpi=(300, 150)
    )
    return read_image(tmp_path / "in.jpg")


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_turned_upright_exactly_once(tmp_path, samples, suffix, orientation):
    exif = Image.Exif()
    exif[Tag.Orientation] = orientation
    source = tmp_path / f"in{suffix}"
    Image.fromarray(samples((8, 16, 3))).save(source, exif=exif)
    with source.open("rb") as file:
        upright = np.asarray(ImageOps.exif_transpose(Image.open(file)))
    assert upright.shape[:2] == ((16, 8) if orientation > 4 else (8, 16))
    picture = read_image(source)
    assert_array_equal(picture.pixels, upright)
    for name in ("out.png", "out.tif", "out.webp"):
        write_image(tmp_path / name, picture)
        with Image.open(tmp_path / name) as result:
            assert_array_equal(ImageOps.exif_transpose(result), upright)


@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [(".jpg", "u1"), (".png", "u1"), (".png", "u2"), (".tif", "u1"), (".tif", "u2"), (".webp", "u1")],
)
def test_profile_exif_and_resolution_are_carried(tmp_path, photograph, suffix, dtype):
    write_image(
        tmp_path / f"once{suffix}", Picture(photograph.pixels.astype(dtype), metadata=photograph.metadata)
    )
    write_image(tmp_path / f"twice{suffix}", read_image(tmp_path / f"once{suffix}"))
    with Image.open(tmp_path / f"twice{suffix}") as result:
        exif = result.getexif()
        assert result.info["icc_profile"] == PROFILE
        assert (exif[Tag.Make], exif[Tag.Artist], exif.get(Tag.Orientation, 1)) == ("Kamera", "A. Nonym", 1)
        assert exif.get_ifd(ExifTags.IFD.Exif)[Tag.DateTimeOriginal] == "2020:01:02 03:04:05"
        assert float(exif.get_ifd(ExifTags.IFD.Exif)[Tag.FNumber]) == pytest.approx(2.8)
        assert exif.get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitude] == (1, 2, 3)
        if suffix != ".webp":  # which has no field for it
            assert [round(value) for value in result.info["dpi"]] == [150, 300]


def test_jpeg_is_written_at_high_quality(tmp_path, photograph):
    write_image(tmp_path / "out.jpg", photograph)
    with Image.open(tmp_path / "out.jpg") as result:
        assert JpegImagePlugin.get_sampling(result) == 0
        assert np.abs(np.asarray(result, int) - photograph.pixels).mean() < 3


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_png_gamma_text_and_xmp_are_carried(tmp_path, samples, dtype):
    extras = PngImagePlugin.PngInfo()
    extras.add(b"gAMA", (35000).to_bytes(4))
    extras.add_text("Title", "猫")
    extras.add_itxt("XML:com.adobe.xmp", '<x tiff:Orientation="6" xmp:Rating="5"/>')
    Image.fromarray(samples((4, 6, 3))).save(tmp_path / "in.png", pnginfo=extras)
    picture = read_image(tmp_path / "in.png")
    write_image(tmp_path / "out.png", Picture(picture.pixels.astype(dtype), metadata=picture.metadata))
    with Image.open(tmp_path / "out.png") as result:
        assert (result.info["gamma"], result.info["Title"]) == (0.35, "猫")
        assert result.info["XML:com.adobe.xmp"] == '<x tiff:Orientation="1" xmp:Rating="5"/>'


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("exif", [b"Exif\0\0nonsense", b"Exif\0\0II*\0\x08\0\0\0\xff\xff\x12\x01\x03\0"])
def test_damaged_exif_costs_only_the_exif(tmp_path, samples, exif):
    Image.fromarray(samples((8, 8, 3))).save(tmp_path / "in.jpg", exif=exif)
    write_image(tmp_path / "out.tif", read_image(tmp_path / "in.jpg"))
    assert_array_equal(read_image(tmp_path / "out.tif").pixels, read_image(tmp_path / "in.jpg").pixels)
