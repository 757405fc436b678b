import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cartjax as cj


@pytest.mark.parametrize("phi", [[0.99], [-0.4, 0.12], [1.8, -0.85], [0.5, 0.0], [0.0, 0.0, 0.7]])
def test_normal_series_has_the_stationary_covariance_from_its_first_row(phi):
    from statsmodels.tsa.arima_process import arma_acovf

    size = 20_000
    y = cj.simulate(np.ones(5), [0.0], phi, 2.0, size=size)
    exact = arma_acovf(np.append(1, -np.array(phi)), [1], nobs=5, sigma2=2.0)
    error = exact[0] * np.sqrt(2 / size)
    np.testing.assert_allclose(y[:, 0] @ y / size, exact, atol=4 * error)
    np.testing.assert_allclose(y.var(axis=0), exact[0], atol=4 * error)


@pytest.mark.parametrize("phi", [0.5, 0.99])
def test_cauchy_series_starts_in_its_known_stationary_distribution(phi):
    first = cj.simulate(np.ones(1), [0.0], [phi], 1.0, nu=1, size=4000)[:, 0]
    assert stats.kstest(first, stats.cauchy(scale=1 / (1 - phi)).cdf).pvalue > 1e-3


def test_innovations_are_t_with_the_given_squared_scale():
    exog = np.column_stack([np.ones(20_000), np.linspace(0, 1, 20_000)])
    errors = cj.simulate(exog, [5, 2], [-0.4, 0.12], 2.0, nu=4) - exog @ [5, 2]
    innovations = errors[2:] + 0.4 * errors[1:-1] - 0.12 * errors[:-2]
    assert stats.kstest(innovations, stats.t(4, scale=np.sqrt(2)).cdf).pvalue > 1e-3


def test_seed_may_be_a_number_or_a_generator():
    def draw(seed):
        return cj.simulate(np.ones(9), 1.0, 0.3, 1.0, 5, seed)

    np.testing.assert_array_equal(draw(3), draw(np.random.default_rng(3)))
    assert not np.array_equal(draw(3), draw(4))


def test_order_zero_and_the_index_of_exog():
    exog = pd.DataFrame({"one": 1.0}, index=pd.period_range("2020-01", periods=4, freq="M"))
    assert cj.simulate(exog, [1], [], 1.0).index.equals(exog.index)
    assert cj.simulate(exog, [1], [], 1.0, size=3).shape == (3, 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"phi": [1.0]}, "not stationary"),
        ({"phi": [0.7, 0.3]}, "not stationary"),
        ({"phi": [0.9999999], "nu": 4}, "too near 1"),
        ({"beta": [1, 2]}, "beta has 2 values"),
        ({"sigma2": 0}, "sigma2"),
        ({"nu": -1}, "nu"),
        ({"exog": [[1.0], [np.nan]]}, "row 1, column 0"),
        ({"exog": 100}, "numpy.ones"),
        ({"size": 0}, "size"),
        ({"seed": 1.5}, "seed"),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"exog": np.ones(5), "beta": [1], "phi": [0.5], "sigma2": 1.0} | change
    with pytest.raises(ValueError, match=message):
        cj.simulate(**arguments)


def test_censor_marks_each_side_and_keeps_labels():
    values = pd.Series([0.1, 1.0, 2.0, 9.0, np.nan, 0.1], index=list("abcdef"), name="p")
    y = cj.censor(values, lower=[1, 1, 1, 1, 1, np.nan], upper=5)
    np.testing.assert_array_equal(y.lower, [-np.inf, -np.inf, 2, 5, -np.inf, 0.1])
    np.testing.assert_array_equal(y.upper, [1, 1, 2, np.inf, np.inf, 0.1])
    assert y.index.equals(values.index)
    assert y.name == "p"


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"lower": 3, "upper": 2}, "below upper"),
        ({"lower": [1, 2]}, "each of the 3 rows"),
        ({"upper": pd.Series([1, 2, 3], index=[2, 1, 0])}, "different indexes"),
    ],
)
def test_censor_refuses_limits_that_do_not_fit(limits, message):
    with pytest.raises(ValueError, match=message):
        cj.censor(pd.Series([1.0, 2.0, 3.0]), **limits)


@pytest.mark.parametrize("shape", [(), (6,), (3, 1), (3, 6)])
def test_censor_takes_the_series_that_simulate_returns_each_as_it_would_alone(shape):
    values = cj.simulate(np.ones(6), [0], [0.5], 1.0, size=3)
    limits = np.random.default_rng(0).uniform(-1, 0, shape)
    found = cj.censor(values, lower=limits, upper=0.5)
    assert isinstance(found, list)
    for y, own, limit in zip(found, values, np.broadcast_to(limits, (3, 6)), strict=True):
        alone = cj.censor(own, lower=limit, upper=0.5)
        np.testing.assert_array_equal([y.lower, y.upper], [alone.lower, alone.upper])


@pytest.mark.parametrize(
    ("values", "limits", "message"),
    [
        (np.ones((2, 3)), {"lower": [0, 1]}, r"between the series are \(2, 1\) or \(2, 3\)"),
        (np.ones((2, 3)), {"lower": [[0], [2]], "upper": [3, 3, 2]}, "row 2 of series 1"),
        (np.ones((2, 3, 4)), {}, "a series in each row"),
        (pd.DataFrame({"p": [1.0, 2.0]}), {}, "a column of a table.*DataFrame"),
    ],
)
def test_censor_refuses_several_series_that_do_not_fit(values, limits, message):
    with pytest.raises(ValueError, match=message):
        cj.censor(values, **limits)


def test_own_times_in_any_order_have_the_exact_covariance():
    days, size = np.array([40, 0, 3, 3, 36_500, 11]), 20_000
    dates = pd.Timestamp("1920-01-01") + pd.to_timedelta(days, "D")
    y = cj.simulate(np.ones(6), [0], None, 2.0, size=size, times=dates, timescale=20, noise=0.5)
    exact = 2 * np.exp(-np.abs(days - days[:, None]) / 20) + 0.5 * np.eye(6)
    np.testing.assert_allclose(y.T @ y / size, exact, atol=4 * 2.5 * np.sqrt(2 / size))


def test_nu_belongs_to_the_innovations_or_else_to_the_noise():
    options = {"nu": 2, "size": 4000, "timescale": 1}
    first, second = cj.simulate(np.ones(2), [0], [], 4.0, times=[0, 1], **options).T
    innovation = (second - first / np.e) / np.sqrt(1 - np.e**-2)
    noise = cj.simulate(np.ones(1), [0], [], 1e-12, times=[0], noise=4.0, **options)[:, 0]
    process = cj.simulate(np.ones(1), [0], [0.5], 3.0, nu=2, size=4000, noise=1e-12)[:, 0]
    for draws in (first, innovation, noise):
        assert stats.kstest(draws, stats.t(2, scale=2).cdf).pvalue > 1e-3
    assert stats.kstest(process, stats.norm(scale=2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phi": [0.5]}, "leave phi empty"),
        ({"times": None}, "together"),
        ({"timescale": None}, "together"),
        ({"timescale": 0}, "timescale must be a positive"),
        ({"times": [0, 1, 1]}, "only noise"),
        ({"times": [0, 1, np.inf]}, "finite time"),
        ({"noise": True}, "squared scale"),
    ],
)
def test_faulty_times_and_noise_are_refused(options, message):
    given = {"phi": None, "sigma2": 1, "times": [0, 1, 5], "timescale": 2}
    with pytest.raises(ValueError, match=message):
        cj.simulate(np.ones(3), [0], **given | options)


SITES = np.array(list("abacabaadb"))
SAME_SITE = SITES[:, None] == SITES


def assert_covariance(y, exact):
    variances = np.diag(exact)
    error = np.sqrt((np.outer(variances, variances) + exact**2) / len(y))
    assert (np.abs(y.T @ y / len(y) - exact) < 4 * error).all()


@pytest.mark.parametrize(("phi", "noise"), [([], 0), ([0.9], 0), ([1.2, -0.5], 0.5)])
def test_each_group_has_its_own_coefficients_and_its_own_stationary_process(phi, noise):
    from statsmodels.tsa.arima_process import arma_acovf

    steps = np.tril(SAME_SITE, -1).sum(axis=1)
    z, cov = np.column_stack([np.ones(10), steps]), np.array([[1.5, -0.4], [-0.4, 0.3]])
    options = {"groups": SITES, "exog_re": z, "cov_re": cov, "noise": noise, "size": 20_000}
    y = cj.simulate(np.arange(10), [2], phi, 2.0, **options) - 2 * np.arange(10)
    process = arma_acovf(np.append(1, -np.array(phi)), [1], nobs=5, sigma2=2.0)
    within = process[np.abs(steps - steps[:, None])] + z @ cov @ z.T
    assert_covariance(y, SAME_SITE * within + noise * np.eye(10))


@pytest.mark.parametrize(("third", "noise"), [(4, 0), (9, 0.5)])
def test_groups_on_their_own_times_share_nothing_even_at_one_time(third, noise):
    days = np.array([9, 9, third, 9, 0, 30, 2, 20, 9, 12])
    options = {"times": days, "timescale": 10, "noise": noise, "size": 20_000}
    y = cj.simulate(np.ones(10), [0], None, 2.0, groups=SITES, cov_re=0.7, **options)
    within = 2 * np.exp(-np.abs(days - days[:, None]) / 10) + 0.7
    assert_covariance(y, SAME_SITE * within + noise * np.eye(10))


def test_groups_start_stationary_under_t_while_their_coefficients_are_normal():
    groups = np.append(np.arange(4000), np.full(4000, -1))
    first = cj.simulate(np.ones(8000), [0], [0.5], 1.0, nu=1, groups=groups, cov_re=0)[:4000]
    assert stats.kstest(first, stats.cauchy(scale=2).cdf).pvalue > 1e-3
    effects = cj.simulate(np.ones(8000), [0], [], 1e-12, nu=3, groups=groups, cov_re=9)[:4000]
    assert stats.kstest(effects, stats.norm(scale=3).cdf).pvalue > 1e-3


def test_cov_re_may_be_singular_and_of_very_different_scales():
    z = pd.DataFrame({"one": 1.0, "seconds": [0, 1e9, -1e9]}, index=[7, 8, 9])
    cov = np.outer([2, 2e-9], [2, 2e-9])
    y = cj.simulate(z["one"], [0], [], 1e-20, groups=["a", " a", "a"], exog_re=z, cov_re=cov)
    assert abs(y[7]) > 0.01
    np.testing.assert_allclose(y[[8, 9]], [2 * y[7], 0], atol=1e-6)


def test_a_seed_gives_the_series_that_it_always_has():
    normal = np.random.default_rng(5).standard_normal(4)
    start = 0.5 * normal[0] / np.sqrt(0.75) + normal[1]
    y = cj.simulate(np.ones(3), [0], [0.5], 1.0, seed=5)
    np.testing.assert_allclose([y[0], *(y[1:] - 0.5 * y[:-1])], [start, *normal[2:]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": None}, "give groups too"),
        ({"groups": "site"}, "a label for each of the 3 rows"),
        ({"groups": ["a", None, "b"]}, "no group in column 'groups' at row 1"),
        ({"groups": pd.Series([1, 1, 2], [4, 5, 6])}, "groups and exog have different indexes"),
        ({"cov_re": None}, "needs cov_re"),
        ({"cov_re": -1}, "positive semi-definite"),
        ({"cov_re": np.nan}, "cov_re must be finite"),
        ({"exog_re": np.ones(2)}, "a row for each of the 3 rows"),
        ({"exog_re": np.ones((3, 2))}, r"give a \(2, 2\) matrix"),
        ({"exog_re": np.ones((3, 2)), "cov_re": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"exog_re": np.ones((3, 2)), "cov_re": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"times": [1, 1, 1], "timescale": 2}, "times of group 'a' holds 1 more than once"),
    ],
)
def test_faulty_groups_are_refused(options, message):
    given = {"groups": ["a", "b", "a"], "cov_re": 1}
    with pytest.raises(ValueError, match=message):
        cj.simulate(pd.Series(np.ones(3)), [0], None, 1.0, **given | options)
