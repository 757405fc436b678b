"""Local influence of each row on the estimate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from typing import TYPE_CHECKING

import jax
import numpy as np
import pandas as pd

from cartjax.analysis.figures import plot_influence
from cartjax.analysis.prediction.future import varying_columns
from cartjax.analysis.residuals import in_likelihood
from cartjax.core.gibbs.target import Chains
from cartjax.core.influence import Expectations, Perturbation, filter_slopes, hidden_slopes
from cartjax.data.arguments import choice, count, finite_array
from cartjax.exceptions import InputError
from cartjax.inference.draws import Draws, default_draws
from cartjax.inference.fit import FitRecord
from cartjax.messages import quote, suggestion
from cartjax.runtime.padding import as_input, bucket, pad
from cartjax.runtime.programs import on_host
from cartjax.specification.form import filter_of, unit_scale
from cartjax.specification.lags import lagged
from cartjax.specification.model import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 1000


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
    _model: Specification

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
        return plot_influence(self._model, self.values.to_numpy(), name, self.benchmark, ax)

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
    model, q = fit.model.series, len(fit.params.beta)
    scheme = choice("scheme", scheme, ("response", "scale", "exog"))
    if finite_array("k", k).ndim or k < 0:
        raise InputError(f"k must be one number, zero or more, got {k!r}")
    names = model.param_names[: model.between.stop]
    of_interest = _chosen("params", params, model.param_names)[: len(names)]
    if not of_interest.any():
        raise InputError("No perturbation reaches nu in the Q-function; name other params.")
    varied = fit.varied[: len(names)]
    if not (of_interest & varied).any():
        raise InputError("Those params are fixed or at a bound, where no small change moves them.")
    shift = _exog_shift(model, scheme, columns)
    draws = default_draws(fit.model, _DRAWS) if draws is None else count("draws", draws)

    # An orthogonal basis keeps Q'' well conditioned. With the other covariates first, their
    # span is kept, and so the influence on the subset is too. Fixed ones come last.
    unknown = np.isnan(model.exog).any(axis=1)
    ranked = np.lexsort((of_interest[:q], ~varied[:q]))
    basis, triangle = np.linalg.qr(np.where(unknown[:, None], 0.0, model.exog)[:, ranked])
    of_interest[:q], varied[:q] = of_interest[ranked], varied[ranked]
    perturbation = Perturbation(
        response=as_input(scheme == "response", float),
        exog=as_input(np.linalg.solve(triangle.T, shift[ranked])),
        precision=as_input(scheme == "scale", float),
    )
    hessian, delta = _slopes(
        fit, triangle @ fit.params.beta[ranked], basis, perturbation, draws, seed
    )
    diagonal = _diagonal(hessian[np.ix_(varied, varied)], delta[:, varied], of_interest[varied])

    diagonal = np.where(unknown, np.nan, diagonal)
    shares = fit.model.rows.spread(diagonal / np.nansum(diagonal))
    shares[fit.model.rows.repeats] = np.nan
    values = pd.Series(shares, fit.model.index, name="influence")
    benchmark = float(values.mean() + k * values.std())
    flagged = values.index[shares > benchmark]
    return Influence(scheme, values, benchmark, flagged, fit.model)


def _slopes(
    fit: FitRecord, beta: np.ndarray, basis: np.ndarray, change: Perturbation, draws: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Q'' and Δ', for the covariates `basis` (n, q) and their `beta`, on a unit scale."""
    model, params = fit.model.series, fit.params
    size, (_, values, scale) = bucket(len(model.y)), unit_scale(model, params)
    at = model.process, beta / scale, values, pad(basis, size, 0), change
    batches = fit.draws(1 if model.exact else draws, seed)
    if model.process.hidden:
        parts = (on_host(hidden_slopes, *at, chains) for chains in _chains(model, batches, scale))
        hessian, delta = reduce(partial(jax.tree.map, np.add), parts)
    else:
        padded = jax.tree.map(lambda array: pad(array, size, 0), _expectations(fit, batches))
        hessian, delta = on_host(filter_slopes, *at, padded)
    return hessian, delta[: len(model.y)]


def _chains(model: Specification, batches: Iterator[Draws], scale: float) -> Iterator[Chains]:
    """The draws a few at a time, padded with rows and chains of weight 0."""
    size, width = bucket(len(model.y)), model.process.chains
    for _, errors, weights, _ in batches:
        errors, weights = np.nan_to_num(errors), weights * ~np.isnan(errors)
        for start in range(0, len(errors), width):
            parts = (part[start : start + width] for part in (errors / scale, weights))
            yield Chains(*(pad(pad(part, width, 0).T, size, 0) for part in parts))


def _diagonal(hessian: np.ndarray, delta: np.ndarray, of_interest: np.ndarray) -> np.ndarray:
    """That of Δ'(−Q'')⁻¹Δ. With the other parameters first, the leading rows of L⁻¹Δ are exactly
    the term that Cook's formula for a subset subtracts."""
    ranked = np.argsort(of_interest, kind="stable")
    with suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(-hessian[np.ix_(ranked, ranked)])
        whitened = np.linalg.solve(factor, delta.T[ranked])[of_interest[ranked]]
        if np.isfinite(whitened).all():
            return np.sum(whitened**2, axis=0)
    raise InputError(
        "Local influence is measured at a maximum, and these parameters are far from one. "
        "Fit this series until it converges."
    )


def _chosen(argument: str, wanted: str | Sequence[str] | None, names: Sequence[str]) -> np.ndarray:
    if wanted is None:
        return np.ones(len(names), bool)
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if not wanted:
        raise InputError(f"{argument} is empty; give at least one name, or leave it out.")
    for name in wanted:
        if name not in names:
            hint = suggestion(str(name), names, "names")
            raise InputError(f"{argument} holds {quote(name)}, which the model lacks. {hint}")
    return np.array([name in wanted for name in names])


def _exog_shift(
    model: Specification, scheme: str, columns: str | Sequence[str] | None
) -> np.ndarray:
    if scheme != "exog":
        if columns is not None:
            raise InputError('columns applies only to the scheme "exog".')
        return np.zeros(len(model.exog_names))
    shifted = _chosen("columns", columns, model.exog_names) & varying_columns(model)
    if not shifted.any():
        raise InputError(
            'The scheme "exog" needs a covariate that is not constant; use "response" or "scale".'
        )
    return np.nanstd(model.exog, axis=0) * shifted


def _expectations(fit: FitRecord, batches: Iterator[Draws]) -> Expectations:
    """The E-step by joint draws of the errors, with each weight at its mean given the draw."""
    model, theta = fit.model.series, fit.params
    counted, (taps, sigma) = in_likelihood(model).astype(float), filter_of(model, theta)
    totals, made = [0.0, 0.0, 0.0], 0
    for _, errors, *_ in batches:
        windows = lagged(errors / sigma, model.lags)
        squares = np.einsum("mtj,tj->mt", windows, taps) ** 2
        weights = counted * (1 + 1 / theta.nu) / (1 + squares / theta.nu)
        totals[0] += weights.sum(axis=0)
        totals[1] += np.einsum("mt,mti->ti", weights, windows)
        totals[2] += np.einsum("mt,mti,mtj->tij", weights, windows, windows)
        made += len(errors)
    return Expectations(as_input(counted), *(as_input(total / made) for total in totals))
