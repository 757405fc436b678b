"""The application of Valeriano, Schumacher, Galarza and Matos (2024), doi:10.1002/cjs.11804.

Monthly phosphorus in the West Fork Cedar River, Iowa, against its discharge, with an intercept
and a slope for each quarter. The data are by the Iowa Department of Natural Resources and the US
Geological Survey. They are downloaded once, unless CARTJAX_DATA names a folder that holds them.

    python examples/phosphorus.py [--out FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import cartjax as cj

HELD_OUT = 12
# The paper's Table 3: estimate and standard error under the t, then under the normal.
PUBLISHED = {
    "Q1": (-4.338, 0.609, -4.670, 0.513),
    "Q2": (-2.731, 0.750, -3.022, 0.751),
    "Q3": (-4.141, 0.419, -4.174, 0.442),
    "Q4": (-4.651, 0.545, -4.999, 0.549),
    "Q1:lQ": (0.293, 0.107, 0.373, 0.085),
    "Q2:lQ": (0.139, 0.105, 0.185, 0.105),
    "Q3:lQ": (0.363, 0.070, 0.364, 0.075),
    "Q4:lQ": (0.351, 0.097, 0.410, 0.098),
    "ar.L1": (-0.087, 0.085, -0.077, 0.089),
    "sigma2": (0.176, 0.046, 0.254, 0.030),
    "nu": (5.002, 3.059, np.nan, np.nan),
    "MSPE": (0.101, np.nan, 0.126, np.nan),
    "MAPE": (0.240, np.nan, 0.255, np.nan),
}
COLOURS = {"t": "#cc3f8d", "normal": "#2b8cbe"}


def read_series() -> tuple[cj.Censored, pd.DataFrame]:
    river = cj.datasets.fetch_phosphorus()
    river.index = pd.PeriodIndex(river["time"], freq="M", name="month")
    y = cj.Censored.left(river["lP"].rename("log phosphorus (mg/L)"), river["cc"] == 1)
    quarters = pd.get_dummies(river.index.quarter, dtype=float).set_axis(river.index)
    quarters = quarters.add_prefix("Q")
    return y, quarters.join(quarters.mul(river["lQ"], axis=0).add_suffix(":lQ"))


def table(fit: cj.CensoredARResults, errors: pd.Series) -> pd.DataFrame:
    """A column of Table 3, given the one-step `errors` on the held-out rows."""
    rows = pd.DataFrame({"estimate": fit.params, "SE": fit.bse}).join(fit.conf_int())
    rows.loc["MSPE", "estimate"] = np.mean(errors**2)
    rows.loc["MAPE", "estimate"] = np.mean(errors.abs())
    return rows


def show(title: str, rows: pd.DataFrame) -> None:
    print(f"\n{title}\n{rows.to_string(float_format='{:.3f}'.format, na_rep='')}", flush=True)


def page(height: float) -> Figure:
    return Figure(figsize=(11, height), layout="constrained")


def plot_predictions(y: cj.Censored, paths: dict[str, pd.Series]) -> Figure:
    """The paper's last figure: each model's imputed values, then its one-step predictions."""
    figure = page(4.2)
    ax, months, censored = figure.subplots(), y.index.to_timestamp(), y.kinds == "left"
    for dist, path in paths.items():
        ax.plot(months, path, color=COLOURS[dist], lw=1.2, label=f"{dist}: imputed, then predicted")
    ax.plot(months, np.where(y.observed, y.upper, np.nan), "k.-", lw=1.3, ms=4, label="observed")
    ax.plot(months[censored], y.upper[censored], "kv", mfc="white", ms=5, label="below this limit")
    ax.axvspan(*months[y.missing][[0, -1]], color="0.92", label="not sampled")
    ax.axvspan(months[-HELD_OUT], months[-1], color="#fdf3c4", label="held out")
    ax.set(ylabel=y.name, xmargin=0.01)
    figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize="small")
    return figure


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Reproduce the paper's phosphorus analysis.")
    parser.add_argument("--out", type=Path, default="out/phosphorus", help="for the figures")
    out = parser.parse_args(argv).out
    try:
        y, exog = read_series()
    except (OSError, ValueError) as error:
        parser.exit(1, f"{error}\n")
    past, future = slice(None, -HELD_OUT), slice(-HELD_OUT, None)

    def fit(**options: object) -> cj.CensoredARResults:
        return cj.CensoredAR(y[past], exog[past], **options).fit(tol=0.02)

    print(f"Fitting {y[past]!r}", flush=True)
    # The paper's t likelihood is conditional on the first row, and its normal one stationary.
    fits = {"t": fit(initial="conditional"), "normal": fit(dist="normal", initial="stationary")}
    published = pd.DataFrame(PUBLISHED, pd.MultiIndex.from_product([fits, ["paper", "paper SE"]]))
    paths = {}
    for dist, fitted in fits.items():
        predicted = fitted.append(y[future], exog[future]).fittedvalues[future]
        paths[dist] = pd.concat([fitted.imputed, predicted])
        rows = table(fitted, y.upper[future] - predicted).join(published.loc[dist].T)
        show(f"Table 3, AR(1) with {dist} innovations, 95% intervals", rows)
    print(
        "\nMSPE and MAPE are the mean squared and absolute one-step errors on the last 12 months."
        "\nThe paper's normal sigma2 is short of the maximum, which quadrature puts at 0.268."
    )

    print(
        "\nThe second row is censored, so the paper stops at order 1. A stationary start goes on:"
    )
    second = fit(order=2, initial="stationary")
    print(second.summary())
    first, normal = fit(initial="stationary"), fits["normal"]
    for label, test in {
        "AR(2) against AR(1), t": second.compare_lr_test(first),
        "t against normal, AR(1)": first.compare_lr_test(normal),
    }.items():
        print(f"{label}: LR = {test.statistic:.2f} ± {test.mcse:.2f}, p = {test.pvalue:.3f}")

    figures = {
        "predictions": plot_predictions(y, paths),
        "residuals-t": fits["t"].plot_diagnostics(page(7), kind="imputed"),
        "residuals-normal": normal.plot_diagnostics(page(7), kind="imputed"),
        "convergence-t": fits["t"].plot_convergence(page(8)),
    }
    out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png", dpi=130)
    print(f"\nFigures are in {out}/: {', '.join(figures)}")


if __name__ == "__main__":
    cj.enable_cache()
    main()
