"""How much faster do two antiviral drugs clear SARS-CoV-2? From the PLATCOV trial's swabs.

Each patient has a line of their own for the log viral load over the first week, and a drug
steepens it. A fifth of the swabs are below the limit of their plate. The data are by the PLATCOV
trial (CC0), in github.com/jwatowatson/PLATCOV-Molnupiravir.

    python examples/platcov.py platcov.csv [--out FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import cartjax as cj

ARMS = {"molnupiravir": "Molnupiravir", "nirmatrelvir": "Nirmatrelvir + Ritonavir"}
# Schilling and others (2024), from a model that also adjusts for covariates.
PUBLISHED = {"molnupiravir": (37, 16, 65), "nirmatrelvir": (84, 54, 119)}


def read_model(path: str) -> cj.CensoredAR:
    swabs = cj.read_table(path).query("Timepoint_ID <= 7")
    swabs = swabs.assign(**{drug: 1.0 * (swabs["Trt"] == arm) for drug, arm in ARMS.items()})
    return cj.CensoredAR.from_formula(
        "log10_viral_load ~ Time + Time:molnupiravir + Time:nirmatrelvir",
        swabs,
        remark="censor",
        codes={"left": "left", "none": "observed"},
        order=0,
        groups="ID",
        re_formula="1 + Time",
    )


def percent_faster(params: pd.Series | pd.DataFrame, drug: str) -> float | pd.Series:
    """A drug's extra slope, as a share of the slope with no drug."""
    return 100 * params[f"Time:{drug}"] / params["Time"]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="the trial's table, with a row for each swab")
    parser.add_argument("--out", type=Path, default=Path("out/platcov"), help="for the figures")
    args = parser.parse_args(argv)
    cj.enable_cache()
    model = read_model(args.file)
    fit, posterior = model.fit(), model.sample()
    print(posterior.summary(), end="\n\n")

    print("Percent faster clearance than with no drug, with 95% intervals")
    print(f"{'':14}{'maximum':>8}{'posterior':>20}{'published':>20}")
    for drug, published in PUBLISHED.items():
        sampled = np.quantile(percent_faster(posterior.draws, drug), [0.5, 0.025, 0.975])
        cells = ("{:.0f} ({:.0f} to {:.0f})".format(*ends) for ends in (sampled, published))
        print(f"{drug:14}{percent_faster(fit.params, drug):8.0f}", *(f"{c:>19}" for c in cells))

    args.out.mkdir(parents=True, exist_ok=True)
    fit.plot_panel().savefig(args.out / "patients.png")
    fit.plot_groups().savefig(args.out / "coefficients.png")
    print(f"\nThe figures are in {args.out}.")


if __name__ == "__main__":
    main()
