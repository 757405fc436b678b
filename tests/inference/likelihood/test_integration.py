import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

import cartjax as cj
from cartjax.inference.likelihood import integration as likelihood
from cartjax.inference.likelihood.pieces import PIECE
from cartjax.runtime import programs
from tests.exact.first_order import first_order
from tests.given import results_at
from tests.reference import EASY, HARD, case_model, load_case

INF = np.inf


def series(phi, nu, rows=120):
    return cj.simulate(np.ones(rows), [0], phi, 1, nu, seed=3)


def hide(y, rows, lower=-INF, upper=INF):
    bounds = np.array([y, y])
    bounds[0, rows], bounds[1, rows] = lower, upper
    return bounds


def at(bounds, phi, nu, initial="conditional"):
    """Results with a mean of 0 and a scale of 1."""
    family = {"dist": "normal"} if np.isinf(nu) else {"nu": nu}
    model = cj.CensoredAR(cj.Censored(*bounds), order=len(phi), initial=initial, **family)
    return results_at(model, [0, *phi, 1])


def assert_near(results, exact):
    """Six errors, since the error is itself estimated from as few as eight runs."""
    assert results.llf_mcse < 0.05
    assert results.llf == pytest.approx(exact, abs=6 * results.llf_mcse + 1e-4)


def covariance(phi, rows):
    return toeplitz(arma_acovf(np.append(1, -np.array(phi)), [1], rows))


@pytest.mark.parametrize("name", EASY + HARD)
def test_reference_cases(name):
    case = load_case(name)
    value = case_model(case).loglike(case["params"])
    assert value == pytest.approx(case["llf"], abs=0.1 if name in EASY else 0.3)


@pytest.mark.parametrize("name", ["uncensored_t", "uncensored_normal_stationary", "tobit"])
def test_closed_forms_are_exact(name):
    case = load_case(name)
    results = results_at(case_model(case), case["params"])
    assert results.llf == pytest.approx(case["llf"], abs=1e-4)
    assert results.llf_mcse == 0


def test_the_error_is_honest_and_a_seed_repeats():
    case = load_case("right_n200")
    model = case_model(case)
    theta = model._unpack(case["params"])
    values, errors = np.transpose(
        [likelihood.log_likelihood(model._specification, theta, seed=seed) for seed in range(40)]
    )
    assert 1 / 1.5 < values.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 1.5
    assert values.mean() == pytest.approx(case["llf"], abs=4 * values.std() / np.sqrt(40))
    assert model.loglike(case["params"], seed=7) == values[7]


@pytest.mark.parametrize(("phi", "nu"), [(0.8, 4), (0.95, INF), (-0.7, 2.5)])
@pytest.mark.parametrize(
    ("rows", "lower", "upper"),
    [
        pytest.param(np.r_[10:110], -INF, -1, id="100 censored"),
        pytest.param(np.r_[10:110], -INF, INF, id="100 missing"),
        pytest.param(np.r_[30:33], 40, INF, id="40 sd out"),
        pytest.param(np.r_[30:33], -INF, 40, id="40 sd loose"),
        pytest.param(np.r_[:15, 110:120], -INF, INF, id="missing at both ends"),
        pytest.param(np.r_[:4, 116:120], -INF, 0, id="censored at both ends"),
    ],
)
def test_hard_rows_against_quadrature(rows, lower, upper, phi, nu):
    bounds = hide(series([phi], nu), rows, lower, upper)
    exact = first_order(*bounds, phi, nu, stationary=True, count=300)[0]
    assert_near(at(bounds, [phi], nu, "stationary"), exact)


@pytest.mark.parametrize("phi", [[], [0.5], [0.5, 0.2]])
@pytest.mark.parametrize("width", [1e-9, 1e-5])
def test_a_narrow_interval_is_a_density_times_its_width(phi, width):
    y, rows = series(phi, 4), np.r_[30:40]
    bounds = hide(y, rows, y[rows] - width / 2, y[rows] + width / 2)
    exact = at([y, y], phi, 4).llf + np.log(bounds[1, rows] - bounds[0, rows]).sum()
    assert_near(at(bounds, phi, 4), exact)


@pytest.mark.parametrize("phi", [[], [0.0], [0.0, 0.0]])
@pytest.mark.parametrize("nu", [1, 200, INF])
def test_independent_errors_far_in_the_tail(phi, nu):
    y, distribution = series([], 4), stats.norm() if np.isinf(nu) else stats.t(nu)
    exact = distribution.logpdf(np.delete(y, [30, 31])).sum() + 2 * distribution.logcdf(-40)
    assert_near(at(hide(y, [30, 31], [-INF, 40], [-40, INF]), phi, nu, "stationary"), exact)


def test_normal_gaps_against_the_dense_density():
    phi, gaps = [1.2, -0.4], np.r_[:3, 20:50, 60:90:2, 115:120]
    y, kept = series(phi, INF), np.delete(np.arange(120), gaps)
    exact = stats.multivariate_normal(cov=covariance(phi, 120)[np.ix_(kept, kept)]).logpdf(y[kept])
    assert at(hide(y, gaps), phi, INF, "stationary").llf == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("stride", [1, 3], ids=["one block", "many blocks"])
def test_a_chain_of_several_pieces(stride):
    y, rows = series([0.7], 4, 2 * PIECE + 200), np.r_[50 : 2 * PIECE + 100 : stride]
    bounds = hide(y, rows, np.floor(y[rows]), np.floor(y[rows]) + 1)
    exact, means = first_order(*bounds, 0.7, 4, count=12)
    results = at(bounds, [0.7], 4)
    assert_near(results, exact)
    np.testing.assert_allclose(results.fittedvalues[1:], means[1:], atol=0.01)


def test_other_lengths_and_families_do_not_compile():
    def evaluate(rows, nu):
        results = at(hide(series([0.5], nu, rows), [5, 6], upper=0), [0.5], nu)
        assert np.isfinite(results.llf + results.fittedvalues[1:].sum())
        return set(programs._made)

    assert evaluate(50, 4) == evaluate(5000, INF)


def test_units_move_the_likelihood_by_their_jacobian():
    case = load_case("left_n100")
    model, params = case_model(case), case["params"].copy()
    scaled = case_model({**case, "lower": 1e6 * case["lower"], "upper": 1e6 * case["upper"]})
    params[: model.exog.shape[1]] *= 1e6
    params[-2] *= 1e12
    jacobian = model.y.observed[2:].sum() * np.log(1e6)
    assert scaled.loglike(params) == pytest.approx(model.loglike(case["params"]) - jacobian)


def test_a_value_that_cannot_be_computed_says_so():
    bounds = hide(series([0.5], 4, 500), np.r_[10:490])
    with pytest.warns(cj.ConvergenceWarning, match="unreliable"):
        at(bounds, [0.5], 4).model.loglike([0, 20, 1])


@pytest.mark.parametrize(("phi", "nu"), [(0.8, 4), (-0.7, INF)])
def test_one_step_means_against_quadrature(phi, nu):
    y = series([phi], nu)
    bounds = hide(y, y < 0, upper=0)
    bounds[:, 40:45] = [[-INF], [INF]]
    means = first_order(*bounds, phi, nu, stationary=True, count=200)[1]
    errors = at(bounds, [phi], nu, "stationary").fittedvalues - means
    # In units of σ, and so a hundredth of what a prediction misses by.
    assert np.sqrt(np.mean(errors**2)) < 0.01


def test_one_step_means_against_the_dense_normal():
    phi, gaps = [1.2, -0.4], np.r_[0, 20:30, 60:90:2, 115:120]
    y, cov, kept = series(phi, INF), covariance(phi, 120), np.delete(np.arange(120), gaps)
    earlier = [kept[kept < t] for t in range(120)]
    exact = [cov[t, s] @ np.linalg.solve(cov[np.ix_(s, s)], y[s]) for t, s in enumerate(earlier)]
    results = at(hide(y, gaps), phi, INF, "stationary")
    np.testing.assert_allclose(results.fittedvalues, exact, atol=0.02)


def test_one_step_means_ignore_the_row_itself_and_all_later_ones():
    phi = [0.5, 0.2]
    y = series(phi, 4)
    bounds = hide(y, (y < 0.5) & (np.arange(120) > 1), upper=0.5)
    before = at(bounds, phi, 4).fittedvalues.to_numpy()
    assert np.isnan(before[:2]).all()
    for row in range(50, 60):
        changed = np.hstack([bounds[:, :row], hide(y, np.r_[1:120:3])[:, : 2 * row] + 9])
        after = at(changed, phi, 4).fittedvalues.to_numpy()
        np.testing.assert_array_equal(after[: row + 1], before[: row + 1])
        assert after[row + 1] != before[row + 1]
