"""A plain record of a model: its data and its form, already checked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.process import Process
from cartjax.data.censored import Censored

if TYPE_CHECKING:
    from cartjax.data.formula.model_frame import FormulaSpec


class Params(NamedTuple):
    """The model's parameters on the data's scale."""

    beta: np.ndarray  # (q,)
    phi: np.ndarray  # (p,)
    sigma2: float
    nu: float  # infinite for the normal

    @property
    def of_process(self) -> np.ndarray:
        """The values of `Process.names`."""
        return np.append(self.phi, self.sigma2)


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
    spec: FormulaSpec | None
    notes: list[str]

    @property
    def free_nu(self) -> bool:
        return self.dist == "t" and self.nu is None

    @property
    def stationary_start(self) -> bool:
        return self.initial == "stationary" and self.order > 0

    @cached_property
    def process(self) -> Process:
        return Autoregression(self.order, self.stationary_start)

    @property
    def first_row(self) -> int:
        """The first row whose innovation is in the likelihood."""
        return self.process.conditioned

    @cached_property
    def param_names(self) -> list[str]:
        return [*self.exog_names, *self.process.names, *["nu"] * self.free_nu]

    @cached_property
    def nobs(self) -> int:
        return int((~self.y.missing[self.first_row :]).sum())

    def named(self, values: np.ndarray) -> Params:
        """`values`, which follow `param_names`, by their parts in the model."""
        beta, phi, rest = np.split(values, np.cumsum([len(self.exog_names), self.order]))
        return Params(
            beta, phi, rest[0], rest[1] if self.free_nu else np.float64(self.nu or np.inf)
        )

    def error_bounds(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on ξ = y − Xβ. A row with unknown covariates is missing, and so unbounded."""
        mean = np.nan_to_num(self.exog @ params.beta)
        return self.y.lower - mean, self.y.upper - mean
