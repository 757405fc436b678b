"""Local influence of each row on the estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import numpy as np
import pandas as pd

from cartjax.analysis.figures import plot_influence
from cartjax.analysis.filtering import lagged
from cartjax.analysis.imputation import default_draws, error_batches
from cartjax.analysis.prediction.future import varying_columns
from cartjax.analysis.record import FitRecord
from cartjax.analysis.residuals import in_likelihood, standardised_innovations
from cartjax.analysis.specification import Specification
from cartjax.core.influence import Expectations, Perturbation, row_influence
from cartjax.data.arguments import choice, count, finite_array
from cartjax.data.messages import quote, suggestion
from cartjax.runtime.padding import bucket, pad

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 1000
_row_influence = jax.jit(row_influence)


@dataclass(frozen=True, eq=False, repr=False)
class Influence:
    """The local influence of each row, from `influence`.

    Attributes
    ----------
    scheme : what was perturbed
    values : each row's share of the total influence; NaN where covariates are unknown
    benchmark : the mean of `values` plus k standard deviations
    flagged : the labels of the rows above the benchmark

    Examples
    --------
    >>> influence = res.influence()
    >>> round(float(influence.values.sum()), 6)
    1.0
    """

    scheme: str
    values: pd.Series
    benchmark: float
    flagged: pd.Index
    _kinds: np.ndarray

    def plot(self, ax: Axes | None = None) -> Axes:
        """The influence of each row, with the highest of those above the benchmark named.

        Parameters
        ----------
        ax : the axes to draw on; by default those of a new figure

        Examples
        --------
        >>> res.influence().plot().figure.savefig("influence.png")
        """
        name = f"influence of the {self.scheme}"
        return plot_influence(self.values, self._kinds, name, self.benchmark, ax)

    def __repr__(self) -> str:
        return (
            f"<Influence of the {self.scheme}: {len(self.flagged)} of {len(self.values)} rows "
            f"above the benchmark {self.benchmark:.3g}>"
        )


def influence(
    fit: FitRecord,
    scheme: str,
    params: str | Sequence[str] | None,
    columns: str | Sequence[str] | None,
    k: float,
    draws: int | None,
    seed: int,
) -> Influence:
    model, theta = fit.model, fit.params
    scheme = choice("scheme", scheme, ("response", "scale", "exog"))
    if finite_array("k", k).ndim or k < 0:
        raise ValueError(f"k must be one number, zero or more, got {k!r}")
    q = len(theta.beta)
    of_interest = _chosen("params", params, model.param_names)[: q + model.order + 1]
    if not of_interest.any():
        raise ValueError("No perturbation reaches nu in the Q-function; name other params.")
    shift = _exog_shift(model, scheme, columns)
    draws = default_draws(fit, _DRAWS) if draws is None else count("draws", draws)
    expectations = _expectations(fit, draws, seed)

    # An orthogonal basis keeps Q'' well conditioned. With the other covariates first, their
    # span is kept, and so the influence on the subset is too.
    unknown = np.isnan(model.exog).any(axis=1)
    ranked = np.argsort(of_interest[:q], kind="stable")
    basis, triangle = np.linalg.qr(np.where(unknown[:, None], 0.0, model.exog)[:, ranked])
    of_interest[:q] = of_interest[ranked]
    perturbation = Perturbation(
        response=np.float64(scheme == "response"),  # type: ignore[arg-type]
        exog=np.linalg.solve(triangle.T, shift[ranked]),  # type: ignore[arg-type]
        precision=np.float64(scheme == "scale"),  # type: ignore[arg-type]
    )
    beta = triangle @ theta.beta[ranked] / np.sqrt(theta.sigma2)
    unit, rows = theta._replace(sigma2=1.0).of_process, len(model.y)
    padded = jax.tree.map(lambda array: pad(array, bucket(rows), 0), (basis, expectations))
    with jax.enable_x64(True):
        diagonal = _row_influence(model.process, beta, unit, *padded, perturbation, of_interest)
    diagonal = np.asarray(diagonal)[:rows]
    if not np.isfinite(diagonal).all():
        raise ValueError(
            "Local influence is measured at a maximum, and these parameters are far from one. "
            "Fit this series until it converges."
        )

    diagonal = np.where(unknown, np.nan, diagonal)
    values = pd.Series(diagonal / np.nansum(diagonal), model.index, name="influence")
    benchmark = float(values.mean() + k * values.std())
    flagged = model.index[values.to_numpy() > benchmark]
    return Influence(scheme, values, benchmark, flagged, model.y.kinds)


def _chosen(argument: str, wanted: str | Sequence[str] | None, names: Sequence[str]) -> np.ndarray:
    if wanted is None:
        return np.ones(len(names), bool)
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if not wanted:
        raise ValueError(f"{argument} is empty; give at least one name, or leave it out.")
    for name in wanted:
        if name not in names:
            hint = suggestion(str(name), names, "names")
            raise ValueError(f"{argument} holds {quote(name)}, which the model lacks. {hint}")
    return np.array([name in wanted for name in names])


def _exog_shift(
    model: Specification, scheme: str, columns: str | Sequence[str] | None
) -> np.ndarray:
    if scheme != "exog":
        if columns is not None:
            raise ValueError('columns applies only to the scheme "exog".')
        return np.zeros(len(model.exog_names))
    shifted = _chosen("columns", columns, model.exog_names) & varying_columns(model)
    if not shifted.any():
        raise ValueError(
            'The scheme "exog" needs a covariate that is not constant; use "response" or "scale".'
        )
    return np.nanstd(model.exog, axis=0) * shifted


def _expectations(fit: FitRecord, draws: int, seed: int) -> Expectations:
    """The E-step by joint draws of the errors, with each weight at its mean given the draw."""
    model, theta = fit.model, fit.params
    counted = in_likelihood(model).astype(float)
    totals, made = [0.0, 0.0, 0.0], 0
    for errors in error_batches(fit, draws, seed):
        windows = lagged(errors, model.order)
        squares = standardised_innovations(fit, windows) ** 2
        weights = counted * (1 + 1 / theta.nu) / (1 + squares / theta.nu)
        totals[0] += weights.sum(axis=0)
        totals[1] += np.einsum("mt,mti->ti", weights, windows) / np.sqrt(theta.sigma2)
        totals[2] += np.einsum("mt,mti,mtj->tij", weights, windows, windows) / theta.sigma2
        made += len(errors)
    return Expectations(counted, *(total / made for total in totals))  # type: ignore[arg-type]
