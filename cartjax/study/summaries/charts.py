"""Box plots of a study's estimates, and its mean squared errors."""

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cartjax.data.arguments import choice
from cartjax.exceptions import InputError
from cartjax.plots import style
from cartjax.study.designs import factorial
from cartjax.study.schema import StudyRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_GROUPS = 12

_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^Dv"
_LINES = ("-", "--", ":", "-.")
# The estimates of these span orders of magnitude, and so get a logarithmic axis.
_LOGARITHMIC = ("timescale", "nu", "variance")


class _FactorView(NamedTuple):
    """The scenarios arranged by the factor on the horizontal axis."""

    factor: str
    levels: list[Any]
    groups: dict[str, list[int]]  # by the other factors' levels, the scenario at each of `levels`


def estimates(record: StudyRecord, x: str | None, fig: "Figure | None") -> "Figure":
    """A row of panels for each parameter, and a column for each setting of the other factors."""
    view = _view_along(record, x)
    good = record.replicates[record.replicates["converged"]]
    # A binary measure gets no box plot; the tables give its rate.
    names = [
        name
        for name in record.parameters
        if not good[f"estimate.{name}"].dropna().isin([0, 1]).all()
    ]
    if not names:
        raise InputError("no fit converged, so there are no estimates to plot")
    models = sorted(set(good["model"]))
    cells = dict(iter(good.groupby(["scenario", "model"])))
    truths = record.summary.groupby(["scenario", "parameter"])["truth"].first()

    width = min(6.0, max(2.6, 0.27 * len(view.levels) * len(models)))
    fig = style.get_figure(fig, (1.2 + width * len(view.groups), 1 + 1.7 * len(names)))
    panels = fig.subplots(len(names), len(view.groups), sharex=True, sharey="row", squeeze=False)
    legend: dict[str, Any] = {}
    for row, name in zip(panels, names, strict=True):
        row[0].set_ylabel(style.literal(name))
        for ax, scenarios in zip(row, view.groups.values(), strict=True):
            style.get_axes(ax)
            for slot, model in enumerate(models):
                samples: list[Any] = [
                    cells[key][f"estimate.{name}"].dropna() if key in cells else []
                    for key in zip(scenarios, itertools.repeat(model))
                ]
                legend[style.literal(model)] = _draw_boxes(ax, samples, slot, len(models))
            at = np.arange(len(scenarios))
            truth = [truths.get((scenario, name), math.nan) for scenario in scenarios]
            line = ax.hlines(truth, at - 0.5, at + 0.5, color=style.INK, lw=0.9, ls="--")
        if name in _LOGARITHMIC and (good[f"estimate.{name}"].dropna() > 0).all():
            _plain_log_scale(row[0])
    for top, bottom, title in zip(panels[0], panels[-1], view.groups, strict=True):
        style.set_title(top, title)
        _label_levels(bottom, view, np.arange(len(view.levels)))
    labels = [*legend, "true value"]
    fig.legend([*legend.values(), line], labels, loc="outside upper right", ncols=6, frameon=False)
    return fig


def mse(record: StudyRecord, x: str | None, fig: "Figure | None") -> "Figure":
    """A panel for each parameter, and a line for each model and setting of the other factors."""
    view = _view_along(record, x)
    summary = record.summary[record.summary["mse"] > 0]
    names = [name for name in record.parameters if name in set(summary["parameter"])]
    if not names:
        raise InputError("no estimate has a true value, so there is no MSE to plot")
    models = sorted(set(summary["model"]))
    numeric = all(isinstance(level, int | float) and math.isfinite(level) for level in view.levels)
    at = np.array(view.levels) if numeric else np.arange(len(view.levels))
    order = np.argsort(at)

    columns = math.ceil(len(names) / math.ceil(len(names) / 4))
    rows = math.ceil(len(names) / columns)
    fig = style.get_figure(fig, (2.4 + 3 * columns, 0.3 + 2.6 * rows))
    legend: dict[str, Any] = {}
    for position, name in enumerate(names, start=1):
        ax = style.get_axes(fig.add_subplot(rows, columns, position))
        lines = itertools.product(enumerate(models), enumerate(view.groups.items()))
        for (m, model), (g, (title, scenarios)) in lines:
            selected = summary[(summary["model"] == model) & (summary["parameter"] == name)]
            line = selected.set_index("scenario").reindex(scenarios).iloc[order]
            label = ": ".join(filter(None, [model if len(models) > 1 or not title else "", title]))
            legend[style.literal(label)] = ax.errorbar(
                at[order],
                line["mse"],
                # With few replicates the bar would reach zero, which a log scale cannot show.
                [np.minimum(line["mse_mcse"], 0.9 * line["mse"]), line["mse_mcse"]],
                color=_pick(_COLOURS, g if len(view.groups) > 1 else m),
                marker=_pick(_MARKERS, g),
                linestyle=_pick(_LINES, m),
                markersize=3.5,
                linewidth=1.2,
                elinewidth=0.7,
            )
        if view.factor == "n" and numeric and at.min() > 0:
            ax.set_xscale("log")
        _plain_log_scale(ax)
        _label_levels(ax, view, at)
        style.set_title(ax, name)
        ax.set_ylabel("MSE" if (position - 1) % columns == 0 else "")
    fig.legend(legend.values(), legend, loc="outside right upper", frameon=False, fontsize="small")
    return fig


def _view_along(record: StudyRecord, x: str | None) -> _FactorView:
    """By default the factor is n, or else the one with the most levels."""
    axes = {factor: axis for axis in record.axes for factor in axis[0]}
    if x is not None:
        choice("x", x, axes)
    elif not axes:
        return _FactorView("", [""], {"": [0]})
    else:
        x = "n" if len(axes.get("n", [])) > 1 else max(axes, key=lambda name: len(axes[name]))
    groups: dict[str, list[int]] = {}
    for number, scenario in enumerate(record.scenarios):
        others = {name: level for name, level in scenario.items() if name not in axes[x][0]}
        groups.setdefault(factorial.label(others), []).append(number)
    if len(groups) > MOST_GROUPS:
        raise InputError(
            f"the factors other than {x} have {len(groups)} combinations, and a figure holds "
            f"{MOST_GROUPS}; plot a part of the summary or replicates table instead"
        )
    return _FactorView(x, [setting[x] for setting in axes[x]], groups)


def _draw_boxes(ax: "Axes", samples: list[Any], slot: int, slots: int) -> Any:
    """One model's boxes, side by side with the others'. Returns one box, for the legend."""
    colour, room = _pick(_COLOURS, slot), 0.8 / slots
    return ax.boxplot(
        samples,
        positions=np.arange(len(samples)) + room * (slot + 0.5) - 0.4,
        widths=min(0.5, 0.8 * room),
        patch_artist=True,
        manage_ticks=False,
        showcaps=False,
        boxprops={"facecolor": (colour, 0.25), "edgecolor": colour},
        whiskerprops={"color": colour},
        medianprops={"color": colour, "linewidth": 1.6},
        flierprops={"marker": ".", "markersize": 3, "mfc": colour, "mec": "none"},
    )["boxes"][0]


def _label_levels(ax: "Axes", view: _FactorView, at: np.ndarray) -> None:
    ax.set_xticks(at, [style.literal(factorial.level_text(level)) for level in view.levels])
    ax.set_xticks([], minor=True)
    ax.set_xlabel(style.literal(view.factor))


def _plain_log_scale(ax: "Axes") -> None:
    from matplotlib import ticker

    ax.set_yscale("log")
    decades = np.ptp(np.log10(ax.get_ylim()))
    steps = (1,) if decades > 2.5 else (1, 2, 5) if decades > 0.8 else range(1, 10)
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def _pick(options: Any, number: int) -> Any:
    return options[number % len(options)]
