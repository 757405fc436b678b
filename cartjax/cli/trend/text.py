"""The answers for the eye: in a terminal, and in the report's tables."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from cartjax.cli.shared.printing import aligned
from cartjax.cli.shared.series.cautions import numbered_cautions
from cartjax.cli.shared.series.predicting import prediction_texts
from cartjax.cli.shared.series.text import reading_text
from cartjax.cli.trend.command import fit_command
from cartjax.cli.trend.records import figures, group_figures
from cartjax.cli.trend.series import TrendSeries
from cartjax.data.censored import KINDS
from cartjax.messages import wrapped
from cartjax.trend import sentences


def answer_text(found: list[TrendSeries], source: str, args: argparse.Namespace) -> str:
    parts = _many(found, source, args) if args.by else _one(found[0], source, args)
    return "\n\n".join(filter(None, parts))


def _one(series: TrendSeries, source: str, args: argparse.Namespace) -> list[str]:
    parts = [series.sentence(args.alpha), *(f"Caution: {text}" for text in series.cautions)]
    parts = [wrapped(text) for text in parts]
    if own := group_figures(series, args):
        parts += [aligned(group_lines(own, args)), wrapped(group_tally(own))]
    parts += prediction_texts(series, args)
    parts.append(reading_text([series], source, args) + "\n".join(map(wrapped, series.notes)))
    if series.results is not None:
        parts.append(f"The same model, to take further:\n  {fit_command(series, args, args.file)}")
    return [part.rstrip() for part in parts]


def _many(found: list[TrendSeries], source: str, args: argparse.Namespace) -> list[str]:
    parts = [wrapped(series_tally(found, args)), aligned(series_lines(found, args), len(args.by))]
    parts += [wrapped(text) for text in [*numbered_cautions(found).texts, *chosen_notes(found)]]
    parts += [text for series in found for text in prediction_texts(series, args)]
    parts.append(reading_text(found, source, args).rstrip())
    if first := next((series for series in found if series.results is not None), None):
        command = fit_command(first, args, args.file)
        parts.append(f"The model of {first.name}, to take further:\n  {command}")
    return parts


def chosen_notes(found: list[TrendSeries]) -> list[str]:
    """Each choice of model once, with the series that it was made for."""
    names: dict[str, list[str]] = {}
    for series in found:
        for note in series.posed.notes if series.posed and series.results else []:
            names.setdefault(note, []).append(series.name)
    return [
        f"For {', '.join(own[:5])}{f' and {len(own) - 5} more' * (len(own) > 5)}: {note}"
        for note, own in names.items()
    ]


def series_tally(found: list[TrendSeries], args: argparse.Namespace) -> str:
    return sentences.tally([figures(series, args.alpha)["verdict"] for series in found], "series")


def group_tally(own: dict[str, dict[str, Any]]) -> str:
    verdicts = [line["verdict"] for line in own.values()]
    return (
        f"{sentences.tally(verdicts, 'groups', pooled=True)} Each borrows from the others, and "
        "one with few detected values mostly shows the network's trend."
    )


def series_lines(
    found: list[TrendSeries], args: argparse.Namespace, *, reasons: bool = True
) -> pd.DataFrame:
    rows = []
    for series, mark in zip(found, numbered_cautions(found).marks, strict=True):
        line = figures(series, args.alpha)
        result = ((reasons and series.reason) or line["verdict"]) + (f" ({mark})" if mark else "")
        rows.append([*(text or "(blank)" for text in series.key.values()), *_cells(line), result])
    return pd.DataFrame(rows, columns=[*found[0].key, *_titles(args)])


def group_lines(own: dict[str, dict[str, Any]], args: argparse.Namespace) -> pd.DataFrame:
    rows = [[name, *_cells(line), line["verdict"]] for name, line in own.items()]
    return pd.DataFrame(rows, columns=[args.groups, *_titles(args)])


def _titles(args: argparse.Namespace) -> list[str]:
    rate = f"{'units' if args.linear else '%'} a year"
    interval = f"{100 * (1 - args.alpha):g}% interval"
    return [rate, interval, "P(rising)", "samples", "detected", "from", "to", "result"]


def _cells(line: dict[str, Any]) -> list[str]:
    period = [line[end] if isinstance(line[end], str) else "" for end in ("start", "end")]
    if line["observed"] is None:
        return [""] * 7
    samples = sum(line[kind] for kind in KINDS if kind != "missing")
    counts = [str(samples), str(line["observed"] + line["interval"])]
    if pd.isna(line["lower"]):
        return ["", "", "", *counts, *period]
    rate = np.fmax(line["percent_per_year"], line["units_per_year"])
    centre, lower, upper = sentences.figures(rate, line["lower"], line["upper"], signed=True)
    return [centre, f"{lower} to {upper}", f"{line['probability_rising']:.3f}", *counts, *period]
