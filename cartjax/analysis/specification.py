"""A plain record of a model: its data and its form, already checked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.timing import Arrangement, arrange, elapsed
from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.continuous import NEVER, ContinuousAR
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import FilterProcess, Process
from cartjax.data.censored import Censored
from cartjax.runtime.padding import bucket, pad

if TYPE_CHECKING:
    from cartjax.data.formula.model_frame import FormulaSpec

# Parameters that must be above zero, and so are treated by their logarithms.
POSITIVE = ("timescale", "sigma2", "sigma2.noise")


class Params(NamedTuple):
    """The model's parameters on the data's scale; or m sets of them, on a leading axis."""

    beta: np.ndarray  # (q,)
    phi: np.ndarray  # (p,); empty in continuous time
    sigma2: Any
    nu: Any  # infinite for the normal
    timescale: Any = None  # in continuous time
    noise: Any = None  # its squared scale, where there is any

    @property
    def of_process(self) -> np.ndarray:
        """The values of `Process.names`."""
        scalars = [each for each in (self.timescale, self.sigma2, self.noise) if each is not None]
        return np.concatenate([self.phi, np.stack(scalars, axis=-1)], axis=-1)

    def as_columns(self) -> Params:
        """m sets, with each scalar as (m, 1), so that it applies along the rows of a series."""
        beta, phi, *scalars = self
        return Params(beta, phi, *(None if each is None else each[:, None] for each in scalars))


@dataclass(frozen=True, eq=False)
class Specification:
    """The fields are those of `CensoredAR`."""

    y: Censored
    exog: np.ndarray
    exog_names: list[str]
    index: pd.Index
    order: int
    dist: str
    nu: float | None
    initial: str
    times: pd.Index | None
    noise: bool
    spec: FormulaSpec | None
    notes: list[str]

    @property
    def free_nu(self) -> bool:
        return self.dist == "t" and self.nu is None

    @property
    def continuous(self) -> bool:
        """Whether the errors are in continuous time. Order 0 ignores the times."""
        return self.times is not None and self.order > 0

    @property
    def stationary_start(self) -> bool:
        return self.initial == "stationary" and self.order > 0

    @property
    def exact(self) -> bool:
        """Whether a fit draws nothing, and so has no Monte Carlo error."""
        y = self.series.y
        if self.noise:
            return self.dist == "normal" and bool((y.observed | y.missing).all())
        return bool(y.observed.all())

    @cached_property
    def elapsed(self) -> np.ndarray:
        """Each row's time since the earliest, in the units of `timescale`."""
        assert self.times is not None
        return elapsed(self.times, self.times.min())

    @cached_property
    def rows(self) -> Arrangement:
        if self.continuous:
            return arrange(self.y, self.exog, self.elapsed)
        return Arrangement(*[np.arange(len(self.y))] * 2)

    @property
    def series(self) -> Specification:
        """The model of the rows as the engine takes them."""
        return self._rearranged or self

    @cached_property
    def _rearranged(self) -> Specification | None:
        same = not self.continuous or np.array_equal(self.rows.taken, np.arange(len(self.y)))
        return None if same else self.select(self.rows.taken)

    def select(self, rows: np.ndarray | slice) -> Specification:
        times = None if self.times is None else self.times[rows]
        return replace(
            self, y=self.y[rows], exog=self.exog[rows], index=self.index[rows], times=times
        )

    @cached_property
    def process(self) -> Process:
        """That of `series`, padded as its rows will be."""
        signal: FilterProcess = Autoregression(self.order, self.stationary_start)
        replicated: Any = np.False_
        if self.continuous:
            times = self.series.elapsed
            gaps = np.diff(times)
            apart: Any = gaps[gaps > 0] if gaps.any() else np.ones(1)
            unit = apart.min()
            padded: Any = pad(np.append(NEVER, gaps / unit), bucket(len(times)), NEVER)
            signal = ContinuousAR(padded, unit, np.median(apart) / unit)
            replicated = (np.diff(times[self.series.y.observed]) == 0).any()
        return Noisy(signal, replicated) if self.noise else signal

    @property
    def first_row(self) -> int:
        """The first row whose innovation is in the likelihood."""
        return self.process.conditioned

    @cached_property
    def param_names(self) -> list[str]:
        return [*self.exog_names, *self.process.names, *["nu"] * self.free_nu]

    @cached_property
    def positive(self) -> np.ndarray:
        """(k,) true for each of `POSITIVE`, but not for a covariate of the same name."""
        names = np.array(self.param_names)
        return np.isin(names, POSITIVE) & (np.arange(len(names)) >= len(self.exog_names))

    @cached_property
    def nobs(self) -> int:
        return int((~self.series.y.missing[self.first_row :]).sum())

    @property
    def detected(self) -> int:
        """The rows of the `series` that have two finite bounds."""
        y = self.series.y
        return int(np.isfinite(y.upper - y.lower).sum())

    @property
    def missing_at_end(self) -> int:
        return int(np.argmin(self.y.missing[::-1]))

    def named(self, values: np.ndarray) -> Params:
        """`values` (k,) or (m, k), which follow `param_names`, by their parts in the model."""
        q, p = len(self.exog_names), 0 if self.continuous else self.order
        own = dict(zip(self.param_names[q:], values[..., q:].T, strict=True))
        nu = own.get("nu", np.full(values.shape[:-1], self.nu or np.inf)[()])
        beta, phi = values[..., :q], values[..., q : q + p]
        return Params(beta, phi, own["sigma2"], nu, own.get("timescale"), own.get("sigma2.noise"))

    def error_bounds(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on y − Xβ. A row with unknown covariates is missing, and so unbounded."""
        mean = np.nan_to_num(self.exog @ params.beta)
        return self.y.lower - mean, self.y.upper - mean
