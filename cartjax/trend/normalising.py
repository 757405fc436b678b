"""Draws of a river's flow-normalised concentration and load (Hirsch, Moyer and Archfield, 2010).

Each day's expected concentration is averaged over the flows of that calendar day in all years. The
slow process and the noise are averaged out too, so that only the curve changes between years.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis import curve
from cartjax.data.cells import name_rows
from cartjax.exceptions import InputError
from cartjax.progress import counted
from cartjax.trend.flows import CALENDAR_DAYS, DailyFlows, calendar_days, water_years
from cartjax.trend.trajectory import Trajectory

_MOST_DRAWS = 1000
_ROWS_AT_ONCE = 16_384  # pairs of a day and a flow; each holds a float32 for every draw
_CURVE_POINTS = 256  # between them the curve is taken as straight


class YearlyDraws(NamedTuple):
    years: pd.Index
    concentration: np.ndarray  # (m, years)
    load: np.ndarray  # (m, years) the mean of the concentration times the flow
    share_above: float  # of the load, from flows above any that were sampled
    load_ratio: float  # of the predicted load to the observed, on the days that were sampled


@dataclass(frozen=True, eq=False)
class Normaliser:
    """`trajectory` is of a model with normal noise, or on a linear scale."""

    trajectory: Trajectory
    flows: DailyFlows

    def draws(self) -> YearlyDraws:
        years = water_years(self.trajectory.design)
        sums = np.stack([self._year(year) for year in counted(list(years), "year", "Normalising")])
        concentration, load, above = sums.transpose(2, 1, 0)
        share = float(np.median(above.sum(axis=1) / load.sum(axis=1)))
        index = pd.Index(years.year, name="water_year")
        return YearlyDraws(index, concentration, load, share, self._load_ratio())

    @cached_property
    def sampled_flows(self) -> np.ndarray:
        return self.trajectory.design.covariate(self.flows.name)

    @cached_property
    def _chosen(self) -> np.ndarray:
        """Evenly spaced rows of the posterior's draws."""
        count = len(self.trajectory.beta)
        return np.linspace(0, count - 1, min(count, _MOST_DRAWS)).astype(int)

    @cached_property
    def _curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Positions that span the water years and the record, and the departures (m, k) there."""
        design = self.trajectory.design
        years = water_years(design)
        ends = design.period.positions(
            np.array([years[0].start_time, years[-1].end_time], "M8[us]")
        )
        positions = np.linspace(min(ends[0], 0), ends[1], _CURVE_POINTS)
        return positions, curve.departures(self.trajectory.posterior, positions)[self._chosen]

    def _departures(self, times: np.ndarray) -> np.ndarray:
        grid, draws = self._curve
        places = np.interp(self.trajectory.design.period.positions(times), grid, range(len(grid)))
        before = places.astype(int).clip(max=len(grid) - 2)
        return draws[:, before] + (places - before) * np.diff(draws)[:, before]

    @cached_property
    def _variance(self) -> np.ndarray:
        """(m, 1) of the slow process and the noise together."""
        posterior = self.trajectory.posterior
        named = dict(
            zip(posterior.model.param_names, posterior.pooled[self._chosen].T, strict=True)
        )
        # On even time, `sigma2` is of the innovations and not of the process itself.
        return (named["sigma2"] / (1 - named.get("ar.L1", 0) ** 2) + named["sigma2.noise"])[:, None]

    def _expected(self, exog: np.ndarray, times: np.ndarray, day_of_row: np.ndarray) -> np.ndarray:
        """(m, rows) the mean concentration, from each row's covariates and place in `times`."""
        beta, offsets = self.trajectory.beta[self._chosen], self._departures(times)
        if self.trajectory.design.question.linear:
            return beta @ exog.T + offsets[:, day_of_row]
        centre = exog.mean(axis=0)
        offsets += (beta @ centre)[:, None] + self._variance / 2
        values = beta.astype(np.float32) @ (exog - centre).T.astype(np.float32)
        values += offsets.astype(np.float32).take(day_of_row, axis=1)
        # A rare draw of a near-endless memory has a vast variance, which must not overflow.
        return np.exp(values.clip(max=50, out=values), out=values)

    def _pairs(self, days: pd.DatetimeIndex) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each of the `days` with each flow above zero of its calendar day, as their places."""
        own, of_flows = calendar_days(days), calendar_days(self.flows.days)
        day, flow = np.nonzero((own[:, None] == of_flows) & (self.flows.values > 0))
        for start in range(0, len(day), _ROWS_AT_ONCE):
            yield day[start : start + _ROWS_AT_ONCE], flow[start : start + _ROWS_AT_ONCE]

    def _year(self, year: pd.Period) -> np.ndarray:
        """(m, 3): the concentration, the load, and the part of that from flows above those sampled.
        A dry day has no concentration, and a load of zero."""
        flows, spec = self.flows, self.trajectory.design.frame.spec
        days, calendar = pd.date_range(year.start_time, year.end_time), calendar_days(flows.days)
        every, wet = (
            len(days) * np.bincount(calendar, kept, CALENDAR_DAYS)[calendar]
            for kept in (None, flows.values > 0)
        )
        loads = flows.values / every
        weights = np.column_stack(
            [1 / wet, loads, loads * (flows.values > self.sampled_flows.max())]
        )
        sums, times = np.zeros((len(self._chosen), 3)), days.to_numpy("M8[us]")
        for day, flow in self._pairs(days):
            exog = spec.at(flows.table.iloc[flow].reset_index(drop=True), times[day]).exog
            if (unknown := exog.isna().any(axis=1).to_numpy()).any():
                raise InputError(
                    f"A covariate is blank at {name_rows(flows.days[flow], unknown)} of the daily "
                    "flows. Fill it in, or remove the row."
                )
            expected = self._expected(exog.to_numpy(), times, day)
            sums += expected @ weights[flow].astype(expected.dtype)
        return sums

    def _load_ratio(self) -> float:
        """A censored sample counts at the model's median for it, between its bounds."""
        from scipy.special import ndtr, ndtri

        design, sampled = self.trajectory.design, ~self.trajectory.design.frame.y.missing
        y, exog = design.frame.y[sampled], design.frame.exog[sampled].to_numpy()
        times = design.period.times
        predicted = self._expected(exog, times, np.arange(len(times))) @ self.sampled_flows
        centre = np.median(self.trajectory.beta[self._chosen] @ exog.T + self._departures(times), 0)
        scale = np.sqrt(np.median(self._variance))
        middle = ndtr((np.array([y.lower, y.upper]) - centre) / scale).mean(axis=0)
        values = np.clip(centre + scale * ndtri(middle.clip(1e-12, 1 - 1e-12)), y.lower, y.upper)
        observed = (values if design.question.linear else np.exp(values)) @ self.sampled_flows
        return float(np.median(predicted) / observed)
