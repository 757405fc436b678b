"""Checks of a model's input. Each names the row or column at fault, and the remedy."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import OFFSET, as_pandas, choice
from cartjax.data.cells import name_rows
from cartjax.data.censored import Censored
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, option, wording

MAX_ORDER = 60
# Squares of the data must stay finite and nonzero.
_LARGEST = 1e100


def read_exog(exog: Any, rows: int, argument: str = "exog") -> tuple[np.ndarray, list[str]]:
    """The covariates as a float64 (n, q) array of their own, and the columns' names."""
    if exog is None:
        return np.ones((rows, 1)), ["const"]
    if isinstance(exog := as_pandas(exog), pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    if isinstance(exog, pd.DataFrame):
        values, names = _frame_values(exog, argument), [str(name) for name in exog.columns]
    else:
        values = _array_values(exog, argument)
        names = _default_names(values)
    if len(values) != rows:
        raise InputError(
            f"y has {rows} rows but {argument} has {len(values)}. Give one row of covariates "
            "for each value of y, the missing ones included."
        )
    if not names:
        raise InputError(f"{argument} has no columns. Pass {argument}=None for a constant alone.")
    return values, names


def split_offset(
    exog: np.ndarray, names: list[str], given: Any, y: Censored, index: pd.Index
) -> tuple[np.ndarray, list[str], np.ndarray | None]:
    """The covariates, their names and the offset: the one `given`, or a last column of its name."""
    if given is not None:
        values = read_exog(given, len(y), "offset")[0]
        if values.shape[1] != 1 or names[-1] == OFFSET:
            raise InputError("offset must be one number for each row. Add several together first.")
        offset = values[:, 0]
    elif names[-1] == OFFSET:
        exog, names, offset = exog[:, :-1].copy(), names[:-1], exog[:, -1].copy()
    else:
        return exog, names, None
    if not names:
        raise InputError("The model has an offset but no coefficient. Keep the constant.")
    if (unusable := ~(np.abs(offset) <= _LARGEST) & ~y.missing).any():
        raise InputError(
            f"The offset is {offset[unusable][0]} at {name_rows(index, unusable)}, where y is not "
            "missing. Give it a finite value, or mark y as missing there."
        )
    exog[~np.isfinite(offset)] = offset[~np.isfinite(offset)] = np.nan
    offset.flags.writeable = False
    return exog, names, offset


def _frame_values(frame: pd.DataFrame, argument: str) -> np.ndarray:
    values = np.empty(frame.shape)
    for place, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError
            values[:, place] = column.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(
                f"{argument} column {name!r} is not numeric ({column.dtype}). Convert it to "
                "numbers, or use CensoredAR.from_formula, which codes categories and time."
            ) from None
    return values


def _array_values(exog: Any, argument: str) -> np.ndarray:
    try:
        if np.asarray(exog).dtype.kind in "mMc":
            raise TypeError("it holds dates or complex numbers")
        values: np.ndarray = np.array(np.ma.filled(np.ma.asarray(exog, dtype=float), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{argument} must be a table of real numbers with rows of equal length ({error}). "
            "CensoredAR.from_formula codes categories and time."
        ) from None
    if values.ndim not in (1, 2):
        raise InputError(
            f"{argument} must have one row for each value of y; its shape is {values.shape}."
        )
    return values[:, None] if values.ndim == 1 else values


def _default_names(values: np.ndarray) -> list[str]:
    """statsmodels' names: `const` for the first column of ones, and x1, x2, … for the rest."""
    ones = np.flatnonzero(((values == 1) | np.isnan(values)).all(axis=0))
    names = [f"x{number + 1}" for number in range(values.shape[1] - bool(len(ones)))]
    if len(ones):
        names.insert(ones[0], "const")
    return names


def shared_index(y: Censored, exog: Any) -> pd.Index:
    index = exog.index if isinstance(exog, pd.Series | pd.DataFrame) else None
    if isinstance(index, pd.MultiIndex):
        raise InputError(
            "exog has a MultiIndex, but a model's rows have plain labels. Select one series, "
            "fit each with fit_many, or pool them: reset the index, and give its level as groups."
        )
    if y.index is not None and index is not None and not y.index.equals(index):
        raise InputError(
            "y and exog have different indexes, so their rows may not match. Align them, for "
            "instance with exog.reindex(y.index), or pass exog.to_numpy() to pair them by position."
        )
    if y.index is not None:
        return y.index
    return pd.RangeIndex(len(y)) if index is None else index


def check_aligned(name: str, given: Any, index: pd.Index | None) -> None:
    """`index` is that of the rows, if the caller labelled them."""
    labelled = isinstance(given, pd.Series | pd.DataFrame)
    if index is not None and labelled and not given.index.equals(index):
        raise InputError(
            f"y and {name} have different indexes, so their rows may not match. Align them, or "
            f"pass {name}.to_numpy() to pair them by position."
        )


def read_family(dist: str, nu: Any) -> float | None:
    """The fixed ν, or None."""
    choice("dist", dist, ("t", "normal"))
    if nu is None:
        return None
    if dist == "normal":
        raise InputError(
            Message(
                bare_option("nu", repr(nu)),
                " was given with ",
                option("dist", "normal"),
                ". Drop nu, or use ",
                option("dist", "t"),
                ".",
            )
        )
    if isinstance(nu, bool) or not isinstance(nu, Real) or not 1 <= float(nu) < np.inf:
        raise InputError(
            Message(
                f"nu must be a finite number, 1 or more; found {nu!r}. Use nu=None to estimate "
                "it, or ",
                option("dist", "normal"),
                " for the limit.",
            )
        )
    return float(nu)


def resolve_start(initial: str, y: Censored, order: int, index: pd.Index) -> str:
    choice("initial", initial, ("auto", "conditional", "stationary"))
    unobserved = ~y.observed[:order]
    if initial == "auto":
        return "stationary" if unobserved.any() else "conditional"
    if initial == "conditional" and unobserved.any():
        raise InputError(
            Message(
                option("initial", "conditional"),
                f" needs the first {order} row(s) to be observed, but "
                f"{name_rows(index[:order], unobserved)} is censored or missing. Use ",
                option("initial", "stationary"),
                " or 'auto'.",
            )
        )
    return initial


def check_response(y: Censored, nobs: int, parameters: int, index: pd.Index) -> None:
    if len(y) and not (np.isfinite(y.lower) & np.isfinite(y.upper)).any():
        raise InputError(
            f"y has no observed value: all {len(y)} rows are beyond a limit or missing, which "
            "leaves its level and scale undetermined. Add observed rows, or report the limits."
        )
    if nobs <= parameters:
        raise InputError(
            f"Too few rows: {nobs} usable for {parameters} parameters, and at least "
            f"{parameters + 1} are needed. Add rows, lower the order, or drop covariates."
        )
    for bound in (y.lower, y.upper):
        huge = np.isfinite(bound) & (np.abs(bound) > _LARGEST)
        if huge.any():
            raise InputError(
                f"y is beyond ±{_LARGEST:g} at {name_rows(index, huge)}. Rescale it, or use an "
                "infinite bound where there is no limit."
            )


def check_covariates(
    exog: np.ndarray, names: list[str], y: Censored, index: pd.Index, argument: str = "exog"
) -> None:
    """Covariates are needed wherever y is not missing, and there must be of full rank."""
    needed = ~y.missing
    unusable = ~(np.abs(exog) <= _LARGEST) & needed[:, None]
    if unusable.any():
        column = int(unusable.any(axis=0).argmax())
        rows = unusable[:, column]
        raise InputError(
            Message(
                _name_covariate(names, column, argument),
                f" is {exog[rows.argmax(), column]} at {name_rows(index, rows)}, where y is not "
                "missing. Give it a finite value, or mark y as missing there.",
            )
        )
    triangle = np.asarray(np.linalg.qr(exog[needed], mode="r"))
    norms = np.linalg.norm(triangle, axis=0)
    dependent = np.abs(np.diag(triangle)) <= _rank_tolerance(exog[needed]) * norms
    if not dependent.any():
        return
    column = int(dependent.argmax())
    if norms[column] == 0:
        cause = "is zero on every row where y is not missing"
    else:
        shares = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
        others = np.flatnonzero(np.abs(shares) * norms[:column] > 1e-6 * norms[column])
        cause = "is collinear with " + ", ".join(repr(names[other]) for other in others)
    raise InputError(
        Message(
            _name_covariate(names, column, argument),
            f" {cause}, so its coefficient is undetermined. Drop it.",
        )
    )


def _name_covariate(names: list[str], column: int, argument: str) -> Message:
    """On the command line a covariate is a formula's term, which has no number."""
    name, kind = repr(names[column]), "covariate" if argument == "exog" else "random term"
    return wording(f"{argument} column {name} (number {column}, from 0)", f"The {kind} {name}")


def _rank_tolerance(values: np.ndarray) -> float:
    """Fractions that were stored as float32 are collinear up to that type's rounding."""
    with np.errstate(over="ignore"):
        single = np.array_equal(values, values.astype(np.float32))
    return 1e-7 if single and not np.array_equal(values, np.round(values)) else 1e-11


def check_names(names: list[str]) -> None:
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated:
        raise InputError(
            f"Two parameters would both be called {repeated[0]!r}. Rename that column of exog."
        )
