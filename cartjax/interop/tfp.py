"""The way from a fit to TensorFlow Probability, which is optional and slow to import."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cartjax.analysis.filtering import filter_table
from cartjax.data.rows import name_rows

if TYPE_CHECKING:
    from cartjax.models.results import CensoredARResults


def to_tfp(results: CensoredARResults) -> Any:
    """The fitted model as a TensorFlow Probability distribution over complete series of n rows.

    It describes the series before censoring, at the fitted covariates. Under a conditional start
    `sample` keeps the first p rows of the data, and `log_prob` is conditional on the first p rows
    of its argument. It computes in JAX's default precision at the time of this call.
    """
    model, theta = results.model, results._theta
    if (unknown := np.isnan(model.exog).any(axis=1)).any():
        raise ValueError(
            f"A complete series needs every covariate, but they are unknown at "
            f"{name_rows(model.index, unknown)}. Fill them in and fit again."
        )
    try:
        from cartjax.interop.tfp_series import ARRegression
    # Release 0.25.0 is found, but fails on an attribute that JAX has removed.
    except (ImportError, AttributeError) as error:
        raise ImportError(
            "to_tfp needs the nightly build of TensorFlow Probability. Install it with "
            f'pip install "cartjax[tfp]", or pip install tfp-nightly. ({error})'
        ) from error
    return ARRegression(
        loc=model.exog @ theta.beta,
        taps=filter_table(model, theta) / np.sqrt(theta.sigma2),
        first_rows=model.y.lower[: model._first_row],
        df=None if np.isinf(theta.nu) else theta.nu,
    )
