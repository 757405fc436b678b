import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import cartjax as cj
from tests.given import results_at

ROWS = 100
X = pd.DataFrame({"const": 1.0, "log(flow)": np.random.default_rng(0).normal(size=ROWS)})
X["log(flow):C(site)[T.a-b, c]"] = X["log(flow)"] * (np.arange(ROWS) % 2)
SLOPE, ODD = X.columns[1:]
Y = cj.simulate(X, [1, 0.5, 0], [0.4], 1, 4, seed=1)


def given(columns=3, y=Y, **options):
    """Results at the true values, as far as the model has them."""
    model = cj.CensoredAR(y, X.iloc[-len(y) :, :columns], **options)
    truth = {"const": 1, SLOPE: 0.5, "ar.L1": 0.4, "sigma2": 1, "nu": 4}
    return results_at(model, [truth.get(name, 0) for name in model.param_names])


def changed(results, **fields):
    return cj.CensoredARResults(results.model, results._record.estimate._replace(**fields))


def least_squares(columns):
    """A fit of order 0 and its twin in statsmodels, with the covariance of the maximum."""
    ols = sm.OLS(Y, X.iloc[:, :columns]).fit()
    sigma2, cov = ols.ssr / ROWS, np.eye(columns + 1)
    cov[:-1, :-1] = ols.normalized_cov_params * sigma2
    fields = {"params": np.append(ols.params, sigma2), "cov": cov, "mcse": np.zeros(columns + 1)}
    return changed(given(columns, order=0, dist="normal"), **fields), ols


def test_wald_agrees_with_statsmodels():
    results, ols = least_squares(3)
    matrix, values = np.array([[1, -2, 0], [0, 1, 1.0]]), [0.1, 0.4]
    cov = results.cov_params().to_numpy()[:3, :3]
    theirs = ols.wald_test((matrix, values), cov_p=cov, use_f=False, scalar=True)
    ours = results.wald_test((np.pad(matrix, [(0, 0), (0, 1)]), values))
    assert ours == pytest.approx((theirs.statistic, theirs.pvalue, 2))


def test_wald_of_one_name_is_the_z_test():
    results = least_squares(3)[0]
    assert results.wald_test(ODD).pvalue == pytest.approx(results.pvalues[ODD])


@pytest.mark.parametrize(
    "restrictions",
    [
        f"{SLOPE} = 0.25, {ODD} = 0.25",
        f"{SLOPE}=={ODD}=.25",
        f"4 * {SLOPE} - 1, -{ODD} + 2.5e-1 = const - const",
        [f"{SLOPE} = 0.25", f"{SLOPE} + {ODD} = 0.5"],
        {SLOPE: 0.25, ODD: 0.25},
        (np.eye(4)[1:3], 0.25),
        (pd.DataFrame({ODD: [1, 0], SLOPE: [0, 1e12]}), [0.25, 0.25e12]),
    ],
)
def test_every_way_to_write_a_restriction(restrictions):
    results = least_squares(3)[0]
    assert results.wald_test(restrictions) == pytest.approx(
        results.wald_test((np.eye(4)[1:3], [0.25, 0.25]))
    )


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        ("log(flw) = 0", r"Did you mean 'log\(flow\)'"),
        ("ar.L12", "Did you mean 'ar.L1'"),
        ({"sigma": 1}, "Did you mean 'sigma2'"),
        ("const * ar.L1 = 0", "Cannot read"),
        ("const = ", "Cannot read"),
        ("const +", "Cannot read"),
        ("", "Cannot read"),
        ("__import__('os').getcwd()", "Cannot read"),
        ("const = 0, const = 1", "repeats or contradicts"),
        ("1 = 1", "involves no parameter"),
        ([], "a column for each"),
        (np.eye(2), "a column for each"),
        ((np.eye(6)[:2], [1, 2, 3]), "2 restrictions but 3 values"),
        (None, "finite"),
    ],
)
def test_bad_restrictions(restrictions, message):
    with pytest.raises(ValueError, match=message):
        given().wald_test(restrictions)


def test_wald_with_nu_at_its_bound():
    cov = np.eye(6)
    cov[-1] = cov[:, -1] = np.nan
    results = changed(given(), cov=cov, at_bound=("nu",))
    assert results.wald_test("const").statistic == pytest.approx(1)
    with pytest.raises(ValueError, match="compare_lr_test"):
        results.wald_test("nu = 4")


def test_a_failed_fit_is_not_tested_in_silence():
    capped = changed(given(), status=cj.Status.WORK_CAP)
    with pytest.warns(cj.ConvergenceWarning, match="WORK_CAP"):
        capped.wald_test("const")
    with pytest.warns(cj.ConvergenceWarning, match="a larger fit .*WORK_CAP"):
        capped.compare_lr_test(given(2))
    with pytest.warns(cj.ConvergenceWarning, match="This simulation rests on a fit .*WORK_CAP"):
        capped.simulate()
    with pytest.raises(ValueError, match="no standard errors"):
        changed(capped, cov=np.full((6, 6), np.nan)).wald_test("const")


def test_likelihood_ratio_agrees_with_statsmodels():
    (full, ols), (small, small_ols) = least_squares(3), least_squares(1)
    test = full.compare_lr_test(small)
    assert tuple(test) == pytest.approx(ols.compare_lr_test(small_ols))
    assert (test[1], test.mcse, test.boundary) == (test.pvalue, 0, False)


@pytest.mark.parametrize(
    ("options", "degrees"),
    [
        ({"dist": "normal"}, [1]),
        ({"dist": "normal", "columns": 2}, [1, 2]),
        ({"nu": 1}, [1]),
        ({"nu": 50}, [1, 1]),
    ],
)
def test_nu_on_and_off_its_boundary(options, degrees):
    test = given().compare_lr_test(given(**options))
    assert test.statistic > 0
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, degrees).sum() / 2)
    assert test.boundary == (degrees != [1, 1])


def test_a_t_no_better_than_the_normal():
    y = Y.clip(0, 2)
    normal = changed(given(y=y, dist="normal"), params=np.array([1, 0.3, 0, 0.3, 0.5]))
    heavy = changed(given(y=y), params=np.append(normal.params, 200), at_bound=("nu",))
    assert heavy.llf < normal.llf
    assert tuple(heavy.compare_lr_test(normal)) == (0, 1, 1)


def test_a_local_maximum_is_noticed():
    stuck = changed(given(), params=np.array([3, 0.5, 0, 0.4, 1, 4]))
    with pytest.warns(cj.ConvergenceWarning, match="local maximum"):
        assert stuck.compare_lr_test(given(2)).statistic == 0


def test_the_error_of_both_likelihoods_is_carried():
    y = cj.censor(Y, lower=0)
    full, small = (given(y=y, initial="stationary", **more) for more in ({}, {"nu": 50}))
    expected = 2 * np.hypot(full.llf_mcse, small.llf_mcse)
    assert expected > 0
    assert full.compare_lr_test(small).mcse == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("full", "small"),
    [
        ({"order": 2, "initial": "stationary"}, {"initial": "stationary"}),
        ({"order": 2}, {"y": Y[1:]}),
        ({"initial": "stationary"}, {"order": 0}),
        ({}, {"order": 0, "y": Y[1:]}),
    ],
)
def test_orders_on_the_same_rows(full, small):
    assert given(**full).compare_lr_test(given(**small)).df == 1


@pytest.mark.parametrize(
    ("full", "small", "message"),
    [
        ({}, {"y": Y + 1, "columns": 2}, "different data"),
        ({}, {"y": Y.where(Y.index != 9), "columns": 2}, "different data"),
        ({}, {"initial": "stationary", "columns": 2}, "Fit both with initial='stationary'"),
        ({"order": 2}, {}, "drop the first 1 row from the data of the restricted"),
        ({}, {"order": 0}, "different rows.*initial='stationary'"),
        ({"columns": 2}, {}, "Swap them"),
        ({}, {}, "nothing to test"),
        ({"nu": 4}, {"dist": "normal", "columns": 2}, "normal, against t with nu fixed at 4"),
        ({"dist": "normal"}, {"columns": 1}, "t with nu estimated, against normal"),
        ({"columns": 2}, {"order": 0, "nu": 4, "y": Y[1:]}, "cannot make up its 'log"),
        ({"y": Y[1:]}, {"order": 2, "columns": 1}, "its order is 2, against 1"),
    ],
)
def test_fits_that_cannot_be_compared(full, small, message):
    with pytest.raises(ValueError, match=message):
        given(**full).compare_lr_test(given(**small))


def test_only_fits_at_their_maximum_are_compared():
    with pytest.raises(ValueError, match="found a CensoredAR"):
        given().compare_lr_test(given(2).model)
    with pytest.raises(ValueError, match="appended"):
        changed(given(), appended=3).compare_lr_test(given(2))
