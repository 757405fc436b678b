"""A series in which every value is known to lie in an interval."""

from collections.abc import Hashable, Iterator, Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.cells import name_rows
from cartjax.data.notation.bounds import clip_bounds, read_bounds, warn_of_ties
from cartjax.data.notation.numerals import check_decimal
from cartjax.data.notation.sentinels import (
    is_code_like,
    limit_or_code_advice,
    minus_advice,
    missing_advice,
    negative_limits,
    sentinels,
)
from cartjax.data.notation.units import unit_key, without_units
from cartjax.data.notation.values import normalise_codes, read_numbers
from cartjax.data.options import as_texts, finite_number
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError, warn
from cartjax.messages import Message, bare_option, listing, quote

KIND_LABELS = {
    "observed": "observed",
    "left": "left-censored",
    "right": "right-censored",
    "interval": "interval-censored",
    "missing": "missing",
}
KINDS = tuple(KIND_LABELS)
_MOST_LIMITS = 10


class Censored:
    """A series of intervals ``[lower, upper]``, one for each row.

    Equal ends are an observed value, one infinite end is left or right censoring, and two
    infinite ends (or NaN in both) are a missing value.

    Parameters
    ----------
    lower, upper : one-dimensional arrays, lists or Series of equal length
    index : labels of the rows; by default those of a Series among the bounds
    name : what the series is called in summaries and plots
    transform : the function that has already been applied to the values, such as ``"log"``

    Attributes
    ----------
    lower, upper : read-only float64 arrays, never NaN
    index : a pandas Index, or None when the input had none
    name, transform : as given

    Examples
    --------
    >>> y = cj.Censored([1.2, -np.inf, 0.5, np.nan], [1.2, 0.1, 0.8, np.nan], name="lead")
    >>> y
    <Censored lead: 4 rows, 1 observed, 1 left, 1 interval, 1 missing>
    >>> y.upper
    array([1.2, 0.1, 0.8, inf])
    """

    __slots__ = ("index", "lower", "name", "transform", "upper")

    def __init__(
        self,
        lower: Any,
        upper: Any,
        *,
        index: Any = None,
        name: Hashable | None = None,
        transform: str | None = None,
    ) -> None:
        low, high = _as_floats(lower, "lower"), _as_floats(upper, "upper")
        _check_lengths(lower=low, upper=high)
        self.index = _row_labels(index, len(low), lower=lower, upper=upper)
        _check_bounds(low, high, self.index)
        if transform is not None and transform not in TRANSFORMS:
            raise InputError(
                f"transform is {quote(transform)}; use one of {', '.join(TRANSFORMS)}."
            )
        blank = np.isnan(low)
        low[blank], high[blank] = -np.inf, np.inf
        low.flags.writeable = high.flags.writeable = False
        self.lower, self.upper = low, high
        self.name = None if name is None else str(name)
        self.transform = transform

    @classmethod
    def left(cls, values: Any, censored: Any) -> "Censored":
        """Values that, where `censored` is true, hold a limit which the truth is at or below.

        Parameters
        ----------
        values : the measured value of each row, or its limit; NaN where it is missing
        censored : true (or 1) on the rows that hold a limit

        Examples
        --------
        >>> cj.Censored.left([0.3, 0.1], [False, True]).lower
        array([ 0.3, -inf])
        """
        numbers, flags, index = _values_and_flags(values, censored)
        return cls(
            np.where(flags, -np.inf, numbers), numbers, index=index, name=_series_name(values)
        )

    @classmethod
    def right(cls, values: Any, censored: Any) -> "Censored":
        """Values that, where `censored` is true, hold a limit which the truth is at or above.

        Parameters
        ----------
        values : the measured value of each row, or its limit; NaN where it is missing
        censored : true (or 1) on the rows that hold a limit

        Examples
        --------
        >>> cj.Censored.right([35, 200], [False, True]).upper
        array([35., inf])
        """
        numbers, flags, index = _values_and_flags(values, censored)
        return cls(
            numbers, np.where(flags, np.inf, numbers), index=index, name=_series_name(values)
        )

    @classmethod
    def parse(
        cls,
        values: Any,
        *,
        remark: Any = None,
        codes: Mapping[Any, str] | None = None,
        limit: Any = None,
        floor: Any = None,
        ceiling: Any = None,
        missing: Any = (),
        decimal: str | None = None,
    ) -> "Censored":
        """Read results as laboratories write them: ``0.31``, ``<0.05``, ``ND<0.001``, ``>200``.

        A blank is missing, and a value that equals a limit is exact unless it is marked.

        Parameters
        ----------
        values : text or numbers, one for each row
        remark : for each row a mark such as ``<``, ``>``, 1, true or "Not Detected"
        codes : what other marks mean: "left", "right", "observed", "missing", or a result.
            ``{"-X": "<X"}`` reads a negative number as a non-detect at its absolute value.
        limit : the limit of marked rows; a number, or one for each row
        floor, ceiling : every value at or beyond these is censored there, marked or not
        missing : cells that stand for no value, such as -999
        decimal : "." or ",", to settle numbers such as 2.300

        Examples
        --------
        >>> cj.Censored.parse(["0.31", "<0.05", "", ">200"])
        <Censored: 4 rows, 1 observed, 1 left, 1 right, 1 missing>
        >>> cj.Censored.parse([0.31, 0.05], remark=["", "L"], codes={"L": "left"}).kinds.tolist()
        ['observed', 'left']
        """
        check_decimal(decimal)
        column = _as_column(values, "values")
        given = {"remark": remark, "limit": limit, "floor": floor, "ceiling": ceiling}
        index = _row_labels(None, len(column), values=values, **given)
        blanks = as_texts(missing)

        def beside(option: str) -> pd.Series:
            other = _as_column(given[option], option)
            _check_lengths(values=column, **{option: other})
            return other.set_axis(column.index)

        def read_limit(option: str) -> float | np.ndarray | None:
            if np.ndim(given[option]) > 0:
                return read_numbers(beside(option), missing=blanks, decimal=decimal)
            return None if given[option] is None else finite_number(given[option], option)

        floor, ceiling = read_limit("floor"), read_limit("ceiling")
        bare, units = without_units(column)
        if units is not None and len(found := {unit_key(unit) for unit in units} - {""}) > 1:
            raise InputError(
                f"The values are in several units: {listing(sorted(found))}. Convert them."
            )
        bounds = read_bounds(
            bare,
            remarks=[] if remark is None else [beside("remark")],
            limit=read_limit("limit"),
            floor=floor,
            ceiling=ceiling,
            codes=normalise_codes(codes),
            missing=blanks,
            decimal=decimal,
        )
        lower, upper, notes = clip_bounds(bounds, floor, ceiling)
        warn_of_ties(lower, upper)
        # A series has no summary to carry notes, so what the caller did not ask for is a warning.
        for note in () if blanks or codes else notes:
            warn(note)
        return cls(lower, upper, index=index, name=column.name)

    def log(self) -> "Censored":
        """The natural logarithm. An interval from zero becomes left-censored.

        Examples
        --------
        >>> y = cj.Censored([1, 0], [1, 2]).log()
        >>> y.kinds.tolist(), y.transform
        (['observed', 'left'], 'log')
        """
        return apply_transform(self, "log")

    @property
    def observed(self) -> np.ndarray:
        """True on rows whose value is known exactly.

        Examples
        --------
        >>> cj.Censored.parse(["0.31", "<0.05", ""]).observed
        array([ True, False, False])
        """
        return self.lower == self.upper

    @property
    def missing(self) -> np.ndarray:
        """True on rows of which nothing is known.

        Examples
        --------
        >>> cj.Censored.parse(["0.31", "<0.05", ""]).missing
        array([False, False,  True])
        """
        return np.isinf(self.lower) & np.isinf(self.upper)

    @property
    def kinds(self) -> np.ndarray:
        """For each row, one of "observed", "left", "right", "interval" and "missing".

        Examples
        --------
        >>> cj.Censored.parse(["0.31", "<0.05", ""]).kinds.tolist()
        ['observed', 'left', 'missing']
        """
        return np.array(KINDS)[self._kind_codes()]

    @property
    def counts(self) -> dict[str, int]:
        """The number of rows of each kind.

        Examples
        --------
        >>> cj.Censored.parse(["0.31", "<0.05", ""]).counts
        {'observed': 1, 'left': 1, 'right': 0, 'interval': 0, 'missing': 1}
        """
        totals = np.bincount(self._kind_codes(), minlength=len(KINDS))
        return dict(zip(KINDS, totals.tolist(), strict=True))

    @property
    def longest_run(self) -> int:
        """The largest number of consecutive rows that are censored or missing.

        Examples
        --------
        >>> cj.Censored.parse(["0.31", "<0.05", ""]).longest_run
        2
        """
        fences = np.flatnonzero(np.concatenate([[True], self.observed, [True]]))
        return int(np.diff(fences).max()) - 1

    def _kind_codes(self) -> np.ndarray:
        cases = [self.observed, self.missing, np.isinf(self.lower), np.isinf(self.upper)]
        codes = [KINDS.index(kind) for kind in ("observed", "missing", "left", "right")]
        return np.select(cases, codes, default=KINDS.index("interval"))

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Any) -> "Censored":
        """The rows at a slice, a mask or a list of positions."""
        if isinstance(rows, int | np.integer):
            raise TypeError("A Censored series takes a slice; for one row, use .lower and .upper.")
        rows = rows if isinstance(rows, slice) else np.asarray(rows)
        index = None if self.index is None else self.index[rows]
        lower, upper = self.lower[rows], self.upper[rows]
        return Censored(lower, upper, index=index, name=self.name, transform=self.transform)

    def __repr__(self) -> str:
        kinds = "".join(f", {count} {kind}" for kind, count in self.counts.items() if count)
        name = "" if self.name is None else f" {self.name}"
        return f"<Censored{name}: {len(self)} rows{kinds}>"


def count_detected(y: Censored) -> int:
    """The rows that have two finite bounds."""
    return int(np.isfinite(y.upper - y.lower).sum())


class OutsideTransform(InputError):
    """A value has no logarithm, or the like, and does not look like a code for none."""


def as_censored(y: Any) -> Censored:
    """`y` itself if it is `Censored`; otherwise its values as observed, and NaN as missing."""
    if isinstance(y, Censored):
        return y
    values = _as_floats(y, "y")
    index = _row_labels(None, len(values), y=y)
    _refuse_infinite(values, index, "y")
    return Censored(values, values, index=index, name=_series_name(y))


def apply_transform(y: Censored, name: str) -> Censored:
    """Apply one of `TRANSFORMS` to both bounds. A lower bound at the domain's edge opens."""
    forward, _, floor = TRANSFORMS[name]
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, upper = forward(y.lower), forward(y.upper)
    outside = ~(upper > -np.inf)
    if outside.any():
        raise _outside_transform(y, name, outside)
    lower[(y.lower <= floor) & ~y.observed] = -np.inf
    label = None if y.name is None else f"{name}({y.name})"
    return Censored(lower, upper, index=y.index, name=label, transform=name)


def _outside_transform(y: Censored, name: str, outside: np.ndarray) -> InputError:
    """The error for a value outside the domain.

    A floor is not advised for a code for no value, nor for a limit written with a minus sign.
    """

    def fault(rows: np.ndarray) -> str:
        subject = "the value" if y.name is None else quote(y.name)
        place = name_rows(y.index, rows)
        return f"Cannot take {name}: {subject} is {y.upper[rows][0]:.12g} at {place}"

    limits = negative_limits(y.upper, np.isinf(y.lower))
    if (rows := outside & np.isin(y.upper, limits)).any():
        return InputError(fault(rows) + ". " + limit_or_code_advice(limits, y.upper))
    levels = np.unique(y.upper[outside])
    codes = [*filter(is_code_like, levels), *sentinels(y.upper)]
    if (coded := outside & np.isin(y.upper, codes)).any():
        remedy = missing_advice(y.upper[coded][0])
        return InputError(f"{fault(coded)}, which looks like a code. " + remedy)
    may_be_limits = levels[0] < 0 and len(levels) <= _MOST_LIMITS
    return OutsideTransform(
        Message(
            fault(outside),
            ". If it stands for a non-detect, give its limit (",
            bare_option("floor", "LIMIT"),
            " reads every value at or below LIMIT as left-censored); otherwise correct it, "
            "or fit without the transform.",
            " " + minus_advice(levels[0]) if may_be_limits else "",
        )
    )


def _as_floats(values: Any, argument: str) -> np.ndarray:
    """A new one-dimensional float64 array, with every kind of blank as NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()  # masked items become None
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{argument} must be a flat sequence of numbers.") from None
    if array.ndim != 1:
        found = "a single value" if array.ndim == 0 else f"of shape {array.shape}"
        raise InputError(
            f"{argument} must be one-dimensional, one value for each time, but is {found}. "
            "Pass one column; for several series, build a model for each and use fit_many."
        )
    if array.dtype.kind in "fiub":
        return array.astype(np.float64)
    if array.dtype.kind not in "OUS":
        raise InputError(f"{argument} must hold real numbers, but holds {array.dtype}.")
    # NumPy turns every item of a mixed list into text, which would hide the culprit.
    cells = np.array(values, dtype=object)
    cells[pd.isna(cells)] = np.nan
    text = np.array([isinstance(cell, str | bytes) for cell in cells], dtype=bool)
    if text.any():
        where = name_rows(values.index if isinstance(values, pd.Series) else None, text)
        raise InputError(
            f"{argument} holds text, {quote(cells[text][0])} at {where}. "
            'Censored.parse reads text such as "0.31" and "<0.05".'
        )
    try:
        return cells.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must hold real numbers: {error}.") from None


def _as_column(values: Any, argument: str) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    cells = np.array(list(values) if isinstance(values, Iterator) else values, dtype=object)
    if cells.ndim != 1:
        raise InputError(f"{argument} must be a list or a column, with one cell for each row.")
    return pd.Series(cells, dtype=object)


def _series_name(values: Any) -> Hashable | None:
    return values.name if isinstance(values, pd.Series) else None


def _check_lengths(**arrays: Sized) -> None:
    (first, a), (second, b) = arrays.items()
    if len(a) != len(b):
        raise InputError(
            f"{first} has {len(a)} rows and {second} has {len(b)}; give both for every row."
        )


def _row_labels(index: Any, length: int, **sources: Any) -> pd.Index | None:
    """The given index, or else the one that the Series among `sources` share."""
    found = {key: value.index for key, value in sources.items() if isinstance(value, pd.Series)}
    first = next(iter(found.values()), None)
    if any(not labels.equals(first) for labels in found.values()):
        raise InputError(
            f"{' and '.join(found)} have different indexes, so their rows may not match. "
            "Align them, or pass arrays to pair the rows by position."
        )
    index = first if index is None else index
    if index is None:
        return None
    if not isinstance(index, pd.Index):
        index = pd.Index(index)
    if isinstance(index, pd.MultiIndex):
        raise InputError(
            "The rows have a MultiIndex, but a model takes one series. Select one, build a "
            "model for each and use fit_many, or pool them with a plain index and groups=."
        )
    if len(index) != length:
        raise InputError(f"index has {len(index)} labels for {length} rows; give one for each.")
    return index


def _check_bounds(lower: np.ndarray, upper: np.ndarray, index: pd.Index | None) -> None:
    faults = [
        (
            np.isnan(lower) != np.isnan(upper),
            "Only one bound is NaN",
            "Use -inf or inf for an open end, and NaN in both for a missing value.",
        ),
        (lower > upper, "lower is above upper", "Check that the two are not swapped."),
        (
            (lower == upper) & np.isinf(lower),
            "Both bounds are the same infinity",
            "Give a censored value its finite limit, and a missing one NaN in both.",
        ),
    ]
    for mask, fault, remedy in faults:
        if mask.any():
            bounds = f"[{lower[mask][0]:g}, {upper[mask][0]:g}]"
            raise InputError(f"{fault} at {name_rows(index, mask)}: {bounds}. {remedy}")


def _refuse_infinite(values: np.ndarray, index: pd.Index | None, argument: str) -> None:
    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(
            f"{argument} is infinite at {name_rows(index, infinite)}, as the log of a zero would "
            "be. Give a censored value its finite limit with Censored, and a missing one NaN."
        )


def _values_and_flags(values: Any, censored: Any) -> tuple[np.ndarray, np.ndarray, pd.Index | None]:
    numbers, flags = _as_floats(values, "values"), _as_floats(censored, "censored")
    _check_lengths(values=numbers, censored=flags)
    index = _row_labels(None, len(numbers), values=values, censored=censored)
    _refuse_infinite(numbers, index, "values")
    unclear = (flags != 0) & (flags != 1) & ~(np.isnan(flags) & np.isnan(numbers))
    if unclear.any():
        raise InputError(
            f"censored is {flags[unclear][0]:g} at {name_rows(index, unclear)}; "
            "it must be true or false (1 or 0) wherever there is a value."
        )
    no_limit = (flags == 1) & np.isnan(numbers)
    if no_limit.any():
        raise InputError(
            f"values is NaN at {name_rows(index, no_limit)}, which is flagged as censored. "
            "Put the limit in values, or clear the flag if the value is missing."
        )
    return numbers, flags == 1, index
