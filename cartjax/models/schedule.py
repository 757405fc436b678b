"""The paper's fixed-length SAEM run."""

from dataclasses import dataclass
from numbers import Real

from cartjax.data.arguments import count
from cartjax.exceptions import InputError


@dataclass(frozen=True)
class Schedule:
    """The paper's fixed-length run, for `CensoredAR.fit`.

    The first c·W iterations keep no memory; after them, iteration k has weight 1/(k − cW).
    The estimate is the last iterate. Sweeps there give the standard errors, and the distance that
    remains to the maximum, which `mcse` includes. If that is over half a standard error, the status
    is `WORK_CAP`.

    Parameters
    ----------
    samples : M, the draws in each iteration
    iterations : W
    memoryless : c, a share of the iterations

    Examples
    --------
    >>> len(model.fit(schedule=cj.Schedule(iterations=200)).trace)
    200
    """

    samples: int = 10
    iterations: int = 400
    memoryless: float = 0.18

    def __post_init__(self) -> None:
        count("samples", self.samples, most=10_000)
        count("iterations", self.iterations, most=10_000_000)
        if not (isinstance(self.memoryless, Real) and 0 <= self.memoryless <= 1):
            raise InputError(
                f"memoryless is a share of the iterations, from 0 to 1; found {self.memoryless!r}."
            )
