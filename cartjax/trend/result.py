"""What `trend` returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.analysis.effects import own_draws
from cartjax.analysis.imputation import median_and_ends
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.core.status import Status
from cartjax.data.arguments import probability
from cartjax.data.time.placing import period_of
from cartjax.exceptions import InputError, warn
from cartjax.messages import quote, wording, wrapped
from cartjax.models.posterior import Posterior
from cartjax.models.summary import Summary
from cartjax.specification.model import panel_in
from cartjax.trend import cautions, picture, sentences
from cartjax.trend.question import TERM, StepTerm, TrendDesign, check_can_ask
from cartjax.trend.rates import NOT_CONVERGED, TOO_FEW, Change, Interval, Rate, Step, TrendFigures
from cartjax.trend.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BEYOND_THE_RECORD = 0.1  # of its length; a year's start is often a little before the first sample
_TIMES_AT_ONCE = 1024
_PROVISIONAL = "Provisional, as the sampler did not converge: "


def _trajectory(design: TrendDesign, posterior: Posterior | None) -> Trajectory | None:
    drawn = posterior is not None and posterior.status in (Status.CONVERGED, Status.WORK_CAP)
    return Trajectory(design, posterior._record) if posterior is not None and drawn else None


class Trend:
    """The answer of `trend`. Print it. A number that it lacks is NaN, and `verdict` says why.

    Attributes
    ----------
    percent_per_year : the posterior median of the change a year; NaN with `linear`
    units_per_year : the same with `linear`, and otherwise NaN
    probability_rising : the probability that the trend is above zero
    verdict : such as "very likely rising", "no clear trend" or "too few detected values"
    bends : whether the curve clearly departs from a straight line; None if there is no curve
    converged : whether there is a posterior, and it converged
    posterior : the `Posterior`, or None with too few detected values
    curve_posterior : that of the curve, which with `smooth=True` is the same; or None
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
        self,
        design: TrendDesign,
        posterior: Posterior | None,
        settings: dict[str, Any],
        curve: Posterior | None = None,
    ) -> None:
        self._design, self._settings, self.posterior = design, settings, posterior
        self.curve_posterior = curve = posterior if design.question.smooth else curve
        own = _trajectory(design, posterior)
        bending = own and _trajectory(design, curve)
        self.bends = None if curve is None or bending is None else curve.bends
        # The sentence and the picture are of the first, and any change over a window of the second.
        self._described, self._flexible = bending if self.bends else own, bending or own
        slopes = np.full(1, np.nan) if own is None else own.coefficient(TERM)
        self._rate = rate = Rate(slopes, design.question.linear)
        median = rate.over(1, 0.5)
        self.percent_per_year = np.nan if rate.linear else median
        self.units_per_year = median if rate.linear else np.nan
        self.probability_rising = rate.probability_rising
        self.converged = posterior is not None and posterior.converged
        self.verdict = self._verdict(rate)
        self.counts, self.data = design.as_read.counts, design.data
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
        'nitrate was very likely rising'
        """
        design, column = self._design, self._design.question.column
        period = "from {} to {}".format(*period_of(design.times))
        if self.posterior is None:
            text = f"{column} has too few detected values for a trend: {design.too_few}."
            known = sentences.beyond_limits(design.as_read)
            return f"{text} {period[0].upper()}{period[1:]}, {known}." if known else text
        if (described := self._described) is None:
            return f"There is no answer for {column}: the sampler failed."
        speaker, subject = self._speaker(alpha), self._subject(apart_from_step=True)
        steps = []
        if (step := design.step) is not None:
            named = "It" if self.bends else self._subject()
            steps.append(speaker.step(named, self._step_size(step), step.date))
        if self.bends:
            bend = speaker.course(subject, described)
            parts = [bend, *steps, speaker.line_in_brief(self._rate, period, design.years)]
        else:
            parts = [*steps, speaker.line(subject, self._rate, period, design.years)]
            parts += ["The curve shows no clear bend."] * bool(design.question.smooth)
        return ("" if self.converged else _PROVISIONAL) + " ".join(parts)

    def _speaker(self, alpha: float) -> sentences.Speaker:
        unit = (self._design.frame.spec.unit or "units") if self._rate.linear else None
        return sentences.Speaker(unit, probability("alpha", alpha))

    def _subject(self, *, apart_from_step: bool = False) -> str:
        design, question = self._design, self._design.question
        aside = [f"adjusted for {question.adjust}"] if question.adjust else []
        if design.frame.groups is not None:
            aside.append(f"across {design.frame.groups.nunique():,} groups by {question.groups}")
        aside += ["apart from the step"] * (apart_from_step and design.step is not None)
        return question.column + (f", {' and '.join(aside)}," if aside else "")

    def _step_size(self, step: StepTerm) -> Rate:
        sizes = (
            np.full(1, np.nan)
            if self._described is None
            else self._described.coefficient(step.term)
        )
        return Rate(sizes, self._rate.linear)

    def _step(self, alpha: float) -> Step | None:
        step = self._design.step
        return None if step is None else Step(step.date, **self._step_size(step).figures(alpha))

    @property
    def step(self) -> Step | None:
        """The step that was asked about, with its 95% interval. It is the curve's if that bends.

        Examples
        --------
        >>> out.step is None
        True
        """
        return self._step(0.05)

    def change(self, start: Any, end: Any, *, of: str = "trend", alpha: float = 0.05) -> Change:
        """The change between two dates, from the whole record. It is the curve's if there is one,
        whether or not that clearly bends.

        Parameters
        ----------
        start, end : dates; a year or a month stands for its first day
        of : "trend", which is apart from any step; or "level", where the series really was, less
            its noise, season and covariates. Over a short window, ask for the level.
        alpha : the probability left outside the interval

        Examples
        --------
        >>> out.change("2016", "2022").verdict
        'very likely rising'
        """
        period = self._design.period
        given = {"start": start, "end": end}
        if any(map(np.ndim, given.values())):
            raise InputError("start and end are each one date.")
        times = [period.read(time, name)[0] for name, time in given.items()]
        if not times[0] < times[1]:
            raise InputError(f"start must come before end; found {quote(start)} and {quote(end)}.")
        if self._flexible is None:
            raise InputError(self.sentence())
        first, last = period.positions(np.array(times))
        if first < -_BEYOND_THE_RECORD or last > 1 + _BEYOND_THE_RECORD:
            warn(
                "The samples run from {} to {}, so this change is an extrapolation.".format(
                    *period_of(self._design.times)
                )
            )
        return self._change(first, last, of, alpha, "From {} to {}")

    def recent(self, length: str, *, alpha: float = 0.05) -> Change:
        """The `change` up to the last sample: of the level if the window is under a tenth of the
        record, and otherwise of the trend.

        Parameters
        ----------
        length : of the window, such as "5y", "6m", "8w" or "10d"
        alpha : the probability left outside the interval

        Examples
        --------
        >>> out.recent("5y").of
        'trend'
        """
        window = self._design.period.window(length)
        if self._flexible is None:
            raise InputError(self.sentence())
        return self._change(window.start, 1, window.of, alpha, window.name + ", {} to {}")

    def _change(self, start: float, end: float, of: str, alpha: float, window: str) -> Change:
        design, trajectory = self._design, self._flexible
        assert trajectory is not None
        check_can_ask(design, of)
        rate = Rate(trajectory.change(start, end, of), self._rate.linear)
        dates, converged = (
            [design.period.exactly(p) for p in (start, end)],
            trajectory.posterior.converged,
        )
        crossed = of == "trend" and design.step is not None and start < design.step.position <= end
        opening = f"{window.format(*dates)}, the {of} of {self._subject(apart_from_step=crossed)}"
        text = self._speaker(alpha).change(opening, rate, (end - start) * design.years)
        if of == "level":
            text += " The level includes passing swings, and is not the long-term trend."
        elif not trajectory.posterior.model.smooth:
            text += " That assumes one straight line through the whole record."
        verdict, text = (rate.verdict, text) if converged else (NOT_CONVERGED, _PROVISIONAL + text)
        return Change(dates[0], dates[1], of, **rate.figures(alpha), verdict=verdict, sentence=text)

    def curve(self, times: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """A typical value at any dates, on the original scale: its `median`, and the `lower` and
        `upper` ends of its band. It is the curve if there is one, and includes any step.

        Parameters
        ----------
        times : dates; by default those of the samples
        alpha : the probability left outside the band

        Examples
        --------
        >>> out.curve(["2016-01-01", "2020-01-01"]).shape
        (2, 3)
        """
        if (trajectory := self._flexible) is None:
            raise InputError(self.sentence())
        period, levels = self._design.period, median_and_ends(alpha)
        times = np.unique(period.times) if times is None else period.read(times, "times")
        parts = np.array_split(period.positions(times), -(-len(times) // _TIMES_AT_ONCE))
        found = np.hstack([np.quantile(trajectory.curve(part), levels, axis=0) for part in parts])
        index = pd.Index(times, name=self._design.times.name)
        values = to_scale(self._design.frame.y, True)(found).T
        return pd.DataFrame(values, index, ["median", "lower", "upper"])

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
        found, curve = (
            [*cautions.of_record(self._design), *self.posterior.cautions],
            self.curve_posterior,
        )
        if self.converged and curve is not None and not curve.converged:
            found.append(
                "The curve beside the line did not converge, so whether the trend bends is not "
                "settled. Give " + wording("smooth=True", "--smooth") + " to sample it for longer."
            )
        return found

    @property
    def call(self) -> str:
        """Python code that gives the same posterior, as a start for a model of your own. A line
        that was sampled beside a curve had other random numbers, so its draws differ.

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
            counts=self._design.as_read[rows].counts,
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

    def plot(
        self, ax: Axes | None = None, *, alpha: float = 0.05, recent: str | None = None
    ) -> Axes:
        """The samples on their own scale, with the line or the curve of a typical value.

        Parameters
        ----------
        ax : the axes to draw on; by default those of a new figure
        alpha : the probability left outside the band
        recent : a window as for `recent`, which is shaded on the curve. If it is about the level,
            the picture is of that, and of the end of the record alone.

        Examples
        --------
        >>> out.plot().figure.savefig("trend.png")
        """
        if recent is None:
            return picture.draw(self._design, self._described, None, ax, alpha)
        window = self._design.period.window(recent)
        check_can_ask(self._design, window.of)
        return picture.draw(self._design, self._flexible, window, ax, alpha)
