"""`cartjax demo`: from a simulated laboratory's file to a sentence and a report."""

import argparse
import shlex
import tempfile
from pathlib import Path

from cartjax.cli import trend
from cartjax.cli.shared.outputs import Outputs, command_outputs
from cartjax.cli.shared.values import path
from cartjax.data.files.atomic import write_text
from cartjax.messages import wrapped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="draw another series (default: 0)")
    parser.add_argument("--out", type=path, help="for its two files (default: a new temporary one)")


def run(args: argparse.Namespace) -> int:
    with command_outputs() as outputs:
        _demonstrate(args, outputs)
    return outputs.exit_code


def _demonstrate(args: argparse.Namespace, outputs: Outputs) -> None:
    from cartjax.cli.demo import river
    from cartjax.cli.trend.steps import answer_file
    from cartjax.trend.sentences import figures

    samples = river.simulate_river(args.seed)
    folder = args.out or Path(tempfile.mkdtemp(prefix="cartjax-demo-"))
    folder.mkdir(parents=True, exist_ok=True)
    file, report = folder / "simulated_river.csv", folder / "simulated_river.html"
    write_text(file, samples.to_csv(index=False, lineterminator="\n"))
    _say(
        f"SIMULATED data: {len(samples)} samples of phosphorus (mg/L) from a river over "
        f"{river.YEARS} years. It rises with the flow, and has no trend. But the laboratory's "
        f"detection limit falls, from {' to '.join(map(str, river.LIMITS))}. The first rows:"
    )
    print(samples.head(5).to_string(index=False), end="\n\n")
    words = [str(file), "phosphorus", "--time", "date", "--adjust", "log(flow)"]
    words += ["--report", str(report)]
    print(
        f"$ cartjax trend {shlex.join(words)}\n(The first run compiles for a while.)\n", flush=True
    )
    trend.add_arguments(parser := argparse.ArgumentParser())
    (series,) = answer_file(parser.parse_args(words), outputs)
    assert series.trend is not None

    print("\nThe change a year, with 95% intervals\n  the truth       0%")
    for name, (centre, lower, upper) in {
        "cartjax": (series.trend.percent_per_year, *series.trend.conf_int()),
        "half the limit": river.half_the_limit(samples),
    }.items():
        cells = "{}% ({} to {})".format(*figures(centre, lower, upper, signed=True))
        print(f"  {name:16}{cells:26}{'holds' if lower <= 0 <= upper else 'misses'} the truth")
    print()
    _say(
        "The usual shortcut puts half the limit for each non-detect and fits a line, so a falling "
        "limit looks like a falling river. Even a sound 95% interval misses in one series of 20; "
        "try others with --seed."
    )
    print("Your own file:  cartjax trend FILE COLUMN --time COLUMN")


def _say(paragraph: str) -> None:
    print(wrapped(paragraph), end="\n\n", flush=True)
