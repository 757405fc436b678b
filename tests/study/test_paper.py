from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from cartjax import study
from cartjax.study import paper
from cartjax.study.designs import factorial

PARAMETERS = ["const", "x1", "x2", "ar.L1", "ar.L2", "sigma2", "nu", "variance", "detected"]


def numbered_results(name):
    """Results whose every estimate is its scenario's number, to show where each one lands."""
    design = study.read_design(name)
    keys = [range(len(design.scenarios)), range(2), design.models]
    fits = pd.MultiIndex.from_product(keys, names=["scenario", "replicate", "model"]).to_frame(
        False
    )
    fits = fits.assign(converged=True, **{f"estimate.{p}": fits["scenario"] for p in PARAMETERS})
    return study.StudyResults(
        {"grid": factorial.axes(design.grid), "measures": design.measures}, fits
    )


@pytest.mark.parametrize(
    ("name", "fits", "figures"), [("paper-1", 3600, 12 * 24), ("paper-2", 12600, 21 * 12)]
)
def test_every_published_figure_meets_its_scenario(name, fits, figures):
    assert study.read_design(name).fits == fits
    compared = paper.comparison(name, numbered_results(name))
    assert len(compared) == figures
    means = compared[compared["statistic"] == "mean"]
    np.testing.assert_array_equal(means["ours"], means["scenario"])


@pytest.mark.parametrize(
    ("name", "start", "cell"),
    [
        ("paper-1", ["100", "none", "t", "mean"], "0.000 {4.988}"),
        ("paper-1", ["600", "4.3", "t", "mean"], "11.000 {2.113}"),
        ("paper-2", ["3.31", "7", "normal", "mean"], "20.000 {0.737}"),
        ("paper-2", ["none", "0", "t", "mean"], "0.0 {17.0}"),
    ],
)
def test_ours_is_printed_beside_the_published_value(name, start, cell):
    lines = paper.comparison_markdown(name, numbered_results(name)).splitlines()
    rows = [[text.strip() for text in line.split("|")[1:-1]] for line in lines]
    [row] = (row for row in rows if row[:2] + row[3:5] == start)
    assert cell in row


@pytest.mark.slow
def test_the_residual_plots_show_one_series_at_each_limit():
    design = study.read_design("paper-1")
    figure = paper.plot_residuals(replace(design, grid={**design.grid, "n": [100]}), "normal")
    pyplot.close(figure)
    observed = [len(part.axes[0].lines[1].get_xdata()) for part in figure.subfigs]
    assert observed[0] == 98
    assert observed == sorted(set(observed), reverse=True)
    assert figure.subfigs[3].get_suptitle().startswith("normal fit: n = 100, left = 4.3")
