import numpy as np
import pandas as pd
import pytest

from cartjax.study.schema import STATISTICS
from cartjax.study.summaries.performance import summarise
from cartjax.study.summaries.text_tables import number


def fits(estimate, se, *, truth=1.0, scenario=0, converged=True):
    return pd.DataFrame(
        {
            "scenario": scenario,
            "model": "t",
            "converged": converged,
            "estimate.b": estimate,
            "se.b": se,
            "lower.b": np.subtract(estimate, se),
            "upper.b": np.add(estimate, se),
            "truth.b": truth,
        }
    )


def test_statistics_leave_out_failures_and_absent_intervals():
    table = fits([0, 1, 2, 5, 1e9], [2, 1, 0.5, np.nan, 1], converged=[True] * 4 + [False])
    row = summarise(table, ["b"]).iloc[0]
    assert row[["fits", "failures", "count", "intervals"]].tolist() == [5, 1, 4, 3]
    expected = [2, 1.5, 1, 3.5 / 3, np.sqrt(14 / 3), 18 / 4, 2 / 3]
    assert row[list(STATISTICS)].tolist() == pytest.approx(expected)


def test_without_a_true_value_there_is_no_bias_or_coverage():
    row = summarise(fits([0.0, 1], [1, 1], truth=np.nan), ["b"]).iloc[0]
    assert row[["truth", "bias", "mse", "coverage"]].isna().all()
    assert row["mean"] == 0.5


@pytest.mark.filterwarnings("error")
def test_an_enormous_interval_has_a_finite_error_and_a_short_cell():
    row = summarise(fits([0.0, 1], [1, 1e200]), ["b"]).iloc[0]
    assert number(row["width"], 3, row["width_mcse"]) == "1.0e+200 (1.0e+200)"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_spread_of_extreme_estimates_is_in_proportion(unit):
    columns = ["mean", "mean_mcse", "sd", "sd_mcse", "rmse", "rmse_mcse"]
    plain, extreme = (
        summarise(fits(size * np.array([0, 1, 5]), size, truth=0.0), ["b"]).iloc[0][columns]
        for size in (1.0, unit)
    )
    assert (extreme / unit).tolist() == pytest.approx(plain.tolist())


def test_a_scenario_in_which_all_failed_still_has_a_row():
    row = summarise(fits([np.nan] * 3, np.nan, converged=False), ["b"]).iloc[0]
    assert row[["fits", "failures", "count"]].tolist() == [3, 3, 0]


def test_each_monte_carlo_error_is_the_spread_over_repeated_studies():
    rng, studies, size = np.random.default_rng(0), 300, 400
    # Skewed, so that formulas which assume a normal shape would fail.
    estimate, se = rng.gamma(2, 0.5, (2, studies * size))
    summary = summarise(fits(estimate, se, scenario=np.arange(studies).repeat(size)), ["b"])
    for statistic in STATISTICS:
        claimed = np.sqrt(np.mean(summary[f"{statistic}_mcse"] ** 2))
        assert claimed == pytest.approx(summary[statistic].std(), rel=4 / np.sqrt(2 * studies))
