"""The table that --imputed writes."""

import numpy as np
import pandas as pd

from cartjax.analysis.imputation import imputed_quantiles
from cartjax.analysis.posterior.series import by_row
from cartjax.cli.shared.results import Results
from cartjax.data.transforms import TRANSFORMS
from cartjax.models.posterior.results import Posterior
from cartjax.report.tables import labelled

_IMPUTATIONS = 1000


def imputed_rows(results: Results, alpha: float, seed: int) -> pd.DataFrame:
    """Each row's bounds, its value and interval given all the data, and any smoothed series."""
    y, noise = results.model.y, results.model.noise
    if isinstance(results, Posterior):
        # One set of draws serves both. Where nu may be near 1 there is no mean, only a median.
        values, band = by_row(results._record, alpha, None, seed)
        median, low, high = values.to_numpy().T
        imputed = median
    else:
        levels = [alpha / 2, 0.5, 1 - alpha / 2]
        low, median, high = imputed_quantiles(results._fit, levels, _IMPUTATIONS, seed)
        imputed = results.imputed.to_numpy()
        band = results.smoothed(alpha, seed=seed) if noise else pd.DataFrame()
    columns = {
        "kind": y.kinds,
        "lower": np.where(np.isinf(y.lower), np.nan, y.lower),
        "upper": np.where(np.isinf(y.upper), np.nan, y.upper),
        "imputed": imputed,
        "imputed_lower": low,
        "imputed_upper": high,
    }
    if y.transform is not None:
        original = {"original_median": median, "original_lower": low, "original_upper": high}
        columns |= {name: TRANSFORMS[y.transform].inverse(v) for name, v in original.items()}
    if noise:
        names = ("smoothed", "smoothed_lower", "smoothed_upper")
        smoothed = dict(zip(names, band.to_numpy().T, strict=True))
        columns |= smoothed
        if y.transform is not None:
            inverse = TRANSFORMS[y.transform].inverse
            columns |= {f"original_{name}": inverse(ends) for name, ends in smoothed.items()}
    table = labelled(pd.DataFrame(columns, results.model.index))
    if (groups := results.model.groups) is not None:
        table.insert(0, groups.name, np.asarray(groups), allow_duplicates=True)
    return table
