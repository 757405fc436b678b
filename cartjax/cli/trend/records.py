"""The answers as JSON and as a table, which hold the same."""

import argparse
from typing import Any

import pandas as pd

from cartjax.cli.shared.series.predicting import prediction_record
from cartjax.cli.trend.command import fit_command
from cartjax.cli.trend.series import TrendSeries
from cartjax.data.cells import cell_text
from cartjax.data.censored import KINDS
from cartjax.data.time.periods import period_of
from cartjax.trend.rates import FIGURES

VERSION = 1
NO_ANSWER = "no answer"


def figures(series: TrendSeries, alpha: float) -> dict[str, Any]:
    if series.trend is not None:
        return series.trend._figures(alpha)
    line: dict[str, Any] = dict.fromkeys([*FIGURES, *KINDS]) | {"verdict": NO_ANSWER}
    if (posed := series.posed) is not None:
        start, end = period_of(posed.times)
        line |= {"start": start, "end": end, "years": posed.years, **posed.frame.y.counts}
    return line


def group_figures(series: TrendSeries, args: argparse.Namespace) -> dict[str, dict[str, Any]]:
    if not (args.groups and series.trend and series.converged):
        return {}
    table = series.trend.by_group(args.alpha)
    return dict(zip(map(cell_text, table.index), table.to_dict("records"), strict=True))


def _nested(line: dict[str, Any]) -> dict[str, Any]:
    return {name: line[name] for name in FIGURES} | {"counts": {kind: line[kind] for kind in KINDS}}


def _unit(series: TrendSeries, args: argparse.Namespace) -> str | None:
    return (series.frame.spec.unit if series.frame else None) if args.linear else "%"


def as_record(series: TrendSeries, args: argparse.Namespace) -> dict[str, Any]:
    """With the same keys for a series that has no answer."""
    own = group_figures(series, args)
    return {
        "version": VERSION,
        "kind": "trend",
        "by": series.key,
        "column": args.column,
        **_nested(figures(series, args.alpha)),
        "unit": _unit(series, args),
        "converged": series.converged,
        "reason": series.reason,
        "sentence": series.sentence(args.alpha),
        "cautions": series.cautions,
        "notes": series.notes,
        "warnings": series.warnings,
        "groups": [{"group": name, **_nested(line)} for name, line in own.items()] or None,
        "formula": series.posed and series.posed.formula,
        "command": series.results and fit_command(series, args, args.file),
        "alpha": args.alpha,
        "seed": args.seed,
        **prediction_record(series, args),
    }


def as_table(found: list[TrendSeries], args: argparse.Namespace) -> pd.DataFrame:
    """A row for each series, followed by one for each of its groups."""
    keys, labels, rows = [], [], []
    for series in found:
        lines = {"": figures(series, args.alpha), **group_figures(series, args)}
        for label, line in lines.items():
            keys.append(series.key)
            labels.append({args.groups: label} if args.groups else {})
            texts = {
                name: " ".join(getattr(series, name)) for name in ("cautions", "notes", "warnings")
            }
            rows.append(
                line
                | {"unit": _unit(series, args), "converged": series.converged}
                | {
                    "reason": series.reason,
                    "sentence": "" if label else series.sentence(args.alpha),
                }
                | texts
            )
    table = pd.DataFrame(rows).astype(dict.fromkeys(KINDS, "Int64"))
    return pd.concat([pd.DataFrame(keys), pd.DataFrame(labels), table], axis=1)
