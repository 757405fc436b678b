"""`core.simulate` against exact distributions, and `core.censor` against `cartjax.censor`."""

from functools import cache, partial

import jax
import numpy as np
import pytest
from scipy import linalg, signal, stats

import cartjax as cj
from tests.core.compiling import assert_stays_on_cuda, hasty_jit

SIZE = 4000
SITES = np.array([7, 2, 7, 5, 7, 2, 7, 7, 9, 2])
SAME_SITE = SITES[:, None] == SITES
STEPS = np.tril(SAME_SITE, -1).sum(axis=1)
Z = np.column_stack([np.ones(10), STEPS])
DAYS = np.array([9, 9, 4, 9, 0, 30, 2, 20, 9, 12])

# Each form is one compilation, and a test changes only its values.
MEAN = {"exog": Z, "beta": np.array([1.0, -2.0]), "sigma2": 2.0, "nu": np.inf, "noise": 0.0}
PANEL = MEAN | {"phi": np.zeros(2), "groups": SITES, "exog_re": Z, "cov_re": np.zeros((2, 2))}
UNEVEN = MEAN | {"phi": None, "groups": SITES, "cov_re": 0.7, "times": DAYS, "timescale": 10.0}


@cache
def drawer(**static):
    def draw(arguments):
        keys = jax.random.split(jax.random.key(0), SIZE)
        return jax.vmap(lambda key: cj.core.simulate(key, **arguments, **static))(keys)

    return hasty_jit(draw)


def errors(form, **changes):
    """(SIZE, 10) draws, less their mean."""
    given = jax.tree.map(
        lambda old, new: np.asarray(new, np.result_type(old)), form, form | changes
    )
    return np.asarray(drawer(max_groups=4)(given)) - Z @ MEAN["beta"]


def autocovariance(phi, lags):
    """From the moving-average weights, for innovations of unit variance."""
    weights = signal.lfilter([1], np.append(1, -np.array(phi)), np.eye(1, 5000)[0])
    return np.array([weights[lag:] @ weights[: len(weights) - lag] for lag in range(lags)])


def assert_covariance(y, exact):
    """With 55 distinct entries, 4.5 Monte Carlo errors are passed by chance once in 2,500."""
    error = np.sqrt((np.outer(np.diag(exact), np.diag(exact)) + exact**2) / len(y))
    assert (np.abs(y.T @ y / len(y) - exact) < 4.5 * error).all()


def assert_follows(draws, distribution):
    assert stats.kstest(draws, distribution.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("phi", "noise", "cov"),
    [
        ([0.99, 0], 0, [[0, 0], [0, 0]]),
        ([1.2, -0.5], 0.5, [[1.5, -0.4], [-0.4, 0.3]]),
        ([0, -0.7], 0, [[4, 2], [2, 1]]),
    ],
)
def test_each_group_has_its_own_coefficients_and_its_own_stationary_process(phi, noise, cov):
    within = 2 * autocovariance(phi, 5)[np.abs(STEPS - STEPS[:, None])] + Z @ cov @ Z.T
    y = errors(PANEL, phi=phi, noise=noise, cov_re=cov)
    assert_covariance(y, SAME_SITE * within + noise * np.eye(10))


@pytest.mark.parametrize("phi", [[0.5, 0], pytest.param([1.7, -0.72], marks=pytest.mark.slow)])
def test_a_cauchy_series_starts_in_its_known_stationary_distribution(phi):
    y = errors(PANEL, phi=phi, nu=1, sigma2=1)
    weights = signal.lfilter([1], [1, -phi[0], -phi[1]], np.eye(1, 5000)[0])
    assert_follows(y[:, STEPS == 0].ravel(), stats.cauchy(scale=np.abs(weights).sum()))
    change = np.abs(np.diff(weights, prepend=0)).sum()
    assert_follows(y[:, 2] - y[:, 0], stats.cauchy(scale=change))


@pytest.mark.parametrize("nu", [0.5, 4, 1e9])
def test_innovations_are_t_with_the_given_squared_scale(nu):
    y = errors(PANEL, phi=[-0.4, 0.12], nu=nu)[:, SITES == 7]
    innovations = y[:, 2:] + 0.4 * y[:, 1:-1] - 0.12 * y[:, :-2]
    assert_follows(innovations.ravel(), stats.t(nu, scale=np.sqrt(2)))


def test_with_noise_nu_is_the_noise_s_and_the_rest_is_normal():
    assert_follows(errors(PANEL, nu=2, sigma2=1e-12, noise=4).ravel(), stats.t(2, scale=2))
    y = errors(PANEL, phi=[0.5, 0], nu=2, sigma2=3, noise=1e-12, cov_re=np.diag([5, 0]))
    assert_follows(y[:, 0], stats.norm(scale=3))


@pytest.mark.parametrize(("third", "noise"), [(4, 0), (9, 0.5)])
def test_groups_on_their_own_times_have_the_exact_covariance(third, noise):
    days = np.where(np.arange(10) == 2, third, DAYS)
    within = 2 * np.exp(-np.abs(days - days[:, None]) / 10) + 0.7
    assert_covariance(
        errors(UNEVEN, times=days, noise=noise), SAME_SITE * within + noise * np.eye(10)
    )


def test_on_their_own_times_the_first_row_and_the_innovations_are_t():
    y, kept = errors(UNEVEN, nu=2, cov_re=0, sigma2=4), np.exp(-2 / 10)
    for draws in (y[:, 4], (y[:, 6] - kept * y[:, 4]) / np.sqrt(1 - kept**2)):
        assert_follows(draws, stats.t(2, scale=2))


@pytest.mark.slow
def test_a_seasonal_series_in_float32_has_the_covariance_of_the_product():
    given = {"exog": np.ones(10, np.float32), "beta": [0], "phi": [0.5], "sigma2": 2}
    y = drawer(seasonal=4)(given | {"seasonal_phi": 0.6})
    assert y.dtype == np.float32
    exact = linalg.toeplitz(2 * autocovariance([0.5, 0, 0, 0.6, -0.3], 10))
    assert_covariance(np.asarray(y, float), exact)


@pytest.mark.parametrize(
    ("form", "change"),
    [
        (PANEL, {"phi": [1, 0]}),
        (PANEL, {"phi": [0.7, 0.3]}),
        (PANEL, {"phi": [0.2, -1.5]}),
        (PANEL, {"sigma2": 0}),
        (PANEL, {"sigma2": np.inf}),
        (PANEL, {"nu": -1}),
        (PANEL, {"nu": np.nan, "noise": 1}),
        (PANEL, {"noise": -1}),
        (PANEL, {"exog": np.where(Z == 4, np.nan, Z)}),
        (PANEL, {"groups": np.arange(10) // 2}),
        (PANEL, {"cov_re": [[1, 2], [2, 1]]}),
        (PANEL, {"cov_re": [[1, 0.5], [0, 1]]}),
        (PANEL, {"cov_re": [[1, 0], [0, -1e-20]]}),
        (UNEVEN, {"timescale": 0}),
        (UNEVEN, {"timescale": -1}),
        (UNEVEN, {"times": np.minimum(DAYS, 9)}),
    ],
)
def test_an_invalid_value_makes_the_whole_series_nan(form, change):
    assert np.isnan(errors(form, **change)).all()


@pytest.mark.slow
def test_a_t_series_too_persistent_to_run_in_is_nan_but_a_normal_one_is_drawn():
    draw = partial(cj.core.simulate, jax.random.PRNGKey(0), np.ones(3), 0.0, 0.9999999, 1.0)
    assert np.isnan(draw(nu=4)).all() and np.isfinite(draw()).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": [1, 2]}, r"beta \(q,\)"),
        ({"sigma2": [1, 2]}, "sigma2 must be one number"),
        ({"nu": None}, "nu must be one number"),
        ({"seasonal": 12}, "together with seasonal_phi"),
        ({"times": [0, 1, 2], "timescale": 1}, "leave phi empty"),
        ({"phi": None, "times": [0, 1], "timescale": 1}, r"times must be \(n,\)"),
        ({"groups": [0, 0, 1]}, "groups and cov_re together"),
        ({"groups": [0, 0, 1], "cov_re": np.eye(2)}, r"cov_re \(r, r\)"),
        ({"groups": [0, 0, 1], "cov_re": 1, "max_groups": 0}, "max_groups"),
    ],
)
def test_faults_in_the_shapes_are_named(change, message):
    given = {"exog": np.ones(3), "beta": [1], "phi": [0.5], "sigma2": 1} | change
    with pytest.raises(cj.InputError, match=message):
        jax.eval_shape(lambda: cj.core.simulate(jax.random.key(0), **given))


@pytest.mark.slow
@pytest.mark.parametrize("form", [PANEL, UNEVEN])
def test_a_batch_of_draws_lowers_for_cuda_with_no_host_callback(form):
    assert any(target.startswith("cu") for target in assert_stays_on_cuda(drawer(), form))


def test_censor_gives_the_bounds_of_the_library_s_and_nan_for_crossed_limits():
    values = np.array([[0.1, 1, 2, 5, 9, np.nan, 0.1]] * 2, np.float32)
    floor = np.array([1, 1, 1, 1, 1, 1, np.nan])
    lower, upper = hasty_jit(cj.core.censor)(values, lower=floor, upper=np.array([[5], [1]]))
    y = cj.censor(values[0], lower=floor, upper=5)
    np.testing.assert_array_equal([lower[0], upper[0]], [y.lower, y.upper])
    assert lower.dtype == upper.dtype == np.float32 and np.isnan([lower[1], upper[1]]).all()
    with pytest.raises(cj.InputError, match=r"lower must broadcast to .*\(2, 7\)"):
        jax.eval_shape(cj.core.censor, values, lower=floor[:3])
