import copy
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from inputs import each_spoiling, masked
from matrices import error, points
from sklearn.exceptions import ConvergenceWarning, EfficiencyWarning
from sklearn.gaussian_process import GaussianProcessRegressor as Dense
from sklearn.gaussian_process.kernels import (
    RBF,
    ConstantKernel,
    DotProduct,
    ExpSineSquared,
    Matern,
    PairwiseKernel,
    RationalQuadratic,
    WhiteKernel,
)
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator, check_param_validation

from h2ulv import GaussianProcessRegressor
from h2ulv._optimizer import maximize
from h2ulv._translation import derivatives, translated

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


class Doubled(RBF):
    def __call__(self, X, Y=None, eval_gradient=False):
        result = super().__call__(X, Y, eval_gradient)
        return (2 * result[0], 2 * result[1]) if eval_gradient else 2 * result

    def diag(self, X):
        return 2 * super().diag(X)


def data(n, dim=2, targets=None):
    x = points(n)[:, :dim]
    shape = (n,) if targets is None else (targets, n)
    noise = 0.1 * np.random.default_rng(3).standard_normal(shape)
    return x, (20 + np.sin(9 * x[:, 0]) * np.cos(4 * x[:, -1]) + noise).T


def compare(x, y, new, **settings):
    ours = GaussianProcessRegressor(dense_size=0, **settings).fit(x, y)
    theirs = Dense(**settings).fit(x, y)
    assert ours.log_marginal_likelihood() == pytest.approx(
        theirs.log_marginal_likelihood(), abs=0.01
    )
    (mean, deviation), (exact_mean, exact) = (
        each.predict(new, return_std=True) for each in (ours, theirs)
    )
    assert mean.shape == exact_mean.shape and deviation.shape == exact.shape
    assert np.max(np.abs(mean - exact_mean) / exact) < 0.01
    assert np.max(np.abs(ours.predict(new) - exact_mean) / exact) < 0.01
    assert np.max(np.abs(deviation / exact - 1)) < 0.01
    return ours, theirs


NATIVE = [
    2.0 * RBF([0.3, 0.5]) + WhiteKernel(0.1),
    ConstantKernel(2, "fixed") * Matern(0.3, nu=0.8) + Matern([1.0], nu=np.inf) + 3,
    (Matern(0.2, nu=0.5) + WhiteKernel(0.2)) * (DotProduct(2) + Matern(1, "fixed", nu=2.5)),
    RBF(2) * ExpSineSquared(1.5, 0.7) + 0.5 * RationalQuadratic(0.4, 1.7),
]
FOREIGN = [
    (RationalQuadratic(0.5) + WhiteKernel(0.1)) ** 2,
    3 * Doubled(0.4) + PairwiseKernel(2, metric="laplacian"),
]


@pytest.mark.interface
@pytest.mark.parametrize("kernel", NATIVE + FOREIGN, ids=str)
def test_kernels_and_gradients(kernel):
    x = points(30)
    matrix, gradient = kernel(x, eval_gradient=True)
    assert ("PointFunction" in repr(translated(kernel))) == (kernel in FOREIGN)
    assert error(translated(kernel)(x), matrix) < 1e-12
    assert error(translated(kernel)(x, x[:7]), kernel(x, x[:7])) < 1e-12
    assert error(np.dstack([slope(x) for slope in derivatives(kernel)]), gradient) < 1e-5


@pytest.mark.parametrize(
    ("kernel", "dim", "alpha"),
    [
        (NATIVE[0], 2, 1e-10),
        pytest.param(NATIVE[3], 1, 0.01, marks=pytest.mark.long),
        (FOREIGN[0], 2, np.linspace(0.01, 0.02, 3000)),
        pytest.param(RBF(0.2), 2, 1e-4, marks=pytest.mark.long),
        pytest.param(RBF([0.2, np.inf]), 2, 0.01, marks=pytest.mark.long),
    ],
)
def test_fixed_parameters_on_a_compressed_factor(kernel, dim, alpha):
    x, y = data(3000, dim)
    new = np.vstack([x[:20], points(300, 7)[:, :dim] * 1.2])
    ours, _ = compare(x, y, new, kernel=kernel, alpha=alpha, optimizer=None, normalize_y=True)
    assert ours.factor_.stats["levels"] > 0


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"kernel": 1.0 * Matern(nu=1.5) + WhiteKernel()}, marks=pytest.mark.interface),
        {"kernel": 1.0 * RBF([0.5, 0.5]) + WhiteKernel(0.1), "normalize_y": True},
        pytest.param(
            {
                "kernel": 1.0 * Doubled(0.3),
                "alpha": 0.02,
                "normalize_y": True,
                "n_restarts_optimizer": 1,
                "random_state": 0,
            },
            marks=pytest.mark.long,
        ),
    ],
)
def test_fits(settings):
    compare(*data(500), points(100, 7), **settings)


@pytest.mark.parametrize("length", [0.2, pytest.param(0.3, marks=pytest.mark.long)])
def test_a_search_goes_on_after_a_trial_far_off(length):
    x = points(400)[:, :2]
    y = np.sin(6 * x[:, 0]) + x.sum(axis=1)
    ours = GaussianProcessRegressor(1.0 * RBF(length), dense_size=0).fit(x, y)
    exact = Dense(ours.kernel_).fit(x, y)
    assert exact.log_marginal_likelihood() - exact.log_marginal_likelihood(ours.kernel_.theta) < 0.1


@pytest.mark.parametrize("length", [1e-5, 3e-6])
def test_a_gradient_at_a_length_far_below_the_spacing(length):
    x = np.random.default_rng(0).random((3000, 2))
    y, kernel = np.sin(6 * x[:, 0]), Matern(length, (1e-9, 1))
    ours, exact = (
        model(kernel, optimizer=None).fit(x, y).log_marginal_likelihood(kernel.theta, True)[1]
        for model in (GaussianProcessRegressor, Dense)
    )
    assert ours == pytest.approx(exact, abs=1e-3)


def test_a_stalled_search_warns():
    def cliff(theta, eval_gradient, best):
        return (-1e9 if theta.any() else 0.0), np.ones(1)

    with pytest.warns(ConvergenceWarning, match="stalled"):
        maximize(
            cliff, [np.zeros(1)], np.array([[-9.0, 9.0]]), "", gradient_error=0.1, progress=False
        )


@pytest.mark.parametrize("n", [300, pytest.param(2700, marks=pytest.mark.long)])
def test_an_optimizer_with_finite_differences(n):
    def differences(objective, theta, bounds):
        result = scipy.optimize.minimize(objective, theta, (False,), "L-BFGS-B", bounds=bounds)
        return result.x, result.fun

    x, y = data(n)
    kernel = 1.0 * Matern(0.5) + WhiteKernel(0.1)
    ours = GaussianProcessRegressor(kernel, optimizer=differences, normalize_y=True, dense_size=0)
    ours.fit(x, y)
    exact = Dense(ours.kernel_, optimizer=None, normalize_y=True).fit(x, y)
    assert (ours.factor_.stats["levels"] > 0) == (n > 300)
    assert np.abs(exact.log_marginal_likelihood(ours.kernel_.theta, True)[1]).max() < 1


class Jittered(RBF):
    def __call__(self, X, Y=None, eval_gradient=False):
        return super().__call__(X, Y) + (0.1 * np.eye(len(X)) if Y is None else 0)


class SharedNoise(RBF):
    def __call__(self, X, Y=None, eval_gradient=False):
        batches = np.floor(300 * X[:, 1])
        return 1.0 * (batches[:, None] == batches) if Y is None else np.zeros((len(X), len(Y)))


@pytest.mark.parametrize("check", ["auto", "sampled"])
@pytest.mark.parametrize("kernel", [Jittered(0.3), RBF(0.3) + 0.1 * SharedNoise() ** 2])
def test_a_kernel_that_trains_on_another_matrix(kernel, check):
    settings, (x, y) = {"kernel": kernel, "alpha": 0.01, "optimizer": None}, data(400)
    with pytest.warns(EfficiencyWarning, match="dense"):
        ours = GaussianProcessRegressor(**settings, check=check, dense_size=0).fit(x, y)
    assert np.array_equal(ours.predict(x + 0.1), Dense(**settings).fit(x, y).predict(x + 0.1))


def test_a_kernel_that_trains_on_another_matrix_in_one_distant_pair():
    class Twins(RBF):
        def __call__(self, X, Y=None, eval_gradient=False):
            is_twin = np.abs(X[:, 0]) > 5
            shared = (is_twin[:, None] & is_twin) & ~np.eye(len(X), dtype=bool)
            return super().__call__(X, Y) + (0.5 * shared if Y is None else 0)

    x, y = data(1100)
    x[[0, -1]] = [[-9, -9], [9, 9]]
    with pytest.warns(EfficiencyWarning, match="dense"):
        compare(x, y, x[:3] + 0.2, kernel=Twins(0.3), alpha=0.01, optimizer=None)


def test_a_model_keeps_what_it_predicts_with():
    class Local(RBF):
        pass

    (x, y), alpha, new = data(300), np.full(300, 0.01), points(9, 7)[:, :2]
    model = GaussianProcessRegressor(Local(0.3), alpha=alpha, optimizer=None, dense_size=0)
    own = x.copy()
    means, matrix = model.set_params(copy_X_train=False).fit(own, y).predict(new, return_cov=True)
    alpha *= 2
    own += 1
    model.log_marginal_likelihood([0.0], clone_kernel=False)
    for each in [model, copy.deepcopy(model)]:
        again = each.predict(new, return_cov=True)
        assert np.array_equal(again[0], means) and np.array_equal(again[1], matrix)
    model.set_params(alpha=0.01)
    returned = cross_validate(model, x, y, cv=2, n_jobs=2, return_estimator=True)["estimator"]
    assert returned[0].predict(new, return_cov=True)[0] == pytest.approx(means, abs=0.5)


@pytest.mark.parametrize("targets", [2, 30])
def test_targets_on_a_compressed_factor(targets):
    compare(
        *data(3000, targets=targets),
        points(50, 7)[:, :2],
        kernel=RBF(0.2),
        alpha=1e-3,
        optimizer=None,
        normalize_y=True,
    )


@pytest.mark.long
def test_a_fit_on_a_compressed_factor():
    if "H2ULV_DATA" in os.environ:
        rows = np.loadtxt(Path(os.environ["H2ULV_DATA"], "argo2016.csv"), delimiter=",", skiprows=1)
        x, y, new = rows[::12, :2], rows[::12, 2], rows[5::100, :2]
    else:
        x, y = data(2700)
        x, new = 200 * x, 200 * points(300, 7)
    ours, _ = compare(x, y, new, kernel=1.0 * Matern(30) + WhiteKernel(0.05), normalize_y=True)
    assert ours.factor_.stats["levels"] > 0


@pytest.mark.interface
def test_several_targets_covariances_and_samples():
    new = points(6, 7)
    ours, theirs = compare(
        *data(400, targets=2), new, kernel=NATIVE[0], normalize_y=True, optimizer=None
    )
    assert (
        error(ours.predict(new, return_cov=True)[1], theirs.predict(new, return_cov=True)[1]) < 1e-6
    )
    assert error(ours.sample_y(new, 3), theirs.sample_y(new, 3)) < 1e-4
    assert error(ours.alpha_, theirs.alpha_) < 1e-8
    theta = ours.kernel_.theta + 0.3
    (value, gradient), (exact, slopes) = (
        each.log_marginal_likelihood(theta, True) for each in (ours, theirs)
    )
    assert value == pytest.approx(exact, abs=0.01) and gradient == pytest.approx(slopes, abs=0.1)
    assert np.array_equal(pickle.loads(pickle.dumps(ours)).predict(new), ours.predict(new))


def test_an_optimizer_of_the_users(capsys):
    def pick(objective, theta, bounds):
        return min(
            ((theta + k, objective(theta + k, eval_gradient=False)) for k in (-1, 0, 1)),
            key=lambda pair: pair[1],
        )

    compare(*data(300), points(9, 7), kernel=NATIVE[0], optimizer=pick)
    GaussianProcessRegressor(NATIVE[0], optimizer=pick, dense_size=0, progress=True).fit(*data(300))
    assert "log-likelihood" in capsys.readouterr().err


def test_a_singular_matrix_names_alpha():
    with pytest.raises(np.linalg.LinAlgError, match="alpha"):
        GaussianProcessRegressor(DotProduct(), alpha=0, optimizer=None, dense_size=0).fit(*data(50))


@pytest.mark.filterwarnings(
    "ignore::h2ulv.ToleranceWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({}, marks=pytest.mark.long),
        pytest.param({"dense_size": 0}, marks=pytest.mark.long),
        {"dense_size": 0, "optimizer": None},
    ],
)
def test_check_estimator(settings):
    results = check_estimator(GaussianProcessRegressor(**settings))
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.interface
def test_scikit_learns_parameters():
    ours = GaussianProcessRegressor()
    assert Dense().get_params().items() <= ours.get_params().items()
    check_param_validation("GaussianProcessRegressor", ours)


@pytest.mark.interface
@pytest.mark.parametrize("dense_size", [0, 1000])
def test_the_default_kernel_and_a_column_of_targets(dense_size):
    (x, y), settings = data(60, targets=1), {"alpha": 0.01, "normalize_y": True}
    settings |= {"n_restarts_optimizer": 1, "random_state": 0}
    ours = GaussianProcessRegressor(**settings, n_jobs=1, dense_size=dense_size).fit(x, y)
    theirs = Dense(**settings).fit(x, y)
    assert ours.kernel_.theta == pytest.approx(theirs.kernel_.theta, abs=0.02)
    assert error(ours.predict(x + 0.01), theirs.predict(x + 0.01)) < 1e-4


@pytest.mark.interface
@pytest.mark.parametrize("dense_size", [0, 1000])
@each_spoiling
def test_masks_and_dates_are_refused(spoil, kind, words, dense_size):
    x, y = data(20)
    model = GaussianProcessRegressor(alpha=0.1, optimizer=None, dense_size=dense_size)
    means = model.fit(x, y).predict(x)
    for call in [
        lambda: model.fit(spoil(x), y),
        lambda: model.fit(x, spoil(y)),
        lambda: model.predict(spoil(x)),
        lambda: model.sample_y(spoil(x)),
        lambda: model.score(x, spoil(y)),
    ]:
        with pytest.raises(kind, match=words):
            call()
    assert np.array_equal(model.predict(x), means)
    with pytest.raises(ValueError, match="masked"):
        model.set_params(alpha=masked(y)).fit(x, y)


def test_a_grid_search_over_a_pipeline():
    grid = {"gaussianprocessregressor__kernel__length_scale": [0.01, 0.5]}
    searches = [
        GridSearchCV(make_pipeline(StandardScaler(), model), grid, cv=2, n_jobs=jobs).fit(
            *data(2200)
        )
        for jobs, regressor in [(2, GaussianProcessRegressor), (1, Dense)]
        for model in [regressor(Matern(), alpha=0.02, optimizer=None, normalize_y=True)]
    ]
    ours, theirs = (search.cv_results_["mean_test_score"] for search in searches)
    assert ours == pytest.approx(theirs, abs=1e-4) and ours[1] > 0.9
