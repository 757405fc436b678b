"""Run the paper's two studies from a cold start, and check their time, memory and statistics.

    python -m benchmarks.studies [paper-1] [paper-2] [--out DIR]

Each runs through the command line, in a new process with an empty compilation cache.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import run_cartjax
from cartjax import study
from cartjax.study import paper

BETA, PHI = ["const", "x1", "x2"], ["ar.L1", "ar.L2"]
PUBLISHED_REPLICATIONS = 300


def consistency(results: study.StudyResults) -> Iterator[tuple]:
    """Study 1's checks, as (what, figure, least, most)."""
    compared = paper.comparison("paper-1", results)
    plain = compared[compared["left"].isna() & compared["parameter"].isin(BETA + PHI)]
    means, sds = (
        plain[plain["statistic"] == statistic].set_index(["n", "parameter"])
        for statistic in ("mean", "sd")
    )
    combined = np.sqrt(means["ours_mcse"] ** 2 + sds["published"] ** 2 / PUBLISHED_REPLICATIONS)
    gaps = (means["ours"] - means["published"]).abs() / combined
    yield "uncensored β, φ: largest gap from Table 1, in combined errors", gaps.max(), 0, 3

    summary = results.summary
    long = summary[(summary["n"] == 600) & summary["parameter"].isin([*BETA, *PHI, "sigma2"])]
    yield (
        "n = 600: largest bias of β, φ, σ², in SDs",
        (long["bias"] / long["sd"]).abs().max(),
        0,
        0.3,
    )

    beta = summary[summary["parameter"].isin(BETA)]
    coverage = 100 * beta["coverage"]
    yield "coverage of β, lowest cell, %", coverage.min(), 88, 99
    yield "coverage of β, highest cell, %", coverage.max(), 88, 99
    yield "coverage of β, over all, %", np.average(coverage, weights=beta["intervals"]), 92, 96


def robustness(results: study.StudyResults) -> Iterator[tuple]:
    """Study 2's checks. The drift is the slope of β₁ on ϑ, carried to the largest outlier."""
    fits = results.replicates[results.replicates["converged"]].fillna({"left": -np.inf})
    for (left, model), rows in fits.groupby(["left", "model"]):
        line, covariance = np.polyfit(rows["outlier"], rows["estimate.x1"], 1, cov=True)
        drift, error = rows["outlier"].max() * np.array([line[0], np.sqrt(covariance[0, 0])])
        what = f"limit {left}, {model} fit: drift of β₁ ({drift:+.3f}), in its errors"
        yield what, drift / error, *((3, np.inf) if model == "normal" else (-3, 3))
    detected = results.summary.query("parameter == 'detected' and outlier >= 3")
    yield "detection from ϑ = 3, lowest cell, %", 100 * detected["mean"].min(), 95, 100


STUDIES = {"paper-1": (180, consistency), "paper-2": (240, robustness)}


def measure(name: str, folder: Path) -> bool:
    """Prints each check, and returns whether all were met."""
    allowed_seconds, statistical_checks = STUDIES[name]
    ended = run_cartjax("study", name, "--out", folder, cold=True)
    results = study.load(folder)
    fits, failed = len(results.replicates), len(results.failures)
    print(f"{name}: {fits:,} fits on {os.cpu_count()} cores")
    checks = [
        ("seconds", ended.seconds, 0, allowed_seconds),
        ("peak memory, GB", ended.gigabytes, 0, 2),
        (f"failed fits ({failed}), %", 100 * failed / fits, 0, 1),
        *statistical_checks(results),
    ]
    met = [least <= figure <= most for _, figure, least, most in checks]
    for (what, figure, least, most), good in zip(checks, met, strict=True):
        print(f"  {'ok  ' if good else 'MISS'} {what:<66}{figure:8.2f}  [{least}, {most}]")
    if failed:
        print(results.failures[["scenario", "replicate", "model", "seed", "status"]].to_string())
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="paper-1, paper-2, or both")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the results")
    args = parser.parse_args()
    names = args.studies or list(STUDIES)
    if not set(names) <= set(STUDIES):
        parser.error(f"the studies are {' and '.join(STUDIES)}")
    if args.out and any((args.out / name).exists() for name in names):
        parser.error(f"{args.out} already holds results, and a resumed run cannot be timed")
    with tempfile.TemporaryDirectory() as scratch:
        met = [measure(name, (args.out or Path(scratch)) / name) for name in names]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
