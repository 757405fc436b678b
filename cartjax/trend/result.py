"""What `trend` returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.analysis.effects import own_draws
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.core.status import Status
from cartjax.data.arguments import probability
from cartjax.data.time.placing import period_of
from cartjax.exceptions import InputError
from cartjax.messages import wrapped
from cartjax.models.posterior import Posterior
from cartjax.models.summary import Summary
from cartjax.plots import time_series as plots
from cartjax.plots.style import TimeAxis
from cartjax.plots.time_series import Band
from cartjax.specification.model import panel_in
from cartjax.trend import sentences
from cartjax.trend.question import SHORTEST_YEARS, TERM, TrendDesign
from cartjax.trend.rates import NOT_CONVERGED, TOO_FEW, Interval, Rate, TrendFigures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_POINTS = 60


class Trend:
    """The answer of `trend`. Print it. A number that it lacks is NaN, and `verdict` says why.

    Attributes
    ----------
    percent_per_year : the posterior median of the change a year; NaN with `linear`
    units_per_year : the same with `linear`, and otherwise NaN
    probability_rising : the probability that the trend is above zero
    verdict : such as "very likely rising", "no clear trend" or "too few detected values"
    converged : whether there is a posterior, and it converged
    posterior : the `Posterior`, or None with too few detected values
    counts : the rows of each kind
    start, end : the times of the first and the last sample
    data : the rows of the period, which `call` takes
    notes : on how the table was read, and the model chosen

    Examples
    --------
    >>> out.verdict, out.counts["left"]
    ('very likely rising', 24)
    """

    def __init__(
        self, design: TrendDesign, posterior: Posterior | None, settings: dict[str, Any]
    ) -> None:
        self._design, self._settings, self.posterior = design, settings, posterior
        drawn = posterior is not None and posterior.status in (Status.CONVERGED, Status.WORK_CAP)
        self._draws = posterior.draws if posterior is not None and drawn else None
        slopes = np.full(1, np.nan) if self._draws is None else self._draws[TERM].to_numpy()
        self._rate = rate = Rate(slopes, design.question.linear)
        median = rate.over(1, 0.5)
        self.percent_per_year = np.nan if rate.linear else median
        self.units_per_year = median if rate.linear else np.nan
        self.probability_rising = rate.probability_rising
        self.converged = posterior is not None and posterior.converged
        self.verdict = self._verdict(rate)
        self.counts, self.data = design.frame.y.counts, design.data
        self.start, self.end = design.times.min(), design.times.max()
        self.notes = [*design.notes, *design.frame.notes]

    def __repr__(self) -> str:
        return str(self.summary())

    def _verdict(self, rate: Rate) -> str:
        if self.posterior is None:
            return TOO_FEW
        return rate.verdict if self.converged else NOT_CONVERGED

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """The `lower` and `upper` ends of the change a year, in percent or with `linear` in units.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> lower, upper = out.conf_int()
        >>> lower < out.percent_per_year < upper
        True
        """
        return self._rate.interval(1, alpha)

    def over_record(self, alpha: float = 0.05) -> tuple[float, float, float]:
        """The change from the first sample to the last, and the ends of its interval.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> out.over_record()[0] > out.percent_per_year
        True
        """
        years = self._design.years
        return self._rate.over(years, 0.5), *self._rate.interval(years, alpha)

    def sentence(self, alpha: float = 0.05) -> str:
        """The answer in words.

        Parameters
        ----------
        alpha : the probability left outside the intervals. The verdict does not depend on it.

        Examples
        --------
        >>> out.sentence().partition(",")[0]
        'nitrate is very likely rising'
        """
        design, question = self._design, self._design.question
        if self.posterior is None:
            return f"{question.column} has too few detected values for a trend: {design.too_few}."
        if not self._rate.known:
            return f"There is no answer for {question.column}: the sampler failed."
        aside = [f"adjusted for {question.adjust}"] if question.adjust else []
        if design.frame.groups is not None:
            aside.append(f"across {design.frame.groups.nunique():,} groups by {question.groups}")
        subject = question.column + (f", {' and '.join(aside)}," if aside else "")
        period = "from {} to {}".format(*period_of(design.times))
        text = sentences.answer(subject, self._rate, self._unit, period, design.years, alpha)
        return text if self.converged else f"Provisional, as the sampler did not converge: {text}"

    @property
    def _unit(self) -> str:
        """The text that follows a figure, such as "%" or " mg/L"."""
        return f" {self._design.frame.spec.unit or 'units'}" if self._rate.linear else "%"

    @cached_property
    def cautions(self) -> list[str]:
        """Reasons to doubt the answer, each with what to do.

        Examples
        --------
        >>> out.cautions
        []
        """
        if self.posterior is None:
            return []
        short = (
            "The record is under 18 months, so the season could be mistaken for a trend, and the "
            "change a year is an extrapolation. Sample for two years or more."
        )
        return [*[short] * (self._design.years < SHORTEST_YEARS), *self.posterior.cautions]

    @property
    def call(self) -> str:
        """Python code that gives the same posterior, as a start for a model of your own.

        Examples
        --------
        >>> out.call[:60]
        "cj.CensoredAR.from_formula('log(nitrate) ~ trend() + season("
        """
        question = self._design.question
        options = {"time": question.time, **question.form, **question.reading}
        options |= {"groups": question.groups, "re_formula": question.re_formula}
        options["dist"] = None if question.dist == "t" else question.dist

        def written(given: dict[str, Any]) -> str:
            return ", ".join(f"{k}={v!r}" for k, v in given.items() if v is not None)

        data = "data" if question.start is None and question.end is None else "out.data"
        model = f"cj.CensoredAR.from_formula({self._design.formula!r}, {data}, {written(options)})"
        return f"{model}.sample({written(self._settings)})"

    def summary(self, alpha: float = 0.05) -> Summary:
        """The sentence, then any cautions, the counts, the notes and the `call`.

        Parameters
        ----------
        alpha : the probability left outside the intervals

        Examples
        --------
        >>> "96 samples" in out.summary()
        True
        """
        parts = [self.sentence(alpha), *(f"Caution: {text}" for text in self.cautions)]
        parts.append(" ".join([sentences.describe_counts(self.counts), *self.notes]))
        call = [] if self.posterior is None else [self.call]
        return Summary("\n\n".join([*map(wrapped, parts), *call]))

    def _figures(self, alpha: float) -> TrendFigures:
        return self._figures_of(self._rate, np.ones(len(self._design.frame.y), bool), alpha)

    def _group_figures(self, alpha: float) -> dict[Any, TrendFigures]:
        if self.posterior is None or not self._rate.known:
            raise InputError(self.sentence())
        panel = panel_in(self.posterior._record.model)
        slopes = own_draws(self.posterior._record)[..., panel.names.index(TERM)]
        return {
            label: self._figures_of(Rate(own, self._rate.linear), panel.codes == code, alpha)
            for code, (label, own) in enumerate(zip(panel.labels, slopes.T, strict=True))
        }

    def _figures_of(self, rate: Rate, rows: np.ndarray, alpha: float) -> TrendFigures:
        frame = self._design.frame
        sampled = frame.exog[rows & ~frame.y.missing]
        years = float(np.ptp(sampled[TERM])) if len(sampled) else np.nan
        start, end = period_of(sampled.index) if len(sampled) else (None, None)
        median, yearly, whole = (
            rate.over(1, 0.5),
            rate.interval(1, alpha),
            rate.interval(years, alpha),
        )
        return TrendFigures(
            verdict=self._verdict(rate),
            percent_per_year=np.nan if rate.linear else median,
            units_per_year=median if rate.linear else np.nan,
            lower=yearly.lower,
            upper=yearly.upper,
            probability_rising=rate.probability_rising,
            over_record=rate.over(years, 0.5),
            over_record_lower=whole.lower,
            over_record_upper=whole.upper,
            start=start,
            end=end,
            years=years,
            counts=frame.y[rows].counts,
        )

    def by_group(self, alpha: float = 0.05) -> pd.DataFrame:
        """With `groups`, a row for each: its own trend, which is pulled towards the network's.

        Parameters
        ----------
        alpha : the probability left outside the intervals

        Examples
        --------
        >>> sites = lab.assign(site=list("ABCDEF") * 16)
        >>> cj.trend(sites, "nitrate", time="date", groups="site", ess=200).by_group().shape
        (6, 17)
        """
        rows = [figures.as_row() for figures in self._group_figures(alpha).values()]
        assert self.posterior is not None
        return pd.DataFrame(rows, panel_in(self.posterior._record.model).labels)

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05) -> Axes:
        """The samples on their own scale, with the trend of a typical value and its band.

        Parameters
        ----------
        ax : the axes to draw on; by default those of a new figure
        alpha : the probability left outside the band

        Examples
        --------
        >>> out.plot().figure.savefig("trend.png")
        """
        return _plot(self._design, self._draws, ax, alpha)


def _plot(design: TrendDesign, draws: pd.DataFrame | None, ax: Axes | None, alpha: float) -> Axes:
    """The line is the median value, with no seasonal effect and each covariate at its mean."""
    sampled, tail = ~design.frame.y.missing, probability("alpha", alpha) / 2
    y, exog, times = design.frame.y[sampled], design.frame.exog[sampled], design.times
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    positions = (
        times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times
    ).to_numpy()
    shown, line = to_scale(y, True), None
    if draws is not None:
        shares, years = np.linspace(0, 1, _LINE_POINTS), exog[TERM]
        typical = exog.mean().where(exog.columns != TERM, years.min())
        if len(set(times.month if isinstance(times, pd.DatetimeIndex) else ())) == 12:
            typical[exog.columns.str.match(r"season\(\d*\)\[")] = 0
        first = draws[exog.columns].to_numpy() @ typical.to_numpy()
        lines = first[:, None] + np.outer(draws[TERM], shares * design.years)
        band = Band(*shown(np.quantile(lines, [0.5, tail, 1 - tail], axis=0)))
        line = positions.min() + shares * (positions.max() - positions.min()), band
    unit = design.frame.spec.unit
    return plots.plot_trend(
        TimeAxis(positions, ""),
        y.kinds,
        shown(y.lower),
        shown(y.upper),
        line,
        name=design.question.column + (f", {unit}" if unit else ""),
        coverage=1 - alpha,
        logarithmic=not design.question.linear,
        ax=ax,
    )
