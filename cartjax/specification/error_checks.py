"""Checks of the form of the errors, and of values for its parameters. Each names the remedy."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from cartjax.core.processes.process import FilterProcess
from cartjax.core.processes.smooth import LINE_TOLERANCE
from cartjax.data.arguments import count
from cartjax.data.cells import name_row, name_rows
from cartjax.data.time.own_times import read_times
from cartjax.exceptions import InputError, warn
from cartjax.messages import bare_option, option, plural, wording
from cartjax.runtime.settings import own_settings
from cartjax.specification.checks import MAX_ORDER, check_aligned
from cartjax.specification.form import is_stationary
from cartjax.specification.model import Specification
from cartjax.specification.panel_checks import check_covariance

NOISE = wording("noise=True", "--noise")
SMOOTH = wording("smooth=True", "--smooth")


def check_times(times: Any, order: int, index: pd.Index, *, labelled: bool) -> pd.Index | None:
    if times is None:
        return None
    found = read_times(times, len(index), index)
    check_aligned("times", times, index if labelled else None)
    if order > 1:
        raise InputError(
            f"Rows on their own times have a memory of order 1, or none, but the order is {order}. "
            "Give " + option("order", 1) + ", perhaps with " + NOISE + "; or lay the rows on an "
            "even grid with "
            + wording("from_formula and ", "")
            + bare_option("freq", "PERIOD")
            + "."
        )
    return found


def check_seasonal(seasonal: Any, order: int, *, uneven: bool, own: bool) -> int | None:
    """`own` says whether the user gave a process."""
    if seasonal is None:
        return None
    period = count("seasonal", seasonal, least=2)
    if own:
        raise InputError("A process of your own takes the place of seasonal. Leave one out.")
    if uneven:
        raise InputError(
            "A seasonal autoregression needs evenly spaced rows. Lay them on a grid with "
            + wording("from_formula and ", "")
            + bare_option("freq", "PERIOD")
            + ", or model the season by the term season() instead."
        )
    if period <= order or order + period > MAX_ORDER:
        raise InputError(
            f"The seasonal period must be above the order, and their sum at most {MAX_ORDER}; "
            f"found {period} and {order}. For a longer cycle, use the term season()."
        )
    return period


def check_noise(noise: Any, order: int) -> bool:
    if not isinstance(noise, bool | np.bool_):
        raise InputError(
            f"noise must be True or False, since its size is estimated; got {noise!r}."
        )
    if noise and not order:
        raise InputError(
            "At order 0 the errors are already independent, and noise cannot be told from them. "
            "Give " + option("order", 1) + ", or leave out " + NOISE + "."
        )
    return bool(noise)


def check_smooth(smooth: Any, lags: int, *, pooled: bool) -> bool:
    if not isinstance(smooth, bool | np.bool_):
        raise InputError(
            f"smooth must be True or False, since how much the trend bends is estimated; got "
            f"{smooth!r}."
        )
    if smooth and pooled:
        raise InputError(
            SMOOTH
            + " is for one series, and not for groups. Sample each by itself"
            + wording(", as --by does", ", with --by")
            + "; or give them one curve with the term cr(trend(), df=4)."
        )
    if smooth and not lags:
        raise InputError(
            "A trend that bends comes with errors that have both a memory and noise. Give "
            + option("order", 1)
            + ", or leave out "
            + SMOOTH
            + "."
        )
    return bool(smooth)


def check_has_record(model: Specification) -> None:
    if len(set(model.record)) == 1:
        raise InputError("Every value has the same time, so there is no trend. Check the times.")


def check_has_line(model: Specification) -> None:
    """The curve is a departure from a straight line, which the covariates must hold."""
    seen = ~model.y.missing
    positions, exog = model.positions(model.clock.times[seen]), model.exog[seen]
    line, basis = np.column_stack([np.ones_like(positions), positions]), np.linalg.qr(exog)[0]
    if np.sum((line - basis @ (basis.T @ line)) ** 2) > LINE_TOLERANCE**2 * len(line):
        raise InputError(
            SMOOTH + " bends a straight trend, so the model needs a constant and a term that is "
            "linear in time. Add trend() to the formula"
            + wording(", or to exog a column of ones and one of the times.", ".")
        )


def check_has_likelihood(model: Specification) -> None:
    if model.smooth:
        raise InputError(
            "A trend that bends has a posterior, but is not fitted by maximum likelihood. Use "
            + wording("sample", "--method posterior")
            + "; or in place of "
            + SMOOTH
            + " fit a spline, with the term cr(trend(), df=4)."
        )


def stationary_start(initial: str, order: int) -> str:
    if initial == "conditional" and order:
        raise InputError(
            "With noise, groups or uneven times the start is always stationary. Leave out "
            + option("initial", "conditional")
            + "."
        )
    return "stationary" if initial == "auto" else initial


def check_ties(model: Specification) -> None:
    """Rows at one time need noise, and a row that repeats another exactly is counted once."""
    if not model.continuous:
        return
    taken, repeats = model.rows.taken, model.rows.repeats
    gaps = model.fitted_clock.gaps[1:]
    tied, within = np.flatnonzero(gaps == 0), "" if model.panel is None else " of a group"
    if len(tied) == np.isfinite(gaps).sum():
        raise InputError(
            f"Every row{within} has the same time, so they show no memory. Check the times, or "
            + "give "
            + option("order", 0)
            + "."
        )
    if tied.size and not model.noise:
        assert model.times is not None
        first, second = taken[tied[0] : tied[0] + 2]
        labels = None if model.index.equals(model.times) else model.index
        rows = (
            "" if labels is None else f" ({name_row(labels, first)} and {name_row(labels, second)})"
        )
        raise InputError(
            f"{plural(len(tied), 'sample')} came at the time of another{within}, first at "
            f"{name_row(model.times, first).removeprefix('row ')}{rows}, and only noise lets two "
            "such values differ. Give "
            + NOISE
            + ", or "
            + wording("in from_formula ", "")
            + option("duplicates", "mean")
            + " to average them."
        )
    if repeats.any():
        warn(
            f"The sample at {name_rows(model.index, repeats)} repeats another exactly, in time, "
            "value and covariates, and enters the fit once."
        )


def read_process(process: Any, order: int, times: Any) -> FilterProcess:
    """A user's process, with NumPy arrays for its fields, once its filters have been tried."""
    if not isinstance(process, FilterProcess):
        raise InputError(
            f"process must be an instance of a subclass of cartjax.core.FilterProcess; found "
            f"{process!r}."
        )
    name, lags, names = type(process).__name__, process.lags, process.names
    if not (isinstance(lags, int) and 0 <= lags <= MAX_ORDER):
        raise InputError(f"{name}.lags must be an int from 0 to {MAX_ORDER}; found {lags!r}.")
    if not (
        isinstance(names, list | tuple) and names and all(isinstance(each, str) for each in names)
    ):
        raise InputError(
            f"{name}.names must be a list of names that ends with the squared scale's."
        )
    if times is not None or order not in (1, lags):
        raise InputError(
            f"{name} is a filter of evenly spaced rows, with lags of its own. Leave out order and "
            "times; in from_formula, give freq to lay uneven dates on a grid."
        )
    process = jax.tree.map(np.asarray, process)
    with own_settings():
        table = np.asarray(process.filters(process.first_guess(np.float64)))
    if table.ndim != 2 or table.shape[1] != lags + 1 or not len(table):
        raise InputError(
            f"{name}.filters must return a table with a row for each filter and lags + 1 = "
            f"{lags + 1} columns; its shape is {table.shape}."
        )
    if not (np.isfinite(table).all() and (table[:, 0] > 0).all()):
        raise InputError(
            f"{name}.filters must be finite, with a first column above zero, at its first_guess, "
            "which by default is a structure of zeros."
        )
    return process


def start_of(process: FilterProcess, initial: str) -> str:
    """A process that is conditional on no rows has its own start, which counts as stationary."""
    if process.conditioned not in (0, process.lags):
        raise InputError(f"{type(process).__name__}.conditioned must be 0, or equal to its lags.")
    if process.lags and not process.conditioned and initial == "conditional":
        raise InputError(f"{type(process).__name__} has a start of its own. Leave out initial.")
    return "stationary" if initial == "auto" and not process.conditioned else initial


def check_has_prior(model: Specification) -> None:
    own = model.own_process
    if own is not None and len(own.names) > 1 and type(own).at_prior is FilterProcess.at_prior:
        raise InputError(
            f"{type(own).__name__} has no prior, and so cannot be sampled. Give it an at_prior "
            "method, or use fit."
        )


def check_params(model: Specification, values: np.ndarray, name: str) -> None:
    """`values` (k,) are a user's, given as the argument `name`."""
    params, described = model.named(values), model.describe()[: model.between.start]
    for parameter, value in zip(described, values, strict=False):
        if parameter.positive and (value < 0 or (value == 0 and not parameter.may_vanish)):
            rule = "not be negative" if parameter.may_vanish else "be positive"
            raise InputError(f"In {name}, {parameter.name} must {rule}; found {value:g}.")
    if params.nu < 1:
        raise InputError(f"In {name}, nu must be at least 1; found {params.nu:g}.")
    if model.stationary_start and not is_stationary(model, params):
        memory = params.process[: len(model.process.signal.names) - 1]
        raise InputError(
            f"In {name}, the AR coefficients {memory} are not stationary, which a stationary "
            "start requires. Shrink them, or use initial='conditional'."
        )
    if model.panel is not None:
        check_covariance(model.panel, values[model.between], name)
