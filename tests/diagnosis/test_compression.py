"""JPEG's grid and steps, against what libjpeg was told."""

from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from imagery.diagnosis.compression import block_cosines, find_compression
from imagery.diagnosis.jpeg import TO_YCBCR, usual_steps
from imagery.io.images.files import read_image
from support.pictures import CAT, COLOUR, GRAY, page, through_jpeg


def found(image):
    return find_compression(np.moveaxis(np.atleast_3d(image), 2, 0) / np.float32(np.ptp(image)), None)


@pytest.mark.parametrize("quality", [1, 10, 49, 50, 75, 100])
def test_the_usual_steps_are_libjpegs(quality):
    Image.fromarray(COLOUR).save(stored := BytesIO(), "JPEG", quality=quality)
    np.testing.assert_array_equal(
        usual_steps(quality).reshape(2, 64), [*Image.open(stored).quantization.values()]
    )


@pytest.mark.parametrize(("subsampling", "sampling"), [(0, (1, 1)), (1, (1, 2)), (2, (2, 2))])
@pytest.mark.parametrize("quality", [40, 75, 90])
def test_a_cropped_copy_shows_its_grid_quality_and_sampling(quality, subsampling, sampling):
    compression = found(through_jpeg(COLOUR, quality=quality, subsampling=subsampling)[3:, 5:])
    assert (compression.quality, compression.sampling) == (quality, sampling)
    assert not np.any((np.add(compression.origin, (3, 5))) % np.multiply(sampling, 8))


def test_a_cameras_own_table_is_measured(rng):
    table = rng.integers(5, 20, (8, 8))
    steps = found(through_jpeg(GRAY, qtables=[table.ravel().tolist()])).steps[0]
    np.testing.assert_array_equal(steps[:4, :4].ravel()[1:], table[:4, :4].ravel()[1:])


@pytest.mark.parametrize("image", [GRAY, CAT, page(), np.kron(GRAY[:25, :25], np.ones((8, 8), np.uint8))])
def test_no_grid_is_found_where_there_is_none(image):
    assert found(image) is None


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_files_tables_follow_it_upright(orientation, tmp_path):
    exif = Image.Exif()
    exif[0x112] = orientation
    Image.fromarray(CAT[:101, :123]).save(tmp_path / "a.jpg", quality=40, subsampling=1, exif=exif)
    picture = read_image(tmp_path / "a.jpg")
    told = picture.metadata.compression
    assert told.sampling == ((2, 1) if orientation > 4 else (1, 2))
    light = (picture.pixels @ TO_YCBCR[0])[told.origin[0] % 8 :, told.origin[1] % 8 :]
    multiples = block_cosines(light) / told.steps[0].ravel()
    assert np.abs(multiples - multiples.round()).mean() < 0.01
