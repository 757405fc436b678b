"""The model: a censored series, its covariates, and the form of its errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Never, Self

import numpy as np
import pandas as pd

from cartjax.data.arguments import count, finite_array, values_in_order
from cartjax.data.censored import Censored, as_censored
from cartjax.exceptions import InputError
from cartjax.inference.existence import check_proper
from cartjax.inference.likelihood.integration import log_likelihood
from cartjax.inference.maximum import Fitting, Schedule, check_settings
from cartjax.inference.posterior import Sampling, read_settings
from cartjax.models import posterior as posteriors
from cartjax.models.posterior import Posterior
from cartjax.models.results import CensoredARResults, warn_about
from cartjax.runtime.padding import LONG_SERIES
from cartjax.specification import checks, error_checks, panel_checks
from cartjax.specification.assumptions import read_fixed, read_priors
from cartjax.specification.model import Compilation, Params, Specification
from cartjax.specification.panel import Panel

if TYPE_CHECKING:
    from cartjax.core import FilterProcess
    from cartjax.data.formula.model_frame import FormulaSpec, ModelFrame


class CensoredAR:
    """Regression with autoregressive errors on a series that is partly censored or missing.

    y_t = x_t'β + ξ_t, with ξ_t = φ_1 ξ_{t−1} + … + φ_p ξ_{t−p} + η_t and η_t ~ t(0, σ², ν) or
    N(0, σ²). With `times`, ξ has order 1 in continuous time. With `noise`, ξ is normal, and
    independent t or normal noise is added to it. With `groups`, each has its own ξ, and z_t'b is
    added, where the group's b is N(0, D).

    Parameters
    ----------
    y : a `Censored`, or an array or Series in which NaN is missing
    exog : the covariates, used as given, with no constant added; None is a constant alone
    order : p, from 0 to 60
    dist : "t" or "normal"
    nu : fixes ν, which is otherwise estimated in [1, 200]
    initial : "conditional" (on the first p rows, which must be observed), "stationary", or
        "auto": the first where it can be. With `times`, `noise` or `groups` it is stationary.
    times : a date or a number for each row, in any order. The memory is then a `timescale`, in
        days for dates, and `sigma2` is the squared scale of ξ itself.
    noise : whether each value has measurement noise, of squared scale `sigma2.noise`. `dist` and
        ν then belong to the noise, and rows may share a time.
    groups : a label for each row, such as its site. A group's rows need not be adjacent; without
        `times` they are its consecutive steps.
    exog_re : the covariates z whose coefficients vary by group, at most five; None is a constant
    seasonal : a period s, in rows, for the seasonal autoregression (1 − φ_1 B − …)(1 − Φ Bˢ) on
        even time. Φ is `ar.S.Ls`, and "auto" takes the stationary start.
    process : an instance of your own subclass of `core.FilterProcess`, in place of the
        autoregression. It has lags of its own, and needs evenly spaced rows.
    smooth : whether the trend bends, as a cubic smoothing spline whose `bend` is estimated. The
        model then has `noise`, needs a constant and a linear trend, and is for `sample` alone.
    offset : a known part of each row's mean, as the term `offset()` of a formula gives. New rows
        then have theirs as a last column of their covariates, named "offset()".

    Examples
    --------
    The other examples go on from these `y`, `exog`, `model` and `res`.

    >>> import numpy as np, pandas as pd, cartjax as cj
    >>> exog = pd.DataFrame({"const": 1.0, "flow": np.cos(np.arange(120))})
    >>> y = cj.censor(cj.simulate(exog, [1, 2], [0.5], 1.0, nu=4), lower=-0.5)
    >>> model = cj.CensoredAR(y, exog)
    >>> res = model.fit()
    >>> model.param_names
    ['const', 'flow', 'ar.L1', 'sigma2', 'nu']

    Those of a panel go on from this one.

    >>> sites = np.arange(120) // 10
    >>> values = cj.simulate(exog, [1, 2], [], 1.0, groups=sites, cov_re=2.0)
    >>> panel = cj.CensoredAR(values, exog, order=0, dist="normal", groups=sites)
    >>> panel.param_names
    ['const', 'flow', 'sigma2', 'var(const)']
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
        times: Any = None,
        noise: bool = False,
        groups: Any = None,
        exog_re: Any = None,
        process: FilterProcess | None = None,
        seasonal: int | None = None,
        smooth: bool = False,
        offset: Any = None,
    ) -> None:
        self.y: Censored = as_censored(y)
        self.order = count("order", order, least=0, most=checks.MAX_ORDER)
        self.process = None if process is None else error_checks.read_process(process, order, times)
        if self.process is not None:
            self.order = self.process.lags
            initial = error_checks.start_of(self.process, initial)
        self.seasonal = error_checks.check_seasonal(
            seasonal, self.order, uneven=times is not None, own=process is not None
        )
        lags = self.order + (self.seasonal or 0)
        initial = "stationary" if self.seasonal and initial == "auto" else initial
        self.nu = checks.read_family(dist, nu)
        self.dist = dist
        design = checks.read_exog(exog, len(self.y))
        self.index = checks.shared_index(self.y, exog)
        labelled = self.y.index is not None or isinstance(exog, pd.Series | pd.DataFrame)
        checks.check_aligned("offset", offset, self.index if labelled else None)
        self.exog, self.exog_names, self.offset = checks.split_offset(
            *design, offset, self.y, self.index
        )
        self.times = error_checks.check_times(times, self.order, self.index, labelled=labelled)
        self.smooth = error_checks.check_smooth(smooth, lags, pooled=groups is not None)
        self.noise = error_checks.check_noise(noise, lags) or self.smooth
        if self.noise or self.times is not None or groups is not None:
            initial = error_checks.stationary_start(initial, lags)
        self.initial = checks.resolve_start(initial, self.y, lags, self.index)
        self.spec: FormulaSpec | None = None
        self.notes: list[str] = []

        self._compilation = Compilation()
        self._panel: Panel | None = None
        if groups is not None or exog_re is not None:
            checks.check_response(
                self.y, int((~self.y.missing).sum()), len(self.exog_names), self.index
            )
            checks.check_covariates(self.exog, self.exog_names, self.y, self.index)
            self._panel = panel_checks.read_panel(
                groups, exog_re, self.y, self._frame, labelled=labelled
            )
        self.groups = self._panel and self._panel.groups
        self.exog_re = self._panel and self._panel.exog

        specification = self._specification
        if self.smooth:
            # A curve's process is built on the record, which needs two times.
            checks.check_response(self.y, int((~self.y.missing).sum()), 1, self.index)
            error_checks.check_has_record(specification)
        self.param_names, self.nobs = specification.param_names, specification.nobs
        checks.check_names(self.param_names)
        checks.check_response(self.y, self.nobs, len(self.param_names), self.index)
        checks.check_covariates(self.exog, self.exog_names, self.y, self.index)
        error_checks.check_ties(specification)
        if self.smooth:
            error_checks.check_has_line(specification)
        self.exog[~np.isfinite(self.exog)] = np.nan
        if self._panel is not None:
            self.exog[np.isnan(self._panel.exog).any(axis=1)] = np.nan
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
        noise: bool = False,
        groups: str | None = None,
        re_formula: str | None = None,
        remark: str | Sequence[str] | None = None,
        codes: Mapping[Any, str] | None = None,
        limit: str | float | None = None,
        lower: str | None = None,
        upper: str | None = None,
        floor: str | float | None = None,
        ceiling: str | float | None = None,
        missing: Any = None,
        units: str | bool | None = None,
        to_unit: str | None = None,
        time: str | Sequence[str] | None = None,
        freq: Any = None,
        duplicates: str | None = None,
        decimal: str | None = None,
        dayfirst: bool | None = None,
        process: FilterProcess | None = None,
        seasonal: int | None = None,
        smooth: bool = False,
        rounded: bool | float = False,
        **misspelt: Never,
    ) -> Self:
        """A model of a data frame's columns. Cells such as ``<0.05`` are read as censored.

        Parameters
        ----------
        formula : such as "log(p) ~ log(flow) + trend()"
        data : a data frame of pandas or polars, such as `read_table` gives
        order, dist, nu, initial, noise, process, seasonal, smooth : as for `CensoredAR`
        groups : the column that says whose each row is, such as its site. With `freq`, each group
            has its own grid, while `trend()` has one origin for all.
        re_formula : the terms whose coefficients vary by group, such as "1 + trend()"; by default
            the intercept
        remark : the column of marks such as ``<``, ``>``, 1 or "Not Detected"; or several
        codes : what other marks mean: "left", "right", "observed", "missing", or a result
        limit : the limit of marked rows: a number or a column
        lower, upper : the columns of each row's bounds
        floor, ceiling : values at or beyond these numbers or columns are censored, marked or not
        rounded : True takes each detected value as the interval that its last digit implies, and a
            number as one of that width. Either is cut at a limit that lies inside it.
        missing : cells that stand for no value, such as -999
        units : the column of each result's unit, or False not to check units
        to_unit : the unit to convert the results to, such as "mg/L"
        time : the column of dates or times, or several to join, such as a year and a month. If they
            are uneven and there is no `freq`, the model is in continuous time.
        freq : the period to lay the rows out by, such as "M" or "2W", or a number
        duplicates : for several samples in a period: "first", "last" or "mean"
        decimal : "." or ",", to settle numbers such as 2.300
        dayfirst : whether 03/04/2020 is 3 April
        misspelt : any other name is refused, and the nearest of these suggested

        Examples
        --------
        >>> lab = pd.DataFrame({"p": ["0.31", "<0.05", "0.12", "0.08", "0.4", "0.2", "<0.05"]})
        >>> cj.CensoredAR.from_formula("log(p) ~ 1", lab).y
        <Censored log(p): 7 rows, 5 observed, 2 left>
        """
        from cartjax.data.formula.model_frame import build_design

        design = build_design(
            formula,
            data,
            ties=bool(noise or smooth) or order == 0,
            memory=order != 0 or seasonal is not None,
            groups=groups,
            re_formula=re_formula,
            remark=remark,
            codes=codes,
            limit=limit,
            lower=lower,
            upper=upper,
            floor=floor,
            ceiling=ceiling,
            missing=missing,
            units=units,
            to_unit=to_unit,
            time=time,
            freq=freq,
            duplicates=duplicates,
            decimal=decimal,
            dayfirst=dayfirst,
            rounded=rounded,
            **misspelt,
        )
        form = {"order": order, "dist": dist, "nu": nu, "initial": initial, "noise": noise}
        return cls._from_frame(design, **form, process=process, seasonal=seasonal, smooth=smooth)

    @classmethod
    def _from_frame(cls, frame: ModelFrame, **form: Any) -> Self:
        layout = {name: getattr(frame, name) for name in ("times", "groups", "exog_re")}
        model = cls(frame.y, frame.exog, **layout, **form)
        model.spec, model.notes = frame.spec, list(frame.notes)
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
        fixed: Mapping[str, float] | None = None,
    ) -> CensoredARResults[Self]:
        """The maximum-likelihood fit.

        A fit that does not converge is still returned, with a `ConvergenceWarning` and a `status`.

        Parameters
        ----------
        seed : the same seed gives the same result, within a release and on one machine
        tol : the fit runs until every `mcse / bse` is under this
        start_params : starting values, in the order of `param_names` or by name
        max_sweeps : a limit on the sweeps. The default is 1.5·10⁸ over the padded length, from
            1,000 to 600,000, and down to 30,000 for a series with few observed values. It grows as
            1/tol², and is an eighth of that with noise or groups, but at least 2,800. Over 8
            covariates, many groups and several random coefficients each lower it by their cost,
            down to those floors of 1,000 and 2,800.
        schedule : runs the paper's fixed-length scheme instead
        progress : forces the progress bar on or off; by default a long fit shows it on a terminal
        fixed : parameters to hold at given values, by name, such as {"ar.L1": 0.5}. They stay in
            `params`, with no standard error, and the criteria do not count them.

        Examples
        --------
        >>> res = model.fit(tol=0.02)
        >>> res.converged, bool((res.mcse <= 0.02 * res.bse).all())
        (True, True)
        """
        error_checks.check_has_likelihood(self._specification)
        if schedule is not None and not isinstance(schedule, Schedule):
            raise InputError(f"schedule must be a cartjax.Schedule or None; found {schedule!r}.")
        if schedule is not None and not self._specification.plain:
            raise InputError(
                "A Schedule is the paper's scheme for the paper's model, which has no times, "
                "noise, groups or other process. Leave it out, and set the precision with tol."
            )
        check_settings(tol, max_sweeps)
        start = None if start_params is None else self._unpack(start_params, "start_params")
        model, seed = self._specification, count("seed", seed, least=0)
        fitting = Fitting(model, seed, tol, max_sweeps, start, read_fixed(model, fixed))
        fitting.check_fixed()
        results = CensoredARResults(self, fitting.run(schedule, progress))
        warn_about([results._record])
        return results

    def sample(
        self,
        *,
        seed: int = 0,
        ess: int = 1000,
        max_sweeps: int | None = None,
        progress: bool | None = None,
        priors: Mapping[str, tuple[float, float]] | None = None,
    ) -> Posterior[Self]:
        """The posterior, whose intervals allow for what is not known of the memory and the tails.

        The start is stationary, whatever `initial` is. A run that does not converge is still
        returned, with a `ConvergenceWarning`; data that leave no posterior are refused.

        Parameters
        ----------
        seed, progress : as for `fit`
        ess : the chains run until each coefficient has this effective size, and they all agree
        max_sweeps : a limit on the Gibbs sweeps
        priors : the mean and the standard deviation of a normal prior, for any coefficients by
            name, such as {"x1": (0.0, 0.5)}. The others stay flat.

        Examples
        --------
        >>> post = model.sample()
        >>> lower, upper = post.conf_int().loc["flow"]
        >>> post.converged, lower < 2 < upper
        (True, True)
        """
        model = self._specification.with_stationary_start()
        sampling = Sampling(model, read_settings(seed, ess, max_sweeps, read_priors(model, priors)))
        check_proper(model, sampling.settings.priors)
        posterior = Posterior(self, sampling.run(progress))
        posteriors.warn_about([posterior])
        return posterior

    def loglike(self, params: Any, *, seed: int = 0) -> float:
        """The observed-data log-likelihood, with all its constants.

        Parameters
        ----------
        params : in the order of `param_names`, or by name
        seed : of the particle filter that integrates the latent rows out

        Examples
        --------
        >>> model.loglike([0, 0, 0, 1, 4]) < model.loglike(res.params)
        True
        """
        seed = count("seed", seed, least=0)
        error_checks.check_has_likelihood(self._specification)
        return log_likelihood(self._specification, self._unpack(params), seed=seed).value

    def __repr__(self) -> str:
        return (
            f"CensoredAR({len(self.y)} rows, exog={self.exog_names}, order={self.order}, "
            f"dist={self.dist!r}, nu={self.nu}, initial={self.initial!r}"
            f"{', times=…' * (self.times is not None)}{', noise=True' * self.noise}"
            f"{', groups=…' * (self.groups is not None)}{', smooth=True' * self.smooth}"
            f"{'' if self.seasonal is None else f', seasonal={self.seasonal}'}"
            f"{'' if self.process is None else f', process={type(self.process).__name__}(…)'})"
        )

    @property
    def _specification(self) -> Specification:
        own: dict[str, Any] = {"panel": self._panel, "own_process": self.process}
        own["compilation"] = self._compilation
        names = (part.name for part in fields(Specification) if part.name not in own)
        return Specification(**{name: getattr(self, name) for name in names}, **own)

    def _share_programs(self, highest_order: int) -> None:
        """Use the compiled programs of a higher order, so that several orders compile once."""
        if self.times is None and not self.seasonal and len(self.y) <= LONG_SERIES:
            self._compilation = self._compilation._replace(highest_order=highest_order)

    @property
    def _frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.exog, self.index, self.exog_names)

    def _unpack(self, params: Any, name: str = "params") -> Params:
        """A user's parameters, checked. A Series or dict is matched by name."""
        values = finite_array(name, values_in_order(params, self.param_names, name, "parameters"))
        if values.shape != (len(self.param_names),):
            raise InputError(
                f"{name} must hold {len(self.param_names)} values, in the order "
                f"{', '.join(self.param_names)}; its shape is {values.shape}."
            )
        error_checks.check_params(specification := self._specification, values, name)
        return specification.named(values)

    def _replace(self, rows: np.ndarray | slice | None = None, **changes: Any) -> Self:
        """This model on some `rows`, with `changes` to its arguments, `spec` or `notes`."""
        spec, notes = changes.pop("spec", self.spec), changes.pop("notes", self.notes)
        kept = {
            name: getattr(self, name)
            for name in (
                "y",
                "order",
                "dist",
                "nu",
                "initial",
                "times",
                "noise",
                "groups",
                "process",
                "seasonal",
                "smooth",
            )
        }
        if self._panel is not None:
            kept["exog_re"] = pd.DataFrame(self._panel.exog, self.index, self._panel.names)
        own = self._specification
        kept["exog"] = pd.DataFrame(own.design, self.index, own.design_names)
        if rows is not None:
            for name in {"y", "exog", "times", "groups", "exog_re"} & set(kept):
                kept[name] = (
                    getattr(kept[name], "iloc", kept[name])[rows]
                    if kept[name] is not None
                    else None
                )
        model = type(self)(**kept | changes)
        model.spec, model.notes = spec, list(notes)
        model._compilation = self._compilation._replace(highest_order=0)
        return model
