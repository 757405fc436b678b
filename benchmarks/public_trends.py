"""Ask `cartjax trend` of every dated series in the public files, and count the answers and reasons.

    python -m benchmarks.public_trends [NAME ...] [--cold] [--out DIR]

The files are read from data/ in $CARTJAX_SHARED, by default a folder `shared` beside the checkout.
"""

import argparse
import json
import re
import shlex
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.timing import run_cartjax
from benchmarks.workloads import SHARED

_BOUNDS = "--time Date --lower ConcLow --upper ConcHigh"
COMMANDS = {
    "choptank": f"choptank_nitrate.csv nitrate {_BOUNDS} --adjust log(Q)",
    "itchen": "england_itchen.csv result --time date_time --remark qualifier --where det_id=0180",
    "shellfish": "shellfish.csv RawColi --time SDate --by Station",
    "arkansas": f"arkansas_ammonia.csv ammonia {_BOUNDS}",
    "phosphorus": "phosphorus.txt.gz lP --time time --remark cc --limit lcl --linear",
    "usgs": "usgs_choptank.rdb p00608 --time sample_dt --remark r00608 --floor 0.008 --by site_no",
    "itchen_all": "england_itchen.csv result --time date_time --remark qualifier --by det_id",
    "nz": "nz_wastewater.csv sars_gcl --time Collected --remark Result --floor 500 "
    "--by SampleLocation",
    "berlin": "berlin_bathing.csv eco_txt --time date --code ´<15=<15 --by badestellen_id",
    "gwsdat": "gwsdat_wells.csv Result --time SampleDate --to-unit mg/l --by WellName "
    "--by Constituent",
    "niagara": "niagara.csv toxic --time jday --remark cQ",
    "fedfunds": "fedfunds.csv FEDFUNDS --time DATE --floor 0.25 --linear",
    "egret": "egret_nitrate.csv Nitrate --time cdate --remark remarkCode",
    "luebeck": "luebeck_wakenitz.csv 'Nitrit NO2 [mg/l]' --time Tag --linear",
    "portal": "water_quality_portal.csv ResultMeasureValue --time ActivityStartDate "
    "--remark ResultDetectionConditionText --limit DetectionQuantitationLimitMeasure/MeasureValue "
    "--by MonitoringLocationIdentifier --by CharacteristicName",
    "ospar": "ospar_water.txt value --time date --remark qflag --code D=left --code Q=left "
    "--units munit --to-unit ug/l --by statn --by param",
    "nadp": "nadp_weekly.csv NH4 --time dateon --remark flagNH4 --where NH4!=-9.000",
    "nadp_monthly": "nadp_monthly.csv NH4 --time startDate --missing=-9",
}


def run(name: str, folder: Path, cold: bool) -> None:
    file, *flags = shlex.split(COMMANDS[name])
    ended = run_cartjax("trend", SHARED / "data" / file, *flags, "--json", cold=cold, code=None)
    (folder / f"{name}.jsonl").write_text(ended.out)
    (folder / f"{name}.txt").write_text(ended.err)
    print(f"{name}: {ended.seconds:.1f} s, {ended.gigabytes:.2f} GB")
    records = [json.loads(line) for line in ended.out.splitlines()]
    if len(records) == 1:
        print(f"  {records[0]['sentence']}")
    elif not records:
        print(f"  {ended.err.strip()}")
    else:
        endings = (re.sub(r"'.*?'|\d+", "…", r["reason"] or r["verdict"])[:80] for r in records)
        print(*(f"  {n:4} {text}" for text, n in Counter(endings).most_common()), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", default=list(COMMANDS))
    parser.add_argument("--cold", action="store_true", help="start with no compiled programs")
    parser.add_argument("--out", type=Path, help="an existing folder in which to keep the outputs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.names:
            run(name, args.out or Path(scratch), args.cold)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
