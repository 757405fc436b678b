"""What a fit and a posterior both give to an analysis: joint draws of all that is unknown.

A fit is a posterior whose parameters do not vary. `states.py` adds the states to any draws.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from cartjax.core.status import Status
from cartjax.exceptions import ConvergenceWarning, warn
from cartjax.specification.model import Specification

_CELLS_AT_ONCE = 2**22
_CELLS_BY_DEFAULT = 2_000_000


class Draws(NamedTuple):
    """m joint draws, for some rows of a model's `series`."""

    params: np.ndarray  # (m, k) as `param_names`
    errors: np.ndarray  # (m, n) y − Xβ; NaN on a missing row that the sampler passes over
    weights: np.ndarray  # (m, n)
    effects: np.ndarray  # (m, groups, r) b; empty for one series, and unless all rows are drawn

    def of_rows(self, rows: np.ndarray | slice) -> Draws:
        return Draws(self.params, self.errors[:, rows], self.weights[:, rows], self.effects[:, :0])


def joined(batches: Iterable[Draws]) -> Draws:
    return Draws(*map(np.concatenate, zip(*batches, strict=True)))


def of_no_rows(params: np.ndarray) -> Draws:
    return Draws(params, params[:, :0], params[:, :0], np.zeros((len(params), 0, 0)))


def batch_sizes(count: int, cells: int) -> Iterator[int]:
    """`count` draws of so many `cells` each, in batches of bounded memory that fill the chains."""
    size = max(_CELLS_AT_ONCE // cells // 16, 1) * 16
    return (min(size, count - done) for done in range(0, count, size))


def default_draws(model: Specification, most: int = 1000) -> int:
    """`most` joint draws, and fewer of a long series, where each takes long."""
    return int(np.clip(_CELLS_BY_DEFAULT // len(model.y), 64, most))


class Inference(ABC):
    model: Specification
    called: ClassVar[str]  # in a message

    @property
    @abstractmethod
    def status(self) -> Status: ...

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    def warn_unless_converged(self, subject: str, source: str | None = None) -> None:
        """An analysis may come long after the fit's own warning, or from a saved file."""
        if not self.converged:
            source = source or self.called
            message = f"{subject} rests on {source} that did not converge ({self.status.name})."
            warn(f"{message} {self.advice}", ConvergenceWarning)

    @property
    @abstractmethod
    def advice(self) -> str:
        """What the status means here, and what to try."""

    @property
    @abstractmethod
    def centre(self) -> np.ndarray:
        """(k,) the estimates, or the posterior's medians."""

    @property
    @abstractmethod
    def central_effects(self) -> np.ndarray:
        """(groups, r) the same of a panel's b; empty for one series."""

    @abstractmethod
    def draws(self, count: int, seed: int, cells: int = 0) -> Iterator[Draws]:
        """Of the whole `series`, in batches that allow for so many further `cells` a draw."""

    @abstractmethod
    def scenarios(self, rows: np.ndarray, count: int, seed: int) -> Draws:
        """Equally likely draws of `rows`, which came from `Specification.bearing_on`, for a
        forecast to be mixed over. There are at most `count`."""
