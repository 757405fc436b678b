"""A series as one JSON object."""

import argparse
from typing import Any

from cartjax.cli.fit.forecasts import forecast_rows
from cartjax.cli.fit.series import FitSeries
from cartjax.cli.shared.description import limits, longest_run
from cartjax.cli.shared.printing import json_line
from cartjax.cli.shared.results import Results
from cartjax.cli.shared.series.predicting import prediction_record
from cartjax.cli.shared.wording import in_flags
from cartjax.data.cells import cell_text
from cartjax.data.censored import KINDS
from cartjax.report.tables import coefficients

VERSION = 1
_CRITERIA = ("llf", "llf_mcse", "aic", "aicc", "bic")
_OF_DRAWS = {"ess": "ess", "rhat": "R-hat", "probability_positive": "P(>0)"}


def as_json(series: FitSeries, args: argparse.Namespace) -> str:
    """One line, with the same keys for either method, and for a series that was not fitted."""
    frame, model, results = series.frame, series.model, series.results
    fitted = results if args.method == "ml" else None
    sampled = results if args.method == "posterior" else None
    y = None if frame is None else frame.y
    record: dict[str, Any] = {
        "version": VERSION,
        "kind": "CensoredAR",
        "by": series.key,
        "formula": args.formula,
        "converged": series.converged,
        "status": "NOT_FITTED" if results is None else results.status.name,
        "reason": series.reason,
        "counts": dict.fromkeys(KINDS) if y is None else y.counts,
        "limits": None if y is None else {kind: list(limits(y, kind)) for kind in KINDS[1:3]},
        "longest_run": None if frame is None else longest_run(frame),
        "continuous": None if frame is None else frame.spec.continuous,
    }
    for name in ("order", "dist", "nu", "initial", "nobs", "noise"):
        record[name] = None if model is None else getattr(model, name)
    for name in ("params", "bse"):
        record[name] = {} if results is None else getattr(results, name).to_dict()
    record["mcse"] = {} if fitted is None else coefficients(fitted, args.alpha)["mcse"].to_dict()
    record["conf_int"] = {} if results is None else results.conf_int(args.alpha).T.to_dict("list")
    for name in (*_CRITERIA, "nu_at_bound", "at_bound", "stationary"):
        record[name] = getattr(fitted, name) if fitted is not None and series.converged else None
    record |= {
        "alpha": args.alpha,
        "seed": args.seed,
        "orders": None if series.orders is None else series.orders.to_dict("records"),
        "forecast": _forecast(series, args.alpha) if series.forecasts else None,
        "notes": [] if frame is None else [in_flags(note) for note in frame.notes],
        "warnings": series.warnings,
        "method": args.method,
        "cautions": series.cautions,
        "groups": args.groups,
        "group_params": _groups(results, args.alpha) if results and series.converged else None,
    }
    table = None if sampled is None else coefficients(sampled, args.alpha)
    for key, column in _OF_DRAWS.items():
        record[key] = {} if table is None else table[column].to_dict()
    return json_line(record | prediction_record(series, args))


def _forecast(series: FitSeries, alpha: float) -> list[dict[str, Any]]:
    rows = forecast_rows(series, alpha)
    labels = ["group", "time"] if series.frame and series.frame.spec.groups else ["time"]
    return rows.set_axis([*labels, *rows.columns[len(labels) :]], axis=1).to_dict("records")


def _groups(results: Results, alpha: float) -> list[dict[str, Any]] | None:
    if results.model.groups is None:
        return None
    own = results.group_params(alpha).rename_axis(["group", "term"]).reset_index()
    effects = results.random_effects.to_numpy()
    size = effects.shape[1] // 2
    own["effect"], own["effect_se"] = effects[:, :size].ravel(), effects[:, size:].ravel()
    return own.assign(group=own["group"].map(cell_text)).to_dict("records")
