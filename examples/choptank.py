"""Has the Choptank River's nitrate risen, once wet and dry years are allowed for?

The samples and the daily flows are by the US Geological Survey (CC0), from `Choptank_eList` in its
R package EGRET. The first file has the columns Date, ConcLow and ConcHigh, in mg/L; the second has
Date and Q, in m³/s.

    python examples/choptank.py choptank_nitrate.csv choptank_flow.csv [--out FOLDER]
"""

import argparse
from pathlib import Path

import cartjax as cj

# By WRTDS, as EGRET publishes it, with EGRETci's 90% bands: mg/L, and kg a day.
PUBLISHED = {
    "concentration": {1980: (1, 0.946, 1.15), 1995: (1.2, 1.12, 1.25), 2011: (1.46, 1.32, 1.54)},
    "load": {1980: (291, 259, 320), 1995: (366, 345, 387), 2011: (406, 352, 427)},
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", help="a row for each sample")
    parser.add_argument("flows", help="a row for each day")
    parser.add_argument("--out", type=Path, default=Path("out/choptank"), help="for the figures")
    args = parser.parse_args(argv)
    cj.enable_cache()
    samples, flows = cj.read_table(args.samples), cj.read_table(args.flows)
    reading = {"time": "Date", "lower": "ConcLow", "upper": "ConcHigh"}
    out = cj.trend(samples, "nitrate", **reading, adjust="river(Q)", dist="normal", smooth=True)
    years = out.normalised(flows, "Q", flow_unit="m3/s", conc_unit="mg/L", alpha=0.1)
    print(years.sentence(), *years.cautions, sep="\n\n")

    args.out.mkdir(parents=True, exist_ok=True)
    for name, published in PUBLISHED.items():
        print(f"\n{'flow-normalised ' + name:30}{'cartjax':>22}{'WRTDS':>22}")
        for year, theirs in published.items():
            ours = years.loc[year, [name, f"{name}_lower", f"{name}_upper"]]
            cells = ("{:.3g} ({:.3g} to {:.3g})".format(*ends) for ends in (ours, theirs))
            print(f"{f'water year {year}':30}" + "".join(f"{cell:>22}" for cell in cells))
        years.draw(name).figure.savefig(args.out / f"{name}.png")
    print(f"\nThe intervals are of 90%. The figures are in {args.out}.")


if __name__ == "__main__":
    main()
