"""The model: a censored series, its covariates, and the form of its errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.analysis.likelihood.integration import log_likelihood
from cartjax.core.processes.autoregression import Params
from cartjax.data.arguments import count, finite_array
from cartjax.data.censored import Censored, as_censored
from cartjax.models import validation
from cartjax.models.fitting import fit_one, is_stationary
from cartjax.models.results import CensoredARResults, warn_about
from cartjax.models.schedule import Schedule

if TYPE_CHECKING:
    from cartjax.data.formula.model_frame import FormulaSpec


class CensoredAR:
    """Regression with autoregressive errors on a series that is partly censored or missing.

    y_t = x_t'β + ξ_t, with ξ_t = φ_1 ξ_{t−1} + … + φ_p ξ_{t−p} + η_t and η_t ~ t(0, σ², ν) or
    N(0, σ²).

    `y` is a `Censored`, or an array or Series in which NaN is missing. `exog` is used as given,
    with no constant added; None is a constant alone. `order` is p. `dist` is "t" or "normal";
    `nu` fixes ν, which is otherwise estimated in [1, 200]. `initial` is "conditional" (on the
    first p rows, which must be observed), "stationary", or "auto": the first where it can be.
    """

    def __init__(
        self,
        y: Any,
        exog: Any = None,
        *,
        order: int = 1,
        dist: str = "t",
        nu: float | None = None,
        initial: str = "auto",
    ) -> None:
        self.y: Censored = as_censored(y)
        self.order = count("order", order, least=0, most=validation.MAX_ORDER)
        self.nu = validation.read_family(dist, nu)
        self.dist = dist
        self.exog, self.exog_names = validation.read_exog(exog, len(self.y))
        self.index = validation.shared_index(self.y, exog)
        self.initial = validation.resolve_start(initial, self.y, self.order, self.index)
        self.spec: FormulaSpec | None = None
        self.notes: list[str] = []

        lags = [f"ar.L{lag + 1}" for lag in range(self.order)]
        self.param_names = [*self.exog_names, *lags, "sigma2", *(["nu"] if self._free_nu else [])]
        self.nobs = int((~self.y.missing[self._first_row :]).sum())
        validation.check_names(self.param_names)
        validation.check_response(self.y, self.nobs, len(self.param_names), self.index)
        validation.check_covariates(self.exog, self.exog_names, self.y, self.index)
        self.exog[~np.isfinite(self.exog)] = np.nan
        self.exog.flags.writeable = False

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        *,
        order: int = 1,
        dist: str = "t",
        nu: float | None = None,
        initial: str = "auto",
        **options: Any,
    ) -> CensoredAR:
        """A model of a data frame's columns, such as "log(p) ~ log(flow)".

        `options` say how censoring and time are recorded: `remark`, `time`, `freq`,
        `duplicates` and the others in docs/data.md.
        """
        from cartjax.data.formula.model_frame import build_design

        design = build_design(formula, data, **options)
        model = cls(design.y, design.exog, order=order, dist=dist, nu=nu, initial=initial)
        model.spec, model.notes = design.spec, list(design.notes)
        return model

    def fit(
        self,
        *,
        seed: int = 0,
        tol: float = 0.05,
        start_params: Any = None,
        max_sweeps: int | None = None,
        schedule: Schedule | None = None,
        progress: bool | None = None,
    ) -> CensoredARResults:
        """The maximum-likelihood fit, run until every `mcse / bse` is under `tol`.

        `max_sweeps` caps the work. `schedule` runs the paper's fixed-length scheme instead.
        A fit that does not converge is still returned, with a `ConvergenceWarning` and a `status`.
        `progress` forces the progress bar on or off; by default a long fit shows it on a terminal.
        """
        estimate = fit_one(self, seed, tol, start_params, max_sweeps, schedule, progress)
        results = CensoredARResults(self, estimate)
        warn_about([results])
        return results

    def loglike(self, params: Any, *, seed: int = 0) -> float:
        """The observed-data log-likelihood at `params`, with all its constants."""
        return log_likelihood(self, self._unpack(params), seed=count("seed", seed, least=0))[0]

    def __repr__(self) -> str:
        return (
            f"CensoredAR({len(self.y)} rows, exog={self.exog_names}, order={self.order}, "
            f"dist={self.dist!r}, nu={self.nu}, initial={self.initial!r})"
        )

    @property
    def _free_nu(self) -> bool:
        return self.dist == "t" and self.nu is None

    @property
    def _stationary_start(self) -> bool:
        return self.initial == "stationary" and self.order > 0

    @property
    def _first_row(self) -> int:
        """The first row whose innovation is in the likelihood."""
        return 0 if self._stationary_start else self.order

    def _split(self, values: np.ndarray) -> Params:
        columns = len(self.exog_names)
        nu = values[-1] if self._free_nu else self.nu or np.inf
        parts = values[:columns], values[columns:][: self.order], values[columns + self.order]
        return Params(*parts, np.float64(nu))  # type: ignore[arg-type]

    def _unpack(self, params: Any, name: str = "params") -> Params:
        """A user's parameters, checked. A Series or dict is matched by name."""
        if isinstance(params, dict):
            params = pd.Series(params)
        if isinstance(params, pd.Series) and set(params.index) == set(self.param_names):
            params = params[self.param_names]
        values = finite_array(name, params)
        if values.shape != (len(self.param_names),):
            raise ValueError(
                f"{name} must hold {len(self.param_names)} values, in the order "
                f"{', '.join(self.param_names)}; its shape is {values.shape}."
            )
        theta = self._split(values)
        if theta.sigma2 <= 0 or theta.nu < 1:
            raise ValueError(
                f"In {name}, sigma2 must be positive and nu at least 1; found sigma2 = "
                f"{theta.sigma2:g} and nu = {theta.nu:g}."
            )
        if self._stationary_start and not is_stationary(theta.phi):
            raise ValueError(
                f"In {name}, the AR coefficients {theta.phi} are not stationary, which a "
                "stationary start requires. Shrink them, or use initial='conditional'."
            )
        return theta

    def _replace(self, **changes: Any) -> CensoredAR:
        """A model like this one but for `changes`: its arguments, `spec` or `notes`."""
        spec, notes = changes.pop("spec", self.spec), changes.pop("notes", self.notes)
        exog = pd.DataFrame(self.exog, index=self.index, columns=self.exog_names)
        kept = {name: getattr(self, name) for name in ("y", "order", "dist", "nu", "initial")}
        model = type(self)(**{**kept, "exog": exog, **changes})
        model.spec, model.notes = spec, list(notes)
        return model
