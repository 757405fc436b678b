"""Linear combinations of the parameters, from a fit or a posterior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.testing.hypothesis import covariance_of
from cartjax.analysis.testing.restrictions import read_restrictions
from cartjax.data.arguments import probability
from cartjax.exceptions import InputError
from cartjax.inference.fit import FitRecord
from cartjax.inference.posterior import PosteriorRecord


@dataclass(frozen=True, repr=False, eq=False)
class Contrasts:
    """What `t_test` returns. Print it. The arrays have an element for each contrast.

    Attributes
    ----------
    names : each contrast as text
    effect, sd : its estimate and standard error; for a posterior, its median and SD
    tvalue : the distance of `effect` from the value that was tested, in units of `sd`
    pvalue : two-sided, from the normal; for a posterior, twice the probability of the less likely
        side of that value
    draws : (draws, contrasts) for a posterior, and otherwise None

    Examples
    --------
    >>> found = res.t_test("flow - const = 1")
    >>> found.names, bool(found.pvalue[0] > 0.001)
    (['-const + flow'], True)
    """

    names: list[str]
    effect: np.ndarray
    sd: np.ndarray
    tvalue: np.ndarray
    pvalue: np.ndarray
    draws: np.ndarray | None = field(default=None)

    def __repr__(self) -> str:
        return self.summary_frame().to_string(float_format="{:.4g}".format)

    def conf_int(self, alpha: float = 0.05) -> np.ndarray:
        """(contrasts, 2): Wald intervals, or for a posterior equal-tailed ones.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> res.t_test("flow, const").conf_int().shape
        (2, 2)
        """
        from scipy.special import ndtri

        tail = probability("alpha", alpha) / 2
        if self.draws is not None:
            return np.quantile(self.draws, [tail, 1 - tail], axis=0).T
        return self.effect[:, None] + self.sd[:, None] * ndtri([tail, 1 - tail])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each contrast.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> list(res.t_test("2 * flow").summary_frame())
        ['effect', 'sd', 'tvalue', 'pvalue', 'lower', 'upper']
        """
        table = np.column_stack(
            [self.effect, self.sd, self.tvalue, self.pvalue, self.conf_int(alpha)]
        )
        return pd.DataFrame(
            table, self.names, ["effect", "sd", "tvalue", "pvalue", "lower", "upper"]
        )


def _as_text(row: np.ndarray, names: list[str]) -> str:
    terms = (
        f"{'-' if factor < 0 else '+'} {f'{abs(factor):g} * ' * bool(abs(factor) != 1)}{name}"
        for factor, name in zip(row, names, strict=True)
        if factor
    )
    text = " ".join(terms)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _read(given: Any, names: list[str]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    matrix, values = read_restrictions(given, names)
    if not matrix.any(axis=1).all():
        raise InputError("A contrast involves no parameter. Remove it.")
    return matrix, values, [_as_text(row, names) for row in matrix]


def of_fit(fit: FitRecord, given: Any) -> Contrasts:
    from scipy.special import ndtr

    matrix, values, names = _read(given, fit.model.param_names)
    free, cov = covariance_of(fit, matrix)
    sd = np.sqrt(np.einsum("ci,ij,cj->c", matrix[:, free], cov, matrix[:, free]))
    effect = matrix @ fit.estimate.params
    z = (effect - values) / sd
    return Contrasts(names, effect, sd, z, 2 * ndtr(-np.abs(z)))


def of_posterior(posterior: PosteriorRecord, given: Any) -> Contrasts:
    matrix, values, names = _read(given, posterior.model.param_names)
    posterior.check_has_draws()
    posterior.warn_unless_converged("This test")
    draws = posterior.pooled @ matrix.T
    effect, sd, above = np.median(draws, axis=0), draws.std(axis=0), (draws > values).mean(axis=0)
    return Contrasts(
        names, effect, sd, (effect - values) / sd, 2 * np.fmin(above, 1 - above), draws
    )
