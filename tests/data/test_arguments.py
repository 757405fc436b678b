"""Values given by name are matched by name, wherever they are accepted."""

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.given import results_at

pytestmark = pytest.mark.filterwarnings("error")

EXOG = pd.DataFrame({"flow": np.cos(np.arange(60)), "rain": np.sin(np.arange(60))})
PARAMS = {"flow": 1.0, "rain": 2.0, "ar.L1": 0.5, "sigma2": 0.7}
MODEL = cj.CensoredAR(cj.simulate(EXOG, [1, 2], [0.5], 0.7), EXOG, dist="normal")
SITES = np.arange(60) // 6


@pytest.mark.parametrize("kind", [dict, pd.Series])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rian": 2, "flow": 1, "ar.L1": 0.5, "sigma2": 0.7}, "'rian'.*Did you mean 'rain'"),
        ({name.upper(): value for name, value in PARAMS.items()}, "Did you mean 'flow'"),
        (dict(zip("abcd", PARAMS.values(), strict=True)), "'a'"),
        (PARAMS | {"nu": 4}, "'nu'.*Leave it out"),
        ({"flow": 1, "rain": 2, "sigma2": 1}, "lacks 'ar.L1'"),
    ],
)
def test_a_wrong_name_among_parameters_is_refused(kind, given, message):
    with pytest.raises(cj.InputError, match=f"^params .*{message}"):
        MODEL.loglike(kind(given))
    with pytest.raises(cj.InputError, match=f"^start_params .*{message}"):
        MODEL.fit(start_params=kind(given))


def test_parameters_are_matched_by_name_and_else_by_position():
    values, backwards = list(PARAMS.values()), dict(reversed(PARAMS.items()))
    for given in (backwards, pd.Series(backwards), pd.Series(values), dict(enumerate(values))):
        np.testing.assert_array_equal(np.hstack(MODEL._unpack(given)[:2]), values)
    with pytest.raises(cj.InputError, match="repeats a name"):
        MODEL.loglike(pd.Series([*values, 3], [*PARAMS, "flow"]))


def test_new_covariates_under_other_names_are_not_taken_in_silence():
    results = results_at(MODEL, list(PARAMS.values()))
    expected = results.forecast(exog=[[1, 3]])
    assert results.forecast(exog={"rain": 3, "flow": 1}).equals(expected)
    assert results.forecast(exog=pd.DataFrame([[1, 3]])).equals(expected)
    with pytest.raises(cj.InputError, match="lacks 'rain'"):
        results.forecast(exog={"rian": 3, "flow": 1})
    with pytest.warns(cj.DataWarning, match="'Flow', 'Rain', are taken in order as 'flow', 'rain'"):
        assert results.forecast(exog={"Flow": 1, "Rain": 3}).equals(expected)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_new_random_covariates_are_matched_by_name(kind):
    model = cj.CensoredAR(MODEL.y, EXOG, order=0, dist="normal", groups=SITES, exog_re=EXOG)
    results = results_at(model, [1, 2, 0.7, 1, 1, 0])

    def appended(exog_re):
        return results.append([0.0], [[1, 3]], group=0, exog_re=kind(exog_re)).model.exog_re[-1]

    assert appended({"rain": 3, "flow": 1}).tolist() == [1, 3]
    with pytest.raises(cj.InputError, match="exog_re lacks 'rain'"):
        appended({"rian": 3, "flow": 1})


def test_a_simulation_matches_coefficients_and_covariances_by_name():
    def draw(beta, cov_re):
        return cj.simulate(EXOG, beta, [], 1.0, groups=SITES, exog_re=EXOG, cov_re=cov_re)

    cov = pd.DataFrame([[4, 1], [1, 2]], EXOG.columns, EXOG.columns)
    expected = draw([1, 2], cov.to_numpy())
    assert draw({"rain": 2, "flow": 1}, cov.iloc[::-1, ::-1]).equals(expected)
    assert draw(pd.Series({"rain": 2, "flow": 1}), cov.iloc[::-1]).equals(expected)
    unnamed_rows = cov.iloc[::-1, ::-1].reset_index(drop=True)
    assert draw(pd.Series({"x1": 1, "x2": 2}), unnamed_rows).equals(expected)
    with pytest.raises(cj.InputError, match="beta names 'rian'"):
        draw(pd.Series({"rian": 2, "flow": 1}), cov)
    with pytest.raises(cj.InputError, match="cov_re names 'rian'"):
        draw([1, 2], cov.rename(columns={"rain": "rian"}))
