"""A plain record of a fit, which every analysis takes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cartjax.analysis.latent import sampling
from cartjax.analysis.latent.filling import fill_moments
from cartjax.analysis.likelihood import integration
from cartjax.analysis.separation import separating_columns
from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.stationarity import spectral_radius
from cartjax.core.status import Status
from cartjax.exceptions import InputError


class Rival(NamedTuple):
    """The next highest maximum that a fit found."""

    gap: float  # in the log-likelihood
    phi: tuple[float, ...]


class Estimate(NamedTuple):
    """All that a fit finds. With its model, it determines every other result."""

    params: np.ndarray  # (k,)
    cov: np.ndarray  # (k, k)
    mcse: np.ndarray  # (k,)
    status: int
    at_bound: tuple[str, ...]  # names
    sweeps: int
    trace: np.ndarray  # (rows, k)
    trace_sweeps: np.ndarray  # (rows,)
    seed: int
    tol: float
    appended: int = 0  # rows added after the fit, which it did not use
    rival: Rival | None = None

    @property
    def bse(self) -> np.ndarray:
        return np.sqrt(np.diag(self.cov))


@dataclass(frozen=True, eq=False)
class FitRecord:
    """A model and its estimate. What several analyses need is computed once, on first use."""

    model: Specification
    estimate: Estimate

    @property
    def status(self) -> Status:
        return Status(self.estimate.status)

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    @property
    def near_maximum(self) -> bool:
        """Whether the fit ended where its likelihood is worth reporting."""
        return self.status in (Status.CONVERGED, Status.WORK_CAP, Status.NOT_POSITIVE_DEFINITE)

    @property
    def stationary(self) -> bool:
        phi = self.model.named(self.estimate.params).phi
        return bool(np.abs(phi).sum() < 1 or spectral_radius(phi) < 1)

    @property
    def nu_at_bound(self) -> bool:
        return self.model.free_nu and "nu" in self.estimate.at_bound

    @property
    def idle(self) -> list[str]:
        """The parameters that have no meaning, because another is at its bound."""
        model, at_bound = self.model, self.estimate.at_bound
        if "sigma2.noise" in at_bound:
            return ["nu"] * model.free_nu
        return model.within.names[: model.order] if "sigma2" in at_bound else []

    @property
    def varied(self) -> np.ndarray:
        """(k,) the parameters that can move a little either way. None of a singular D can."""
        varied = ~np.isin(self.model.param_names, [*self.estimate.at_bound, *self.idle])
        varied[self.model.between] = varied[self.model.between].all()
        return varied

    @property
    def advice(self) -> str:
        advice = self.status.advice
        if self.status == Status.SEPARATION:
            columns = separating_columns(self.model.y, self.model.exog)
            names = ", ".join(repr(self.model.exog_names[column]) for column in columns)
            advice += f" The covariates involved: {names}."
        return advice

    @property
    def params(self) -> Params:
        if not np.isfinite(self.estimate.params).all():
            raise InputError("The fit has no estimates to work from. " + self.advice)
        return self.model.named(self.estimate.params)

    @property
    def regression(self) -> np.ndarray:
        """x_t'β, which is NaN on rows whose covariates are unknown."""
        return self.model.exog @ self.params.beta

    @cached_property
    def likelihood(self) -> integration.Likelihood:
        return integration.log_likelihood(self.model, self.params, seed=self.estimate.seed)

    @cached_property
    def one_step_means(self) -> np.ndarray:
        return integration.one_step_means(self.model, self.params, seed=self.estimate.seed)

    @cached_property
    def moments(self) -> sampling.Moments:
        estimate, series = self.estimate, self.model.series
        sweeps = sampling.sweeps_for(series, estimate.tol, estimate.sweeps)
        found = sampling.moments(series, self.params, seed=estimate.seed, sweeps=sweeps)
        return fill_moments(self.model, self.params, found)

    @property
    def imputed(self) -> np.ndarray:
        return self.completed(self.moments.mean)

    @property
    def weights(self) -> np.ndarray:
        return np.where(np.isnan(self.regression), np.nan, self.moments.weights)

    def completed(self, errors: np.ndarray) -> np.ndarray:
        """The series with these `errors` (…, n). Adding x'β can round a value across its bound."""
        return np.clip(errors + self.regression, self.model.y.lower, self.model.y.upper)
