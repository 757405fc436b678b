"""Default fits of every reference case against its exact answer, with the warm time of each.

python -m benchmarks.accuracy [--seeds 30] [--seconds 0]

A case that has had its seeds goes on with more, until its fits have taken so many seconds.
"""

import argparse
import time

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.reference import EASY, HARD, OWN_TIMES_OR_NOISE, PANELS, case_model, load_case

LEVELS = {"easy": EASY, "hard": HARD, "times, noise": OWN_TIMES_OR_NOISE, "panels": PANELS}


def measure(name: str, seeds: int, patience: float) -> tuple[dict, np.ndarray]:
    """A row of the table, and each estimate's error in standard errors."""
    case = load_case(name)
    model = case_model(case)
    model.fit(tol=1)
    fits, seconds = [], []
    while len(fits) < seeds or sum(seconds) < patience:
        began = time.perf_counter()
        fits.append(model.fit(seed=len(fits)))
        seconds.append(time.perf_counter() - began)
    misses = np.array([(fit.params - case["params"]) / case["bse"] for fit in fits])
    off = pd.DataFrame([fit.bse / case["bse"] - 1 for fit in fits]).abs().max()
    mcse = np.mean([fit.mcse / case["bse"] for fit in fits], axis=0)
    honesty = misses.std(axis=0, ddof=1) / mcse if mcse.all() else np.full(1, np.nan)
    return {
        "case": name,
        "fits": len(fits),
        "converged": sum(fit.converged for fit in fits),
        "worst": np.abs(misses).max(),
        "over 5 mcse": sum(
            fit.mcse.all() and (np.abs(fit.params - case["params"]) > 5 * fit.mcse).any()
            for fit in fits
        ),
        "worst bse": off.drop("nu", errors="ignore").max(),
        "nu's bse": off.get("nu", np.nan),
        "worst llf": max(abs(fit.llf - case["llf"]) for fit in fits[:10]),
        "least sd/mcse": honesty.min(),
        "most sd/mcse": honesty.max(),
        "median s": np.median(seconds),
        "most s": max(seconds),
    }, misses.ravel()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=0)
    args = parser.parse_args()
    cj.enable_cache()
    for level, names in LEVELS.items():
        measured = []
        for name in names:
            try:
                measured.append(measure(name, args.seeds, args.seconds))
            except pytest.skip.Exception as absent:
                print(f"{name}: {absent}")
        rows, misses = zip(*measured, strict=True)
        print(pd.DataFrame(rows).round(3).to_string(index=False))
        print(f"{level}: root mean square {np.sqrt(np.mean(np.concatenate(misses) ** 2)):.3f}\n")


if __name__ == "__main__":
    main()
