"""Time the two commands of docs/cli.md on public files, and count the fits that converge.

    python -m benchmarks.real_files [usgs] [nz] [--cold] [--out DIR]

The files are read from data/ in $CARTJAX_SHARED, by default a folder `shared` beside the checkout.
"""

import argparse
import json
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd

from benchmarks.timing import run_cartjax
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


def run(name: str, folder: Path, cold: bool) -> list[dict]:
    """Run a command in `folder`, print its time, and return its JSON records."""
    file, arguments = COMMANDS[name]
    path = SHARED.resolve() / "data" / file
    with chdir(folder):
        ended = run_cartjax("fit", path, *shlex.split(arguments), "--json", cold=cold)
    print(f"{name}: {ended.seconds:.1f} s")
    (folder / f"{name}.jsonl").write_text(ended.out)
    return [json.loads(line) for line in ended.out.splitlines()]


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
            records = run(name, args.out or Path(scratch), args.cold)
        if name == "nz":
            describe_sites(records)
        else:
            print(f"  {records[0]['status']}, {records[0]['counts']}")


if __name__ == "__main__":
    main()
