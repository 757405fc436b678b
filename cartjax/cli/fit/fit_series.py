"""What `cartjax fit` does with each series: its model, its forecasts, and its JSON."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import cartjax
from cartjax.cli.description import limits, longest_run
from cartjax.cli.errors import in_flags
from cartjax.cli.file_series import FileSeries
from cartjax.cli.fit.forecasts import ForecastRequest, forecast_rows, plan_forecasts
from cartjax.cli.flags import given
from cartjax.cli.pipeline import quiet_fits
from cartjax.cli.printing import json_rows
from cartjax.cli.reading import FileTable, Inputs
from cartjax.data.cells import cell_text
from cartjax.data.censored import KINDS
from cartjax.data.formula.model_frame import ModelFrame, build_design
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError, warn
from cartjax.report.tables import Results, coefficients, labelled

JSON_VERSION = 1
_DEFAULT_MAX_ORDER = 4
_CRITERIA = ("llf", "llf_mcse", "aic", "aicc", "bic")
# Each key of the JSON that only a posterior fills, and its column of `coefficients`.
_POSTERIOR_KEYS = {"ess": "ess", "rhat": "R-hat", "probability_positive": "P(>0)"}


@dataclass
class FitSeries(FileSeries):
    orders: pd.DataFrame | None = None  # what --order auto compared
    requests: list[ForecastRequest] = field(default_factory=list)
    forecast: cartjax.Forecast | None = None  # to be plotted; a panel has none
    forecast_table: pd.DataFrame | None = None

    def read(self, rows: FileTable, inputs: Inputs) -> None:
        args, self.data = self.args, rows.table
        self.frame = build_design(
            args.formula,
            rows.table,
            groups=args.groups,
            re_formula=args.random,
            ties=args.noise or args.order == 0,
            memory=args.order != 0 or args.seasonal is not None,
            **inputs.options,
        )
        if args.forecast or inputs.future is not None:
            future = None if inputs.future is None else inputs.future.of_series(self.key)
            self.requests = plan_forecasts(self.frame, future, args)

    def build_model(self) -> cartjax.CensoredAR:
        assert self.frame is not None
        args, compared = self.args, None
        order, noise, initial = args.order, args.noise, args.initial
        if order == "auto":
            compared = self._compare_orders(self.frame)
            order, noise = int(compared["order"].iloc[0]), bool(compared["noise"].iloc[0])
        # The sampler always has the stationary start, and the outputs should say so. With --noise
        # the orders were compared with that start, even if a model without noise was the best.
        if args.method == "posterior" or (args.noise and initial == "auto"):
            initial = "stationary"
        form = {"dist": args.dist, "nu": args.nu, "initial": initial, "seasonal": args.seasonal}
        model = cartjax.CensoredAR._from_frame(
            self.frame, order=order, noise=noise, smooth=args.smooth, **form
        )
        model.notes = [in_flags(note) for note in model.notes]
        if (
            args.method == "ml"
            and compared is not None
            and model.initial == compared["initial"].iloc[0]
        ):
            model._share_programs(int(compared["order"].max()))
        return model

    def _compare_orders(self, frame: ModelFrame) -> pd.DataFrame:
        """Compare the orders that the series is long enough for. The lowest BIC comes first."""
        from cartjax.models.selection import compare_orders

        args, y, exog = self.args, frame.y, frame.exog
        room = (int((~y.missing).sum()) - exog.shape[1] - 3 - args.noise) // 3
        most = min(_DEFAULT_MAX_ORDER, max(room, 0)) if args.max_order is None else args.max_order
        layout = {name: getattr(frame, name) for name in ("times", "groups", "exog_re")}
        layout["seasonal"] = args.seasonal
        options = given(args, "dist", "initial", "seed", "tol")
        options |= {"nu": args.nu, "noise": (False, True) if args.noise else False}
        with quiet_fits():
            table = compare_orders(
                y, exog, most, layout, criterion="bic", few_fits=not args.by, **options
            )
        if not table["converged"].any():
            raise InputError(
                f"No order from 0 to {table['order'].max()} converged. Give --order 1 to see why."
            )
        if failed := _order_names(table[~table["converged"]]):
            warn(f"These orders did not converge, and were not compared: {', '.join(failed)}.")
        if tied := _order_names(table[table["tied"]]):
            warn(f"Orders {' and '.join(tied)} tie within their Monte Carlo error.")
        self.orders = table[
            ["order", *["noise"] * args.noise, "converged", "llf", "aic", "bic", "delta"]
        ]
        return table

    def keep(self, results: Results) -> None:
        from cartjax.analysis.cautions import NOT_STATIONARY

        super().keep(results)
        if NOT_STATIONARY in self.cautions:
            self.warnings.append(NOT_STATIONARY)
        if not (results.converged and self.requests):
            return
        assert self.frame is not None
        pooled, tables = self.frame.groups is not None, []
        for steps, future, group in self.requests:
            forecast = results.get_forecast(
                steps, future, seed=self.args.seed, group=group, new_group=pooled and group is None
            )
            tables.append(forecast_rows(self.frame, forecast, group, self.args.alpha))
        self.forecast = None if pooled else forecast
        self.forecast_table = pd.concat(tables, ignore_index=True)

    def imputed_rows(self) -> pd.DataFrame | None:
        """Each row's bounds, its value and interval given all the data, and any smoothed series."""
        from cartjax.analysis.imputation import median_and_ends, quantiles

        if (results := self.results) is None or not results.converged:
            return None
        y, levels = results.model.y, median_and_ends(self.args.alpha)
        (median, low, high), band = quantiles(
            results._record, levels, None, self.args.seed, smooth=True
        )
        imputed = median  # a posterior's nu may be near 1, where there is no mean
        if isinstance(results, cartjax.CensoredARResults):
            imputed = results.imputed.to_numpy()
            band = np.vstack([results._record.smoothed, band[1:]])
        columns = {
            "kind": y.kinds,
            "lower": np.where(np.isinf(y.lower), np.nan, y.lower),
            "upper": np.where(np.isinf(y.upper), np.nan, y.upper),
            "imputed": imputed,
            "imputed_lower": low,
            "imputed_upper": high,
        }

        def add_original_scale(named: dict[str, np.ndarray]) -> None:
            if y.transform is not None:
                inverse = TRANSFORMS[y.transform].inverse
                columns.update({f"original_{name}": inverse(own) for name, own in named.items()})

        add_original_scale({"median": median, "lower": low, "upper": high})
        if results.model.noise:
            smoothed = dict(
                zip(("smoothed", "smoothed_lower", "smoothed_upper"), band, strict=True)
            )
            columns |= smoothed
            add_original_scale(smoothed)
        return labelled(pd.DataFrame(columns, results.model.index), results.model.groups)

    def json_record(self) -> dict[str, Any]:
        args, frame, model, results = self.args, self.frame, self.model, self.results
        fitted = results if args.method == "ml" else None
        sampled = results if args.method == "posterior" else None
        y = None if frame is None else frame.y
        record: dict[str, Any] = {
            "version": JSON_VERSION,
            "kind": "CensoredAR",
            "by": self.key,
            "formula": args.formula,
            "converged": self.converged,
            "status": "NOT_FITTED" if results is None else results.status.name,
            "reason": self.reason,
            "counts": dict.fromkeys(KINDS) if y is None else y.counts,
            "limits": None if y is None else {kind: list(limits(y, kind)) for kind in KINDS[1:3]},
            "longest_run": None if frame is None else longest_run(frame),
            "continuous": None if frame is None else frame.spec.continuous,
        }
        for name in ("order", "dist", "nu", "initial", "nobs", "noise", "seasonal", "smooth"):
            record[name] = None if model is None else getattr(model, name)
        for name in ("params", "bse"):
            record[name] = {} if results is None else getattr(results, name).to_dict()
        record["mcse"] = (
            {} if fitted is None else coefficients(fitted, args.alpha)["mcse"].to_dict()
        )
        record["conf_int"] = (
            {} if results is None else results.conf_int(args.alpha).T.to_dict("list")
        )
        for name in (*_CRITERIA, "nu_at_bound", "at_bound", "stationary"):
            record[name] = getattr(fitted, name) if fitted is not None and self.converged else None
        record |= {
            "alpha": args.alpha,
            "seed": args.seed,
            "orders": None if self.orders is None else self.orders.to_dict("records"),
            "forecast": json_rows(self.forecast_table, grouped=bool(args.groups)),
            "notes": [] if frame is None else [in_flags(note) for note in frame.notes],
            "warnings": self.warnings,
            "method": args.method,
            "cautions": self.cautions,
            "groups": args.groups,
            "group_params": _group_records(results, args.alpha) if results else None,
        }
        table = None if sampled is None else coefficients(sampled, args.alpha)
        for key, column in _POSTERIOR_KEYS.items():
            record[key] = {} if table is None else table[column].to_dict()
        return record


def _group_records(results: Results, alpha: float) -> list[dict[str, Any]] | None:
    if results.model.groups is None or not results.converged:
        return None
    own = results.group_params(alpha).rename_axis(["group", "term"]).reset_index()
    effects = results.random_effects.to_numpy()
    size = effects.shape[1] // 2
    own["effect"], own["effect_se"] = effects[:, :size].ravel(), effects[:, size:].ravel()
    return own.assign(group=own["group"].map(cell_text)).to_dict("records")


def _order_names(models: pd.DataFrame) -> list[str]:
    return [f"{row.order}{' with noise' if row.noise else ''}" for row in models.itertuples()]
