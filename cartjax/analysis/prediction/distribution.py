"""What a forecast and a prediction both say of their rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cartjax.data.arguments import finite_array, probability
from cartjax.data.censored import Censored
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError

MOST_CELLS = 20_000_000
_OVERFLOW = 1e100


class Distribution(ABC):
    """Of some rows of the series `_y`, which are labelled by `_index`."""

    _y: Censored
    _index: pd.Index
    predicted_mean: pd.Series
    se_mean: pd.Series

    @abstractmethod
    def _quantiles(self, q: float) -> np.ndarray: ...

    @abstractmethod
    def _survival(self, levels: np.ndarray) -> np.ndarray: ...

    def quantile(self, q: float = 0.5, *, original_scale: bool = False) -> pd.Series:
        """The value that each row stays below with probability `q`.

        Parameters
        ----------
        q : a probability
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> (forecast.quantile(0.1) < forecast.quantile(0.9)).tolist()
        [True, True]
        """
        values = self._quantiles(probability("q", q))
        return pd.Series(to_scale(self._y, original_scale)(values), self._index, name=q)

    def conf_int(self, alpha: float = 0.05, *, original_scale: bool = False) -> pd.DataFrame:
        """The central interval that holds each row with probability 1 − `alpha`.

        Parameters
        ----------
        alpha : the probability left outside the interval
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> list(forecast.conf_int(0.1))
        ['lower', 'upper']
        """
        tail = probability("alpha", alpha) / 2
        ends = {"lower": tail, "upper": 1 - tail}
        columns = {
            end: self.quantile(q, original_scale=original_scale).to_numpy()
            for end, q in ends.items()
        }
        return pd.DataFrame(columns, self._index)

    def summary_frame(self, alpha: float = 0.05, *, original_scale: bool = False) -> pd.DataFrame:
        """The centre and the interval of each row, with the columns of statsmodels.

        On the original scale they are `median`, `lower` and `upper`.

        Parameters
        ----------
        alpha : the probability left outside the interval
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> list(forecast.summary_frame())
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        frame = self.conf_int(alpha, original_scale=original_scale)
        if original_scale:
            frame.insert(0, "median", self.quantile(original_scale=True).to_numpy())
            return frame
        frame = frame.add_prefix("mean_ci_")
        frame.insert(0, "mean", self.predicted_mean.to_numpy())
        frame.insert(1, "mean_se", self.se_mean.to_numpy())
        return frame

    def exceedance(self, threshold: ArrayLike, *, original_scale: bool = False) -> pd.Series:
        """The probability that each row is above `threshold`.

        Parameters
        ----------
        threshold : one number, or one for each row
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> forecast.exceedance(forecast.quantile(0.9)).round(3).tolist()
        [0.1, 0.1]
        """
        levels = finite_array("threshold", threshold)
        if levels.shape not in ((), (len(self._index),)):
            raise InputError(
                f"threshold must be one number or one for each of the {len(self._index)} rows, "
                f"but its shape is {levels.shape}"
            )
        if original_scale and self._y.transform is not None:
            forward, _, floor = TRANSFORMS[self._y.transform]
            with np.errstate(divide="ignore", invalid="ignore"):
                levels = np.where(levels < floor, -np.inf, forward(levels))
        shares = self._survival(np.broadcast_to(levels, len(self._index)))
        return pd.Series(shares, self._index, name="exceedance")


def to_scale(y: Censored, original: bool) -> Callable[[np.ndarray], np.ndarray]:
    """The map from the model's scale to the one asked for. It keeps quantiles, but not means."""
    if not original or y.transform is None:
        return np.asarray
    return np.errstate(over="ignore")(TRANSFORMS[y.transform].inverse)


def check_size(steps: int, draws: int, argument: str) -> None:
    if steps * draws > MOST_CELLS:
        raise InputError(
            f"steps × {argument} is {steps * draws:,}, above the limit of {MOST_CELLS:,}; "
            "lower one of them."
        )


def check_finite(errors: np.ndarray, power: int = 1) -> np.ndarray:
    """`errors`, or their variances if the `power` is 2, unless they have all but overflowed."""
    if not (np.abs(errors) < _OVERFLOW**power).all():
        raise InputError(
            "The forecast overflows, since the fitted autoregression is not stationary. Ask for "
            "fewer steps, or model the trend with a covariate."
        )
    return errors
