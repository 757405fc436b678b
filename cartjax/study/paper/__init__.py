"""The two simulation studies of Valeriano, Schumacher, Galarza and Matos (2024).

Each has its design (`.toml`) and its published table (`.csv`) beside this file.
"""

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.plots import style
from cartjax.study.designs import factorial
from cartjax.study.designs.design import Design, build_model
from cartjax.study.summaries import text_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cartjax.study.results import StudyResults

HOME = Path(__file__).parent
STUDIES = ("paper-1", "paper-2")

_CELL = ["scenario", "model", "statistic", "parameter"]
_LEGEND = "Published values are in braces; 'lost %' is the share of rows censored or missing."
_NOTES = {
    "paper-1": (
        "The published fits stopped after a fixed number of iterations, which held ν near its "
        "start; the true maximum is very large in a few short series, so compare ν by its median."
    ),
    "paper-2": (
        "The variance is νσ²/(ν−2), over the fits with ν > 2; 'left out' counts the others. The "
        "published fits stopped after a fixed number of iterations, which held ν well below the "
        "bound of 200 that normal data often reach. The detection rate cannot pass about 98%, "
        "since the first two rows have no weights, and the outlier may be one of them."
    ),
}


def comparison(name: str, results: "StudyResults") -> pd.DataFrame:
    """A row for each published figure, with cartjax's figure and its Monte Carlo error."""
    table = pd.read_csv(HOME / f"{name}.csv", comment="#")
    factors = list(table.columns[: table.columns.get_loc("model")])
    scenarios = results.summary[["scenario", *factors]].drop_duplicates("scenario")
    published = (
        table.merge(scenarios, on=factors)
        .drop(columns=factors)
        .melt(_CELL[:3], var_name="parameter", value_name="published")
        .dropna()
    )
    ours = pd.concat(
        results.summary[["scenario", "model", "parameter"]].assign(
            statistic=statistic,
            ours=results.summary[statistic],
            ours_mcse=results.summary[f"{statistic}_mcse"],
        )
        for statistic in table["statistic"].unique()
    )
    return scenarios.merge(published.merge(ours, on=_CELL, how="left"), on="scenario")


def comparison_markdown(name: str, results: "StudyResults") -> str:
    """The paper's table, laid out as there, with each published value after ours."""
    compared = comparison(name, results)
    factors = [factor for factor in results.scenarios[0] if factor in compared]
    parameters = [p for p in results._parameters if p in set(compared["parameter"])]
    skewed = [p for p in parameters if p in ("variance", "nu")]
    summary = results.summary.set_index(["scenario", "model", "parameter"])
    extra = [f"median {p}" for p in skewed] + ["left out"] * ("variance" in skewed)
    shares = results.replicates.groupby("scenario")[["share_censored", "share_missing"]].mean()
    cells = [[*factors, "lost %", "model", "statistic", *parameters, *extra]]
    for (scenario, model, statistic), rows in compared.groupby(_CELL[:3], sort=False):
        texts = {}
        for row in rows.itertuples():
            is_rate = statistic == "coverage" or row.parameter == "detected"
            scale, digits = (100, 1) if is_rate else (1, 3)
            ours, published = (
                text_tables.number(scale * v, digits) for v in (row.ours, row.published)
            )
            texts[row.parameter] = f"{ours} {{{published}}}"
        for p in skewed:
            if statistic == "mean" and (scenario, model, p) in summary.index:
                row = summary.loc[scenario, model, p]
                texts[f"median {p}"] = text_tables.number(row["median"], 3)
                if p == "variance":
                    texts["left out"] = f"{row['fits'] - row['failures'] - row['count']:.0f}"
        levels = (factorial.level_text(results.scenarios[scenario][factor]) for factor in factors)
        heading = text_tables.HEADINGS.get(statistic, statistic)
        lost = text_tables.number(100 * shares.loc[scenario].sum(), 1)
        figures = (texts.get(column, "") for column in parameters + extra)
        cells.append([*levels, lost, model, heading, *figures])
    return f"{text_tables.markdown(cells)}\n{textwrap.fill(f'{_LEGEND} {_NOTES[name]}', 100)}\n"


def plot_residuals(design: Design, dist: str) -> "Figure":
    """Study 1's residual plots: a series of the largest n, censored at each limit and fitted."""
    longest = max(scenario["n"] for scenario in design.scenarios)
    scenarios = [scenario for scenario in design.scenarios if scenario["n"] == longest]
    fig = style.get_figure(None, (17, 12))
    places = fig.add_gridspec(math.ceil(len(scenarios) / 2), 2, wspace=0.04, hspace=0.04)
    for place, scenario in enumerate(scenarios):
        part: Any = fig.add_subfigure(places[place])
        # The same draws for every limit, so that the panels differ by their censoring alone.
        sample = design.generate(scenario, np.random.default_rng(design.seed))
        model = build_model(design, "t", sample)._replace(dist=dist)
        model.fit(seed=design.seed, tol=design.tol).plot_diagnostics(part, kind="imputed")
        lost = 1 - sample.y.observed.mean()
        part.suptitle(f"{dist} fit: {factorial.label(scenario)} ({lost:.1%} of rows not observed)")
    return fig
