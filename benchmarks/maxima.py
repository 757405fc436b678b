"""How often a fit misses the highest maximum, on AR(2) series of 100 rows with wild values added.

    python -m benchmarks.maxima [--series 400] [--seed 0]

The best is that of nine starts of SciPy's optimiser on the likelihood written out here.
"""

import argparse

import numpy as np
from scipy import optimize, special

import cartjax as cj

MISS = 0.2
STARTS = [(first, second) for first in (-0.4, 0.2, 0.8) for second in (-0.4, 0.0, 0.4)]


def spiked(seed: int, number: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([seed, number])
    exog = np.column_stack([np.ones(100), rng.normal(size=100)])
    first, second = rng.uniform(0.2, 0.9), rng.uniform(-0.5, 0.4)
    y = np.array(cj.simulate(exog, [2, 1], [first * (1 - second), second], 1.0, 5, rng))
    rows = rng.choice(100, rng.integers(2, 7), replace=False)
    y[rows] += rng.choice([-1, 1], len(rows)) * rng.uniform(4, 15, len(rows)) * y.std()
    return y, exog


def best_of_nine(y: np.ndarray, exog: np.ndarray) -> float:
    def loss(theta: np.ndarray) -> float:
        errors, nu = y - exog @ theta[:2], np.exp(theta[5])
        z = (errors[2:] - theta[2] * errors[1:-1] - theta[3] * errors[:-2]) / np.exp(theta[4])
        constant = theta[4] + theta[5] / 2 + special.betaln(nu / 2, 0.5)
        return len(z) * constant + (nu + 1) / 2 * np.log1p(z**2 / nu).sum()

    bounds = [(None, None)] * 4 + [(-9, 9), (0, np.log(200))]
    runs = (optimize.minimize(loss, [2, 1, *phi, 0, 1], bounds=bounds) for phi in STARTS)
    return -min(run.fun for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    cj.enable_cache()
    series = [spiked(args.seed, number) for number in range(args.series)]
    fits = cj.fit_many(cj.CensoredAR(y, exog, order=2) for y, exog in series)
    short = np.array(
        [best_of_nine(*each) - fit.llf for each, fit in zip(series, fits, strict=True)]
    )
    rivals = sum(any("second maximum" in text for text in fit.cautions) for fit in fits)
    print(f"{len(fits)} series, {sum(fit.converged for fit in fits)} converged")
    print(f"under the best by more than {MISS}: {np.flatnonzero(short > MISS)}")
    print(f"largest shortfall: {short.max():.2f}; cautioned of a rival: {rivals}")


if __name__ == "__main__":
    main()
