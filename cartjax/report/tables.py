"""Tables and numbers as a reader sees them, on the page or in a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

import cartjax

if TYPE_CHECKING:
    from cartjax.models.posterior import Posterior
    from cartjax.models.results import CensoredARResults

Results: TypeAlias = "CensoredARResults | Posterior"


def coefficients(results: Results, alpha: float) -> pd.DataFrame:
    """A row for each parameter. A timescale, a scale and nu are not compared with zero."""
    if isinstance(results, cartjax.Posterior):
        return _of_posterior(results, alpha)
    interval = results.conf_int(alpha)
    columns = {
        "estimate": results.params,
        "std err": results.bse,
        "p-value": results.pvalues.where(results._record.model.signed),
        "lower": interval["lower"],
        "upper": interval["upper"],
        "mcse": results.mcse,
    }
    return pd.DataFrame(columns).rename_axis("parameter")


def _of_posterior(posterior: Posterior, alpha: float) -> pd.DataFrame:
    signed = posterior._record.model.either_sign
    interval, draws = posterior.conf_int(alpha), posterior.draws
    columns = {
        "median": posterior.params,
        "sd": posterior.bse,
        "lower": interval["lower"],
        "upper": interval["upper"],
        "P(>0)": (draws > 0).mean().where(signed & draws.notna().all().to_numpy()),
        "ess": posterior.ess,
        "R-hat": posterior.rhat,
    }
    return pd.DataFrame(columns).rename_axis("parameter")


def group_cells(results: Results, alpha: float) -> pd.DataFrame:
    """A row for each group of a panel: its own coefficients, with their intervals in brackets."""
    own, groups, y = results.group_params(alpha), results.model.groups, results.model.y
    assert groups is not None
    cells = own.apply(lambda row: with_interval(*row[["estimate", "lower", "upper"]]), axis=1)
    terms = own.index.unique("term")
    table = pd.DataFrame(cells.to_numpy().reshape(-1, len(terms)), own.index.unique(0), terms)
    for name, rows in (("observed", y.observed), ("values", ~y.missing)):
        counts = np.bincount(groups.codes[rows], minlength=len(table))
        table.insert(0, name, counts, allow_duplicates=True)
    return labelled(table)


def with_interval(centre: float, lower: float, upper: float) -> str:
    return f"{show(centre, 3)} [{show(lower, 3)}, {show(upper, 3)}]"


def labelled(frame: pd.DataFrame, groups: pd.Index | None = None) -> pd.DataFrame:
    """`frame` with any `groups` and its index as the first columns. A week is its first day."""
    index = frame.index
    if index.nlevels > 1:
        return labelled(frame.droplevel(0), index.get_level_values(0))
    if isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("W"):
        index = index.start_time.rename(index.name)
    labels = index if index.dtype.kind in "iuf" else index.astype(str)
    frame = frame.reset_index(drop=True)
    frame.insert(0, index.name or "row", labels, allow_duplicates=True)
    if groups is not None:
        frame.insert(0, groups.name, np.asarray(groups), allow_duplicates=True)
    return frame


def show(value: Any, digits: int = 4) -> str:
    """The text of a cell: a number to `digits` significant figures, or a dash for none."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(float(value)) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")
