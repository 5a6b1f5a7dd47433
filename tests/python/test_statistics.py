import numpy as np
import pytest
from matrices import SMALL, blocks, covariance, error, matern, points
from scipy.spatial.distance import cdist

import h2ulv

X, NEW = points(800), points(300, 1)
A, ACROSS = covariance(X), matern(X, NEW)
INVERSE = np.linalg.inv(A)
Y = np.linalg.cholesky(A) @ np.random.default_rng(2).standard_normal(len(X))
KERNEL = h2ulv.Matern(1.5, length=0.3, nugget=0.1)
JOINT = covariance(np.vstack([X, NEW]))


@pytest.fixture(
    scope="module", params=[KERNEL, A, blocks(JOINT)], ids=["kernel", "array", "function"]
)
def factor(request):
    return h2ulv.cho_factor(request.param, X, **SMALL)


def test_the_factor_is_a_square_root(factor):
    root = factor.multiply(np.eye(len(A)))
    assert error(root @ root.T, A) < 1e-8
    assert error(factor.multiply(Y, "T"), root.T @ Y) < 1e-12
    assert error(root @ factor.whiten(Y), Y) < 1e-12
    assert error(root.T @ factor.whiten(Y, "T"), Y) < 1e-12


def test_samples(factor):
    draws = factor.sample(200, rng=3)
    assert draws.shape == (len(A), 200)
    assert np.mean(draws * (INVERSE @ draws)) == pytest.approx(1, abs=0.02)
    assert error(factor.sample(rng=3), draws[:, 0]) < 1e-12


def test_the_inverse(factor):
    assert error(factor.inverse(), INVERSE) < 1e-5
    assert factor.inverse_diagonal(accuracy=1e-4) == pytest.approx(np.diag(INVERSE), rel=1e-4)
    residuals, variances = factor.leave_one_out(Y)
    weights = np.linalg.solve(A[1:, 1:], A[0, 1:])
    assert residuals[0] == pytest.approx(Y[0] - weights @ Y[1:], rel=2e-3)
    assert variances[0] == pytest.approx(A[0, 0] - weights @ A[0, 1:], rel=2e-3)


def test_prediction(factor):
    matrix = JOINT if factor._matrix.is_array else None
    mean, variance = factor.predict(NEW, Y, accuracy=1e-3, matrix=matrix)
    exact = 1.1 - np.sum(ACROSS * (INVERSE @ ACROSS), axis=0)
    assert variance == pytest.approx(exact, rel=1e-3)
    assert np.all(np.abs(mean - ACROSS.T @ INVERSE @ Y) < 1e-3 * np.sqrt(exact))
    assert factor.predict(NEW, matrix=matrix).mean is None
    assert factor.predict(NEW, Y, variance=False, matrix=matrix).variance is None


def test_an_array_of_nuggets_predicts_the_field():
    factor = h2ulv.cho_factor(h2ulv.Matern(length=0.3, nugget=np.full(len(X), 0.1)), X)
    exact = 1 - np.sum(ACROSS * (INVERSE @ ACROSS), axis=0)
    assert factor.predict(NEW).variance == pytest.approx(exact, rel=1e-2)


def test_derivatives(factor):
    by_length = (covariance(X, 0.3 * np.exp(1e-5)) - covariance(X, 0.3 * np.exp(-1e-5))) / 2e-5
    for given, exact in [
        (KERNEL.derivative("length"), by_length),
        (np.eye(len(A)), np.eye(len(A))),
    ]:
        product = INVERSE @ exact
        bound = 0.005 * np.sqrt(np.sum(product * product.T))
        expected = (np.trace(product), -Y @ product @ INVERSE @ Y)
        assert factor.derivatives(given, Y) == pytest.approx(expected, abs=bound)


def test_kernels_and_their_algebra():
    x = X[:9]
    r, eye = cdist(x / [2, 3], x / [2, 3]), np.eye(9)
    inverse = np.where(r > 0, 1 / (r + eye), 0)
    sizes = {"length": [2, 3], "variance": 5, "nugget": 7}
    assert error(h2ulv.Gaussian(**sizes)(x), 5 * np.exp(-r * r / 2) + 7 * eye) < 1e-14
    assert error(h2ulv.Laplace(**sizes)(x), 5 * inverse + 7 * eye) < 1e-13
    assert error(h2ulv.Yukawa(**sizes)(x), 5 * np.exp(-r) * inverse + 7 * eye) < 1e-13
    assert error(h2ulv.Matern(0.5, **sizes).derivative("nugget")(x), 7 * eye) < 1e-14
    by_nu = (h2ulv.Matern(1.5 * np.exp(1e-4))(x) - h2ulv.Matern(1.5 * np.exp(-1e-4))(x)) / 2e-4
    assert error(h2ulv.Matern(1.5).derivative("nu")(x), by_nu) < 1e-5
    combined = np.float64(2) * (KERNEL + 1) * h2ulv.DotProduct() - KERNEL
    assert error(combined(x), 2 * (A[:9, :9] + 1) * (x @ x.T) - A[:9, :9]) < 1e-14
    assert error(KERNEL(x, x[:4]), matern(x, x[:4])) < 1e-14
