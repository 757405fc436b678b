"""Choose the formula of a trend, and build its design from a table. Nothing here needs JAX."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.arguments import OFFSET, as_pandas
from cartjax.data.cells import cell_text, find_column
from cartjax.data.censored import Censored, OutsideTransform, count_detected
from cartjax.data.formula.covariates import read_category
from cartjax.data.formula.model_frame import ModelFrame, build_design
from cartjax.data.notation.marks import SIDES
from cartjax.data.notation.rounding import last_digits
from cartjax.data.notation.units import short_unit
from cartjax.data.notation.values import read_results
from cartjax.data.time.clocks import ON_OWN_TIMES
from cartjax.data.time.dates import from_decimal_years
from cartjax.data.time.joining import join_times
from cartjax.data.time.own_times import dates_and_cutoff
from cartjax.data.time.placing import period_of
from cartjax.data.time.timing import are_years, holds_dates, time_column
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, option_name, plural, quote, wording
from cartjax.trend.naming import substance_of
from cartjax.trend.period import Period

TERM = "trend()"
FEWEST_DETECTED = 5
SHORTEST_YEARS = 1.5
_FEWEST_SAMPLES = 7  # one more than the parameters
_FEWEST_FOR_SEASON = 12
# A season needs this much variance of its sine and cosine in every direction. Samples from all
# times of the year give 0.5.
_LEAST_SEASON_VARIANCE = 0.005
# From so many equal values, and this share of those detected, the t would gather on the ties.
_FEWEST_TIES, _SHARE_OF_TIES = 3, 0.2
_MOST_TIED_STEPS = (
    200  # a larger tied value, in steps of its last digit, is no accident of rounding
)
_SEASONAL_TERM = re.compile(r"\b(season|month|quarter)\(")
# Advice to take out of messages: a trend always has noise and order 1, and no option for either.
_ADVICE_FOR_FIT = (
    wording("noise=True", "--noise") + " and ",
    ": give " + bare_option("order", "P"),
)


@dataclass(frozen=True)
class Question:
    """The arguments of `trend` that decide the model. `reading` are those of `from_formula`."""

    column: str
    time: str | list[str]
    adjust: str | None = None
    linear: bool = False
    start: Any = None
    end: Any = None
    groups: str | None = None
    dist: str = "t"
    nu: float | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    smooth: bool | None = None
    step: Any = None
    dist_chosen: bool = False  # whether `dist` is the user's, and not the default

    @property
    def re_formula(self) -> str | None:
        return None if self.groups is None else f"1 + {TERM}"

    @property
    def has_curve_beside(self) -> bool:
        """Whether a curve is sampled as well as the line."""
        return self.smooth is None and self.groups is None

    @property
    def form(self) -> dict[str, Any]:
        smooth = {"smooth": True} if self.smooth else {}
        return {"noise": True, **smooth, "dist": self.dist, "nu": self.nu}


class StepTerm(NamedTuple):
    term: str  # its name in the formula
    date: str
    position: float  # in the record, from 0 to 1


class TrendDesign(NamedTuple):
    """A question, with the rows, the formula and the model frame that will answer it."""

    question: Question
    data: pd.DataFrame  # the rows of the period
    formula: str
    frame: ModelFrame
    notes: list[str]  # on the choice of terms
    too_few: str | None  # if there are too few values for a trend, how many are needed
    step: StepTerm | None = None
    unrounded: Censored | None = None  # the values, if they were taken as rounded unasked

    @property
    def as_read(self) -> Censored:
        """The values that are counted and drawn."""
        return self.frame.y if self.unrounded is None else self.unrounded

    @property
    def subject(self) -> str:
        return substance_of(self.data, self.question.column)

    @property
    def unit(self) -> str | None:
        return self.frame.spec.unit and short_unit(self.frame.spec.unit)

    @property
    def change_unit(self) -> str | None:
        """None if changes are percentages."""
        return (self.unit or "units") if self.question.linear else None

    def with_unit(self, size: str) -> str:
        return f"{size} {self.unit}" if self.unit else size

    @property
    def has_room_for_curve(self) -> bool:
        """Whether there are enough values for a trend, and for the curve's one more parameter."""
        fewest = _FEWEST_SAMPLES + self.frame.exog.shape[1] - 1
        return not self.too_few and len(self.times) >= fewest

    def covariate(self, name: str) -> np.ndarray:
        """A column's number for each sample, as the model's rows have it."""
        with warnings.catch_warnings(action="ignore"):
            plain = replace(self.question, adjust=f"I({quoted_name(name)})")
            exog = _read(plain, self.data, _formula(plain), guarded=False).exog
        return exog.iloc[:, -1].to_numpy()[~self.frame.y.missing]

    def rows_with(self, covariates: list[str]) -> pd.DataFrame:
        """The table's rows in which each of the `covariates` is known."""
        options, known = self.frame.spec.options, np.ones(len(self.data), bool)
        for name in covariates:
            column = find_column(self.data, name)
            if self.frame.spec.kinds[name] == "category":
                known &= pd.notna(read_category(column, options).values)
            else:
                marks, values, _ = read_results(
                    column, missing=options.missing, decimal=options.decimal
                )
                known &= np.isfinite(values) & ~np.isin(marks, SIDES)
        return self.data[known]

    @property
    def years(self) -> float:
        """The years from the first sample to the last."""
        return float(np.ptp(self.frame.exog[TERM].to_numpy()[~self.frame.y.missing]))

    @property
    def times(self) -> pd.Index:
        """The times of the rows that have a value."""
        return self.frame.exog.index[~self.frame.y.missing]

    @property
    def period(self) -> Period:
        return Period.of(self.times, self.years, self.frame.spec.options.dayfirst)


def trend_design(question: Question, data: Any) -> TrendDesign:
    _check(question, data := as_pandas(data))
    data = _in_period(question, data)
    plain = TrendDesign(question, data, "", _read_without_season(question, data), [], None)
    _check_terms(plain)
    has_season = any(_SEASONAL_TERM.search(name) for name in plain.frame.exog)
    cause = None if has_season else _why_no_season(plain)
    notes = [f"The season is left out, as {cause}."] if cause else []
    # With too few values there is no step to estimate, and may be no record to place it in.
    step = None if question.step is None or _too_few(plain, plain.frame) else _step_term(plain)
    formula = _formula(question, None if has_season or cause else "season()", step and step.term)
    if ties := _ties_from_rounding(plain):
        question = replace(question, reading=question.reading | {"rounded": True})
        notes.append(ties)
    frame = _read(question, data, formula)
    # A trend is meant to use the samples' own dates, so the note that says so is dropped.
    frame = replace(frame, notes=[n for n in frame.notes if not n.startswith(ON_OWN_TIMES)])
    design = TrendDesign(question, data, formula, frame, notes, _too_few(plain, frame), step)
    design = design._replace(unrounded=plain.frame.y if ties else None)
    if step is not None and not design.too_few:
        _check_step(design, step)
    return design


def _step_term(design: TrendDesign) -> StepTerm:
    period = design.period
    if np.ndim(design.question.step):
        raise InputError("step is one date. Put any further ones in adjust, as after('2013-01').")
    (time,) = period.read(design.question.step, "step")
    if not period.times.min() < time <= period.times.max():
        first, last = period_of(design.times)
        raise InputError(
            option_name("step") + f" is {quote(design.question.step)}, but the samples run from "
            f"{first} to {last}. A step needs some on each side of it."
        )
    date = str(pd.Timestamp(time)).removesuffix(" 00:00:00") if period.dated else f"{time:.10g}"
    term = f"after({date!r})" if period.dated else f"after({date})"
    return StepTerm(term, date, float(period.positions(time)))


def _check_step(design: TrendDesign, step: StepTerm) -> None:
    y, after = design.frame.y, design.frame.exog[step.term].to_numpy()
    for side, value in (("before", 0), ("from", 1)):
        if not count_detected(y[after == value]):
            raise InputError(
                f"No value was detected {side} {step.date}, so nothing bounds the size of a step "
                f"there: {plural(int(np.sum((after == value) & ~y.missing)), 'sample')} on that "
                "side had no number. Report the counts, or leave out " + option_name("step") + "."
            )


def _ties_from_rounding(design: TrendDesign) -> str | None:
    """A note, if so many values are equal that they would refuse a posterior or narrow it."""
    y = design.frame.y
    if design.question.reading.get("rounded") is not None or not y.observed.any():
        return None
    values, counts = np.unique(y.lower[y.observed], return_counts=True)
    if counts.max() < max(_FEWEST_TIES, _SHARE_OF_TIES * count_detected(y)):
        return None
    values = TRANSFORMS[y.transform].inverse(values) if y.transform else values
    values = np.array([float(f"{value:.12g}") for value in values])
    step, tied = (
        last_digits(pd.Series(values), values, {})[counts.argmax()],
        values[counts.argmax()],
    )
    nearest = np.abs(values[values != tied] - tied).min(initial=np.inf)
    if abs(tied) > _MOST_TIED_STEPS * step and nearest > 4 * step:
        return None
    return (
        f"{counts.max():,} of the {count_detected(y):,} detected values are exactly {tied:g}, "
        "which would make the trend look surer than it is, so the values are treated as rounded. "
        "For another step give "
        + bare_option("rounded", "STEP")
        + ", or for none "
        + wording("rounded=False", "--exact")
        + "."
    )


def _check(question: Question, data: Any) -> None:
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"data must be a data frame, but is a {type(data).__name__}. For a file, use "
            "cartjax.read_table(path)."
        )
    for name in ("column", *["adjust"] * (question.adjust is not None)):
        if not isinstance(value := getattr(question, name), str):
            raise InputError(f"{name} must be text, but is a {type(value).__name__}.")
    if question.smooth is not None and not isinstance(question.smooth, bool | np.bool_):
        raise InputError(f"smooth must be True, False or None; got {question.smooth!r}.")
    if question.smooth and question.groups is not None:
        raise InputError(
            wording("smooth=True", "--smooth")
            + " is for one series. Ask of each group by itself"
            + wording("", ", with --by")
            + "; or give them one curve with the term cr(trend(), df=4) in "
            + wording("CensoredAR.from_formula.", "cartjax fit.")
        )
    if "~" in question.column and question.column not in data:
        raise InputError(
            "Give the name of one column, and no formula. Further terms go in "
            + option_name("adjust")
            + "."
        )
    if not (question.reading.get("lower") or question.reading.get("upper")):
        find_column(data, question.column)


def _in_period(question: Question, data: pd.DataFrame) -> pd.DataFrame:
    """The rows from `start` to `end`. One with no time is kept, for `build_design` to report."""
    edges = {name: getattr(question, name) for name in ("start", "end")}
    edges = {name: cell_text(edge) for name, edge in edges.items() if edge is not None}
    if not edges:
        return data
    first, *parts = [question.time] if isinstance(question.time, str) else question.time
    column = time_column(data, first)
    column = find_column(data, first) if column is None else column
    if parts:
        columns = [column, *(find_column(data, name) for name in parts)]
        column = pd.Series(join_times(columns, question.reading.get("dayfirst")).local, data.index)
    outside = np.zeros(len(data), bool)
    for name, text in edges.items():
        if column.dtype.kind in "iuf" and not holds_dates(column) and are_years(column.dropna()):
            times = column.to_numpy(float)
            if re.fullmatch(r"\d{4}\.\d+", text):
                edge = np.array([float(text)])
            else:
                dates = pd.Series(from_decimal_years(times, monthly=False))
                times, edge = dates_and_cutoff(dates, text, name, question.reading.get("dayfirst"))
        else:
            times, edge = dates_and_cutoff(column, text, name, question.reading.get("dayfirst"))
        outside |= times < edge if name == "start" else times > edge
    if outside.all():
        period = " ".join(f"{'from' if n == 'start' else 'up to'} {t}" for n, t in edges.items())
        raise InputError(f"There is no sample {period}. Widen the period.")
    return data[~outside]


def quoted_name(name: str, marks: str = "`") -> str:
    """A column's name as a formula takes it, between the first of the `marks` that it lacks."""
    mark = next((mark for mark in marks if mark not in name), "`")
    return name if name.isidentifier() else f"{mark}{name}{mark}"


def _formula(question: Question, *added: str | None) -> str:
    name = quoted_name(question.column, "'`\"")
    terms = [TERM, *filter(None, [*added, (question.adjust or "").strip(" +")])]
    return f"{name if question.linear else f'log({name})'} ~ {' + '.join(terms)}"


def _read_without_season(question: Question, data: pd.DataFrame) -> ModelFrame:
    """The table is read again with the final formula, so its content is checked and warned of here
    only if this reading fails, since a warning may name the cause."""
    formula = _formula(question)
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return _read(question, data, formula, guarded=False)
    return _read(question, data, formula)


def _read(question: Question, data: pd.DataFrame, formula: str, guarded: bool = True) -> ModelFrame:
    layout: dict[str, Any] = {
        "time": question.time,
        "groups": question.groups,
        "re_formula": question.re_formula,
    }
    try:
        return build_design(formula, data, ties=True, guarded=guarded, **layout, **question.reading)
    except OutsideTransform as error:
        linear = wording("linear=True", "--linear")
        raise InputError(
            Message(error, " For a trend in units a year, give ", linear, ".")
        ) from None
    except InputError as error:
        message = reduce(Message.without, _ADVICE_FOR_FIT, Message(error))
        if message == str(error):
            raise
        raise InputError(message) from None


def _check_terms(design: TrendDesign) -> None:
    names, spec = list(design.frame.exog), design.frame.spec
    bent = [name for name in names if name.count(TERM) != name.split(":").count(TERM)]
    if "Intercept" not in names or TERM not in names or bent or OFFSET in names:
        raise InputError(
            option_name("adjust")
            + " adds terms such as log(flow) or trend():log(flow), and may not change the constant "
            "or the trend's shape, or hold an offset. For "
            + wording("that, use CensoredAR.from_formula.", "that, use cartjax fit.")
        )
    if design.frame.groups is not None and design.frame.groups.nunique() < 3:
        raise InputError(
            "Pooling needs three groups or more, to show how their levels and trends differ. Fit "
            "each group separately" + wording("", ", with --by") + "."
        )
    if not spec.grid.dated and not are_years(design.times):
        raise InputError(
            f"The times in {quote(design.question.time)} are numbers such as {design.times[0]:g}, "
            "and neither dates nor years, so there is no change a year. Name a column of dates, "
            "or fit the trend in their own units with "
            + wording("CensoredAR.from_formula.", "cartjax fit.")
        )


def _why_no_season(design: TrendDesign) -> str | None:
    frame, times = design.frame, design.times
    if not frame.spec.grid.dated and not np.any(np.asarray(times) % 1):
        return "the times are years and not dates"
    if design.years < SHORTEST_YEARS:
        return "a record of under 18 months cannot tell it from a trend"
    angles = 2 * np.pi * np.asarray(times.day_of_year / 365.25 if frame.spec.grid.dated else times)
    if (
        np.linalg.eigvalsh(np.cov(np.sin(angles), np.cos(angles), bias=True))[0]
        < _LEAST_SEASON_VARIANCE
    ):
        return "the samples fall at too few times of the year"
    if count_detected(frame.y) < _FEWEST_FOR_SEASON + frame.exog.shape[1] - 2:
        return "too few values were detected to show it"
    return None


def _too_few(design: TrendDesign, frame: ModelFrame) -> str | None:
    columns, detected, samples = frame.exog.shape[1], count_detected(frame.y), len(design.times)
    found = f"{detected} of {plural(samples, 'sample')}"
    if detected < (least := FEWEST_DETECTED + columns - 2):
        return f"{found}, where at least {least} are needed"
    if samples < (least := _FEWEST_SAMPLES + columns - 2):
        return f"{found}, where at least {least} samples are needed"
    return None
