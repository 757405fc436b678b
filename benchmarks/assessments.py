"""Do 90% intervals hold a last year's mean, a three-year 90th percentile, and a normalised change?

    python -m benchmarks.assessments [mean] [p90] [normalised] [--series 300] [--first 0]

Each series is simulated on every day, and sampled at random. Its lowest 30% of samples are
censored. Its trend is straight, a hump or a late turn, each in a third of the series.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import cartjax as cj
from cartjax.trend.flows import calendar_days

DAYS = pd.date_range("2008-10-01", "2020-09-30")
POSITIONS = np.linspace(0, 1, len(DAYS))
WAVE = np.sin(2 * np.pi * np.asarray(DAYS.day_of_year) / 365.25)
SAMPLES, CENSORED, ALPHA = 144, 0.3, 0.1
SHAPES = {
    "straight": POSITIONS,
    "hump": np.sin(np.pi * POSITIONS),
    "late turn": np.maximum(POSITIONS - 0.6, 0) / 0.4,
}


def shape_of(seed: int) -> str:
    return list(SHAPES)[seed % len(SHAPES)]


def errors(rng: np.random.Generator, nu: float = np.inf) -> np.ndarray:
    """A process with a memory of 20 to 120 days, and noise; the scale of both together is 0.5."""
    process = {"times": DAYS, "timescale": rng.uniform(20, 120), "noise": 0.125}
    return cj.simulate(np.ones((len(DAYS), 1)), [0], None, 0.125, nu, rng, **process)


def trend_of(daily: np.ndarray, rng: np.random.Generator, seed: int, flows=None, **options):
    # The record runs from the first day to the last.
    rows = np.r_[0, np.sort(rng.choice(len(DAYS) - 2, SAMPLES - 2, replace=False)) + 1, -1]
    samples = pd.DataFrame({"date": DAYS[rows], "c": daily[rows]})
    samples = samples if flows is None else samples.assign(Q=flows[rows])
    floor = samples["c"].quantile(CENSORED)
    return cj.trend(samples, "c", time="date", floor=floor, smooth=True, seed=seed, **options)


def standard(seed: int, statistic: str) -> tuple[float, ...]:
    """The mean has normal noise, and the percentile t noise with 5 degrees of freedom."""
    rng, is_mean = np.random.default_rng([27, seed]), statistic == "mean"
    level = rng.normal(0, 0.7) * SHAPES[shape_of(seed)] + 0.4 * WAVE
    daily = np.exp(level + errors(rng, np.inf if is_mean else 5))
    out = trend_of(daily, rng, seed, dist="normal" if is_mean else "t")
    found = out.standard(1, statistic=statistic, over="1y" if is_mean else "3y", alpha=ALPHA)
    truth = daily[-365:].mean() if is_mean else np.quantile(daily[-1096:], 0.9)
    return found.lower, truth, found.upper, out.converged


def normalised(seed: int) -> tuple[float, ...]:
    """The flows rise or fall by half over the record, and their effect changes with time."""
    rng = np.random.default_rng([28, seed])
    wander = cj.simulate(np.ones((len(DAYS), 1)), [0], [0.95], 0.04, seed=rng)
    log_flow = rng.choice([-0.7, 0.4]) * POSITIONS + 0.5 * WAVE + wander
    base = rng.normal(0, 0.7) * SHAPES[shape_of(seed)] + 0.3 * WAVE
    slope = rng.normal(0.3, 0.2) + rng.normal(0, 0.15) * POSITIONS
    daily = np.exp(base + slope * log_flow + 0.05 * log_flow**2 + errors(rng))

    calendar = calendar_days(DAYS)

    def at_normal_flow(days: range) -> float:
        flows = (log_flow[calendar == calendar[day]] for day in days)
        pairs = zip(days, flows, strict=True)
        return np.mean([np.exp(base[d] + slope[d] * q + 0.05 * q**2).mean() for d, q in pairs])

    truth = at_normal_flow(range(len(DAYS) - 366, len(DAYS))) / at_normal_flow(range(365))
    out = trend_of(daily, rng, seed, np.exp(log_flow), adjust="river(Q)", dist="normal")
    flows = pd.DataFrame({"date": DAYS, "Q": np.exp(log_flow)})
    change = out.normalised(flows, "Q", alpha=ALPHA).change()
    return change.lower, 100 * (truth - 1), change.upper, out.converged


QUESTIONS = {
    "mean": lambda seed: standard(seed, "mean"),
    "p90": lambda seed: standard(seed, "p90"),
    "normalised": normalised,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", default=list(QUESTIONS))
    parser.add_argument("--series", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first series' seed")
    args = parser.parse_args()
    cj.enable_cache()
    warnings.simplefilter("ignore")
    for name in args.names:
        seeds = range(args.first, args.first + args.series)
        lower, truth, upper, converged = np.array([QUESTIONS[name](seed) for seed in seeds]).T
        held = pd.Series((lower <= truth) & (truth <= upper), map(shape_of, seeds))
        by_shape = ", ".join(f"{k} {v:.0%}" for k, v in held.groupby(level=0).mean().items())
        print(
            f"{name}: held {held.mean():.1%} ± {held.sem():.1%} ({by_shape}); truth above "
            f"{np.mean(truth > upper):.1%}; {converged.sum():.0f} of {len(held)} converged",
            flush=True,
        )


if __name__ == "__main__":
    main()
