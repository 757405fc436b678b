"""Labels on a plain record of a posterior, and the way to each analysis of it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic

import numpy as np
import pandas as pd

from cartjax.analysis import cautions, curve, effects, figures, imputation
from cartjax.analysis.comparison import LooComparison, compare_loo
from cartjax.analysis.loo import leave_one_out
from cartjax.analysis.prediction.forecast import Forecast, get_forecast
from cartjax.analysis.prediction.groups import GroupChoice
from cartjax.analysis.prediction.paths import Prediction, predict
from cartjax.analysis.prediction.targets import any_rows, clock_times, next_rows
from cartjax.analysis.testing import contrasts
from cartjax.core.status import Status
from cartjax.exceptions import ConvergenceWarning, InputError, warn
from cartjax.inference.draws import default_draws
from cartjax.inference.posterior import PosteriorRecord, Sampled
from cartjax.interop.arviz import to_arviz
from cartjax.models import summary
from cartjax.models.estimates import Estimates, ModelT, tally
from cartjax.models.summary import Summary
from cartjax.plots.traces import plot_draws
from cartjax.storage.formats import save_posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Posterior(Estimates, Generic[ModelT]):
    """The posterior of a `CensoredAR`, from `sample`. Outputs are on the model's scale.

    Attributes
    ----------
    model : the model that was sampled

    Examples
    --------
    The other examples of a posterior go on from this `post`.

    >>> post = model.sample()
    >>> post.model is model
    True
    """

    def __init__(self, model: ModelT, sampled: Sampled) -> None:
        self.model = model
        self._record: PosteriorRecord = PosteriorRecord(model._specification, sampled)

    def __repr__(self) -> str:
        return f"<Posterior of {self.model!r}: {self.status.name}>"

    def _curves(self, original_scale: bool, alpha: float) -> figures.SeriesCurves:
        curves = figures.curves_of(self._record, alpha, default_draws(self._record.model))
        if not self._record.model.smooth:
            return curves
        return curves._replace(regression=curves.regression + curve.median_departures(self._record))

    @property
    def draws(self) -> pd.DataFrame:
        """A column for each parameter, indexed by chain and draw.

        A long run is thinned, to between 512 and 1,024 draws a chain at the default `ess`.

        Examples
        --------
        >>> float((post.draws["flow"] > 0).mean())
        1.0
        """
        places = map(range, self._record.sampled.draws.shape[:2])
        index = pd.MultiIndex.from_product(list(places), names=["chain", "draw"])
        return pd.DataFrame(self._record.pooled, index, self._labels, copy=True)

    @property
    def params(self) -> pd.Series:
        """The medians, in the order of `CensoredARResults.params`.

        Examples
        --------
        >>> round(post.params["flow"])
        2
        """
        return self._by_parameter(self._record.centre, "params")

    @property
    def bse(self) -> pd.Series:
        """The standard deviations. In a short series a tail can inflate them; prefer `conf_int`.

        Examples
        --------
        >>> bool(post.bse["flow"] < 0.5)
        True
        """
        return self._by_parameter(self._record.pooled.std(axis=0), "bse")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed intervals.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> list(post.conf_int(0.1))
        ['lower', 'upper']
        """
        ends = self._record.intervals(alpha)
        return pd.DataFrame(ends, self._labels, ["lower", "upper"])

    @property
    def priors(self) -> dict[str, tuple[float, float]]:
        """The mean and the standard deviation of each normal prior that was given.

        Examples
        --------
        >>> post.priors
        {}
        """
        return {name: (mean, sd) for name, mean, sd in self._record.sampled.settings.priors}

    def _contrasts(self, given: Any) -> contrasts.Contrasts:
        return contrasts.of_posterior(self._record, given)

    @property
    def ess(self) -> pd.Series:
        """The bulk effective size of each parameter's draws.

        Examples
        --------
        >>> bool(post.ess["flow"] >= 1000)
        True
        """
        return self._by_parameter(self._record.sampled.ess, "ess")

    @property
    def rhat(self) -> pd.Series:
        """Rank-normalised split R-hat, which is near 1 when the chains agree.

        Examples
        --------
        >>> bool(post.rhat.max() < 1.01)
        True
        """
        return self._by_parameter(self._record.sampled.rhat, "rhat")

    @property
    def status(self) -> Status:
        """How the run ended. If it did not converge, the first of `cautions` says what to try.

        Examples
        --------
        >>> post.status.name
        'CONVERGED'
        """
        return self._record.status

    @property
    def converged(self) -> bool:
        """Whether each coefficient has its effective size, and every R-hat is under 1.01.

        Examples
        --------
        >>> post.converged
        True
        """
        return self._record.converged

    @cached_property
    def cautions(self) -> list[str]:
        """Reasons to doubt the posterior, each with what to do.

        Examples
        --------
        >>> post.cautions
        []
        """
        return cautions.of_posterior(self._record)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The model, each parameter's median and interval, and any cautions, ready to print.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> "R-hat" in post.summary()
        True
        """
        return self._summary(alpha, self.cautions + self._remarks)

    @property
    def _remarks(self) -> list[str]:
        return self._record.model.notes

    def _summary(self, alpha: float, paragraphs: list[str]) -> Summary:
        return summary.of_posterior(self._record, alpha, paragraphs)

    @property
    def bends(self) -> bool | None:
        """With `smooth`, whether the trend clearly bends; otherwise None.

        It does if the Bayes factor for a `bend` above 0.1, against a lower one, is over 2.

        Examples
        --------
        >>> out.curve_posterior.bends, post.bends
        (False, None)
        """
        return curve.bends(self._record) if self._record.model.smooth else None

    def departures(self, times: Any = None) -> np.ndarray:
        """With `smooth`, the curve less its straight line: a row for each of `draws`.

        Add the constant and the trend of the same draws for the curve itself.

        Parameters
        ----------
        times : by default those of the model's rows; on even time, row numbers

        Examples
        --------
        >>> out.curve_posterior.departures(["2016-01-01", "2020-01-01"]).shape[1]
        2
        """
        model = self._record.model
        if not model.smooth:
            raise InputError("This model's trend is straight. For a curve, give it smooth=True.")
        self._record.check_has_draws()
        when = model.clock.times if times is None else clock_times(model, times)
        return curve.departures(self._record, model.positions(when))

    @property
    def random_effects(self) -> pd.DataFrame:
        """A row for each group: the median of its b, and then each SD as `se(NAME)`.

        Examples
        --------
        >>> list(panel.sample().random_effects)
        ['const', 'se(const)']
        """
        return effects.of_posterior(self._record)

    def group_params(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's own coefficients, shared plus own, by group and term: medians, SDs and
        intervals from 1,000 joint draws, or beyond 2,000 rows from as few as 400.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> list(panel.sample().group_params())
        ['estimate', 'se', 'lower', 'upper']
        """
        return effects.coefficients_of_posterior(self._record, alpha)

    @cached_property
    def imputed(self) -> pd.Series:
        """The median of each row's value given all the data, computed on first use.

        Examples
        --------
        >>> bool((post.imputed[~y.observed] < -0.5).all())
        True
        """
        return imputation.intervals(self._record, 0.05, None, 0, smooth=False)["median"].rename(
            "imputed"
        )

    def impute(self, m: int, *, seed: int = 0) -> np.ndarray:
        """Joint draws of the completed series, each under its own draw of the parameters.

        Parameters
        ----------
        m : the number of draws
        seed : of the draws

        Examples
        --------
        >>> post.impute(20).shape
        (20, 120)
        """
        return imputation.impute(self._record, m, seed)

    def imputed_interval(
        self, alpha: float = 0.05, *, draws: int | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """For each row, the central interval of its value given all the data.

        Parameters
        ----------
        alpha : the probability left outside the interval
        draws, seed : the joint draws whose quantiles are the ends; by default 1,000, and fewer
            beyond 2,000 rows

        Examples
        --------
        >>> list(post.imputed_interval())
        ['lower', 'upper']
        """
        return imputation.intervals(self._record, alpha, draws, seed, smooth=False)[
            ["lower", "upper"]
        ]

    def smoothed(
        self, alpha: float = 0.05, *, draws: int | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """The series less its noise, x'β + z'b + ξ: each row's median and interval.

        Parameters
        ----------
        alpha, draws, seed : as for `imputed_interval`

        Examples
        --------
        >>> list(post.smoothed())
        ['median', 'lower', 'upper']
        """
        return imputation.intervals(self._record, alpha, draws, seed, smooth=True)

    def get_forecast(
        self,
        steps: int | None = None,
        exog: Any = None,
        *,
        times: Any = None,
        draws: int = 2000,
        seed: int = 0,
        group: Any = None,
        new_group: bool = False,
        exog_re: Any = None,
    ) -> Forecast:
        """The distribution of the next rows, with the uncertainty of the parameters.

        Parameters
        ----------
        steps, exog, times, group, new_group, exog_re : as for `CensoredARResults.forecast`
        draws, seed : the joint draws of the parameters and the last rows, over which it is mixed

        Examples
        --------
        >>> post.get_forecast(2, [[1, 0.5], [1, -0.5]])
        <Forecast of rows 120 to 121>
        """
        targets = next_rows(
            self._record.model, steps, exog, times, GroupChoice(group, new_group, exog_re)
        )
        return get_forecast(self._record, targets, draws, seed)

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
        """The `predicted_mean` of `get_forecast`.

        Parameters
        ----------
        steps, exog, times, group, new_group, exog_re : as for `CensoredARResults.forecast`

        Examples
        --------
        >>> post.forecast(exog=[[1, 0.5]]).index.tolist()
        [120]
        """
        choice = GroupChoice(group, new_group, exog_re)._asdict()
        return self.get_forecast(steps, exog, times=times, **choice).predicted_mean

    def predict(
        self,
        data: Any = None,
        *,
        times: Any = None,
        noise: bool = True,
        draws: int | None = None,
        seed: int = 0,
        group: Any = None,
        new_group: bool = False,
        exog_re: Any = None,
    ) -> Prediction:
        """The distribution of a new measurement at any times, inside the record or after it.

        Parameters
        ----------
        data : for a formula model, a table of the times, the covariates and any groups; otherwise
            the rows of `exog`
        times : in place of the table's; on evenly spaced arrays, row numbers. With no times at
            all, the rows follow the last.
        noise : False leaves out the measurement noise, for the series itself
        draws, seed : the joint draws; by default 2,000, and fewer beyond 5,000 rows
        group, new_group, exog_re : as for `CensoredARResults.forecast`. With `new_group`, each
            unknown label in the table is a group with no data yet.

        Examples
        --------
        >>> post.predict([[1, 0.5], [1, -0.5]], times=[60, 125]).exceedance(0).index.tolist()
        [60, 125]
        """
        targets = any_rows(self._record.model, data, times, GroupChoice(group, new_group, exog_re))
        return predict(self._record, targets, data, bool(noise), draws, seed)

    def loo(self, alpha: float = 0.05, *, draws: int | None = None, seed: int = 0) -> pd.DataFrame:
        """Each row's prediction from the other rows, on the model's scale.

        Beside its `kind` and observed `value` are `mean`, `lower`, `upper`, the `log_density` of
        what was seen, `ess`, the effective draws behind them, and `pareto_k`, the shape of the tail
        of the importance weights, which are Pareto-smoothed. A warning names the rows with an `ess`
        under 20, and those with a k above 0.5 whose `ess` is under 50 or a tenth of the draws.

        Parameters
        ----------
        alpha : the probability left outside the interval
        draws, seed : the joint draws; by default 1,000, and fewer beyond 2,000 rows

        Examples
        --------
        >>> list(post.loo())
        ['kind', 'value', 'mean', 'lower', 'upper', 'log_density', 'ess', 'pareto_k']
        """
        return leave_one_out(self._record, alpha, draws, seed)

    def compare_loo(
        self, other: Posterior, *, draws: int | None = None, seed: int = 0
    ) -> LooComparison:
        """Which of two models of the same data predicts a left-out row better, and how surely.

        A row is predicted from its neighbours on both sides, so this favours a model that fills
        gaps well, which need not be the one that forecasts best.

        Parameters
        ----------
        other : a posterior of the same rows, limits and transform; the models need not be nested
        draws, seed : as for `loo`

        Examples
        --------
        >>> post.compare_loo(cj.CensoredAR(y).sample()).difference > 0
        True
        """
        if not isinstance(other, Posterior):
            raise InputError(
                f"other must be what sample() returns; found a {type(other).__name__}. For fits, "
                "use compare_lr_test or aic."
            )
        return compare_loo(self._record, other._record, draws, seed)

    def plot_draws(self, fig: Figure | None = None) -> Figure:
        """Each parameter's chains, beside their histogram.

        Parameters
        ----------
        fig : the figure to draw on; by default a new one

        Examples
        --------
        >>> post.plot_draws().savefig("draws.png")
        """
        model = self._record.model
        logged = model.positive.copy()
        logged[-1] |= model.free_nu
        return plot_draws(self._record.sampled.draws, model.param_names, logged, fig)

    def to_arviz(self, *, rows: bool = True, seed: int = 0) -> Any:
        """The draws as ArviZ holds them, by chain and draw. It needs the extra `arviz`.

        A parameter named "chain" or "draw" gains an underscore. ArviZ 1 allows no "/" in a name, so
        there it becomes the division slash, U+2215.

        Parameters
        ----------
        rows : whether to add a variable "y", over the rows that are not missing, to three more
            groups, so that `az.plot_ppc`, `az.loo` and `az.compare` work. `observed_data` has a
            censored value at its limit, and `posterior_predictive` the same of `simulate`.
            `log_likelihood` is each row's given the others, in further draws of the same chains.
            Beyond a thousand rows or so, those two have fewer draws than the posterior.
        seed : of those draws

        Examples
        --------
        >>> post.to_arviz().posterior["flow"].dims
        ('chain', 'draw')
        """
        return to_arviz(self._record, bool(rows), seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, its data, the draws and the chains' last state to one file.

        `cartjax.load` reads it, and its predictions go on from that state.

        Parameters
        ----------
        path : used exactly as given. A file already there is replaced in one step.

        Examples
        --------
        >>> post.save("posterior.cartjax")
        >>> cj.load("posterior.cartjax").draws.equals(post.draws)
        True
        """
        save_posterior(self._record, path)


def warn_about(posteriors: Sequence[Posterior]) -> None:
    failed = [each._record for each in posteriors if not each.converged]
    if failed and len(posteriors) == 1:
        message = f"The sampler did not converge ({failed[0].status.name}). " + failed[0].advice
        warn(message, ConvergenceWarning)
    elif failed:
        kinds = tally([each.status for each in failed])
        message = f"{len(failed)} of {len(posteriors)} posteriors did not converge ({kinds})"
        warn(f"{message}; see each one's cautions.", ConvergenceWarning)
