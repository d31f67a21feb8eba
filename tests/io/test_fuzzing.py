"""Whatever the parsers are given, they return a result or raise a one-line error."""

import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imagery.errors import ImageryError
from imagery.io.images.files import read_pages, write_pages
from imagery.io.images.picture import Picture
from imagery.io.kernels import read_kernel
from imagery.io.masks import parse_colour
from imagery.io.tables import decode, parse_table

thorough = settings(max_examples=200)
numbers = st.one_of(st.floats(), st.floats(-3, 30), st.integers(-3, 30)).map(str)


@contextmanager
def result_or_one_line():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except ImageryError as error:
            assert len(str(error).splitlines()) == 1


def pieces(*words):
    return st.lists(st.one_of(st.sampled_from(words), numbers, st.text(max_size=2)), max_size=12).map("".join)


@thorough
@given(
    st.one_of(
        pieces("gaussian", "motion", ":", ",", " ", "/"),
        st.builds(
            "{}:{}".format,
            st.sampled_from(["gaussian", "motion", "disk", "box"]),
            st.lists(numbers, min_size=1, max_size=2).map(",".join),
        ),
    )
)
def test_blur_descriptions(blur):
    with result_or_one_line():
        kernel = read_kernel(blur)
        assert kernel.ndim == 2
        assert kernel.min() >= 0
        assert kernel.sum() == pytest.approx(1)


@thorough
@given(
    st.one_of(
        st.binary(max_size=30),
        st.builds(
            str.encode,
            pieces(*" \t\n\r,;|[]\"'#%/=.e-"),
            st.sampled_from(["utf-8", "utf-16"]),
            st.just("replace"),
        ),
    )
)
def test_kernel_text(content):
    with result_or_one_line():
        table = parse_table(decode(content))
        assert table.ndim == 2
        assert table.size


@thorough
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from([(" ", "."), (",", "."), (", ", "."), (";", ","), ("\t", ","), (" ", ","), ("; ", ".")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["{!r}", "{:.17e}"]),
)
def test_a_written_table_is_read_back(seed, marks, line_end, style):
    random = np.random.default_rng(seed)
    table = random.normal(size=(random.integers(1, 5), random.integers(2, 5))) * 10.0 ** random.integers(
        -8, 8
    )
    rows = [
        marks[0].join(style.format(value).replace(".", marks[1]) for value in row) for row in table.tolist()
    ]
    assert np.array_equal(parse_table(line_end.join(rows)), table)


@thorough
@given(pieces("#", "ff", "rgb(", "rgba(", "hsl(", "hsv(", "%", ",", ")", " ", "red", "255"))
def test_colours(text):
    with result_or_one_line():
        assert len(bytes(parse_colour(text))) == 3


@pytest.mark.parametrize(
    "suffix", [".png", ".jpg", ".tif", ".webp", ".bmp", ".gif", ".ppm", ".npy", ".avif", ".jxl", ".fits"]
)
def test_damaged_image_files(tmp_path, samples, suffix):
    path = tmp_path / f"a{suffix}"
    write_pages(path, [Picture(samples((6, 7, 3)))])
    content, random = path.read_bytes(), np.random.default_rng(0)
    for _ in range(60):
        damaged = bytearray(content)
        damaged[random.integers(min(len(content), 250))] = random.integers(256)
        path.write_bytes(damaged)
        with result_or_one_line():
            assert all(page.pixels.ndim in (2, 3) and page.pixels.size for page in read_pages(path))
