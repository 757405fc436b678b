"""Fit hundreds of awkward simulated series, and list the fits that fail or disagree.

    python -m benchmarks.robustness [--series 300] [--seed 0] [--out FILE]

That many have even times and no noise, and a fifth as many are in each other form. Every third is
fitted again, with another seed and other starting values.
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
FORMS = ("even", "uneven", "noise")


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


def draw_process(rng: np.random.Generator, form: str, n: int, phi: np.ndarray) -> dict:
    """The arguments of `simulate` for the errors. Half of the noisy series are uneven too."""
    found = {"phi": phi, "noise": 10 ** rng.uniform(-1, 0.5) if form == "noise" else 0.0}
    if form == "uneven" or (form == "noise" and rng.random() < 0.5):
        times = np.cumsum(rng.exponential(size=n))
        found |= {"phi": None, "times": times, "timescale": -1 / np.log(largest_root(phi))}
    return found


def largest_root(phi: np.ndarray) -> float:
    return max(np.abs(np.roots([1, *-phi])), default=0)


def draw_series(seed: int, number: int, form="even", rows=(20, 500), orders=(0, 4)) -> tuple:
    """A series' description, and the arguments of its model."""
    rng = np.random.default_rng([seed, number])
    orders = orders if form == "even" else (1, 2)
    n, order = (int(rng.integers(low, high + 1)) for low, high in (rows, orders))
    nu = rng.choice([1.5, 2, 3, 4, 8, 30, np.inf])
    phi, exog = draw_phi(rng, order), np.column_stack([np.ones(n), rng.normal(size=n)])
    process = draw_process(rng, form, n, phi)
    draws = int(rng.integers(2**31))
    y = np.array(cj.simulate(exog, [2, 1], sigma2=1.0, nu=nu, seed=draws, **process))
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
        "form": form,
        "n": n,
        "order": 1 if "times" in process else order,
        "root": largest_root(phi),
        "nu": nu,
        "dist": "normal" if nu == np.inf and rng.random() < 0.5 else "t",
        "observed": int((lower == upper).sum()),
        "outliers": outliers,
    }
    model = {"y": cj.Censored(lower, upper), "exog": exog, "times": process.get("times")}
    return facts, model | {"order": facts["order"], "dist": facts["dist"], "noise": form == "noise"}


def other_start(model: cj.CensoredAR, rng: np.random.Generator) -> np.ndarray:
    """Rough values of the kind a user might guess, owing nothing to the first fit."""
    values = model.y.lower[model.y.observed]
    phi = np.append(rng.uniform(-0.3, 0.7), np.zeros(model.order))[: model.order]
    sigma2 = values.var() * rng.uniform(0.3, 2) + 0.01
    memory = phi if model.times is None else [rng.uniform(0.3, 3)]
    scales = [sigma2 / 2] * 2 if model.noise else [sigma2]
    start = [np.median(values), rng.normal(0, 0.5), *memory, *scales, rng.uniform(3, 20)]
    return np.array(start[: len(model.param_names)])


def has_stray_nan(results: cj.CensoredARResults) -> bool:
    """Whether an error is NaN that no bound accounts for."""
    excused = [*results.at_bound, *results._record.unidentified]
    errors = pd.concat([results.cov_params(), results.mcse, results.conf_int()], axis=1)
    return errors.drop(index=excused, columns=excused).isna().any(axis=None) or not (
        np.isfinite(results.params).all()
    )


def try_series(facts: dict, arguments: dict, cap: int | None, again: bool) -> dict:
    try:
        model = cj.CensoredAR(**arguments)
    except ValueError:
        return facts | {"status": "REFUSED"}
    fit = partial(model.fit, max_sweeps=cap, progress=False)
    first = fit(seed=facts["series"])
    outcome = {"status": first.status.name, "sweeps": first.trace.index[-1]}
    outcome["stray_nan"] = first.converged and has_stray_nan(first)
    if first.converged and again:
        start = other_start(model, np.random.default_rng(facts["series"]))
        second = fit(seed=facts["series"] + 10**6, start_params=start)
        outcome["stray_nan"] |= second.converged and has_stray_nan(second)
        gap = ((second.params - first.params).abs() / first.bse).max()
        outcome |= {"refit": second.status.name, "gap": gap}
    return facts | outcome


def sweep(
    forms: list[str], seed: int = 0, cap: int | None = None, every: int = 1, **ranges: tuple
) -> pd.DataFrame:
    """A series for each of `forms`, of which one in `every` is fitted again."""

    def one(number: int, form: str) -> dict:
        return try_series(*draw_series(seed, number, form, **ranges), cap, number % every == 0)

    with warnings.catch_warnings(), ThreadPoolExecutor(3) as pool:
        warnings.simplefilter("ignore", cj.ConvergenceWarning)
        warnings.simplefilter("ignore", cj.NonStationaryWarning)
        return pd.DataFrame(pool.map(one, range(len(forms)), forms))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", help="a CSV file for every series' outcome")
    args = parser.parse_args()
    cj.enable_cache()
    began = time.perf_counter()
    forms = np.repeat(FORMS, [args.series, args.series // 5, args.series // 5]).tolist()
    table = sweep(forms, args.seed, every=3)
    if args.out:
        table.to_csv(args.out, index=False)
    converged, refitted = table["status"] == "CONVERGED", table["refit"].notna()
    agree = table["gap"] <= AGREEMENT
    print("Failed, or disagreeing with the refit:")
    listed = table[~converged | (refitted & ~agree)]
    print(listed.drop(columns="stray_nan").round(2).to_string(index=False))
    print(f"\n{len(table)} series in {time.perf_counter() - began:.0f} s")
    enough = table["observed"] >= ENOUGH_OBSERVED
    print(f"converged, of those with {ENOUGH_OBSERVED}+ observed values:")
    for form, own in [*converged[enough].groupby(table["form"]), ("all", converged[enough])]:
        print(f"  {form}: {own.sum()} of {len(own)} ({own.mean():.1%})")
    print(f"within {AGREEMENT} standard errors of the refit: {agree.sum()} of {refitted.sum()}")
    print(f"converged with a NaN: {table['stray_nan'].eq(True).sum()}")
    print("sweeps:", table["sweeps"].quantile([0.5, 0.9, 0.99]).round().to_dict())


if __name__ == "__main__":
    main()
