import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tests.given import case_results

MONTHS = pd.period_range("2000-01", periods=100, freq="M", name="month")
ODD_ROWS = {40: (-np.inf, np.inf), 50: (4.0, 5.0), 60: (7.0, np.inf)}


def axes():
    return Figure().add_subplot()


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def render(figure):
    figure.savefig(io.BytesIO(), format="svg")


@pytest.fixture(scope="module")
def res():
    return case_results("left_n100", index=MONTHS, rows=ODD_ROWS, transform="log")


def test_each_kind_of_row_has_its_own_mark(res):
    ax, y = axes(), res.model.y
    assert res.plot_fit(ax) is ax
    drawn = lines(ax)
    labels = ["observed", "below limit", "above limit", "in an interval", "missing"]
    assert len({(drawn[label].get_marker(), drawn[label].get_mfc()) for label in labels}) == 5
    np.testing.assert_array_equal(drawn["below limit"].get_ydata(), y.upper[y.kinds == "left"])
    imputed = drawn["imputed, 95% interval"].get_ydata()
    np.testing.assert_array_equal(imputed, res.imputed[~y.observed])


@pytest.mark.parametrize("steps", [1, 6])
def test_the_fan_follows_the_series_on_the_original_scale(res, steps):
    forecast = res.get_forecast(steps, np.ones((steps, 3)))
    ax = res.plot_fit(axes(), forecast=forecast, original_scale=True, alpha=0.1)
    centre = lines(ax)["forecast, 50%, 80%, 90%"]
    assert centre.get_xdata()[0] == np.datetime64("2008-05-01")
    np.testing.assert_allclose(centre.get_ydata(), np.exp(forecast.quantile(0.5)))
    assert ax.get_yscale() == "log"
    render(ax.figure)


def test_diagnostics_show_the_residuals_in_four_panels(res):
    fig = Figure()
    assert res.plot_diagnostics(fig, seed=3) is fig
    assert len(fig.axes) == 4
    expected = res.quantile_residuals(seed=3)[res.model.y.observed].dropna()
    np.testing.assert_array_equal(lines(fig.axes[0])["observed"].get_ydata(), expected)
    np.testing.assert_array_equal(lines(fig.axes[1])["observed"].get_ydata(), np.sort(expected))


def test_convergence_has_a_panel_for_each_parameter(res):
    fig = res.plot_convergence(Figure())
    assert [ax.get_title("left") for ax in fig.axes] == list(res.params.index)
    np.testing.assert_array_equal(fig.axes[-1].lines[-1].get_ydata(), res.trace["nu"])


def test_weights_and_influence_name_the_outlier():
    res = case_results("outlier_t", index=MONTHS)
    assert res.plot_weights(axes()).texts[0].get_text() == "2001-05"
    # The t discounts the outlier itself, which leaves its pull on φ through the next row.
    assert res.influence("scale").plot(axes()).texts[0].get_text() == "2001-06"


@pytest.mark.parametrize(
    "index",
    [
        None,
        pd.Index([rf"$\bad{row}$" for row in range(100)], name="$^$"),
        pd.date_range("2021-03-25", periods=100, freq="h", tz="Europe/Paris"),
        pd.Index(pd.date_range("2021-03-25", periods=100).date),
        pd.to_datetime("2020-01-01") + pd.to_timedelta(np.arange(100) ** 2, "D"),
    ],
    ids=["none", "text", "zoned", "dates", "uneven"],
)
def test_any_index_can_be_drawn(index):
    res = case_results("left_n100", index=index)
    series, weights = Figure().subplots(2)
    res.plot_fit(series, forecast=res.get_forecast(2, np.ones((2, 3))))
    res.plot_weights(weights)
    render(series.figure)
    assert len(lines(series)["regression"].get_xdata()) == 100


def test_without_axes_a_pyplot_figure_is_made(res):
    from matplotlib import pyplot

    figure = res.plot_weights().figure
    assert pyplot.gcf() is figure
    pyplot.close(figure)
