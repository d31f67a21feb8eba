import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data

from imagery.errors import ImageryError, ImageryWarning, OptionError
from imagery.io.images.files import read_image, write_image
from imagery.io.images.picture import Picture
from imagery.io.masks import erased, grow, painted, parse_colour, read_mask

pytestmark = pytest.mark.filterwarnings("error::imagery.errors.ImageryWarning")

MARKS = np.zeros((48, 64), bool)
MARKS[5:20, 9:30] = MARKS[31:34, 3:60] = MARKS[:, 45:47] = True
WHITE = MARKS * np.uint8(255)


def coloured(mark, ground=(0, 0, 0)):
    return np.where(MARKS[..., None], mark, ground).astype(np.uint8)


def with_margin():
    alpha = np.full(MARKS.shape, 255, np.uint8)
    alpha[40:, :20] = 0
    return Picture(np.where(alpha, WHITE, 255).astype(np.uint8), alpha)


DRAWINGS = {
    "0-1.png": MARKS.astype(np.uint8),
    "0-255.png": WHITE,
    "labels.png": MARKS * np.arange(1, 5, dtype=np.uint8).repeat(16),
    "16-bit.png": MARKS * np.uint16(65535),
    "255-in-16-bits.png": MARKS * np.uint16(255),
    "float.tif": MARKS.astype(np.float32),
    "nan.npy": np.where(MARKS, np.nan, 0),
    "gray-on-gray.png": coloured((200, 200, 200), (30, 30, 30)),
    "red.png": coloured((255, 0, 0)),
    "dark-blue.gif": coloured((0, 0, 128)),
    "red-on-white.png": coloured((237, 28, 36), (255, 255, 255)),
    "black-strokes-on-a-layer.png": Picture(coloured((0, 0, 0), (255, 255, 255)), WHITE),
    "faint-strokes-on-a-layer.png": Picture(coloured((255, 0, 0), (255, 0, 0)), WHITE // 4),
    "opaque-layer.png": Picture(WHITE, np.full(MARKS.shape, 255, np.uint8)),
    "transparent-margin.png": with_margin(),
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_every_way_to_draw_a_mask_marks_the_same_pixels(tmp_path, name):
    write_image(tmp_path / name, DRAWINGS[name])
    assert_array_equal(read_mask(tmp_path / name, MARKS.shape), MARKS, strict=True)


@pytest.mark.parametrize("colour", [(255, 255, 255), (255, 0, 0), (0, 255, 0), (255, 0, 255)])
@pytest.mark.parametrize("quality", [75, 90])
def test_jpeg_masks_mark_the_same_pixels(tmp_path, colour, quality):
    Image.fromarray(coloured(colour)).save(tmp_path / "mask.jpg", quality=quality)
    assert_array_equal(read_mask(tmp_path / "mask.jpg"), MARKS)


def test_one_bit_and_boolean_masks(tmp_path):
    Image.fromarray(MARKS).save(tmp_path / "mask.png")
    np.save(tmp_path / "mask.npy", MARKS)
    tifffile.imwrite(tmp_path / "mask.tif", MARKS)
    for name in ("mask.png", "mask.npy", "mask.tif"):
        assert_array_equal(read_mask(tmp_path / name), MARKS)


@pytest.mark.parametrize(
    ("name", "value", "full"),
    [
        ("a.png", 0, False),
        ("a.png", 1, True),
        ("a.png", 255, True),
        ("a.jpg", 2, False),
        ("a.jpg", 250, True),
    ],
)
def test_a_constant_mask_is_empty_or_full(tmp_path, name, value, full):
    write_image(tmp_path / name, np.full((8, 8, 3), value, np.uint8))
    assert (read_mask(tmp_path / name) == full).all()


def test_an_untouched_layer_is_empty(tmp_path):
    write_image(tmp_path / "a.png", Picture(np.full((4, 4), 255, np.uint8), np.zeros((4, 4), np.uint8)))
    assert not read_mask(tmp_path / "a.png").any()


def test_a_mask_of_another_size_names_both(tmp_path):
    write_image(tmp_path / "a.png", MARKS)
    with pytest.raises(ImageryError, match="the mask is 64×48 but the image is 30×20"):
        read_mask(tmp_path / "a.png", (20, 30, 3))
    with pytest.raises(ImageryError, match="upright"):
        read_mask(tmp_path / "a.png", (64, 48))


def test_a_photograph_given_as_the_mask_is_pointed_out(tmp_path, samples):
    write_image(tmp_path / "a.png", samples((20, 20)))
    with pytest.warns(ImageryWarning, match="--mask-color"):
        read_mask(tmp_path / "a.png")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_painted_and_erased_damage(samples, dtype):
    white = 1 if dtype == np.float32 else np.iinfo(dtype).max
    photograph = np.where(MARKS[..., None], (255, 0, 255), samples((48, 64, 3)) // 2) / 255
    picture = Picture((photograph * white).astype(dtype), (~MARKS * white).astype(dtype))
    assert_array_equal(painted(picture, (255, 0, 255)), MARKS)
    assert_array_equal(painted(picture, (250, 9, 255), tolerance=9), MARKS)
    assert_array_equal(erased(picture), MARKS)
    with pytest.warns(ImageryWarning, match="nearest is #ff00ff, which --color-tolerance 9"):
        assert not painted(picture, (250, 9, 255)).any()


def test_paint_is_found_after_jpeg_compression(tmp_path):
    Image.fromarray(coloured((255, 0, 0), (90, 120, 100))).save(tmp_path / "a.jpg", quality=85)
    found = painted(read_image(tmp_path / "a.jpg"), (255, 0, 0))
    assert not found[~grow(MARKS, 3)].any()
    assert found[MARKS].all()


@pytest.mark.parametrize("pixels", [0, 1, 4])
def test_grow_is_a_dilation_by_a_disk(pixels):
    assert_array_equal(grow(MARKS, pixels), ndimage.distance_transform_edt(~MARKS) <= pixels + 0.5)


@pytest.mark.parametrize(
    "text", ["red", " RED ", "#f00", "#FF0000", "ff0000", "255,0,0", "255 0 0", "(255, 0, 0)", "rgb(255,0,0)"]
)
def test_colours(text):
    assert parse_colour(text) == (255, 0, 0)


@pytest.mark.parametrize("text", ["", "reddish", "256,0,0", "300", "1,2", "#12", "-1,0,0"])
def test_what_is_no_colour(text):
    with pytest.raises(OptionError, match="is not a colour"):
        parse_colour(text)


def stroke(width, softness=1.0):
    rows, columns = np.mgrid[:120, :140]
    return np.clip((width / 2 - np.abs(rows - 25 - 0.43 * columns)) / softness + 0.5, 0, 1)


@pytest.mark.parametrize("softness", [1, 8])
@pytest.mark.parametrize("form", ["gray", "layer", "noisy"])
def test_a_soft_stroke_is_marked_with_its_rim_and_so_is_a_fainter_one(tmp_path, form, softness):
    cover = np.maximum(stroke(9, softness), 0.4 * stroke(9, softness)[::-1])
    noise = np.random.default_rng(0).integers(0, 4, cover.shape) * (form == "noisy")
    shades = np.rint(250 * cover + noise).astype(np.uint8)
    layer = np.dstack([np.full((*cover.shape, 3), (255, 0, 0), np.uint8), shades])
    Image.fromarray(layer if form == "layer" else shades).save(tmp_path / "m.png")
    found = read_mask(tmp_path / "m.png")
    assert found[cover > 0.04].all()
    assert not found[cover == 0].any()


@pytest.mark.parametrize(("width", "softness", "opacity"), [(1.3, 1, 1), (5, 1, 1), (14, 8, 1), (6, 1, 0.5)])
def test_paint_on_a_photograph_is_found_with_its_rim(width, softness, opacity):
    photo, cover = data.chelsea()[100:220, 150:290], opacity * stroke(width, softness)
    pixels = np.rint(photo + cover[..., None] * ([255, 0, 0] - photo.astype(float))).astype(np.uint8)
    found = painted(Picture(pixels), (255, 0, 0))
    assert cover[found].sum() > 0.99 * cover.sum()
    assert not found[~ndimage.binary_dilation(cover > 0, iterations=5)].any()


@pytest.mark.parametrize("form", ["layer", "photo"])
def test_a_half_opaque_brush_that_crosses_itself(tmp_path, form):
    cover = 1 - (1 - 0.5 * stroke(8)) * (1 - 0.5 * stroke(8)[::-1])
    if form == "layer":
        layer = np.dstack([np.full((*cover.shape, 3), (255, 0, 0)), np.rint(255 * cover)])
        Image.fromarray(layer.astype(np.uint8)).save(tmp_path / "m.png")
        found = read_mask(tmp_path / "m.png")
    else:
        photo = data.chelsea()[100:220, 150:290].astype(float)
        found = painted(
            Picture(np.rint(photo + cover[..., None] * ([255, 0, 0] - photo)).astype("u1")), (255, 0, 0)
        )
    assert cover[found].sum() > 0.99 * cover.sum()
    assert not found[~ndimage.binary_dilation(cover > 0, iterations=5)].any()
