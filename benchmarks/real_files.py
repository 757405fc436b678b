"""Time the two commands of docs/cli.md on public files, and count the fits that converge.

    python -m benchmarks.real_files [usgs] [nz] [--cold] [--out DIR]

The files are read from data/ in $CARTJAX_SHARED, by default a folder `shared` beside the checkout.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.workloads import SHARED

COMMANDS = {
    "usgs": (
        "usgs_choptank.rdb",
        "'log(p00608) ~ trend() + season()' --where site_no=01491000 --remark r00608 --floor 0.008 "
        "--time sample_dt --freq M --duplicates mean --report ammonia.html",
    ),
    "nz": (
        "nz_wastewater.csv",
        "'log(sars_gcl) ~ 1' --by SampleLocation --remark Result --floor 500 "
        "--time Collected --freq W --duplicates mean --table sites.csv",
    ),
}
ENOUGH_WEEKS = 30


def run(name: str, folder: Path, cache: Path | None) -> list[dict]:
    """Run a command in a new process, print its time, and return its JSON records."""
    file, arguments = COMMANDS[name]
    command = ["fit", str(SHARED.resolve() / "data" / file), *shlex.split(arguments), "--json"]
    env = os.environ | ({} if cache is None else {"JAX_COMPILATION_CACHE_DIR": str(cache)})
    start, before = time.perf_counter(), sum(os.times()[2:4])
    output = subprocess.check_output(
        [sys.executable, "-m", "cartjax", *command], cwd=folder, env=env, text=True
    )
    seconds, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - before
    print(f"{name}: {seconds:.1f} s, {cpu:.1f} s of CPU")
    (folder / f"{name}.jsonl").write_text(output)
    return [json.loads(line) for line in output.splitlines()]


def quantified_weeks() -> pd.Series:
    """For each site, the weeks with a sample above 500, counted without cartjax."""
    table = pd.read_csv(SHARED / "data" / COMMANDS["nz"][0], parse_dates=["Collected"])
    above = table[table["sars_gcl"] > 500]
    return above["Collected"].dt.to_period("W").groupby(above["SampleLocation"]).nunique()


def describe_sites(records: list[dict]) -> None:
    sites = pd.DataFrame(records, index=[record["by"]["SampleLocation"] for record in records])
    sites["weeks"] = quantified_weeks().reindex(sites.index, fill_value=0)
    explained = sites["converged"] | sites["reason"].notna()
    print(f"  {explained.sum()} of {len(sites)} sites have a result or a reason")
    print(f"  {sites['status'].value_counts().to_dict()}")
    long = sites["converged"][sites["weeks"] >= ENOUGH_WEEKS]
    print(
        f"  {long.sum()} of {len(long)} sites with {ENOUGH_WEEKS} or more quantified weeks "
        f"converge ({long.mean():.1%})"
    )
    for name, site in sites[~sites["converged"]].iterrows():
        print(f"    {name}, {site['weeks']} quantified weeks: {site['reason'][:70]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="usgs|nz", default=list(COMMANDS))
    parser.add_argument("--cold", action="store_true", help="start with no compiled programs")
    parser.add_argument("--out", type=Path, help="an existing folder in which to keep the outputs")
    args = parser.parse_args()
    for name in args.names:
        if not (SHARED / "data" / COMMANDS[name][0]).exists():
            print(f"{name}: skipped, since {COMMANDS[name][0]} is not in {SHARED / 'data'}")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            cache = Path(scratch) / "cache" if args.cold else None
            records = run(name, args.out or Path(scratch), cache)
        if name == "nz":
            describe_sites(records)
        else:
            print(f"  {records[0]['status']}, {records[0]['counts']}")


if __name__ == "__main__":
    main()
