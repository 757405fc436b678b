"""What a fit returns: labels on a plain record, and the way to each analysis of it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, Self

import numpy as np
import pandas as pd

from cartjax.analysis import cautions, effects, figures, imputation, residuals
from cartjax.analysis.bootstrap import Bootstrap, bootstrap
from cartjax.analysis.influence import Influence, influence
from cartjax.analysis.prediction import appending
from cartjax.analysis.prediction import forecast as forecasting
from cartjax.analysis.prediction.forecast import Forecast
from cartjax.analysis.prediction.groups import GroupChoice
from cartjax.analysis.prediction.spans import predict_span
from cartjax.analysis.prediction.targets import next_rows
from cartjax.analysis.testing import contrasts, hypothesis, statistics
from cartjax.analysis.testing.profile import profile_intervals
from cartjax.core.status import Status
from cartjax.data.arguments import choice
from cartjax.exceptions import ConvergenceWarning, InputError, NonStationaryWarning, warn
from cartjax.inference.draws import default_draws
from cartjax.inference.fit import ApproximatePosterior, Estimate, FitRecord
from cartjax.interop.tfp import to_tfp
from cartjax.models.estimates import Estimates, ModelT, tally
from cartjax.models.summary import Summary, of_fit, remarks
from cartjax.storage.formats import save_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLOT_DRAWS = 400


class CensoredARResults(Estimates, Generic[ModelT]):
    """A fitted `CensoredAR`. Names follow statsmodels; outputs are on the model's scale.

    Attributes
    ----------
    model : the model that was fitted

    Examples
    --------
    >>> res = model.fit()
    >>> res.model is model
    True
    """

    def __init__(self, model: ModelT, estimate: Estimate | FitRecord) -> None:
        self.model = model
        self._record: FitRecord = (
            estimate
            if isinstance(estimate, FitRecord)
            else FitRecord(model._specification, estimate)
        )

    def __repr__(self) -> str:
        return f"<CensoredARResults of {self.model!r}: {self.status.name}>"

    def _curves(self, original_scale: bool, alpha: float) -> figures.SeriesCurves:
        """A fit's centres are means, unless a transform is to be undone."""
        fit = self._record
        curves = figures.curves_of(fit, alpha, default_draws(fit.model, _PLOT_DRAWS))
        if not original_scale or fit.model.y.transform is None:
            curves.imputed[0] = fit.imputed
        if curves.smoothed is not None:
            curves.smoothed[0] = fit.smoothed
        return curves

    def _by_row(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self._record.model.index, name=name, copy=True)

    @property
    def params(self) -> pd.Series:
        """The estimates: β; ar.L1 … ar.Lp or timescale; sigma2; sigma2.noise; var; cov; and nu.

        Examples
        --------
        >>> round(res.params["flow"])
        2
        """
        return self._by_parameter(self._record.estimate.params, "params")

    @property
    def bse(self) -> pd.Series:
        """Standard errors from the observed information; NaN if `fixed` or `at_bound`.

        Examples
        --------
        >>> bool(res.bse["flow"] < 0.5)
        True
        """
        return self._by_parameter(self._record.estimate.bse, "bse")

    @property
    def mcse(self) -> pd.Series:
        """The Monte Carlo error of each estimate, in the parameter's units.

        Examples
        --------
        >>> bool((res.mcse / res.bse).max() <= 0.05)
        True
        """
        return self._by_parameter(self._record.estimate.mcse, "mcse")

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors.

        Examples
        --------
        >>> bool(res.tvalues["flow"] > 2)
        True
        """
        return self._by_parameter(statistics.z_values(self._record), "tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a zero parameter, from the normal approximation.

        Examples
        --------
        >>> bool(res.pvalues["flow"] < 0.05)
        True
        """
        return self._by_parameter(statistics.p_values(self._record), "pvalues")

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates: the inverse of the observed information.

        Examples
        --------
        >>> res.cov_params().shape
        (5, 5)
        """
        return pd.DataFrame(self._record.estimate.cov, self._labels, self._labels, copy=True)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str = "wald",
        params: str | Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """An interval for each parameter.

        Parameters
        ----------
        alpha : the probability left outside the interval
        method : "wald" is built on the logarithm of a scale, and on 1/ν, so as to stay in range.
            "profile" holds the values that a likelihood-ratio test would not reject, and takes
            about four more fits for each parameter. Where none is rejected, it ends at the edge of
            the parameter's range. It follows this fit's maximum, so where the likelihood has
            another, it may leave out values that only the other supports.
        params : the names of the parameters; all by default

        Examples
        --------
        >>> list(res.conf_int(0.1))
        ['lower', 'upper']
        """
        every = self._record.model.param_names
        names = every if params is None else [params] if isinstance(params, str) else list(params)
        places = [every.index(choice("params", name, every)) for name in names]
        if choice("method", method, ("wald", "profile")) == "profile":
            ends = profile_intervals(self._record, alpha, names)
        else:
            ends = statistics.intervals(self._record, alpha)[places]
        return pd.DataFrame(ends, self._labels[places], ["lower", "upper"])

    def bootstrap(
        self,
        replications: int = 500,
        *,
        seed: int = 0,
        tol: float = 0.1,
        progress: bool | None = None,
    ) -> Bootstrap:
        """The parametric bootstrap: this model, fitted as one batch to the series of `simulate`.

        Parameters
        ----------
        replications : the number of series, from 20
        seed : of the series and of their fits
        tol, progress : as for `CensoredAR.fit`

        Examples
        --------
        >>> list(res.bootstrap(50).conf_int())
        ['lower', 'upper']
        """
        return bootstrap(self._record, replications, seed, tol, progress)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, with their values.

        Examples
        --------
        >>> model.fit(fixed={"flow": 2}).fixed
        {'flow': 2.0}
        """
        return self._record.fixed

    def _contrasts(self, given: Any) -> contrasts.Contrasts:
        return contrasts.of_fit(self._record, given)

    @property
    def status(self) -> Status:
        """How the fit ended; its `advice` says what to try.

        Examples
        --------
        >>> res.status.name
        'CONVERGED'
        """
        return self._record.status

    @property
    def converged(self) -> bool:
        """Whether the fit reached a maximum, to within `tol`.

        Examples
        --------
        >>> res.converged
        True
        """
        return self._record.converged

    @property
    def nu_at_bound(self) -> bool:
        """Whether ν was estimated at 1 or 200. The other errors then treat it as fixed.

        Examples
        --------
        >>> res.nu_at_bound
        False
        """
        return self._record.nu_at_bound

    @property
    def at_bound(self) -> list[str]:
        """The parameters estimated at a bound: no noise, memory, process or variance between
        groups, or ν at 1 or 200.

        They have no standard error, nor has a parameter that they leave without meaning. The
        other errors treat them as fixed.

        Examples
        --------
        >>> res.at_bound
        []
        """
        return list(self._record.estimate.at_bound)

    @property
    def stationary(self) -> bool:
        """Whether the estimated autoregression is stationary.

        Examples
        --------
        >>> res.stationary
        True
        """
        return self._record.stationary

    @property
    def nobs(self) -> int:
        """Rows that enter the likelihood and are not missing.

        Examples
        --------
        >>> res.nobs
        119
        """
        return self._record.model.nobs

    @property
    def trace(self) -> pd.DataFrame:
        """The estimates as the fit went on, indexed by the Gibbs sweeps done so far.

        Examples
        --------
        >>> res.trace.iloc[-1].equals(res.params)
        True
        """
        sweeps = pd.Index(self._record.estimate.trace_sweeps, name="sweep")
        return pd.DataFrame(self._record.estimate.trace, sweeps, self._labels, copy=True)

    @property
    def llf(self) -> float:
        """The observed-data log-likelihood at the estimates, computed on first use.

        It has all its constants: a density for each observed row, and a probability for each
        censored one. The criteria count every estimated parameter, and take `nobs` as the size.

        Examples
        --------
        >>> res.llf == model.loglike(res.params)
        True
        """
        return self._record.likelihood.value

    @property
    def llf_mcse(self) -> float:
        """The Monte Carlo error of `llf`; zero where it is exact.

        Examples
        --------
        >>> res.llf_mcse < 0.05
        True
        """
        return self._record.likelihood.mcse

    @property
    def aic(self) -> float:
        """Akaike's information criterion.

        Examples
        --------
        >>> round(res.aic + 2 * res.llf)
        10
        """
        return statistics.aic(self._record)

    @property
    def aicc(self) -> float:
        """`aic`, corrected for a small sample.

        Examples
        --------
        >>> res.aicc > res.aic
        True
        """
        return statistics.aicc(self._record)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion.

        Examples
        --------
        >>> res.bic > res.aic
        True
        """
        return statistics.bic(self._record)

    @cached_property
    def cautions(self) -> list[str]:
        """Reasons to doubt the fit or its intervals, each with what to do.

        Examples
        --------
        >>> res.cautions[0].partition(":")[0]
        'The series is short or persistent'
        """
        return cautions.of_fit(self._record)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The model, the rows of each kind, the estimates and any cautions, ready to print.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> "converged" in res.summary()
        True
        """
        return self._summary(alpha, self.cautions + self._remarks)

    @property
    def _remarks(self) -> list[str]:
        return remarks(self._record)

    def _summary(self, alpha: float, paragraphs: list[str]) -> Summary:
        return of_fit(self._record, alpha, paragraphs)

    def wald_test(self, restrictions: Any) -> hypothesis.ChiSquaredTest:
        """The Wald test that linear restrictions on the parameters all hold.

        It gives a χ² `statistic`, its `pvalue` and `df`. Names are written as in `params`, and the
        text is never evaluated. Redundant restrictions are refused, and so is one on a parameter at
        its bound. For ν, whose likelihood is far from quadratic, prefer `compare_lr_test`.

        Parameters
        ----------
        restrictions : text, such as "x1 = x2, ar.L1 = 0"; a list of such texts, or of names that
            are all zero; a mapping of names to values; a matrix R for R·θ = 0; or a pair (R, q)

        Examples
        --------
        >>> res.wald_test("flow = 2, ar.L1 = 0.5").df
        2
        """
        return hypothesis.wald_test(self._record, restrictions)

    def compare_lr_test(self, restricted: CensoredARResults) -> hypothesis.LikelihoodRatioTest:
        """The likelihood-ratio test of a fit whose model is a special case of this one.

        That one may have fewer covariates or combinations of them, a lower order, fixed parameters,
        or normal innovations. The result unpacks as `statistic, pvalue, df`, and `mcse` is
        the statistic's Monte Carlo error.

        The normal against a t with ν estimated is a test at the edge 1/ν = 0. There `boundary` is
        true, and the p-value is from an even mixture of χ² with `df` and `df` − 1 degrees of
        freedom. No noise is such an edge too; that model must be normal, and of order 1 or more.

        Other data, rows or kinds of start are refused, as are results from `append`. A fit that did
        not converge gives a warning, and so does a larger model with a clearly lower likelihood.

        Parameters
        ----------
        restricted : the smaller fit, on the same rows and with the same kind of start

        Examples
        --------
        >>> res.compare_lr_test(cj.CensoredAR(y, exog, dist="normal").fit()).boundary
        True
        """
        if not isinstance(restricted, CensoredARResults):
            raise InputError(
                f"restricted must be what fit() returns for the smaller model; found a "
                f"{type(restricted).__name__}."
            )
        return hypothesis.compare_lr_test(self._record, restricted._record)

    @property
    def random_effects(self) -> pd.DataFrame:
        """A row for each group: the mean of its b at the estimates, and then each `se(NAME)`.

        Examples
        --------
        >>> list(panel.fit().random_effects)
        ['const', 'se(const)']
        """
        return effects.of_fit(self._record)

    def group_params(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's own coefficients, shared plus own, by group and term.

        The intervals allow for the error of β, but take the variances as known.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> list(panel.fit().group_params())
        ['estimate', 'se', 'lower', 'upper']
        """
        return effects.coefficients_of_fit(self._record, alpha)

    @property
    def imputed(self) -> pd.Series:
        """E[y_t | data] for every row, computed on first use.

        Examples
        --------
        >>> bool((res.imputed[~y.observed] < -0.5).all())
        True
        """
        return self._by_row(self._record.imputed, "imputed")

    def impute(self, m: int, *, seed: int = 0) -> np.ndarray:
        """Joint draws of the completed series, each value inside its bounds.

        They are made at the estimates, and leave out their uncertainty. A missing row whose
        covariates are unknown is NaN, here and in every output by row.

        Parameters
        ----------
        m : the number of draws
        seed : of the draws

        Examples
        --------
        >>> res.impute(20).shape
        (20, 120)
        """
        return imputation.impute(self._record, m, seed)

    def imputed_interval(
        self, alpha: float = 0.05, *, draws: int = 1000, seed: int = 0
    ) -> pd.DataFrame:
        """For each row, the central interval of its value given all the data.

        Both ends equal the value on an observed row.

        Parameters
        ----------
        alpha : the probability left outside the interval
        draws, seed : the joint draws, at the estimates, whose quantiles are the ends

        Examples
        --------
        >>> list(res.imputed_interval())
        ['lower', 'upper']
        """
        return imputation.intervals(self._record, alpha, draws, seed, smooth=False)[
            ["lower", "upper"]
        ]

    def smoothed(
        self, alpha: float = 0.05, *, draws: int | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """The series less its noise, x'β + z'b + ξ: each row's mean and interval given the data.

        With no noise it is the imputed series.

        Parameters
        ----------
        alpha : the probability left outside the interval
        draws, seed : the joint draws, at the estimates, whose quantiles are the ends; by default
            1,000, and fewer beyond 2,000 rows

        Examples
        --------
        >>> list(res.smoothed())
        ['mean', 'lower', 'upper']
        """
        table = imputation.intervals(self._record, alpha, draws, seed, smooth=True)
        return table.assign(median=self._record.smoothed).rename(columns={"median": "mean"})

    @property
    def fittedvalues(self) -> pd.Series:
        """E[y_t | the rows before t]; NaN on rows conditioned on.

        Changing row t or a later one leaves it the same to the last bit. It is exact when the p
        rows before t are observed, and across a gap that follows such rows. Otherwise it has a
        small Monte Carlo error, which grows with the length of the censored run.

        Examples
        --------
        >>> int(res.fittedvalues.isna().sum())
        1
        """
        return self._by_row(self._record.one_step_means, "fittedvalues")

    @property
    def resid(self) -> pd.Series:
        """Each value less `fittedvalues`. A censored one is as `imputed`, and a missing one NaN.

        Examples
        --------
        >>> round(res.resid.mean())
        0
        """
        values = np.where(self._record.model.y.missing, np.nan, self._record.imputed)
        return self._by_row(values - self._record.one_step_means, "resid")

    @property
    def df_model(self) -> int:
        """The number of parameters estimated.

        Examples
        --------
        >>> res.df_model
        5
        """
        return self._record.free_count

    @property
    def df_resid(self) -> int:
        """`nobs` less `df_model`.

        Examples
        --------
        >>> res.df_resid
        114
        """
        return self.nobs - self.df_model

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        exog: Any = None,
        *,
        by: str | None = None,
        **ahead: Any,
    ) -> pd.Series:
        """`fittedvalues`, continued by `forecast`.

        Parameters
        ----------
        start, end : the first row and the last, by position or by label; by default those fitted
        exog, ahead : for rows after the last, as for `forecast`
        by : "label" or "position". Without it, whole numbers are positions, unless they are labels
            or years that as positions would lie far beyond the series. If either reading could be
            meant, they are positions, with a warning.

        Examples
        --------
        >>> res.predict(118, 120, [[1, 0.5]]).index.tolist()
        [118, 119, 120]
        """
        beyond = start is not None or end is not None
        if isinstance(start, pd.DataFrame | dict | list | np.ndarray) or (
            exog is not None and not beyond
        ):
            raise InputError(
                "predict takes the start and the end of a span of rows. For new rows, use "
                "forecast(exog=...), or for any times a posterior's predict."
            )
        return predict_span(
            self.fittedvalues, start, end, by, partial(self.forecast, exog=exog, **ahead)
        )

    def forecast(
        self,
        steps: int | None = None,
        exog: Any = None,
        *,
        times: Any = None,
        group: Any = None,
        new_group: bool = False,
        exog_re: Any = None,
    ) -> pd.Series:
        """The paper's recursion for the next rows, from the series with latent rows at their means.

        An evenly spaced index continues; an uneven one takes the labels of `exog`, or row numbers.

        Parameters
        ----------
        steps : by default the number of rows of `times` or `exog`, or 1
        exog : the covariates of those rows; for a formula model, a data frame of the raw columns.
            It is not needed for a constant, or for terms that depend on time alone.
        times : for a model on its own times, those of the new rows; a formula model also finds
            them in its time column
        group, new_group : in a panel, the label of the group to forecast, which a formula model
            also finds in its column of `exog`; or True, for a group with no data yet
        exog_re : in a panel, the new rows of `exog_re`, unless they are constant or in `exog`

        Examples
        --------
        >>> res.forecast(exog={"const": [1, 1], "flow": [0.5, -0.5]}).index.tolist()
        [120, 121]
        """
        targets = next_rows(
            self._record.model, steps, exog, times, GroupChoice(group, new_group, exog_re)
        )
        self._record.warn_unless_converged("This forecast")
        return forecasting.recursion(self._record, targets)

    def get_forecast(
        self,
        steps: int | None = None,
        exog: Any = None,
        *,
        parameter_uncertainty: bool = False,
        draws: int = 4000,
        seed: int = 0,
        times: Any = None,
        group: Any = None,
        new_group: bool = False,
        exog_re: Any = None,
    ) -> Forecast:
        """The distribution of the next rows.

        It carries the tails of the innovations and the uncertainty of censored or missing last
        rows. When the last p rows are observed and the parameters are taken as known, it is exact:
        at every step for the normal, and at the first for the t. Otherwise it is a mixture: over
        stratified draws of the later innovations' weights, and a quarter as many joint draws of any
        censored last rows. With noise or groups, each part begins from the Kalman filter of one
        joint draw of the last 2,048 rows, or of the group's rows. New rows have noise too.

        Parameters
        ----------
        steps, exog, times, group, new_group, exog_re : as for `forecast`
        parameter_uncertainty : whether each part also draws the parameters, from their normal
            approximation. Explosive draws are made again if the fit is stationary, and the censored
            rows stay drawn at the estimates.
        draws, seed : the parts of the mixture, which resolves tail probabilities down to about
            1/`draws`. Steps times draws is at most 20 million.

        Examples
        --------
        >>> res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        <Forecast of rows 120 to 121>
        """
        fit = self._record
        targets = next_rows(fit.model, steps, exog, times, GroupChoice(group, new_group, exog_re))
        inference = ApproximatePosterior(fit.model, fit.estimate) if parameter_uncertainty else fit
        mean = partial(forecasting.recursion, fit, targets)
        return forecasting.get_forecast(inference, targets, draws, seed, mean)

    def append(
        self,
        y_new: Any,
        exog_new: Any = None,
        *,
        times: Any = None,
        group: Any = None,
        exog_re: Any = None,
    ) -> Self:
        """Results for the longer series, with the same estimate and the same kind of start.

        Their `fittedvalues` predict each new row from those before it.

        Parameters
        ----------
        y_new : on the model's scale, and perhaps censored. A formula model also takes one data
            frame alone, with the new rows in the columns that were fitted.
        exog_new, times, group, exog_re : its covariates, times and group, as for `forecast`

        Examples
        --------
        >>> len(res.append([1.5], [[1, 0.5]]).fittedvalues)
        121
        """
        longer = self.model._replace(
            **appending.lengthened(
                self._record.model, y_new, exog_new, times, GroupChoice(group, exog_re=exog_re)
            )
        )
        estimate, added = (
            self._record.estimate,
            len(longer._specification.y) - len(self._record.model.y),
        )
        return type(self)(longer, estimate._replace(appended=estimate.appended + added))

    def quantile_residuals(self, kind: str = "simulated", seed: int = 0) -> pd.Series:
        """Φ⁻¹(F(innovation)) for each row: independent standard normals when the model is right.

        With noise it is the Kalman filter's standardised error, given the weights. An extreme
        outlier's is large but finite. Rows conditioned on, or with unknown covariates, are NaN.

        Parameters
        ----------
        kind : "simulated" fills the latent rows by one joint draw, so that this holds under any
            censoring. "imputed", the paper's, puts them at their means, which thins the tail.
        seed : of the joint draw

        Examples
        --------
        >>> round(res.quantile_residuals().std())
        1
        """
        return residuals.quantile_residuals(self._record, kind, seed)

    def test_serial_correlation(
        self,
        method: str | int | None = None,
        lags: int | None = None,
        *,
        kind: str = "simulated",
        seed: int = 0,
    ) -> hypothesis.ChiSquaredTest:
        """The Ljung–Box test that the quantile residuals are uncorrelated.

        The degrees of freedom are `lags` less the order, which for simulated residuals is scaled by
        the share of rows observed, since φ was not fitted to the drawn values.

        Parameters
        ----------
        method : "ljungbox", as statsmodels asks; a number here is taken as `lags`
        lags : by default the order plus 10, and fewer on a short series
        kind, seed : as for `quantile_residuals`

        Examples
        --------
        >>> res.test_serial_correlation(12).df
        11
        """
        if method is not None and not isinstance(method, str) and lags is None:
            method, lags = None, method
        choice("method", method or "ljungbox", ("ljungbox",))
        return residuals.ljung_box(self._record, lags, kind, seed)

    def test_normality(
        self, method: str | None = None, *, kind: str = "simulated", seed: int = 0
    ) -> hypothesis.ChiSquaredTest:
        """The Jarque–Bera test that the quantile residuals have a normal's skewness and kurtosis.

        Parameters
        ----------
        method : "jarquebera", as statsmodels asks
        kind, seed : as for `quantile_residuals`

        Examples
        --------
        >>> statistic, pvalue, df = res.test_normality()
        """
        choice("method", method or "jarquebera", ("jarquebera",))
        return residuals.jarque_bera(self._record, kind, seed)

    @property
    def weights(self) -> pd.Series:
        """E[u_t | data]: small where the innovation or noise is an outlier. NaN if conditioned on.

        Examples
        --------
        >>> round(res.weights.mean())
        1
        """
        return self._by_row(self._record.weights, "weights")

    def outliers(self, count: int = 10) -> pd.DataFrame:
        """The rows with the lowest weights, lowest first. Missing rows are left out.

        `value` is observed or imputed, and `residual` is of the "imputed" kind. The normal weights
        every row alike, so there the rows are ranked by the size of the residual.

        Parameters
        ----------
        count : how many rows

        Examples
        --------
        >>> list(res.outliers(3))
        ['row', 'kind', 'value', 'weight', 'residual']
        """
        return residuals.outliers(self._record, count)

    def influence(
        self,
        scheme: str = "response",
        *,
        params: str | Sequence[str] | None = None,
        columns: str | Sequence[str] | None = None,
        k: float = 3.0,
        draws: int | None = None,
        seed: int = 0,
    ) -> Influence:
        """How far a small change to each row would move the estimate, in Cook's sense.

        With Q the paper's Q-function and Δ = ∂²Q/∂θ∂ω′, the values are the diagonal of Δ′(−Q″)⁻¹Δ
        over its trace, found in memory linear in n. No perturbation reaches ν, which adds nothing.

        Parameters
        ----------
        scheme : "response" shifts y_t, "scale" rescales row t's innovation, and "exog" shifts its
            covariates, each in proportion to its standard deviation
        params : the names of the parameters of interest; all by default
        columns : for "exog", the covariates to shift; by default all that are not constant
        k : the benchmark is this many standard deviations above the mean
        draws, seed : the joint draws of the latent rows that the Q-function is averaged over; by
            default 1,000, and fewer beyond 2,000 rows

        Examples
        --------
        >>> len(res.influence("scale", params="flow").values)
        120
        """
        return influence(self._record, scheme, params, columns, k, draws, seed)

    def plot_diagnostics(
        self, fig: Figure | None = None, *, kind: str = "simulated", seed: int = 0
    ) -> Figure:
        """The quantile residuals in time, against the normal, as a histogram, and by lag.

        Parameters
        ----------
        fig : the figure to draw on; by default a new one
        kind, seed : as for `quantile_residuals`

        Examples
        --------
        >>> res.plot_diagnostics().savefig("diagnostics.png")
        """
        return figures.plot_diagnostics(self._record, fig, kind, seed)

    def plot_convergence(self, fig: Figure | None = None) -> Figure:
        """The path of each parameter to its estimate.

        Parameters
        ----------
        fig : the figure to draw on; by default a new one

        Examples
        --------
        >>> res.plot_convergence().savefig("convergence.png")
        """
        return figures.plot_convergence(self._record, fig)

    def plot_weights(self, ax: Axes | None = None) -> Axes:
        """The weight of each row, with the lowest named. A low weight marks an outlier.

        Parameters
        ----------
        ax : the axes to draw on; by default those of a new figure

        Examples
        --------
        >>> res.plot_weights().figure.savefig("weights.png")
        """
        return figures.plot_weights(self._record, ax)

    def to_tfp(self) -> Any:
        """The fitted model as a TensorFlow Probability distribution over complete series.

        It describes the n rows before censoring, at the fitted covariates. Under a conditional
        start `sample` keeps the first p rows of the data, and `log_prob` is conditional on the
        first p rows of its argument. It computes in JAX's default precision at the time of this
        call. With t errors and noise or groups it can be sampled, but has no `log_prob`.

        It needs the extra `tfp`, which installs `tfp-nightly`: release 0.25.0 does not import on
        current JAX.

        Examples
        --------
        >>> tuple(res.to_tfp().event_shape)
        (120,)
        """
        return to_tfp(self._record)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, its data and the estimate to one file, which `cartjax.load` reads.

        `llf`, `imputed` and `weights` are stored if they have been computed.

        Parameters
        ----------
        path : used exactly as given. A file already there is replaced in one step, so a failure
            leaves it as it was.

        Examples
        --------
        >>> res.save("fit.cartjax")
        """
        save_fit(self._record, path)


def warn_about(fits: Sequence[FitRecord]) -> None:
    """One warning for the fits that failed, and one for the maxima that are not stationary."""
    failed = [fit for fit in fits if not fit.converged]
    if failed and len(fits) == 1:
        message = f"The fit did not converge ({failed[0].status.name}). {failed[0].advice}"
        warn(message, ConvergenceWarning)
    elif failed:
        kinds = tally([fit.status for fit in failed])
        message = f"{len(failed)} of {len(fits)} fits did not converge ({kinds}); see each status."
        warn(message, ConvergenceWarning)
    explosive = sum(fit.converged and not fit.stationary for fit in fits)
    if explosive:
        subject = "The maximum" if len(fits) == 1 else f"In {explosive} fits, the maximum"
        warn(
            f"{subject} is not stationary, so long forecasts diverge. Add a trend, or use "
            "initial='stationary'.",
            NonStationaryWarning,
        )
