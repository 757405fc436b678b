"""A river's daily flows: read, checked, and joined to its samples. Nothing here needs JAX."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.load_units import kilograms_a_day
from cartjax.analysis.prediction.periods import PERIODS, check_has_mean
from cartjax.data.arguments import as_pandas
from cartjax.data.cells import cell_text, find_column, fold, matching_columns, name_rows
from cartjax.data.formula.covariates import read_measure
from cartjax.data.formula.syntax import parse_formula, spell_out
from cartjax.data.options import check_options
from cartjax.data.time.timing import holds_dates, read_time_column
from cartjax.exceptions import InputError
from cartjax.messages import listing, option_name, plural, quote, wording
from cartjax.trend.checks import check_one_series
from cartjax.trend.question import Question, TrendDesign, quoted_name, trend_design

CALENDAR_DAYS = 365
_MARCH_FIRST = 59  # days after New Year's Day, when the year is not a leap year
_MOST_DISAGREEMENT = 1.5  # between the samples' own flows and the daily ones, in the median
_FLOWS = wording("flows", "the file of --predict")


class DailyFlows(NamedTuple):
    """The days that have a flow."""

    name: str  # of the column of flows
    days: pd.DatetimeIndex
    values: np.ndarray
    table: pd.DataFrame  # their rows, which may hold other covariates too
    notes: list[str]

    def on(self, days: pd.DatetimeIndex) -> np.ndarray:
        """The flow on each of any `days`, or NaN."""
        return pd.Series(self.values, self.days).reindex(days).to_numpy()


class NormalisingQuestion(NamedTuple):
    """The arguments of `Trend.normalised`, checked before anything is sampled."""

    design: TrendDesign  # with terms in the flow
    flows: DailyFlows
    kilograms: float | None  # a day, at one unit of concentration and one of flow
    unit: str | None  # of the concentration

    @classmethod
    def of(
        cls,
        design: TrendDesign,
        flows: Any,
        name: Any,
        flow_unit: str | None,
        conc_unit: str | None,
    ) -> "NormalisingQuestion":
        check_one_series(design, "A flow-normalised trend")
        if not isinstance(flows, DailyFlows):
            flows = read_flows(flows, name, design.question)
        question, data = at_equal_flow(design.question, design.data, flows)
        if question is not design.question or data is not design.data:
            design = trend_design(question, data)
        if design.too_few:
            raise InputError(f"There are too few detected values to normalise: {design.too_few}.")
        if question.dist_chosen:
            check_has_mean(
                design.frame.y.transform, question.dist, "normalised means", medians=False
            )
        _check_has_covariates(design, flows)
        spec = design.frame.spec
        kilograms = None if flow_unit is None else kilograms_a_day(spec, conc_unit, flow_unit)
        return cls(design, flows, kilograms, conc_unit or design.unit)


def water_years(design: TrendDesign) -> pd.PeriodIndex:
    """Those with any part in the record. An even grid has no periods before its first."""
    first, last = pd.DatetimeIndex([design.period.times.min(), design.period.times.max()])
    years = pd.period_range(first, last, freq=PERIODS["water_year"])
    return years if design.frame.spec.continuous else years[years.start_time >= first]


def read_years(years: pd.Index, start: Any, end: Any) -> tuple[int, int]:
    """The places of two of the water `years`; by default the first and the last."""
    names = list(map(str, years))
    given = [
        names[-place] if year is None else cell_text(year)
        for place, year in enumerate((start, end))
    ]
    if not set(given) <= set(names) or given[0] >= given[1]:
        raise InputError(
            f"Give two water years from {names[0]} to {names[-1]}, the earlier first; found "
            f"{quote(given[0])} and {quote(given[1])}."
        )
    return names.index(given[0]), names.index(given[1])


def _check_has_covariates(design: TrendDesign, flows: DailyFlows) -> None:
    needed = (name for name, kind in design.frame.spec.kinds.items() if kind != "time")
    if absent := [name for name in needed if not matching_columns(flows.table, name)]:
        raise InputError(
            f"The model is adjusted for {listing(absent)}, so each day needs that too. Add it to "
            "the table of daily flows, or leave it out of the model."
        )
    if not len(water_years(design)):
        raise InputError("The record holds no water year. Normalising needs several years.")


def calendar_days(days: pd.DatetimeIndex) -> np.ndarray:
    """From 0 to 364. The 29th of February counts as the 28th, since too few years have one."""
    places = np.asarray(days.day_of_year) - 1
    return places - (days.is_leap_year & (places >= _MARCH_FIRST))


def read_flows(flows: Any, name: Any, question: Question) -> DailyFlows:
    if not isinstance(name, str):
        raise InputError(f"flow must name a column of flows, but is a {type(name).__name__}.")
    table = as_pandas(flows)
    table = table.to_frame(name) if isinstance(table, pd.Series) else table
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"flows must be a data frame with a row for each day, but is a {type(flows).__name__}. "
            "For a file, use cartjax.read_table(path)."
        )
    column = find_column(table, name)
    values, notes = _numbers(table, column, question)
    known = np.isfinite(values)
    days = _days_of(table, _time_of_flows(table, question), question, known)
    if (twice := known & days.duplicated(keep=False)).any():
        raise InputError(
            f"Normalising needs one flow a day, but {days[twice][0]:%Y-%m-%d} has several rows. "
            "Give each day's mean."
        )
    if (negative := values < 0).any():
        raise InputError(
            f"The flow is negative at {name_rows(column.index, negative)}. Correct it, or leave "
            "the cell blank."
        )
    if lacking := CALENDAR_DAYS - len(np.unique(calendar_days(days[known & (values > 0)]))):
        raise InputError(
            f"Normalising averages over the flows of each day of the year, but {lacking} of them "
            "have no flow above zero in any year. Give the daily flows of the whole record."
        )
    if blank := int((~known).sum()):
        notes.append(f"Left out {plural(blank, 'day')} with no value of {quote(column.name)}.")
    table = table.assign(**{str(column.name): values})[known]
    return DailyFlows(str(column.name), days[known], values[known], table, notes)


def _numbers(table: pd.DataFrame, column: pd.Series, question: Question) -> Any:
    options = check_options({name: question.reading.get(name) for name in ("missing", "decimal")})
    return read_measure(table, column, options, np.ones(len(table), bool), question.column, ())


def _time_of_flows(table: pd.DataFrame, question: Question) -> str | list[str] | None:
    """The samples' columns of time if the table has them, or else its own one of dates."""
    names = [question.time] if isinstance(question.time, str) else question.time
    if all(matching_columns(table, name) for name in names):
        return question.time
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    if len(dated := [str(name) for name, column in table.items() if holds_dates(column)]) == 1:
        return dated[0]
    raise InputError(
        "Name the column of dates in " + _FLOWS + f" {listing(names)}, as for the samples."
    )


def _days_of(
    table: pd.DataFrame, time: str | list[str] | None, question: Question, needed: np.ndarray
) -> pd.DatetimeIndex:
    options = check_options({"time": time, "dayfirst": question.reading.get("dayfirst")})
    local = read_time_column(table, options, needed, calendar=True)[1].local
    if local.dtype.kind != "M":
        raise InputError(
            "Normalising needs the date of each sample and of each flow, and not its year alone. "
            "Name a column of dates with " + option_name("time") + "."
        )
    return pd.DatetimeIndex(local).normalize()


def at_equal_flow(
    question: Question, data: pd.DataFrame, flows: DailyFlows
) -> tuple[Question, pd.DataFrame]:
    """The question with `river(flow)`, unless it has terms of its own in the flow, and the samples
    with their day's flow wherever they have none."""
    with warnings.catch_warnings(action="ignore"):  # the model's own reading gives any warnings
        daily = flows.on(_days_of(data, question.time, question, np.zeros(len(data), bool)))
    name, own = flows.name, np.full(len(data), np.nan)
    if matching_columns(data, name):
        column = find_column(data, name)
        name, own = str(column.name), _numbers(data, column, question)[0]
        _check_same_unit(name, own, daily)
    if (np.isnan(own) & np.isfinite(daily)).any():
        data = data.assign(**{name: np.where(np.isnan(own), daily, own)})
    elif np.isnan(own).all():
        raise InputError(
            f"No sample has a flow: the flows run from {flows.days.min():%Y-%m-%d} to "
            f"{flows.days.max():%Y-%m-%d}. Give those of the years that were sampled."
        )
    terms = (question.adjust or "").strip(" +")
    names = parse_formula(spell_out(f"y ~ {terms or 1}", data.columns)).names
    if fold(name) not in map(fold, names):
        terms = " + ".join(filter(None, [f"river({quoted_name(name)})", terms]))
        question = replace(question, adjust=terms)
    return question, data


def _check_same_unit(name: str, own: np.ndarray, daily: np.ndarray) -> None:
    if not (both := (own > 0) & (daily > 0)).any():
        return
    ratio = np.median(own[both] / daily[both])
    if not 1 / _MOST_DISAGREEMENT <= ratio <= _MOST_DISAGREEMENT:
        raise InputError(
            f"The samples' {quote(name)} is typically {ratio:.3g} times the daily flow on the same "
            "days, so the two may be in different units. Convert one, or remove the samples' "
            "column to have it taken from the daily flows."
        )
