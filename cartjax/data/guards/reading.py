"""A table as it was read, which is what the guards judge."""

from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import matching_columns
from cartjax.data.notation.bounds import Bounds
from cartjax.data.options import Options


class Reading(NamedTuple):
    table: pd.DataFrame
    label: Hashable  # of the response's column
    options: Options
    covariates: Collection[Hashable]  # with the column of groups
    own_columns: Collection[Hashable]  # the response, and its remarks, bounds and units
    bounds: Bounds
    unit: str | None
    written: Bounds  # in each row's own unit, as a column of limits is
    limit: float | np.ndarray | None  # the option's values, in the same units

    @property
    def time_columns(self) -> list[Hashable]:
        return [
            label for name in self.options.times for label in matching_columns(self.table, name)
        ]

    @property
    def taken(self) -> list[Hashable]:
        return [*self.covariates, *self.own_columns]
