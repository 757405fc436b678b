"""The cells and the tallies of many trends, which the terminal and the page both show."""

import argparse
from collections import Counter

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.periods import statistic_name
from cartjax.cli.printing import numbered_cautions
from cartjax.cli.trend.trend_series import TrendSeries
from cartjax.data.censored import KINDS
from cartjax.trend import amounts, sentences
from cartjax.trend.rates import NO_ANSWER, TOO_FEW, Change, Step, TrendFigures

# Each verdict on a standard as the tally says it, the worst first.
_STANDINGS = {
    "very likely above": "very likely above",
    "possibly above": "possibly above",
    "samples above": "above by the samples alone",
    "unclear": "too close to tell",
    "limit above the standard": "hidden by the detection limit",
    "samples below": "below by the samples alone",
    "possibly below": "possibly below",
    "very likely below": "very likely below",
}


def tallies(found: list[TrendSeries]) -> list[str]:
    verdicts, bending = [s.figures.verdict for s in found], sum(bool(s.bends) for s in found)
    texts = [sentences.tally(verdicts, "series", bending=bending)]
    if standards := [series.standard for series in found if series.standard is not None]:
        counts = Counter(standard.verdict for standard in standards)
        order = dict.fromkeys([*_STANDINGS, *counts])
        parts = [
            f"{_STANDINGS.get(each, each)} in {counts[each]:,}" for each in order if counts[each]
        ]
        listed = ", ".join(parts[:-1]) + ", and " * (len(parts) > 1) + parts[-1]
        name = statistic_name(standards[0].statistic)
        texts.insert(
            0, f"Against the standard, in {len(standards):,} series, the {name} is {listed}."
        )
    return texts


def group_tally(series: TrendSeries) -> str:
    verdicts = [own.verdict for own in series.group_figures.values()]
    return (
        f"{sentences.tally(verdicts, 'groups', pooled=True)} Each group's trend is pulled towards "
        "the network's, and most strongly in a group with few detected values."
    )


def overview_table(found: list[TrendSeries], args: argparse.Namespace) -> pd.DataFrame:
    asked = asked_titles(args)
    rows = [
        [
            *series.labels,
            *cells(series.figures),
            *(asked_cell(series, name) for name in asked),
            status(series, mark, explained=False),
        ]
        for series, mark in zip(found, numbered_cautions(found).marks, strict=True)
    ]
    return pd.DataFrame(rows, columns=[*found[0].key, *titles(args), *asked.values(), "result"])


def group_table(series: TrendSeries) -> pd.DataFrame:
    rows = [[name, *cells(own), own.verdict] for name, own in series.group_figures.items()]
    return pd.DataFrame(rows, columns=[series.args.groups, *titles(series.args), "result"])


def status(series: TrendSeries, mark: str, *, explained: bool) -> str:
    """The verdict or the reason for none, with the `mark` of its cautions."""
    text = series.reason or series.figures.verdict + "; bends" * bool(series.bends)
    if explained and series.figures.verdict == NO_ANSWER:
        text = f"{NO_ANSWER}: {text}"
    elif explained and text == TOO_FEW and (design := series.design) is not None:
        text += f": {sentences.beyond_limits(design.as_read) or design.too_few}"
    return text + f" ({mark})" * bool(mark)


def titles(args: argparse.Namespace) -> list[str]:
    rate = f"{'units' if args.linear else '%'} a year"
    interval = f"{sentences.coverage(args.alpha)} interval"
    return [rate, interval, "P(rising)", "samples", "detected", "from", "to"]


def cells(figures: TrendFigures) -> list[str]:
    """The cells under `titles`."""
    kinds, period = figures.counts, [figures.start or "", figures.end or ""]
    if kinds["observed"] is None:
        return [""] * 7
    samples = sum(kinds[kind] for kind in KINDS if kind != "missing")
    counts = [str(samples), str(kinds["observed"] + kinds["interval"])]
    if np.isnan(figures.lower):
        return ["", "", "", *counts, *period]
    centre, lower, upper = _signed(
        figures.percent_per_year, figures.units_per_year, figures.lower, figures.upper
    )
    return [centre, f"{lower} to {upper}", f"{figures.probability_rising:.3f}", *counts, *period]


def asked_titles(args: argparse.Namespace) -> dict[str, str]:
    """The title of each further answer that was asked for, by its flag."""
    unit = "units" if args.linear else "%"
    names = {
        "standard": f"{args.statistic or 'mean'} beside the standard",
        "goal": "goal",
        "normalise": f"normalised load, {unit}",
        "recent": f"last {args.recent}, {unit}",
        "step": f"step, {unit}",
    }
    return {name: title for name, title in names.items() if getattr(args, name)}


def asked_cell(series: TrendSeries, name: str) -> str:
    if name == "standard" and (standard := series.standard) is not None:
        from cartjax.trend.standards import is_only_bounded

        text = f"{standard.verdict} {amounts.plain(standard.value)}"
        if not standard.verdict.endswith(("above", "below")):
            text = standard.verdict
        if np.isnan(standard.estimate):
            return text
        sizes = amounts.levels(standard.estimate, standard.lower, standard.upper)
        if is_only_bounded(standard.estimate, standard.upper, standard.value):
            return f"{text}: under {sizes[2]}"
        return "{}: {} ({} to {})".format(text, *sizes)
    if name == "goal" and (goal := series.goal) is not None:
        dates = (date[:7] if date else "never" for date in (goal.date, goal.lower, goal.upper))
        move = "above it now; falls" if goal.side == "above" else "below it now; rises"
        return "{} to it: {} ({} to {})".format(move, *dates)
    if name == "normalise":
        return _change_cell(series.normalised_changes.get("load"))
    return _change_cell(getattr(series, name))


def _signed(percent: float, units: float, lower: float, upper: float) -> list[str]:
    if np.isnan(percent):
        return amounts.figures(units, lower, upper, signed=True)
    return amounts.percent_cells(percent, lower, upper)


def _change_cell(change: Change | Step | None) -> str:
    if change is None or np.isnan(change.lower):
        return ""
    return "{} ({} to {})".format(
        *_signed(change.percent, change.units, change.lower, change.upper)
    )
