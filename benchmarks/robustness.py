"""Fit hundreds of awkward simulated series twice, and list the fits that fail or disagree.

    python -m benchmarks.robustness [--series 300] [--seed 0] [--out FILE]

The second fit has another seed and other starting values.
"""

import argparse
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import cartjax as cj

AGREEMENT = 0.3  # standard errors
ENOUGH_OBSERVED = 30


def draw_phi(rng: np.random.Generator, order: int) -> np.ndarray:
    """Real roots and conjugate pairs; in a third of the series the largest is above 0.9."""
    roots: list[complex] = []
    while len(roots) < order:
        persistent = not roots and rng.random() < 1 / 3
        modulus = rng.uniform(0.9, 0.99) if persistent else rng.uniform(0, 0.9)
        if order - len(roots) > 1 and rng.random() < 0.3:
            root = modulus * np.exp(1j * rng.uniform(0, np.pi))
            roots += [root, root.conjugate()]
        else:
            roots.append(modulus * rng.choice([1, 1, 1, -1]))
    return -np.atleast_1d(np.poly(roots))[1:].real


def draw_series(seed: int, number: int, rows=(20, 500), orders=(0, 4)) -> tuple:
    """A series' description, response and covariates."""
    rng = np.random.default_rng([seed, number])
    n, order = (int(rng.integers(low, high + 1)) for low, high in (rows, orders))
    nu = rng.choice([1.5, 2, 3, 4, 8, 30, np.inf])
    phi, exog = draw_phi(rng, order), np.column_stack([np.ones(n), rng.normal(size=n)])
    y = np.array(cj.simulate(exog, [2, 1], phi, 1.0, nu=nu, seed=int(rng.integers(2**31))))
    outliers = rng.integers(1, 4) if rng.random() < 0.3 else 0
    y[rng.choice(n, outliers)] += rng.choice([-1, 1], outliers) * rng.uniform(4, 15) * y.std()

    share = 0.0 if rng.random() < 0.1 else rng.uniform(0, 0.9)
    side = rng.choice(["left", "left", "right", "both"])
    below = {"left": share, "right": 0, "both": share / 2}[side]
    floor, ceiling = np.quantile(y, [below, 1 - share + below])
    lower = np.where(y < floor, -np.inf, np.minimum(y, ceiling))
    upper = np.where(y > ceiling, np.inf, np.maximum(y, floor))
    gaps = np.zeros(n, bool)
    if rng.random() < 0.4:
        gaps = rng.random(n) < rng.uniform(0, 0.1)
        gaps[rng.integers(n) :][: rng.integers(n // 8 + 1)] = True
    lower[gaps], upper[gaps] = np.nan, np.nan
    facts = {
        "series": number,
        "n": n,
        "order": order,
        "root": max(np.abs(np.roots([1, *-phi])), default=0),
        "nu": nu,
        "dist": "normal" if nu == np.inf and rng.random() < 0.5 else "t",
        "observed": int((lower == upper).sum()),
        "outliers": outliers,
    }
    return facts, cj.Censored(lower, upper), exog


def other_start(model: cj.CensoredAR, rng: np.random.Generator) -> np.ndarray:
    """Rough values of the kind a user might guess, owing nothing to the first fit."""
    values = model.y.lower[model.y.observed]
    phi = np.append(rng.uniform(-0.3, 0.7), np.zeros(model.order))[: model.order]
    sigma2 = values.var() * rng.uniform(0.3, 2) + 0.01
    start = [np.median(values), rng.normal(0, 0.5), *phi, sigma2, rng.uniform(3, 20)]
    return np.array(start[: len(model.param_names)])


def has_stray_nan(results: cj.CensoredARResults) -> bool:
    errors = np.concatenate([results.cov_params(), [results.mcse], results.conf_int().T])
    errors = errors[:, : -1 if results.nu_at_bound else None]
    if results.nu_at_bound:
        errors = np.delete(errors, len(results.params) - 1, axis=0)
    return not (np.isfinite(results.params).all() and not np.isnan(errors).any())


def try_series(facts: dict, y: cj.Censored, exog: np.ndarray, cap: int | None) -> dict:
    try:
        model = cj.CensoredAR(y, exog, order=facts["order"], dist=facts["dist"])
    except ValueError:
        return facts | {"status": "REFUSED"}
    fit = partial(model.fit, max_sweeps=cap, progress=False)
    first = fit(seed=facts["series"])
    outcome = {"status": first.status.name, "sweeps": first.trace.index[-1]}
    if first.converged:
        start = other_start(model, np.random.default_rng(facts["series"]))
        second = fit(seed=facts["series"] + 10**6, start_params=start)
        outcome |= {
            "stray_nan": has_stray_nan(first) or (second.converged and has_stray_nan(second)),
            "refit": second.status.name,
            "gap": ((second.params - first.params).abs() / first.bse).max(),
        }
    return facts | outcome


def sweep(
    count: int, seed: int = 0, cap: int | None = None, **ranges: tuple[int, int]
) -> pd.DataFrame:
    def one(number: int) -> dict:
        return try_series(*draw_series(seed, number, **ranges), cap)

    with warnings.catch_warnings(), ThreadPoolExecutor(3) as pool:
        warnings.simplefilter("ignore", cj.ConvergenceWarning)
        warnings.simplefilter("ignore", cj.NonStationaryWarning)
        return pd.DataFrame(pool.map(one, range(count)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", help="a CSV file for every series' outcome")
    args = parser.parse_args()
    cj.enable_cache()
    began = time.perf_counter()
    table = sweep(args.series, args.seed)
    converged = table["status"] == "CONVERGED"
    enough = table["observed"] >= ENOUGH_OBSERVED
    agree = table["gap"] <= AGREEMENT
    if args.out:
        table.to_csv(args.out, index=False)
    print("Failed, or disagreeing with the refit:")
    print(table[~agree].drop(columns="stray_nan").round(2).to_string(index=False))
    print(f"\n{len(table)} series in {time.perf_counter() - began:.0f} s")
    print(f"converged, of {enough.sum()} with {ENOUGH_OBSERVED}+ observed values: ", end="")
    print(f"{converged[enough].sum()} ({converged[enough].mean():.1%})")
    print(f"within {AGREEMENT} standard errors of the refit, of {converged.sum()}: ", end="")
    print(f"{agree.sum()} ({agree[converged].mean():.1%})")
    print(f"converged with a NaN: {table['stray_nan'].eq(True).sum()}")
    print("sweeps:", table["sweeps"].quantile([0.5, 0.9, 0.99]).round().to_dict())


if __name__ == "__main__":
    main()
