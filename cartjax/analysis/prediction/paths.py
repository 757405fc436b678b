"""A prediction at any times, held as joint draws."""

from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.prediction import periods
from cartjax.analysis.prediction.distribution import MOST_CELLS, Distribution, check_size, to_scale
from cartjax.analysis.prediction.future import as_frame
from cartjax.analysis.prediction.load_units import kilograms_a_day
from cartjax.analysis.prediction.targets import Targets
from cartjax.data.arguments import count
from cartjax.data.cells import find_column
from cartjax.data.formula.sides import read_left_side
from cartjax.data.formula.syntax import parse_formula
from cartjax.data.notation.values import read_numbers
from cartjax.exceptions import InputError
from cartjax.inference.draws import Inference
from cartjax.inference.states import paths_at
from cartjax.progress import progress_bar
from cartjax.specification.model import Specification

_FEWEST_DRAWS, _USUAL_DRAWS = 200, 2000
_TEMPORARIES = 8  # arrays of a batch's size that are held at once


def predict(
    inference: Inference,
    targets: Targets,
    data: Any,
    noise: bool,
    draws: int | None,
    seed: int,
    *,
    quiet: bool = False,
) -> "Prediction":
    """A caller that is `quiet` says itself that the inference did not converge."""
    model, seed, rows = inference.model, count("seed", seed, least=0), len(targets.index)
    if draws is None:
        draws = int(np.clip(MOST_CELLS // 2 // rows, _FEWEST_DRAWS, _USUAL_DRAWS))
    # On even time, every step up to the last target is drawn.
    reach = rows if model.continuous else max(rows, int(targets.clock.times.max()) - len(model.y))
    check_size(reach, count("draws", draws, least=100), "draws")
    if not quiet:
        inference.warn_unless_converged("This forecast")
    values, total, done, least_nu = np.empty((draws, rows)), np.zeros(rows), 0, np.inf
    rng = np.random.default_rng([seed, 4])
    with progress_bar(None, draws, "draw", "Predicting") as report:
        for batch in inference.draws(draws, seed, _TEMPORARIES * reach):
            params, paths = model.named(batch.params), paths_at(model, batch, *targets[:2], rng)
            means = model.regression(params.beta, targets.exog)
            values[done : done + len(means)] = means + (paths.values if noise else paths.signal)
            total, done = total + (means + paths.mean).sum(axis=0), done + len(means)
            least_nu = min(least_nu, params.nu.min())
            report(done)
    tailed = (noise or not model.process.noisy) and least_nu <= 2
    index, mean = targets.index, total / draws
    return Prediction(model, as_frame(data), index, values, mean, tailed, targets.calendar)


class Prediction(Distribution):
    """The distribution of the series at some times, from `Posterior.predict`.

    It has the methods of a `Forecast`. They rest on joint draws, so tails are resolved to about
    one in `draws`.

    Attributes
    ----------
    predicted_mean : the mean of each row, on the model's scale
    se_mean : its standard deviation; infinite when ν may be 2 or less

    Examples
    --------
    The other examples of a prediction go on from this one.

    >>> days = pd.DataFrame({"date": pd.date_range("2018-01", "2019-12-31"), "flow": 3.0})
    >>> daily = out.posterior.predict(days)
    >>> daily.conf_int(original_scale=True).shape
    (730, 2)
    """

    def __init__(
        self,
        model: Specification,
        data: Any,
        index: pd.Index,
        values: np.ndarray,
        mean: np.ndarray,
        tailed: bool,
        calendar: pd.Index | None = None,
    ) -> None:
        self._model, self._data, self._values = model, data, values
        self._y, self._index = model.y, index
        self._calendar = index if calendar is None else calendar
        self.predicted_mean = pd.Series(mean, index, name="predicted_mean")
        self.se_mean = pd.Series(np.inf if tailed else values.std(axis=0), index, name="mean_se")

    def __repr__(self) -> str:
        return f"<Prediction of {len(self._index):,} rows, from {len(self._values):,} draws>"

    def _quantiles(self, q: float) -> np.ndarray:
        return np.quantile(self._values, q, axis=0)

    def _survival(self, levels: np.ndarray) -> np.ndarray:
        return (self._values > levels).mean(axis=0)

    def paths(self, *, original_scale: bool = False) -> np.ndarray:
        """The joint draws, one path in each row of an array.

        Parameters
        ----------
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> daily.paths().shape
        (2000, 730)
        """
        return to_scale(self._y, original_scale)(self._values.copy())

    def by_period(
        self,
        period: str = "year",
        statistic: str = "mean",
        *,
        alpha: float = 0.05,
        original_scale: bool = True,
        threshold: float | None = None,
    ) -> pd.DataFrame:
        """A statistic of the rows in each period: its posterior median, and its interval.

        Each row counts once, so predict at every day for a mean over time.

        Parameters
        ----------
        period : "month", "year" or "water_year", which ends in September
        statistic : "mean", "total", "median", or a percentile such as "p90". After a transform,
            the first two need the normal family, since the exponential of a t has no mean.
        alpha : the probability left outside the interval
        original_scale : whether to summarise on the scale before a transform, as by default
        threshold : adds `probability_above`, that the period's statistic is above this

        Examples
        --------
        >>> years = daily.by_period("year", "median")
        >>> years.index.tolist(), list(years)
        ([2018, 2019], ['rows', 'median', 'lower', 'upper'])
        """
        if original_scale and statistic in ("mean", "total"):
            periods.check_has_mean(self._y.transform, self._model.dist, f"{statistic}s")
        values = to_scale(self._y, original_scale)(self._values)
        table = periods.summarise(values, self._calendar, period, statistic, alpha, threshold)
        return periods.numbered(table, period)

    def loads(
        self,
        flow: Any,
        period: str = "water_year",
        *,
        flow_unit: str | None = None,
        conc_unit: str | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The mass that passes in each period, from a row for each day.

        The columns are `days`; `complete`, if those are all of the period's; `kg` over those days,
        with `lower_kg` and `upper_kg`; and `kg_per_day`. The flow is taken as exact.

        Parameters
        ----------
        flow : each day's mean flow, or the name of its column in the data predicted at
        period, alpha : as for `by_period`
        flow_unit : such as "m3/s", "L/s", "ft3/s", "cfs" or "m3/d"
        conc_unit : that of the values, such as "mg/L", if the fitted table does not give it

        Examples
        --------
        >>> daily.loads("flow", flow_unit="m3/s", conc_unit="mg/L")["complete"].to_dict()
        {2018: False, 2019: True, 2020: False}
        """
        spec = self._model.spec
        periods.check_has_mean(self._y.transform, self._model.dist, "loads")
        factor = kilograms_a_day(spec, conc_unit, flow_unit)
        flows = self._flows(flow)
        periods.check_daily(self._calendar, flows)
        values = self.paths(original_scale=True)
        if spec is not None:
            response = read_left_side(parse_formula(spec.formula).response)
            values -= response.shift
            factor /= response.scale
        values *= factor * flows
        table = periods.summarise(values, self._calendar, period, "total", alpha)
        table.columns = ["days", "kg", "lower_kg", "upper_kg"]
        table.insert(1, "complete", table["days"] == periods.calendar_days(table))
        return periods.numbered(table.assign(kg_per_day=table["kg"] / table["days"]), period)

    def _flows(self, flow: Any) -> np.ndarray:
        if isinstance(flow, str) and isinstance(self._data, pd.DataFrame):
            flow = find_column(self._data, flow)
        if np.shape(flow) != (len(self._index),):
            raise InputError(
                f"flow must name a column of the data predicted at, or hold a value for each of "
                f"its {len(self._index):,} rows."
            )
        options = self._model.spec and self._model.spec.options
        missing, decimal = (options.missing, options.decimal) if options else ([], None)
        return read_numbers(pd.Series(flow), missing=missing, decimal=decimal)
