"""Does `trend` hold its level under a falling limit, and do intervals for annual means hold theirs?

python -m benchmarks.trends [--rivers 60] [--years 400]
"""

import argparse

import numpy as np
import pandas as pd

import cartjax as cj
from cartjax.cli import demo
from cartjax.trend.curves import trend_model
from cartjax.trend.question import Question, trend_design
from cartjax.trend.result import Trend

YEARS, SAMPLES = 5, 60


def falling_limit(rivers: int) -> pd.DataFrame:
    """The demo's river with seeds from 0, in percent a year. It has no trend."""
    tables = [demo.simulate_river(seed) for seed in range(rivers)]
    designs = [trend_design(Question("phosphorus", "date", "log(flow)"), table) for table in tables]
    rows = []
    posteriors = cj.sample_many(map(trend_model, designs))
    for table, each, post in zip(tables, designs, posteriors, strict=True):
        out, (half, lower, upper) = Trend(each, post, {}), demo.half_the_limit(table)
        rows.append((out.percent_per_year, out._rate.clear, out.converged, half, lower * upper > 0))
    names = ["cartjax", "clear", "converged", "half the limit", "clear by half"]
    return pd.DataFrame(rows, columns=names)


def annual_mean(seed: int) -> tuple[bool, bool]:
    """Whether the 90% interval holds one year's mean of the daily values; and convergence.

    A daily series with a trend, a season, a memory of 20 to 120 days and normal noise is sampled on
    60 days of five years, and its lowest 30% of samples are censored.
    """
    rng, days = np.random.default_rng([14, seed]), pd.date_range("2015-01-01", "2019-12-31")
    years = np.arange(len(days)) / 365.25
    exog = np.column_stack([np.ones(len(days)), years, np.sin(2 * np.pi * years)])
    errors = {"times": days, "timescale": rng.uniform(20, 120), "noise": 0.1}
    daily = pd.Series(
        np.exp(cj.simulate(exog, [0, 0.05, 0.4], None, 0.2, seed=rng, **errors)), days
    )
    samples = daily.sample(SAMPLES, random_state=rng).rename_axis("date").reset_index(name="c")
    floor, year = samples["c"].quantile(0.3), str(2015 + seed % YEARS)
    out = cj.trend(samples, "c", time="date", floor=floor, dist="normal", seed=seed, smooth=False)
    prediction = out.posterior.predict(times=daily[year].index, draws=500, seed=seed)
    ((*_, lower, upper),) = prediction.by_period(alpha=0.1).to_numpy()
    return lower <= daily[year].mean() <= upper, out.converged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rivers", type=int, default=60)
    parser.add_argument("--years", type=int, default=400)
    args = parser.parse_args()
    cj.enable_cache()
    covered, converged = np.mean([annual_mean(seed) for seed in range(args.years)], axis=0)
    error = np.sqrt(covered * (1 - covered) / args.years)
    print(f"90% intervals hold {covered:.1%} ± {error:.1%} of {args.years} annual means")
    print(f"Converged: {converged:.1%}", flush=True)
    print(f"\nOver {args.rivers} rivers with a falling limit and no trend:")
    print(falling_limit(args.rivers).astype(float).agg(["mean", "sem"]).round(3).to_string())


if __name__ == "__main__":
    main()
