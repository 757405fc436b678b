"""A model's groups, and the covariates whose coefficients vary between them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.core.processes.covariance import pairs
from cartjax.core.processes.grouped import Grouped, effect_names
from cartjax.runtime.padding import as_input, bucket, pad


class Panel(NamedTuple):
    groups: pd.CategoricalIndex  # (n,); a selection of rows keeps every category
    exog: np.ndarray  # (n, r) Z; a row is NaN where it is unknown
    names: list[str]
    triangle: np.ndarray  # (r, r), and
    spreads: np.ndarray  # (r,), as in `Grouped`, of all the rows

    @property
    def codes(self) -> np.ndarray:
        return self.groups.codes.astype(np.int32)

    @property
    def labels(self) -> pd.Index:
        return self.groups.categories.rename(self.groups.name or "group")

    @property
    def sizes(self) -> np.ndarray:
        """(groups,) the rows of each."""
        return np.bincount(self.codes, minlength=len(self.labels))

    @property
    def param_names(self) -> list[str]:
        return effect_names(self.names)

    def take(self, rows: np.ndarray | slice, *, drop_groups: bool = False) -> Panel:
        groups = self.groups[rows].remove_unused_categories() if drop_groups else self.groups[rows]
        return self._replace(groups=groups, exog=self.exog[rows])

    def covariance(self, between: np.ndarray) -> np.ndarray:
        """D (…, r, r), from the values (…, k) of `param_names`."""
        size = len(self.names)
        places = np.diag(np.arange(size))
        for place, pair in enumerate(pairs(size), start=size):
            places[pair] = places[pair[::-1]] = place
        return between[..., places]

    def process(self, within: Any, codes: np.ndarray, exog_re: np.ndarray, size: int) -> Grouped:
        """For rows in the order of their groups, `codes`, padded to `size`."""
        count, design = len(self.labels), exog_re @ np.linalg.inv(self.triangle)
        # A few sizes for each length, so that most panels of that length share a program.
        full = bucket(size)
        capacity = min(
            room for room in (full // 16, full // 4, full, bucket(count)) if room >= count
        )
        return Grouped(
            within=within,
            codes=pad(codes.astype(np.int32), size, codes[-1]),
            design=pad(design, size, 0),
            triangle=as_input(self.triangle),
            spreads=as_input(self.spreads),
            count=as_input(count, float),
            capacity=capacity,
        )


def panel_of(groups: pd.CategoricalIndex, exog: np.ndarray, names: list[str], used: Any) -> Panel:
    """`used` (n,) is true on the rows that are not missing."""
    triangle = np.linalg.qr(exog[used], mode="r") / np.sqrt(len(groups.categories))
    return Panel(groups, exog, names, triangle, np.sqrt(np.mean(exog[used] ** 2, axis=0)))


def same_columns(exog_re: np.ndarray, exog: np.ndarray) -> list[int | None]:
    """For each column of Z, the column of X that has its values, if there is one."""
    known = np.isfinite(exog).all(axis=1) & np.isfinite(exog_re).all(axis=1)
    alike = (np.flatnonzero((exog[known] == z[:, None]).all(axis=0)) for z in exog_re[known].T)
    return [int(places[0]) if places.size else None for places in alike]
