"""What `cartjax fit` holds of a series, beyond what every command does."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from cartjax.cli.shared.series.record import FileSeries

if TYPE_CHECKING:
    from cartjax.analysis.prediction.forecast import Forecast

NEW_GROUP = "(new)"


class Wanted(NamedTuple):
    """A forecast that was asked for."""

    steps: int
    future: pd.DataFrame | None
    group: Any = None  # in a panel, None for a new one


@dataclass
class FitSeries(FileSeries):
    orders: pd.DataFrame | None = None  # what --order auto compared
    wanted: list[Wanted] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)  # one for each of `wanted`
