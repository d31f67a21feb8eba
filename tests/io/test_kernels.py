import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from imagery.errors import ImageryError, ImageryWarning, OptionError
from imagery.io.images.files import write_image
from imagery.io.kernels import read_kernel

KERNEL = np.array([[0.5, 2, 0, 1], [3, 0.25, 12, 4]])  # even, asymmetric and not normalised


def from_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "kernel.txt").write_bytes(text.encode(encoding))
    return read_kernel(str(tmp_path / "kernel.txt"))


@pytest.mark.parametrize(
    "text",
    [
        "0.5 2 0 1\n3 0.25 12 4",
        "0.5,2,0,1\r\n3,0.25,12,4\r\n\r\n",
        "0.5, 2, 0, 1,\r3, 0.25, 12, 4,\r",
        "0,5;2;0;1\n3;0,25;12;4\n;;;\n",
        "sep=;\n;0,5; 2; 0; 1;\n;3; 0,25; 12; 4;",
        "0,5\t2\t0\t1\n3\t0,25\t12\t4\t\n",
        "  0,5    2  0 1\n  3 0,25\u00a012 4",
        '"0,5","2","0","1"\n"3","0,25","12","4"',
        "# psf\n5e-1 +2 0 1.  # top\n\n3 .25 1.2E1 4",
        "1/2 2 0 1\n3 1/4 12 4",
        "k = [0.5 2 0 1; 3 0.25 12 4];",
        "[[ 0.5   2.    0.    1.  ]\n [ 3.    0.25 12.    4.  ]]",
        "array([[0.5, 2, 0, 1],\n       [3, 0.25, 12, 4]])",
        "[[0.5,2,0,1],[3,0.25,12,4]]",
        "[\n [0.5, 2, 0, 1],\n [3, 0.25, 12, 4]\n]",
        "−0.5 −2 0 −1\n−3 −0.25 −12 −4",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_every_way_to_type_a_kernel_gives_the_same_one(tmp_path, text, encoding):
    assert_allclose(from_text(tmp_path, text, encoding), KERNEL / KERNEL.sum())


def test_a_title_is_passed_over_with_a_warning(tmp_path):
    with pytest.warns(ImageryWarning, match="line 1 .* title"):
        kernel = from_text(tmp_path, "Unschärfe vom 3. Mai\n0,5;2;0;1\n3;0,25;12;4", "cp1252")
    assert_allclose(kernel, KERNEL / KERNEL.sum())


@pytest.mark.parametrize("name", ["k.npy", "k.png", "k.tif", "k.bmp"])
def test_kernels_in_image_files_are_neither_flipped_nor_shifted(tmp_path, name):
    write_image(tmp_path / name, KERNEL if name[2:] in ("npy", "tif") else (4 * KERNEL).astype(np.uint8))
    assert_allclose(read_kernel(str(tmp_path / name)), KERNEL / KERNEL.sum())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 -1", "sums to zero"),
        ("0 0\n0 0", "sums to zero"),
        ("", "no numbers"),
        ("\x1f", "no numbers"),
        ("1 2\n3", "line 2 has 1 numbers and line 1 has 2"),
        ("1 2 x\n3 4 5", "line 1: 'x' is not a number"),
        ("nan 2\n3 4", "line 1: 'nan' is not a number"),
        ("n/a,2\n3,4", "line 1: 'n/a' is not a number"),
        ("#DIV/0!,2\n3,4", "line 1: '#DIV/0!' is not a number"),
        ("1,,2\n3,4,5", "line 1: a cell is empty"),
        ("1e999 1", "infinite"),
        ("0,25\n0,5\n0,25", "one number or two"),
        ("0,1,2\n0.1,0.2,0.1\n0.2,0.3,0.1", "column numbers"),
    ],
)
def test_bad_kernel_files_name_the_cause(tmp_path, text, message):
    with pytest.raises(ImageryError, match=rf"kernel\.txt: .*{message}"):
        from_text(tmp_path, text)


def test_gaussian_is_scipys():
    impulse = np.pad([[1.0]], 6)
    assert_allclose(
        read_kernel("gaussian:2"), ndimage.gaussian_filter(impulse, 2, truncate=3, mode="constant")
    )
    assert read_kernel("Gaussian:2, 4").shape == (4, 4)


def test_box_and_disk():
    assert_allclose(read_kernel("box:4"), np.full((4, 4), 1 / 16))
    disk = read_kernel("disk:5")
    assert disk.shape == (11, 11)
    assert disk[5, 5] == pytest.approx(1 / (25 * np.pi), rel=1e-3)
    assert read_kernel("disk:0.2").tolist() == [[1]]


def test_motion_runs_anticlockwise_from_the_horizontal():
    assert_allclose(read_kernel("motion:5,0"), np.full((1, 5), 0.2))
    assert_allclose(read_kernel("motion:5,-90"), np.full((5, 1), 0.2))
    kernel = read_kernel("motion:31,30")
    down, right = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    assert abs((kernel * right).sum()) + abs((kernel * down).sum()) < 1e-12
    variances, axes = np.linalg.eigh(np.cov([right.ravel(), -down.ravel()], aweights=kernel.ravel(), ddof=0))
    assert np.sqrt(12 * variances[1]) == pytest.approx(31, rel=0.02)
    assert np.degrees(np.arctan(axes[1, 1] / axes[0, 1])) == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize(
    "blur",
    [
        "",
        "gauss:1",
        "gaussian",
        "gaussian:0",
        "gaussian:nan",
        "motion:5",
        "box:2.5",
        "disk:1e9",
        "absent.png",
    ],
)
def test_bad_descriptions_are_wrong_usage(blur):
    with pytest.raises(OptionError):
        read_kernel(blur)
