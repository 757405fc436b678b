"""Size and power of the tests on the default residuals, at 600 rows with 35% censored.

Run as `python -m benchmarks.residual_tests [--series 1000]`.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd

import cartjax as cj
from benchmarks.forecast_coverage import BETA, CHUNK, SIGMA2, censored_model, paper_exog

ROWS, CENSORED, LEVEL = 600, 0.35, 0.05
PHI = (-0.4, 0.12)


class Scenario(NamedTuple):
    nu: float
    dist: str


SCENARIOS = {
    "t(4) data, t model": Scenario(4, "t"),
    "normal data, normal model": Scenario(np.inf, "normal"),
    "t(3) data, normal model": Scenario(3, "normal"),
}


def rejections(scenario: Scenario, series: int, rows: int = ROWS) -> pd.DataFrame:
    """One row a series: whether its fit converged, and whether each test rejected it."""
    rng, records = np.random.default_rng(0), []

    def draw(size: int) -> tuple[np.ndarray, np.ndarray]:
        exog = paper_exog(rng, size)
        return cj.simulate(exog, BETA, PHI, SIGMA2, scenario.nu, rng), exog

    limit = np.quantile(draw(200_000)[0], CENSORED)
    for first in range(0, series, CHUNK):
        seeds = list(range(first, min(first + CHUNK, series)))
        models = [censored_model(*draw(rows), limit, len(PHI), scenario.dist) for _ in seeds]
        for seed, res in zip(seeds, cj.fit_many(models, seed=seeds), strict=True):
            records.append(
                {
                    "converged": res.converged,
                    "normality": res.test_normality(seed=seed).pvalue < LEVEL,
                    "serial correlation": res.test_serial_correlation(seed=seed).pvalue < LEVEL,
                }
            )
    return pd.DataFrame(records)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    series = parser.parse_args().series
    cj.enable_cache()
    print(f"Monte Carlo error of a rate of 5%: {np.sqrt(LEVEL * (1 - LEVEL) / series):.2%}")
    for name, scenario in SCENARIOS.items():
        shares = rejections(scenario, series).mean()
        print(f"\n{name}\n{shares.map('{:.1%}'.format).to_string()}", flush=True)


if __name__ == "__main__":
    main()
