"""What `trend` returns."""

from __future__ import annotations

from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.analysis.effects import own_draws
from cartjax.analysis.imputation import median_and_ends
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.data.time.placing import period_of
from cartjax.exceptions import InputError
from cartjax.messages import wording, wrapped
from cartjax.models.posterior import Posterior
from cartjax.models.summary import Summary
from cartjax.plots.images import data_address
from cartjax.specification.model import panel_in
from cartjax.trend import amounts, cautions, sentences
from cartjax.trend.changes import change_over, read_window
from cartjax.trend.checks import check_can_ask
from cartjax.trend.curves import Curves, for_a_mean, trajectory_of
from cartjax.trend.flows import NormalisingQuestion
from cartjax.trend.goals import Goal, GoalQuestion
from cartjax.trend.kendall import Kendall, kendall
from cartjax.trend.normalised import Normalised
from cartjax.trend.normalising import Normaliser
from cartjax.trend.picture import Picture
from cartjax.trend.question import TERM, StepTerm, TrendDesign
from cartjax.trend.rates import (
    NOT_CONVERGED,
    PROVISIONAL,
    TOO_FEW,
    Change,
    Interval,
    Rate,
    Step,
    TrendFigures,
)
from cartjax.trend.sentences import subject_of
from cartjax.trend.standards import Standard, StandardQuestion
from cartjax.trend.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIMES_AT_ONCE = 1024
_NOTEBOOK_DPI = 100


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
        own = trajectory_of(design, posterior)
        bending = own and trajectory_of(design, curve)
        self.bends = None if curve is None or bending is None else curve.bends
        # The sentence and the picture are of the first, and any change over a window of the second.
        self._described, self._flexible = bending if self.bends else own, bending or own
        slopes = np.full(1, np.nan) if own is None else own.slope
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
        # A curve beside the line was given few sweeps, so one that needs more is sampled again.
        at_hand = [posterior, curve if curve is not None and curve.converged else None]
        self._curves = Curves(settings, [(design, each) for each in at_hand if each is not None])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        """For a notebook: the sentence, the picture and any cautions."""
        picture = self._picture(0.05)
        address, caption = data_address(picture.draw, _NOTEBOOK_DPI), escape(picture.caption)
        # The class keeps a notebook from reading a name with dollar signs as mathematics.
        parts = [
            f"<p><strong>{escape(self.sentence())}</strong></p>",
            f'<img src="{address}" alt="{caption}" style="max-width: 100%">',
            *(f"<p>Caution: {escape(text)}</p>" for text in self.cautions),
            f"<p><small>{caption} {escape(self._facts())}</small></p>",
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _facts(self) -> str:
        return " ".join([sentences.describe_counts(self.counts), *self.notes])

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
        design, column = self._design, self._design.subject
        period = "from {} to {}".format(*period_of(design.times))
        if self.posterior is None:
            text = f"{column} has too few detected values for a trend: {design.too_few}."
            known = sentences.beyond_limits(design.as_read)
            return f"{text} {period[0].upper()}{period[1:]}, {known}." if known else text
        if (described := self._described) is None:
            return f"There is no answer for {column}: the sampler failed."
        speaker, subject = (
            sentences.Speaker.of(design, alpha),
            subject_of(design, apart_from_step=True),
        )
        steps = []
        if (step := design.step) is not None:
            named = "It" if self.bends else subject_of(design)
            steps.append(speaker.step(named, self._step_size(step), step.date))
        if self.bends:
            bend = speaker.course(subject, described)
            parts = [bend, *steps, speaker.line_in_brief(self._rate, period, design.years)]
        else:
            parts = [*steps, speaker.line(subject, self._rate, period, design.years)]
            parts += ["The curve shows no clear bend."] * bool(design.question.smooth)
        return ("" if self.converged else PROVISIONAL) + " ".join(parts)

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
        first, last = read_window(self._design, start, end)
        return change_over(self._answered(self._flexible), first, last, of, alpha, "From {} to {}")

    def _answered(self, trajectory: Trajectory | None) -> Trajectory:
        if trajectory is None:
            raise InputError(self.sentence())
        return trajectory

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
        trajectory, opening = self._answered(self._flexible), window.name + ", {} to {}"
        return change_over(trajectory, window.start, 1, window.of, alpha, opening)

    def standard(
        self, value: float | str, *, statistic: str = "mean", over: str = "1y", alpha: float = 0.05
    ) -> Standard:
        """A statistic of every day at the end of the record, and whether it is above a standard.

        It rests on the curve, which is sampled now if the trend has none in the right family.
        With too few detected values for a curve, it is what the counts support.

        Parameters
        ----------
        value : the standard, in the unit of the results; or a column that holds it
        statistic : "mean", "median", or a percentile such as "p90". A mean has normal noise,
            unless `dist` was given.
        over : the length of the window, as for `recent`
        alpha : the probability left outside the interval

        Examples
        --------
        >>> out.standard(1.0).probability_above > 0.99
        True
        """
        return self._standard(StandardQuestion.of(self._design, value, statistic, over), alpha)

    def _standard(self, asked: StandardQuestion, alpha: float) -> Standard:
        design = for_a_mean(self._design) if asked.statistic == "mean" else self._design
        return asked.answer(self._curves.find(design), alpha, self._settings.get("seed", 0))

    def goal(self, value: float | str, *, recent: str | None = None, alpha: float = 0.05) -> Goal:
        """When a typical value will fall or rise to a goal, if the curve's recent trend goes on.

        Parameters
        ----------
        value : the goal, in the unit of the results; or a column that holds it
        recent : the window whose trend goes on, such as "5y"; by default the record's last quarter
        alpha : the probability left outside the interval

        Examples
        --------
        >>> "extrapolation" in out.goal(5, recent="3y").sentence
        True
        """
        asked = GoalQuestion.of(self._design, value, recent)
        return asked.answer(self._answered(self._curves.find(self._design)), alpha)

    def normalised(
        self,
        flows: Any,
        flow: str,
        *,
        flow_unit: str | None = None,
        conc_unit: str | None = None,
        alpha: float = 0.05,
    ) -> Normalised:
        """A river's flow-normalised concentration and load, by water year.

        Each day's mean is averaged over the flows of that calendar day in all years. If `adjust`
        has no term in the flow, `river(flow)` is added, and that model is sampled now. Its noise
        is normal, unless `dist` was given.

        Parameters
        ----------
        flows : a table with a row for each day: its date, its flow and any other covariates. A
            sample that has no flow of its own takes that of its day.
        flow : the column of flows
        flow_unit, conc_unit : as for `Prediction.loads`. With no `flow_unit` there are no loads.
        alpha : the probability left outside the intervals

        Examples
        --------
        >>> flows = pd.DataFrame({"date": pd.date_range("2014-10-01", "2023-09-30")})
        >>> flows["Q"] = np.random.default_rng(1).lognormal(1, 0.5, len(flows))
        >>> out.normalised(flows, "Q").change().verdict
        'very likely rising'
        """
        asked = NormalisingQuestion.of(self._design, flows, flow, flow_unit, conc_unit)
        return self._normalised(asked, alpha)

    def _normalised(self, asked: NormalisingQuestion, alpha: float) -> Normalised:
        smooth = asked.design.question.smooth is not False and asked.design.has_room_for_curve
        trajectory = self._curves.of(for_a_mean(asked.design), smooth=smooth)
        return Normalised._of(
            Normaliser(trajectory, asked.flows), asked.kilograms, asked.unit, alpha
        )

    def kendall(self, alpha: float = 0.05) -> Kendall:
        """The seasonal Kendall test and Sen's slope, with each month as a season, and values under
        the highest detection limit as ties. They ignore autocorrelation and any covariates.

        Parameters
        ----------
        alpha : the probability left outside the slope's interval

        Examples
        --------
        >>> out.kendall().percent_per_year > 0
        True
        """
        return kendall(self._design, alpha)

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
        trajectory = self._answered(self._flexible)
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
        """The sentence, any cautions, the seasonal Kendall test, the counts, notes and `call`.

        Parameters
        ----------
        alpha : the probability left outside the intervals

        Examples
        --------
        >>> "96 samples" in out.summary()
        True
        """
        parts = [self.sentence(alpha), *(f"Caution: {text}" for text in self.cautions)]
        if self.posterior is not None and self._design.frame.groups is None:
            parts.append(self.kendall(alpha).sentence)
        parts.append(self._facts())
        call = [] if self.posterior is None else [self.call]
        return Summary("\n\n".join([*map(wrapped, parts), *call]))

    def _figures(self, alpha: float) -> TrendFigures:
        return self._figures_of(self._rate, np.ones(len(self._design.frame.y), bool), alpha)

    def _group_figures(self, alpha: float) -> dict[Any, TrendFigures]:
        trajectory = self._answered(self._described)
        record, panel = trajectory.posterior, panel_in(trajectory.posterior.model)
        slopes = own_draws(record)[..., panel.names.index(TERM)]
        slopes = slopes + trajectory.slope_from_interactions(record.effects[0])[:, None]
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
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        recent: str | None = None,
        standard: Standard | None = None,
        goal: Goal | None = None,
    ) -> Axes:
        """The samples on their own scale, with the line or the curve of a typical value.

        Parameters
        ----------
        ax : the axes to draw on; by default those of a new figure
        alpha : the probability left outside the band
        recent : a window as for `recent`, which is shaded on the curve. If it is about the level,
            the picture is of that, and of the end of the record alone.
        standard, goal : answers of the methods of these names, which are drawn with the curve

        Examples
        --------
        >>> out.plot(standard=out.standard(2.0)).figure.savefig("trend.png")
        """
        return self._picture(alpha, recent, standard, goal).draw(ax)

    def _picture(
        self,
        alpha: float,
        recent: str | None = None,
        standard: Standard | None = None,
        goal: Goal | None = None,
    ) -> Picture:
        design, trajectory, window = self._design, self._described, None
        for name, given, kind in (("standard", standard, Standard), ("goal", goal, Goal)):
            if not isinstance(given, kind | None):
                raise InputError(f"{name} must be an answer, as in {name}=out.{name}({given!r}).")
        if recent is not None:
            trajectory, window = self._flexible, design.period.window(recent)
            check_can_ask(design, window.of)
        if goal is not None:
            trajectory = self._curves.find(design)
        elif standard is not None and standard.dist is not None:
            trajectory = self._curves.find(
                for_a_mean(design) if standard.dist == "normal" else design
            )
        return Picture(design, trajectory, alpha, window, standard, goal)

    @property
    def _latest(self) -> str:
        """A typical value at the last sample, for a table."""
        if self._flexible is None:
            return ""
        y, level = self._design.frame.y, np.median(self._flexible.curve(np.ones(1)))
        if level < (limit := sentences.telling_limit(y)):
            return "<" + sentences.on_own_scale(y, limit)
        return amounts.levels(float(to_scale(y, True)(level)))[0]
