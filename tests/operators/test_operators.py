"""The contract of every operator, and of the solvers of their normal equations."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, ndimage, signal, sparse
from scipy.sparse.linalg import aslinearoperator

from imagery import ImageryError
from imagery.operators import Blur, Gradient
from imagery.operators.base import Identity
from imagery.operators.biharmonic import ShiftedBiharmonic
from imagery.operators.combination import combine, squared_norm
from imagery.operators.gradient import FieldLaplacian
from imagery.operators.matrix import Matrix
from imagery.operators.normal import normal_equations
from imagery.operators.pairs import PairFilter, suits
from imagery.operators.second_order import OfImage, SlopeMismatch, SymmetrisedGradient
from imagery.operators.transforms import fourier, inverse_fourier
from support.problems import as_matrix

SHAPE = (2, 5, 6)
KERNEL = np.random.default_rng(1).random((2, 3))
DENSE = np.random.default_rng(2).standard_normal((7, 5))

OPERATORS = {
    "identity": Identity(SHAPE, -2.0),
    "gradient": Gradient(SHAPE),
    "gradient of a row": Gradient((1, 7)),
    "gradient of a column": Gradient((7, 1)),
    "periodic gradient": Gradient(SHAPE, periodic=True),
    "periodic gradient of a column": Gradient((4, 1), periodic=True),
    "gradient of volumes": Gradient((2, 3, 4, 5), spacing=(2.5, 1, 0.8)),
    "gradient of a thin volume": Gradient((4, 5, 1), spacing=(1, 1, 9)),
    "periodic gradient of a volume": Gradient((4, 3, 6), periodic=True, spacing=(2, 1, 1)),
    "blur of volumes": Blur(np.random.default_rng(1).random((2, 3, 4)), (2, 3, 4, 5)),
    "field laplacian": FieldLaplacian(Gradient(SHAPE)),
    "field laplacian of a strip": FieldLaplacian(Gradient((3, 7))),
    "blur": Blur(KERNEL, SHAPE),
    "separable blur": Blur(np.outer([1, 2, 4, 3], [2, 0, 1]), SHAPE),
    "blur by FFT": Blur(np.random.default_rng(1).random((13, 14)), (13, 15)),
    "sharpening": Blur([[-1, 3, -1]], (4, 7)),
    "slope mismatch": SlopeMismatch(SHAPE),
    "symmetrised gradient": SymmetrisedGradient(SHAPE),
    "image of a stack": OfImage(Identity(SHAPE)),
    "blur of a stack": OfImage(Blur(KERNEL, SHAPE)),
    "dense": Matrix(DENSE),
    "sparse": Matrix(sparse.coo_matrix(DENSE * (DENSE > -0.5))),
    "large sparse": Matrix(sparse.random(260, 230, 0.05, random_state=3)),
    "linear operator": Matrix(aslinearoperator(DENSE)),
}
every_operator = pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)


@every_operator
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_adjoint_identity(operator, dtype, rng):
    x, y = (rng.standard_normal(shape).astype(dtype) for shape in (operator.in_shape, operator.out_shape))
    image, pulled = operator.apply(x), operator.adjoint(y)
    assert image.dtype == pulled.dtype == dtype
    assert np.vdot(image, y) == pytest.approx(np.vdot(x, pulled), abs=1000 * float(np.finfo(dtype).eps))


@every_operator
def test_norm_is_an_upper_bound_and_not_a_loose_one(operator):
    norm = np.linalg.norm(as_matrix(operator), 2)
    assert norm * (1 - 1e-12) <= operator.norm <= 1.5 * norm


@every_operator
def test_wrong_shape_is_refused(operator):
    with pytest.raises(ImageryError, match="shape"):
        operator.apply(np.zeros(3))


def test_gradient_is_the_forward_difference_also_across_threads(rng):
    x = rng.random((2, 300, 400))
    down, right = Gradient(x.shape).apply(x)
    np.testing.assert_array_equal(down, np.diff(x, axis=1, append=x[:, -1:]))
    np.testing.assert_array_equal(right, np.diff(x, axis=2, append=x[:, :, -1:]))


def test_a_volume_has_differences_over_its_steps_and_is_convolved(rng, monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", "3")
    x, kernel = rng.random((50, 71, 90)), rng.random((3, 5, 3))
    for axis, part in enumerate(Gradient(x.shape, spacing=(4, 1, 2)).apply(x)):
        np.testing.assert_allclose(part * (4, 1, 2)[axis], np.diff(x, axis=axis, append=x.take([-1], axis)))
    blurred = ndimage.convolve(x, kernel / kernel.sum(), mode="wrap")
    np.testing.assert_allclose(Blur(kernel, x.shape).apply(x), blurred)


@pytest.mark.parametrize("size", [(3, 3), (2, 4), (1, 5)])
def test_blur_is_a_normalised_convolution_centred_on_half_the_size(size, rng):
    kernel, x = rng.random(size), rng.random((8, 9))
    expected = ndimage.convolve(x, kernel / kernel.sum(), mode="wrap")
    np.testing.assert_allclose(Blur(3 * kernel, x.shape).apply(x), expected, atol=1e-12)
    full = signal.convolve2d(x, kernel / kernel.sum())
    assert expected[4, 4] == pytest.approx(full[4 + size[0] // 2, 4 + size[1] // 2])


@given(
    st.tuples(st.integers(1, 15), st.integers(1, 15)),
    st.tuples(st.integers(0, 9), st.integers(0, 70)),
    st.sampled_from(["dense", "sparse", "separable", "one tap"]),
    st.integers(1, 4),
)
def test_every_kernel_blurs_as_its_spectrum_says_in_any_band(size, spare, kind, bands):
    rng = np.random.default_rng(size + spare)
    kernel = np.outer(rng.random(size[0]), rng.random(size[1])) if kind == "separable" else rng.random(size)
    kernel *= kernel >= {"sparse": 0.8, "one tap": 1}.get(kind, 0) * kernel.max()
    x = rng.random((2, *np.add(size, spare)))
    blur, out = Blur(kernel, x.shape), np.empty_like(x)
    expected = np.array([ndimage.convolve(plane, kernel / kernel.sum(), mode="wrap") for plane in x])
    np.testing.assert_allclose(blur.apply(x), expected, atol=1e-12)
    np.testing.assert_allclose(np.fft.rfft2(x) * blur.transfer, np.fft.rfft2(expected), atol=1e-9)
    for start, stop in pairwise(np.linspace(0, x.shape[1], bands + 1).astype(int)):
        blur.taps.band(x.dtype)(start, stop, x, out)
    np.testing.assert_allclose(out, expected, atol=1e-12)


def test_a_separable_kernel_costs_its_two_sides_even_in_float32():
    bell = np.exp(-(np.arange(-6, 7) ** 2) / 8)
    assert Blur(np.outer(bell, bell).astype(np.float32), (20, 20)).taps.count == 26


@pytest.mark.parametrize("shift", [1e-4, 0.2, 30])
@pytest.mark.parametrize("height", [1, 2, 3, 4, 300])
def test_the_biharmonic_solve_holds_below_the_row_where_its_pivots_settle(height, shift, rng):
    x, gradient = rng.standard_normal((height, 7)), Gradient((height, 7))
    bent = solution = ShiftedBiharmonic(x.shape, shift, float).solve(x.copy())
    for _ in range(2):
        bent = gradient.adjoint(gradient.apply(bent))
    np.testing.assert_allclose(bent + shift * solution, x, atol=1e-8)


SYSTEMS = [
    ["gradient"],
    ["periodic gradient"],
    ["blur"],
    ["periodic gradient", "blur"],
    ["gradient", "blur"],
    ["field laplacian"],
    ["field laplacian of a strip"],
    ["slope mismatch", "symmetrised gradient", "blur of a stack"],
    ["slope mismatch", "symmetrised gradient", "image of a stack"],
    ["dense", "sparse"],
    ["sparse"],
    ["linear operator"],
]


@pytest.mark.parametrize("names", SYSTEMS, ids=" + ".join)
def test_normal_equations_agree_with_a_dense_solve(names, rng):
    operators, shift = [OPERATORS[name] for name in names], 0.3
    weights = (0.5 + rng.random(len(names))).tolist()
    targets = [rng.standard_normal(operator.out_shape) for operator in operators]
    linear, x = rng.standard_normal(operators[0].in_shape), np.zeros(operators[0].in_shape)
    images = [np.empty(operator.out_shape) for operator in operators]
    system = normal_equations(operators, weights, shift, float)
    for _ in range(3):  # conjugate gradients gain four digits a call
        system.solve(targets, [(2.0, linear)], x, images)

    matrices = [as_matrix(operator) for operator in operators]
    gram = shift * np.eye(x.size) + sum(w * A.T @ A for w, A in zip(weights, matrices, strict=True))
    pulls = sum(w * A.T @ t.ravel() for w, A, t in zip(weights, matrices, targets, strict=True))
    expected = np.linalg.solve(gram, pulls + 2 * linear.ravel())
    np.testing.assert_allclose(x.ravel(), expected, atol=1e-8)
    for matrix, image in zip(matrices, images, strict=True):
        np.testing.assert_allclose(image.ravel(), matrix @ expected, atol=1e-7)


@given(st.integers(1, 20), st.sampled_from([1, 7, 1024, 1025, 250_000]))
def test_a_sum_may_overwrite_its_own_term(count, size):
    rng = np.random.default_rng(count)
    terms = [(rng.normal(), rng.random(size)) for _ in range(count)]
    expected = sum(weight * array for weight, array in terms)
    assert squared_norm(terms) == pytest.approx(np.sum(expected**2))
    combine(terms, terms[-1][1])
    np.testing.assert_allclose(terms[-1][1], expected, atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1, 1), (5, 1), (1, 2), (2, 3, 7), (2, 5, 48), (4, 101)])
def test_the_fourier_transform_is_numpys(shape, dtype, rng):
    x = rng.random(shape, dtype)
    spectrum, back = fourier(x), np.empty_like(x)
    np.testing.assert_allclose(spectrum, np.fft.rfft2(x), atol=1e-4)
    inverse_fourier(spectrum, back)
    np.testing.assert_allclose(back, x, atol=1e-5)


@pytest.mark.parametrize("shift", [1e-3, 0.2, 30])
def test_a_short_mirror_image_gives_the_reflecting_border(shift, rng):
    x = rng.normal(size=(2, 9, 409)).astype(np.float32)
    eigenvalues = Gradient(x.shape).gram_spectrum()
    exact = fft.idctn(fft.dctn(x.astype(float), axes=(1, 2)) / (eigenvalues**2 + shift), axes=(1, 2))
    found = ShiftedBiharmonic(x.shape, shift, np.float32).solve(x)
    np.testing.assert_allclose(found, exact, atol=2e-5 * np.abs(exact).max())


@pytest.mark.parametrize("shape", [(1, 1, 16), (2, 2, 32), (1, 15, 48), (3, 50, 80), (1, 96, 240)])
def test_a_pair_is_filtered_as_by_numpys_transforms(shape, rng, monkeypatch):
    monkeypatch.setattr("imagery._runtime.threads._LEAST_WORK", 100)
    pair, transfer = (
        rng.random((2, *shape), np.float32),
        np.fft.rfft2(rng.normal(size=shape[1:]), norm="ortho"),
    )
    gain, (a, b) = 1 / (1 + np.abs(transfer) ** 2), np.fft.rfft2(pair.astype(float))
    x = gain * (0.7 * a - 0.4 * transfer.conj() * b)
    assert suits(shape, np.float32)
    PairFilter(shape, gain, transfer)(*pair, (0.7, -0.4))
    np.testing.assert_allclose(pair, np.fft.irfft2([x, transfer * x], shape[1:]), atol=1e-5)


def test_other_planes_do_not_suit_a_pair_filter():
    assert not any(suits(shape, np.float32) for shape in [(7, 16), (8, 24), (8, 112)])
    assert not suits((8, 16), np.float64)
