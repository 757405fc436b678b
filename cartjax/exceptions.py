"""The error for bad input, the report of an internal error, and the warnings."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

_PACKAGE = Path(__file__).parent


class InputError(ValueError):
    """The data or the arguments cannot be used as given; the message says why, and what to do.

    Any other `ValueError` from cartjax is a fault of the library, and not of the input.

    Examples
    --------
    >>> try:
    ...     cj.Censored.parse(["0.3", "spilt", "<0.1"])
    ... except cj.InputError as error:
    ...     print("spilt" in str(error))
    True
    """


def is_input_fault(error: ValueError, callers: Iterable[Callable[..., object]]) -> bool:
    """Whether the input caused an error. cartjax itself then raises an `InputError`, but a user's
    own function, called by one of `callers`, may raise any `ValueError`."""
    names = {caller.__name__ for caller in callers}
    return isinstance(error, InputError) or _last_own_frame(error).name in names


def _last_own_frame(error: BaseException) -> traceback.FrameSummary:
    """The line of cartjax that raised a caught error, or that called the code which did."""
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if Path(frame.filename).is_relative_to(_PACKAGE)][-1]


def internal_error(error: BaseException) -> str:
    """One line for a caught error that is no `InputError`, with what a report of it needs."""
    frame, text = _last_own_frame(error), " ".join(str(error).split())
    file = Path(frame.filename).relative_to(_PACKAGE.parent).as_posix()
    return (
        "Internal error: this is a fault in cartjax, and not in your data. Please report it, with "
        f"these details: {type(error).__name__} at {file}:{frame.lineno}: {text}"
    )


class ConvergenceWarning(UserWarning):
    """A fit did not reach a maximum; its `status` says why, and what to try.

    Examples
    --------
    >>> import warnings
    >>> exog = np.column_stack([np.ones(100), np.linspace(0, 1, 100)])
    >>> y = cj.censor(cj.simulate(exog, [0, 1], [0.5], 1.0, nu=4), lower=-1)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     results = cj.CensoredAR(y, exog).fit(tol=0.001, max_sweeps=30)
    >>> caught[0].category is cj.ConvergenceWarning, results.converged
    (True, False)
    """


class NonStationaryWarning(UserWarning):
    """The maximum of the conditional likelihood lies outside the stationary region.

    Examples
    --------
    >>> import warnings
    >>> exog = np.column_stack([np.ones(100), np.linspace(0, 1, 100)])
    >>> y = 1.08 ** np.arange(100) + np.random.default_rng(0).normal(size=100)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     results = cj.CensoredAR(y, exog).fit()
    >>> caught[0].category is cj.NonStationaryWarning, results.stationary
    (True, False)
    """


class DataWarning(UserWarning):
    """The data were read, but look as if they may mean something else.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     y = cj.Censored.parse([0.5] * 20 + [0.7, 0.9, 1.2])  # is 0.5 an unmarked limit?
    >>> caught[0].category is cj.DataWarning
    True
    """


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning at the first line of the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
