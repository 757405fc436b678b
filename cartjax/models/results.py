"""What a fit returns. The analyses that follow it live in modules of their own."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cartjax.analysis import figures as plotting
from cartjax.analysis import imputation, residuals
from cartjax.analysis import influence as local_influence
from cartjax.analysis import latent as posterior
from cartjax.analysis.likelihood import integration as likelihood
from cartjax.analysis.prediction import forecast as forecasting
from cartjax.analysis.separation import separating_columns
from cartjax.analysis.testing import hypothesis
from cartjax.core.problem import NU_RANGE
from cartjax.core.processes.autoregression import Params
from cartjax.core.status import Status
from cartjax.data.arguments import count, probability
from cartjax.exceptions import ConvergenceWarning, NonStationaryWarning
from cartjax.interop import tfp
from cartjax.models import appending
from cartjax.models.fitting import Estimate, is_stationary
from cartjax.models.summary import Summary, summarise
from cartjax.storage import results as storage

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR


class CensoredARResults:
    """A fitted `CensoredAR`. Names follow statsmodels; outputs are on the model's scale."""

    def __init__(self, model: CensoredAR, estimate: Estimate) -> None:
        self.model = model
        self._estimate = estimate

    def __repr__(self) -> str:
        return f"<CensoredARResults of {self.model!r}: {self.status.name}>"

    @cached_property
    def _labels(self) -> pd.Index:
        return pd.Index(self.model.param_names)

    def _by_parameter(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self._labels, name=name, copy=True)

    def _by_row(self, values: np.ndarray, name: str) -> pd.Series:
        known = ~np.isnan(self.model.exog).any(axis=1)
        return pd.Series(np.where(known, values, np.nan), index=self.model.index, name=name)

    @property
    def _theta(self) -> Params:
        if not np.isfinite(self._estimate.params).all():
            raise ValueError(f"The fit has no estimates to work from. {self._advice}")
        return self.model._split(self._estimate.params)

    @property
    def _near_maximum(self) -> bool:
        """Whether the fit ended where its likelihood is worth reporting."""
        return self.status in (Status.CONVERGED, Status.WORK_CAP, Status.NOT_POSITIVE_DEFINITE)

    @property
    def _advice(self) -> str:
        advice = self.status.advice
        if self.status == Status.SEPARATION:
            columns = separating_columns(self.model.y, self.model.exog)
            names = ", ".join(repr(self.model.exog_names[column]) for column in columns)
            advice += f" The covariates involved: {names}."
        return advice

    @property
    def params(self) -> pd.Series:
        """The estimates: β, then ar.L1 … ar.Lp, sigma2, and nu when it is estimated."""
        return self._by_parameter(self._estimate.params, "params")

    @property
    def bse(self) -> pd.Series:
        """Standard errors from the observed information; NaN for a ν at its bound."""
        return self._by_parameter(np.sqrt(np.diag(self._estimate.cov)), "bse")

    @property
    def mcse(self) -> pd.Series:
        """The Monte Carlo error of each estimate, in the parameter's units."""
        return self._by_parameter(self._estimate.mcse, "mcse")

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors."""
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a zero parameter, from the normal approximation."""
        from scipy.special import ndtr

        return self._by_parameter(2 * ndtr(-np.abs(self.tvalues.to_numpy())), "pvalues")

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates: the inverse of the observed information."""
        return pd.DataFrame(self._estimate.cov, self._labels, self._labels, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals. Those of σ² and ν are built on log σ² and 1/ν, and stay in range."""
        from scipy.special import ndtri

        estimates = self._estimate.params
        quantile = -ndtri(probability("alpha", alpha) / 2)
        margins = quantile * np.sqrt(np.diag(self._estimate.cov))[:, None] * [-1, 1]
        ends = estimates[:, None] + margins
        scale = self.model.param_names.index("sigma2")
        with np.errstate(over="ignore"):
            ends[scale] = estimates[scale] * np.exp(margins[scale] / estimates[scale])
        if self.model._free_nu:
            inverses = (1 - margins[-1] / estimates[-1]) / estimates[-1]
            ends[-1] = 1 / np.clip(inverses, 1 / NU_RANGE[1], 1 / NU_RANGE[0])
        return pd.DataFrame(ends, self._labels, ["lower", "upper"])

    @property
    def status(self) -> Status:
        """How the fit ended; its `advice` says what to try."""
        return Status(self._estimate.status)

    @property
    def converged(self) -> bool:
        """Whether the fit reached a maximum, to within `tol`."""
        return self.status == Status.CONVERGED

    @property
    def nu_at_bound(self) -> bool:
        """Whether ν was estimated at 1 or 200. The other errors then treat it as fixed."""
        return self._estimate.nu_at_bound

    @property
    def stationary(self) -> bool:
        """Whether the estimated autoregression is stationary."""
        return is_stationary(self.model._split(self._estimate.params).phi)

    @property
    def nobs(self) -> int:
        """Rows that enter the likelihood and are not missing."""
        return self.model.nobs

    @property
    def trace(self) -> pd.DataFrame:
        """The estimates as the fit went on, indexed by the Gibbs sweeps done so far."""
        sweeps = pd.Index(self._estimate.trace_sweeps, name="sweep")
        return pd.DataFrame(self._estimate.trace, sweeps, self._labels, copy=True)

    @cached_property
    def _likelihood(self) -> tuple[float, float]:
        return likelihood.log_likelihood(self.model, self._theta, seed=self._estimate.seed)

    @property
    def llf(self) -> float:
        """The observed-data log-likelihood at the estimates, computed on first use."""
        return self._likelihood[0]

    @property
    def llf_mcse(self) -> float:
        """The Monte Carlo error of `llf`; zero where it is exact."""
        return self._likelihood[1]

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * len(self._labels) - 2 * self.llf

    @property
    def aicc(self) -> float:
        """`aic`, corrected for a small sample."""
        k = len(self._labels)
        spare = self.nobs - k - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return float(len(self._labels) * np.log(self.nobs) - 2 * self.llf)

    @cached_property
    def _moments(self) -> posterior.Moments:
        estimate = self._estimate
        sweeps = posterior.sweeps_for(self.model, estimate.tol, estimate.sweeps)
        return posterior.moments(self.model, self._theta, seed=estimate.seed, sweeps=sweeps)

    def _completed(self, errors: np.ndarray) -> np.ndarray:
        y = self.model.y
        return np.clip(errors + self.model.exog @ self._theta.beta, y.lower, y.upper)

    @property
    def imputed(self) -> pd.Series:
        """E[y_t | data] for every row, computed on first use."""
        return self._by_row(self._completed(self._moments.mean), "imputed")

    @property
    def weights(self) -> pd.Series:
        """E[u_t | data]: small where an innovation is outlying; NaN on rows conditioned on."""
        return self._by_row(self._moments.weights, "weights")

    def impute(self, m: int, *, seed: int = 0) -> np.ndarray:
        """(m, n) joint draws of the completed series, each value inside its bounds."""
        m, seed = count("m", m), count("seed", seed, least=0)
        return self._completed(posterior.draw_errors(self.model, self._theta, m, seed=seed))

    @cached_property
    def _one_step_means(self) -> np.ndarray:
        return likelihood.one_step_means(self.model, self._theta, seed=self._estimate.seed)

    @property
    def fittedvalues(self) -> pd.Series:
        """E[y_t | the rows before t]; NaN on rows conditioned on."""
        return self._by_row(self._one_step_means, "fittedvalues")

    def summary(self, alpha: float = 0.05) -> Summary:
        """The model, the rows of each kind, the estimates and any cautions, ready to print."""
        return summarise(self, alpha)

    forecast = forecasting.forecast
    get_forecast = forecasting.get_forecast
    append = appending.append
    imputed_interval = imputation.imputed_interval
    quantile_residuals = residuals.quantile_residuals
    test_serial_correlation = residuals.test_serial_correlation
    test_normality = residuals.test_normality
    outliers = residuals.outliers
    influence = local_influence.influence
    wald_test = hypothesis.wald_test
    compare_lr_test = hypothesis.compare_lr_test
    plot_fit = plotting.plot_fit
    plot_diagnostics = plotting.plot_diagnostics
    plot_convergence = plotting.plot_convergence
    plot_weights = plotting.plot_weights
    to_tfp = tfp.to_tfp
    save = storage.save


def warn_about(fits: Sequence[CensoredARResults]) -> None:
    """One warning for the fits that failed, and one for the maxima that are not stationary."""
    failed = [fit for fit in fits if not fit.converged]
    if failed and len(fits) == 1:
        message = f"The fit did not converge ({failed[0].status.name}). {failed[0]._advice}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    elif failed:
        tally = Counter(fit.status.name for fit in failed)
        kinds = ", ".join(f"{number} {name}" for name, number in tally.items())
        message = f"{len(failed)} of {len(fits)} fits did not converge ({kinds}); see each status."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    explosive = sum(fit.converged and not fit.stationary for fit in fits)
    if explosive:
        subject = "The maximum" if len(fits) == 1 else f"In {explosive} fits, the maximum"
        warnings.warn(
            f"{subject} is not stationary, so long forecasts diverge. Add a trend, or use "
            "initial='stationary'.",
            NonStationaryWarning,
            stacklevel=3,
        )
