"""The contract of every operator, and of the solvers of their normal equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal, sparse
from scipy.sparse.linalg import aslinearoperator

from imagery import ImageryError
from imagery.operators import Blur, Gradient
from imagery.operators.base import Identity
from imagery.operators.combination import combine, squared_norm
from imagery.operators.gradient import FieldLaplacian
from imagery.operators.matrix import Matrix
from imagery.operators.normal import normal_equations
from imagery.operators.second_order import OfImage, SlopeMismatch, SymmetrisedGradient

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
    "field laplacian": FieldLaplacian(Gradient(SHAPE)),
    "field laplacian of a strip": FieldLaplacian(Gradient((3, 7))),
    "blur": Blur(KERNEL, SHAPE),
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


def as_matrix(operator):
    basis = np.eye(int(np.prod(operator.in_shape))).reshape(-1, *operator.in_shape)
    return np.array([operator.apply(vector).ravel() for vector in basis]).T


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


@pytest.mark.parametrize("size", [(3, 3), (2, 4), (1, 5)])
def test_blur_is_a_normalised_convolution_centred_on_half_the_size(size, rng):
    kernel, x = rng.random(size), rng.random((8, 9))
    expected = ndimage.convolve(x, kernel / kernel.sum(), mode="wrap")
    np.testing.assert_allclose(Blur(3 * kernel, x.shape).apply(x), expected, atol=1e-12)
    full = signal.convolve2d(x, kernel / kernel.sum())
    assert expected[4, 4] == pytest.approx(full[4 + size[0] // 2, 4 + size[1] // 2])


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
