"""`cartjax demo`: simulate a laboratory's file, and run `cartjax trend` on it."""

import argparse
import shlex
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import cartjax
from cartjax.cli import trend
from cartjax.cli.flags import path
from cartjax.cli.outputs import Outputs, command_outputs
from cartjax.data.arguments import generator
from cartjax.data.files.writing import write_text
from cartjax.messages import wrapped
from cartjax.trend.amounts import figures

YEARS = 15
LIMITS = (0.2, 0.1, 0.02)  # a typical value is 0.05
_SAMPLES = 150


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="draw another series (default: 0)")
    parser.add_argument(
        "--out", type=path, help="the folder to write to (default: a temporary one)"
    )


def run(args: argparse.Namespace) -> int:
    with command_outputs() as outputs:
        _demonstrate(args, outputs)
    return outputs.exit_code


def _demonstrate(args: argparse.Namespace, outputs: Outputs) -> None:
    samples = simulate_river(args.seed)
    folder = args.out or Path(tempfile.mkdtemp(prefix="cartjax-demo-"))
    folder.mkdir(parents=True, exist_ok=True)
    file, report = folder / "simulated_river.csv", folder / "simulated_river.html"
    write_text(file, samples.to_csv(index=False, lineterminator="\n"))
    _print_paragraph(
        f"SIMULATED data: {len(samples)} samples of phosphorus (mg/L) from a river over "
        f"{YEARS} years. It rises with the flow, and has no trend. But the laboratory's "
        f"detection limit falls, from {' to '.join(map(str, LIMITS))}. The first rows:"
    )
    print(samples.head(5).to_string(index=False), end="\n\n")
    words = [str(file), "phosphorus", "--time", "date", "--adjust", "log(flow)"]
    words += ["--report", str(report)]
    print(
        f"$ cartjax trend {shlex.join(words)}\n(The first run compiles for a while.)\n", flush=True
    )
    trend.add_arguments(parser := argparse.ArgumentParser())
    pipeline = trend.pipeline_for(parser.parse_args(words))
    pipeline.run(outputs)
    (series,) = pipeline.series
    assert series.trend is not None

    print("\nThe change a year, with 95% intervals\n  the truth       0%")
    for name, (centre, lower, upper) in {
        "cartjax": (series.trend.percent_per_year, *series.trend.conf_int()),
        "half the limit": half_the_limit(samples),
    }.items():
        cells = "{}% ({} to {})".format(*figures(centre, lower, upper, signed=True))
        print(f"  {name:16}{cells:26}{'covers' if lower <= 0 <= upper else 'misses'} the truth")
    print()
    _print_paragraph(
        "The usual shortcut puts half the limit for each non-detect and fits a line, so a falling "
        "limit looks like a falling concentration. Even a correct 95% interval misses the truth in "
        "one series of 20; try others with --seed."
    )
    print("Your own file:  cartjax trend FILE COLUMN --time COLUMN")


def _print_paragraph(paragraph: str) -> None:
    print(wrapped(paragraph), end="\n\n", flush=True)


def simulate_river(seed: int) -> pd.DataFrame:
    """The samples as a laboratory would report them: as text, with "<limit" for a non-detect."""
    rng = generator(seed)
    days = np.sort(rng.choice(365 * YEARS, _SAMPLES, replace=False))
    log_flow = 0.6 * np.sin(2 * np.pi * days / 365.25) + 0.6 * rng.standard_normal(_SAMPLES)
    exog = np.column_stack([np.ones(_SAMPLES), log_flow])
    logs = cartjax.simulate(
        exog, [np.log(0.05), 0.6], None, 0.1, 4, rng, times=days, timescale=60, noise=0.1
    )
    values = np.exp(logs)
    limits = np.take(LIMITS, days * len(LIMITS) // (365 * YEARS))
    cells = [f"<{low}" if v < low else f"{v:.4f}" for v, low in zip(values, limits, strict=True)]
    dates = np.datetime64("2008-01-01") + days.astype("m8[D]")
    return pd.DataFrame(
        {"date": dates, "phosphorus": cells, "flow": (20 * np.exp(log_flow)).round(1)}
    )


def half_the_limit(samples: pd.DataFrame) -> tuple[float, float, float]:
    """The percent a year and its 95% interval, by least squares on the same terms."""
    from scipy.special import stdtrit

    cells = samples["phosphorus"]
    values = np.log(cells.str.lstrip("<").astype(float) / (1 + cells.str.startswith("<")))
    years = (samples["date"] - samples["date"].min()).dt.days / 365.25
    waves = np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)
    exog = np.column_stack([years, np.ones(len(years)), *waves, np.log(samples["flow"])])
    (slope, *_), (squares,), *_ = np.linalg.lstsq(exog, values)
    degrees = len(exog) - exog.shape[1]
    margin = stdtrit(degrees, 0.975) * np.sqrt(
        squares / degrees * np.linalg.inv(exog.T @ exog)[0, 0]
    )
    centre, lower, upper = 100 * np.expm1([slope, slope - margin, slope + margin])
    return centre, lower, upper
