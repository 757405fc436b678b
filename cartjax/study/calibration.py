"""The calibration study: how often each method finds a trend in a series that has none."""

import math
import textwrap
from collections.abc import Hashable, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.testing.kendall import period_medians, rank_trend
from cartjax.models.simulation import censor, simulate
from cartjax.study.designs.design import Baseline, Design, Sample
from cartjax.study.results import StudyResults
from cartjax.study.schema import Scenario
from cartjax.study.summaries import text_tables
from cartjax.study.summaries.performance import mean_of, median_of, sd_of, with_errors
from cartjax.study.work.chunks import INVALID_MODEL

NAME = "calibration"
CRITICAL_Z = NormalDist().inv_cdf(0.975)
KENDALL_Z = "estimate.kendall.z"

_SEASONS = 12
_LOG_2 = math.log(2)  # subtracted from a log to halve the value
_FACTORS = ("n", "phi", "noise", "spacing")
_SCENARIOS = (
    (16, 0.3, "no", "even"),
    (16, 0.6, "yes", "uneven"),
    (36, 0.5, "no", "uneven"),
    (36, 0.9, "yes", "even"),
    (60, 0.8, "no", "even"),
    (60, 0.6, "yes", "uneven"),
    (60, 0.3, "yes", "even"),
    (120, 0.9, "yes", "even"),
    (120, 0.6, "no", "uneven"),
    (240, 0.8, "yes", "uneven"),
)
_NU = 4.0
_CENSORED = 0.3  # the share of each series that is left-censored
RISE = 2.0  # the trend at which power is stated, in SDs of the series over the record
_HEADINGS = {
    "memory": "memory %",
    "false_trends": "false trends %",
    "false_at_most": "at most %",
    "coverage": "coverage %",
    "width_ratio": "width / 3.92 SD",
    "power": "power %",
    "converged": "converged %",
}
_NOTES = (
    "No series has a trend. Monte Carlo errors are in parentheses. 'memory' is the correlation "
    "timescale, -1/log(phi), as a share of the record's length. 'width' is the median width of the "
    "95% interval for the rise over the record, in SDs of the series; the next column divides it "
    "by 3.92 SDs of the estimates.",
    "The figures are over the series that converged; 'at most' also counts every failed or refused "
    "series as a false trend.",
    f"Power is for a rise of {RISE:g} SDs over the record, under a limit that moves with the "
    f"trend: the share of intervals wholly above -{RISE:g}. It is not adjusted for false trends.",
    "For kendall, false trends come from the seasonal Mann-Kendall test, and the rest from Sen's "
    "slope and its interval. With too few pairs the test finds no trend, and the interval is "
    "unbounded. Tied values give many slopes of zero, which narrows the interval and can leave "
    "zero inside it when the test rejects.",
)


def half_limit(sample: Sample) -> dict[str, float]:
    """Least squares on the logs with each non-detect at half its limit, and its t interval."""
    from scipy.special import stdtrit

    values, trend = _substituted(sample), np.asarray(sample.exog["trend"])
    values, trend, df = values - values.mean(), trend - trend.mean(), len(values) - 2
    slope = trend @ values / (trend @ trend)
    se = math.sqrt(np.sum((values - slope * trend) ** 2) / df / (trend @ trend))
    margin = stdtrit(df, 0.975) * se
    return _trend(slope, slope - margin, slope + margin) | {"se.trend": se}


def seasonal_kendall(sample: Sample) -> dict[str, float]:
    """The seasonal Mann-Kendall z, with Sen's slope over the record and its interval."""
    months, limit = np.floor(sample.times).astype(int), sample.y.upper[~sample.y.observed]
    values, limit = period_medians(months, _substituted(sample)), limit.max(initial=-np.inf)
    times = period_medians(months, sample.times) / np.ptp(sample.times)
    values = np.where(values < limit, limit - _LOG_2, values)
    found = rank_trend(np.unique(months) % _SEASONS, times, values)
    return _trend(found.slope, found.lower, found.upper) | {KENDALL_Z: found.z}


def _substituted(sample: Sample) -> np.ndarray:
    return np.where(sample.y.observed, sample.y.upper, sample.y.upper - _LOG_2)


def _trend(estimate: float, lower: float, upper: float) -> dict[str, float]:
    numbers = {"estimate": estimate, "lower": lower, "upper": upper}
    return {f"{field}.trend": float(value) for field, value in numbers.items()}


def _timescale(scenario: Scenario) -> float:
    """The number of months over which the process's correlation falls to 1/e."""
    return -1 / math.log(scenario["phi"])


def generate(scenario: Scenario, rng: np.random.Generator) -> Sample:
    """Logs of concentrations with no trend and an SD of 1, at times in months."""
    n, noisy = scenario["n"], scenario["noise"] == "yes"
    gaps = np.ones(n - 1) if scenario["spacing"] == "even" else rng.standard_exponential(n - 1)
    times = np.append(0, np.cumsum(gaps))
    exog = pd.DataFrame({"const": 1.0, "trend": times / times[-1]})
    # The t part has variance σ²ν/(ν−2), and with noise the process is normal and adds σ².
    sigma2 = 1 / (_NU / (_NU - 2) + noisy)
    noise, timescale = sigma2 * noisy, _timescale(scenario)
    process: dict[str, Any] = {"times": times, "timescale": timescale, "noise": noise}
    values = simulate(exog.to_numpy(), [0, 0], None, sigma2, _NU, rng, **process)
    truth = {"const": 0.0, "trend": 0.0, "timescale": timescale, "sigma2": sigma2, "nu": _NU}
    # The limit is the series' own quantile. A fixed one would censor nearly all of some series.
    y = censor(values, lower=np.quantile(values, _CENSORED))
    return Sample(y, exog, truth=truth | {"sigma2.noise": noise}, times=times)


DESIGN = Design(
    generate=generate,
    grid={"series": dict(zip(_FACTORS, zip(*_SCENARIOS, strict=True), strict=True))},
    models={
        "fit": {},
        "sample": {"method": "posterior", "noise": True},
        "half-limit": Baseline(half_limit),
        "kendall": Baseline(seasonal_kendall),
    },
    replications=1000,
)


def by_scenario(results: StudyResults) -> pd.DataFrame:
    """A row for each scenario and method; `X_mcse` is the Monte Carlo error of X."""
    groups = dict(iter(results.replicates.groupby(["scenario", "model"])))
    return pd.DataFrame(
        {
            "scenario": place,
            **scenario,
            "memory": _timescale(scenario) / scenario["n"],
            "method": name,
        }
        | method_rates(groups[place, name])
        for place, scenario in enumerate(results.scenarios)
        for name in DESIGN.models
        if (place, name) in groups
    )


def averages(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each method. Scenarios count equally, and a NaN in any one gives a NaN."""
    rows = []
    for method, cells in table.groupby("method", sort=False):
        row = {"method": method, **cells[["series", "failed", "refused"]].sum()}
        for name in ("false_trends", "false_at_most", "coverage", "power", "converged"):
            row[name] = cells[name].to_numpy().mean()
            row[f"{name}_mcse"] = math.hypot(*cells[f"{name}_mcse"]) / len(cells)
        rows.append(row)
    return pd.DataFrame(rows)


def method_rates(fits: pd.DataFrame) -> dict[str, float]:
    """The rates of false trends, coverage and power of one method in one scenario."""
    converged = fits["converged"].to_numpy(bool)
    columns = ["estimate.trend", "lower.trend", "upper.trend", KENDALL_Z]
    estimate, lower, upper, z = fits[converged].reindex(columns=columns).to_numpy(float).T
    covered = (lower <= 0) & (upper >= 0)
    # Tied non-detects give many slopes of 0, so Sen's interval can contain 0 when the test rejects.
    false = np.where(np.isnan(z), ~covered, np.abs(z) > CRITICAL_Z)
    (width, width_error), (sd, sd_error) = _median_width(upper - lower), sd_of(estimate)
    ratio = ratio_error = math.nan
    if sd > 0 and width > 0:
        ratio = width / (2 * CRITICAL_Z * sd)
        ratio_error = ratio * math.hypot(width_error / width, sd_error / sd)
    lost, refused = int((~converged).sum()), int((fits["status"] == INVALID_MODEL).sum())
    rates = {
        "false_trends": mean_of(1.0 * false),
        "false_at_most": mean_of(np.append(false, np.ones(lost))),
        "coverage": mean_of(1.0 * covered),
        "width": (width, width_error),
        "width_ratio": (ratio, ratio_error),
        "power": mean_of(1.0 * (lower > -RISE)),
        "converged": mean_of(1.0 * converged),
    }
    return {"series": len(fits), "failed": lost - refused, "refused": refused} | with_errors(rates)


def _median_width(widths: np.ndarray) -> tuple[float, float]:
    """An unbounded interval counts as the widest; the error is NaN if it depends on one."""
    if not len(widths):
        return math.nan, math.nan
    with np.errstate(invalid="ignore"):
        error = median_of(widths)[1]
    return float(np.median(widths)), error if math.isfinite(error) else math.nan


def markdown(table: pd.DataFrame) -> str:
    """The study's report, from the `table` of `by_scenario`."""
    parts = [
        _table(table.drop(columns=["scenario", "false_at_most"])),
        "Averages over the scenarios:\n",
        _table(averages(table)),
        *(textwrap.fill(note, 100) + "\n" for note in _NOTES),
    ]
    return "\n".join(parts)


def _table(table: pd.DataFrame) -> str:
    names = [name for name in table.columns if not name.endswith("_mcse")]
    rows = [[_text(row, name) for name in names] for row in table.to_dict("records")]
    return text_tables.markdown([[_HEADINGS.get(name, name) for name in names], *rows])


def _text(row: Mapping[Hashable, Any], name: str) -> str:
    is_share = _HEADINGS.get(name, "").endswith("%")
    if not is_share and not name.startswith("width"):
        return str(row[name])
    scale, digits = (100, 1) if is_share else (1, 2)
    return text_tables.number(scale * row[name], digits, scale * row.get(f"{name}_mcse", math.nan))
