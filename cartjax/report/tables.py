"""Tables and numbers as a reader sees them, on the page or in a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from cartjax.models.posterior import Posterior
    from cartjax.models.results import CensoredARResults


def coefficients(results: CensoredARResults | Posterior, alpha: float) -> pd.DataFrame:
    """A row for each parameter. A timescale, a scale and nu are not compared with zero."""
    # Here, since a file is read before JAX loads.
    from cartjax.models.posterior import Posterior

    if isinstance(results, Posterior):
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
    model = posterior._record.model
    signed = model.signed.copy()
    signed[model.between] = ~model.positive[model.between]  # a covariance may have either sign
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


def group_cells(results: CensoredARResults | Posterior, alpha: float) -> pd.DataFrame:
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


def order_taken(orders: pd.DataFrame) -> str:
    """A sentence on the first of the models compared."""
    noise = ""
    if "noise" in orders:
        noise = ", with noise" if orders["noise"].iloc[0] else ", with no noise"
    return f"Took order {orders['order'].iloc[0]}{noise}."


def labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with its index as the first column, in which a week goes by its first day."""
    index = frame.index
    if index.nlevels > 1:
        inner = labelled(frame.droplevel(0))
        inner.insert(0, index.names[0], index.get_level_values(0), allow_duplicates=True)
        return inner
    if isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("W"):
        index = index.start_time.rename(index.name)
    labels = index if index.dtype.kind in "iuf" else index.astype(str)
    frame = frame.reset_index(drop=True)
    frame.insert(0, index.name or "row", labels, allow_duplicates=True)
    return frame


def show(value: Any, digits: int = 4) -> str:
    """A cell for the eye: a number to `digits` significant figures, or a dash for none."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(float(value)) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")
