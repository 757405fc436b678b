"""Draws of each group's own coefficients."""

from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import finite_array
from cartjax.data.named import values_in_order
from cartjax.exceptions import InputError

_ROUNDING = 1e-8


def random_effects(
    rng: np.random.Generator, groups: np.ndarray, exog_re: Any, cov_re: Any, series: int
) -> np.ndarray:
    """A (series, rows) array of z'b, with b ~ N(0, `cov_re`) for each of the numbered `groups`."""
    design = _design(exog_re, len(groups))
    if isinstance(exog_re, pd.DataFrame) and isinstance(cov_re, pd.DataFrame):
        cov_re = _in_order(cov_re, [str(name) for name in exog_re])
    root = _root(cov_re, design.shape[1])
    effects = rng.standard_normal((series, groups.max() + 1, len(root))) @ root.T
    return np.einsum("snr,nr->sn", effects[:, groups], design)


def _in_order(cov_re: pd.DataFrame, names: list[str]) -> np.ndarray:
    rows, columns = (
        values_in_order(
            pd.Series(range(len(labels)), labels), names, "cov_re", "columns of exog_re"
        )
        for labels in cov_re.axes
    )
    # Rows that have no names of their own are in the order of the columns.
    unnamed = isinstance(cov_re.index, pd.RangeIndex) and len(rows) == len(columns)
    return cov_re.to_numpy()[np.ix_(columns if unnamed else rows, columns)]


def _design(exog_re: Any, rows: int) -> np.ndarray:
    design = np.ones(rows) if exog_re is None else finite_array("exog_re", exog_re)
    if design.ndim not in (1, 2) or len(design) != rows or not design.size:
        raise InputError(
            f"exog_re must have a row for each of the {rows} rows of exog, but its shape is "
            f"{design.shape}; for a constant alone leave it out"
        )
    return design.reshape(rows, -1)


def _root(cov_re: Any, size: int) -> np.ndarray:
    """A matrix whose product with its transpose is `cov_re`, which may be singular."""
    if cov_re is None:
        raise InputError(
            "groups needs cov_re, the covariance of each group's own coefficients; give 0 for "
            "groups that differ only in their errors"
        )
    covariance = np.atleast_2d(finite_array("cov_re", cov_re))
    if covariance.shape != (size, size):
        raise InputError(
            f"cov_re has shape {np.shape(cov_re)}, but must have a row and a column for each "
            f"column of exog_re, a constant by default; give a ({size}, {size}) matrix"
            + (" or a number" if size == 1 else ", such as numpy.diag(variances)")
        )
    # As correlations, or a slope's small variance would be lost in an intercept's rounding.
    deviations = np.sqrt(np.abs(np.diag(covariance)))
    scales = np.where(deviations > 0, deviations, 1.0)
    correlation = covariance / np.outer(scales, scales)
    variances, axes = np.linalg.eigh(correlation)
    if variances[0] < -_ROUNDING or np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise InputError(
            "cov_re must be symmetric and positive semi-definite; give variances from 0 up, and "
            f"covariances that they allow, in place of {covariance.tolist()}"
        )
    return deviations[:, None] * axes * np.sqrt(variances.clip(0))
