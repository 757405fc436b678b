"""The figures of a panel: its groups' coefficients in order, and their series side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.analysis.figures import Heights, draw_series
from cartjax.analysis.groups.effects import shared_values
from cartjax.analysis.prediction.whose import code_of
from cartjax.analysis.specification import Specification, panel_in
from cartjax.exceptions import InputError
from cartjax.plots import groups as plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN_BY_DEFAULT = 24
_MOST_SHOWN = 100


def plot_groups(
    model: Specification, params: np.ndarray, own: pd.DataFrame, fig: Figure | None, alpha: float
) -> Figure:
    panel = panel_in(model)
    ends = own[["estimate", "lower", "upper"]].to_numpy().reshape(len(panel.labels), -1, 3)
    labels, shared = [str(label) for label in panel.labels], shared_values(model, params)
    return plots.plot_ranked(labels, panel.names, ends.swapaxes(0, 1), shared, 1 - alpha, fig)


def chosen_labels(model: Specification, groups: Any) -> pd.Index:
    """Those given, or the groups with the most rows."""
    panel = panel_in(model)
    if groups is None:
        return panel.labels[np.sort(np.argsort(-panel.sizes, kind="stable")[:SHOWN_BY_DEFAULT])]
    codes = [code_of(model, label) for label in (groups if np.ndim(groups) else [groups])]
    if not 0 < len(codes) <= _MOST_SHOWN:
        raise InputError(f"groups names {len(codes)}; one figure holds 1 to {_MOST_SHOWN}.")
    return panel.labels[codes]


def plot_panel(
    model: Specification,
    heights: Heights,
    labels: pd.Index,
    fig: Figure | None,
    original_scale: bool,
    alpha: float,
) -> Figure:
    def draw(place: int, ax: Any) -> None:
        draw_series(model, heights, ax, None, original_scale, alpha, labels[place])

    return plots.plot_multiples([str(label) for label in labels], draw, fig)
