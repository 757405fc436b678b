"""How a fit ended. A value rather than an exception, so that it survives `vmap`."""

from enum import IntEnum
from typing import Any

from cartjax.messages import Message, option, option_name, wording

# A fit in progress has a negative status.
RUNNING = -1
DIFFERENCING = -2
# Ends a run in float32, which then starts again in float64. Users never see it.
NEEDS_FLOAT64 = 100


def is_running(status: Any) -> Any:
    return status < 0


class Status(IntEnum):
    """How a fit ended; `advice` says what it means and what to try.

    `results.status` is one of these, and `core.fit` gives its number.

    Examples
    --------
    >>> cj.Status(1)
    <Status.WORK_CAP: 1>
    >>> cj.Status.CONVERGED.advice
    'The fit reached a maximum of the likelihood.'
    """

    CONVERGED = 0
    WORK_CAP = 1
    NOT_POSITIVE_DEFINITE = 2
    SEPARATION = 3
    SCALE_COLLAPSED = 4
    NUMERICAL_FAILURE = 5
    TOO_MANY_LATENT = 6
    INVALID_INPUT = 7

    @property
    def advice(self) -> str:
        """What the status means, and what to try.

        Examples
        --------
        >>> cj.Status.WORK_CAP.advice.partition(".")[0]
        'The work cap was reached before the estimates settled'
        """
        return _ADVICE[self]


_ADVICE = {
    Status.CONVERGED: "The fit reached a maximum of the likelihood.",
    Status.WORK_CAP: Message(
        "The work cap was reached before the estimates settled. Raise ",
        wording("max_sweeps (with a Schedule, its iterations)", "--max-sweeps"),
        ", loosen ",
        option_name("tol"),
        ", or fit a simpler model.",
    ),
    Status.NOT_POSITIVE_DEFINITE: Message(
        "The information matrix is not positive definite, so there are no standard errors: "
        "the data may not determine every parameter. Lower the order, drop a covariate or "
        "fix nu; if the work cap was low, raise ",
        option_name("max_sweeps"),
        ".",
    ),
    Status.SEPARATION: (
        "No maximum exists: a covariate, or a combination of them, separates the censored rows "
        "from the observed ones, so its coefficient grows without end. Drop it, or merge the "
        "category in which every value is censored with another."
    ),
    Status.SCALE_COLLAPSED: Message(
        "No maximum exists: sigma2 collapses to zero, because more than nu/(nu+1) of the "
        "innovations (all, if normal) can be zero. Give tied or rounded values as intervals, "
        "mark values at a limit as censored, or drop covariates; under the t, also try a "
        "larger fixed nu or ",
        option("dist", "normal"),
        ".",
    ),
    Status.NUMERICAL_FAILURE: Message(
        "The computation left the range of floating-point numbers. Look for extreme values "
        "in the data,",
        wording(" pass other start_params,", ""),
        " or fit a simpler model.",
    ),
    Status.TOO_MANY_LATENT: "More rows are censored or missing than max_latent allows. Raise it.",
    Status.INVALID_INPUT: (
        "The arrays do not describe a series that can be fitted. Look for lower above upper, "
        "covariates that are collinear or not finite, nu below 1, too few rows, no observed "
        "value, too few groups or more than max_groups, or a conditional start on rows that are "
        "not observed; CensoredAR names the cause."
    ),
}
