"""Flow-normalised concentration and load beside WRTDS's, on the rivers that EGRET publishes.

    python -m benchmarks.rivers [NAME ...]

A distance is the median over the water years of |ours / WRTDS's − 1|. A load ratio is of the
predicted load to the observed on the sampled days; WRTDS's is from its leave-one-out predictions,
so ours is given that way too. The files are read as by `benchmarks.public_trends`.
"""

import argparse

import numpy as np
import pandas as pd

import cartjax as cj
from benchmarks.workloads import SHARED

# The files of the samples, the daily flows, and WRTDS's water years.
RIVERS = {
    "choptank": ("choptank_nitrate", "choptank_flow", "choptank_wrtds"),
    **{
        name.partition("_")[0]: (f"{name}_samples", f"{name}_flow", f"{name}_annual")
        for name in ("pinehurst_tp", "potomac_tp", "conowingo_po4")
    },
}


def compare(name: str) -> dict[str, float]:
    samples, flows, wrtds = (pd.read_csv(SHARED / "data" / f"{file}.csv") for file in RIVERS[name])
    reading = {"time": "Date", "lower": "ConcLow", "upper": "ConcHigh"}
    out = cj.trend(samples, "c", **reading, adjust="river(Q)", dist="normal", smooth=True)
    years = out.normalised(flows, "Q", flow_unit="m3/s", conc_unit="mg/L")
    wrtds = wrtds.set_index(wrtds.columns[0]).reindex(years.index)
    loo, observed = out.posterior.loo(), (samples["ConcLow"] == samples["ConcHigh"]).to_numpy()

    def rmse(predicted: pd.Series) -> float:
        errors = np.log(samples["ConcHigh"].to_numpy()) - predicted.to_numpy()
        return float(np.sqrt(np.mean(errors[observed] ** 2)))

    def load_ratio(centre: pd.Series, sd: pd.Series) -> float:
        loads = np.exp(centre.to_numpy() + sd.to_numpy() ** 2 / 2) * samples["Q"]
        return loads[observed].sum() / (samples["ConcHigh"] * samples["Q"])[observed].sum()

    print(f"{name}: {years.sentence()}", *years.cautions, sep="\n  ", flush=True)
    return {
        "concentration distance": (years["concentration"] / wrtds["FNConc"] - 1).abs().median(),
        "load distance": (years["load"] / wrtds["FNFlux"] - 1).abs().median(),
        "load over WRTDS's": (years["load"] / wrtds["FNFlux"]).median(),
        "RMSE": rmse(loo["mean"]),
        "WRTDS's RMSE": rmse(samples["yHat"]),
        "load ratio": years.load_ratio,
        "leaving one out": load_ratio(loo["mean"], (loo["upper"] - loo["lower"]) / 3.92),
        "WRTDS's load ratio": load_ratio(samples["yHat"], samples["SE"])
        if "SE" in samples
        else np.nan,
        "converged": out.converged,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", default=list(RIVERS))
    cj.enable_cache()
    table = pd.DataFrame({name: compare(name) for name in parser.parse_args().names})
    print(table.astype(float).round(3).to_string())


if __name__ == "__main__":
    main()
