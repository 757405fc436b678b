"""What a fit's results and a posterior have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from cartjax.analysis import figures
from cartjax.analysis.prediction.forecast import Forecast
from cartjax.analysis.replicates import replicate
from cartjax.analysis.testing.contrasts import Contrasts
from cartjax.core.status import Status
from cartjax.inference.draws import Inference
from cartjax.specification.model import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Model(Protocol):
    """What results need of the model, which imports them."""

    @property
    def _specification(self) -> Specification: ...

    def _replace(self, **changes: Any) -> Self: ...


ModelT = TypeVar("ModelT", bound=_Model)


@lru_cache(maxsize=64)
def _index_of(*names: str) -> pd.Index:
    """Making one takes a fiftieth of a short fit, and a batch needs the same one each time."""
    return pd.Index(list(names))


def tally(statuses: list[Status]) -> str:
    return ", ".join(f"{number} {status.name}" for status, number in Counter(statuses).items())


class Estimates(ABC):
    _record: Inference

    @property
    def _labels(self) -> pd.Index:
        return _index_of(*self._record.model.param_names).view()

    def _by_parameter(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self._labels, name=name, copy=True)

    @property
    @abstractmethod
    def params(self) -> pd.Series: ...

    @abstractmethod
    def group_params(self, alpha: float = 0.05) -> pd.DataFrame: ...

    @abstractmethod
    def _curves(self, original_scale: bool, alpha: float) -> figures.SeriesCurves: ...

    @abstractmethod
    def _contrasts(self, given: Any) -> Contrasts: ...

    def t_test(self, contrasts: Any) -> Contrasts:
        """Linear combinations of the parameters, each with its error, its interval and a test.

        Parameters
        ----------
        contrasts : text, such as "x1 - x2" or "2 * x1 = 1, x2"; or any other form that `wald_test`
            takes. A number after = is the value to test, which by default is 0.

        Examples
        --------
        >>> round(res.t_test("flow - const").effect[0])
        1
        """
        return self._contrasts(contrasts)

    def simulate(self, size: int | None = None, *, seed: int | np.random.Generator = 0) -> Any:
        """New series on the same rows, censored as the data were: a list of `Censored`.

        A fit draws them at its estimates, and a posterior each under its own draw. Groups get new
        effects, while a curve, and any rows that are conditioned on, are kept. Missing rows stay
        missing. A row whose limit the data do not show takes that of the nearest censored row, if
        its own value allows. Intervals are kept as bands, or as each row's rounding.

        Parameters
        ----------
        size : how many; without it, the result is one `Censored` and not a list
        seed : a number, or a NumPy generator

        Examples
        --------
        >>> series = res.simulate(3)
        >>> len(series), set(series[0].upper[~series[0].observed].tolist())
        (3, {-0.5})
        """
        series = replicate(self._record, 1 if size is None else size, seed)
        return series[0] if size is None else series

    def plot_predictive_check(
        self, fig: Figure | None = None, *, size: int = 400, seed: int = 0
    ) -> Figure:
        """The data beside the series of `simulate`: their values, the share censored, the largest
        residual and the correlation of neighbours. Data far out in a panel are poorly described.
        A histogram's end bars also hold the series that lie far beyond them.

        Parameters
        ----------
        fig : the figure to draw on; by default a new one
        size, seed : as for `simulate`

        Examples
        --------
        >>> res.plot_predictive_check().savefig("check.png")
        """
        return figures.plot_predictive_check(self._record, fig, size, seed)

    def plot_fit(
        self,
        ax: Axes | None = None,
        *,
        forecast: Forecast | None = None,
        original_scale: bool = False,
        alpha: float = 0.05,
        group: Any = None,
    ) -> Axes:
        """The series with its limits, its imputed values, the regression x'β, and any `smoothed`.

        Observed rows are filled dots; censored rows are hollow triangles that point away from their
        limit, or squares for an interval; missing rows are hollow circles.

        Parameters
        ----------
        ax : the axes to draw on; by default those of a new figure
        forecast : from `get_forecast`; adds a fan of 50%, 80% and 1 − `alpha` intervals
        original_scale : the scale before a transform, on which imputed values and forecasts are
            medians, and a series that was logged gets a logarithmic axis
        alpha : the probability left outside the interval
        group : in a panel, the one to draw, with its own regression; by default all, end to end

        Examples
        --------
        >>> res.plot_fit().figure.savefig("fit.png")
        """
        model, curves = self._record.model, self._curves(original_scale, alpha)
        return figures.draw_series(model, curves, ax, forecast, original_scale, alpha, group)

    def plot_groups(self, fig: Figure | None = None, *, alpha: float = 0.05) -> Figure:
        """Each of `group_params`, with the groups in order, beside the shared coefficient.

        Parameters
        ----------
        fig : the figure to draw on; by default a new one
        alpha : the probability left outside the interval

        Examples
        --------
        >>> panel.fit().plot_groups().savefig("groups.png")
        """
        own, params = self.group_params(alpha), self.params.to_numpy()
        return figures.plot_groups(self._record.model, params, own, fig, alpha)

    def plot_panel(
        self,
        groups: Any = None,
        fig: Figure | None = None,
        *,
        original_scale: bool = False,
        alpha: float = 0.05,
    ) -> Figure:
        """Small multiples: `plot_fit` of each group, on one scale.

        Parameters
        ----------
        groups : the labels of up to 100; by default the 24 with the most rows
        fig : the figure to draw on; by default a new one
        original_scale, alpha : as for `plot_fit`

        Examples
        --------
        >>> len(panel.fit().plot_panel([0, 1, 2]).axes)
        3
        """
        model = self._record.model
        labels = figures.chosen_labels(model, groups)
        curves = self._curves(original_scale, alpha)
        return figures.plot_panel(model, curves, labels, fig, original_scale, alpha)
