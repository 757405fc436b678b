"""How often 95% forecast intervals hold the future, over simulated series that are each fitted.

Run as `python -m benchmarks.forecast_coverage`; `--help` lists the options.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd

import cartjax as cj

ROWS, STEPS = 300, 5
BETA, SIGMA2 = (5.0, 0.5, 0.9), 2.0
CHUNK = 250


class Scenario(NamedTuple):
    phi: tuple[float, ...]
    nu: float
    limit: float
    last_censored: bool


SCENARIOS = {
    "paper": Scenario((-0.4, 0.12), 4, 3.45, last_censored=False),
    "paper-last-censored": Scenario((-0.4, 0.12), 4, 3.45, last_censored=True),
    "persistent-last-censored": Scenario((0.7, 0.12), 4, 3.45, last_censored=True),
    "normal-last-censored": Scenario((0.7, 0.12), np.inf, 3.45, last_censored=True),
}


def censored_model(
    values: np.ndarray, exog: np.ndarray, limit: float, order: int, dist: str
) -> cj.CensoredAR:
    """The paper's design: left censoring at one limit, with the first rows kept observed."""
    limits = np.where(np.arange(len(values)) < order, np.nan, limit)
    return cj.CensoredAR(cj.censor(values, lower=limits), exog, order=order, dist=dist)


def paper_exog(rng: np.random.Generator, rows: int) -> np.ndarray:
    return np.column_stack([np.ones(rows), rng.normal(size=rows), rng.uniform(size=rows)])


def draw_case(scenario: Scenario, rng: np.random.Generator, rows: int) -> tuple:
    """A model with the covariates and values that follow it."""
    # Series are kept or dropped whole, so the last row is censored by the same limit as the rest.
    while True:
        exog = paper_exog(rng, rows + STEPS)
        values = cj.simulate(exog, BETA, scenario.phi, SIGMA2, scenario.nu, rng)
        if values[rows - 1] <= scenario.limit or not scenario.last_censored:
            break
    dist = "normal" if np.isinf(scenario.nu) else "t"
    model = censored_model(values[:rows], exog[:rows], scenario.limit, len(scenario.phi), dist)
    return model, exog[rows:], values[rows:]


def coverage(
    scenario: Scenario, series: int, rows: int = ROWS, levels: tuple = (0.95,), **options: bool
) -> pd.DataFrame:
    """One row a series: whether each interval held the value. A failed fit counts as a miss."""
    rng, records = np.random.default_rng(0), []
    for first in range(0, series, CHUNK):
        seeds = list(range(first, min(first + CHUNK, series)))
        models, exogs, futures = zip(*(draw_case(scenario, rng, rows) for _ in seeds), strict=True)
        fits = cj.fit_many(models, seed=seeds)
        for seed, res, exog, future in zip(seeds, fits, exogs, futures, strict=True):
            above = np.zeros(STEPS)
            if res.converged:
                forecast = res.get_forecast(STEPS, exog, seed=seed, **options)
                above = forecast.exceedance(future).to_numpy()
            # The same event as lying within conf_int, with no quantile to solve for.
            held = {
                f"{level:.0%}, step {step}": abs(above[step - 1] - 0.5) <= level / 2
                for level in levels
                for step in (1, STEPS)
            }
            records.append({"converged": res.converged, **held})
    return pd.DataFrame(records)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000)
    parser.add_argument("--scenario", choices=SCENARIOS, action="append")
    parser.add_argument("--parameter-uncertainty", action="store_true")
    args = parser.parse_args()
    cj.enable_cache()
    print(f"Monte Carlo error of a coverage of 95%: {np.sqrt(0.95 * 0.05 / args.series):.2%}")
    for name in args.scenario or SCENARIOS:
        uncertain = args.parameter_uncertainty
        shares = coverage(SCENARIOS[name], args.series, parameter_uncertainty=uncertain).mean()
        print(f"\n{name}\n{shares.map('{:.2%}'.format).to_string()}", flush=True)


if __name__ == "__main__":
    main()
