"""Linear restrictions R·θ = q on the parameters, from the forms in which people give them.

Formulaic's linear constraints cannot serve: they refuse "x = -1", "x = 1e-3", "==" and the names of
interactions, and read "a = b = 1" as one equation.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import finite_array
from cartjax.exceptions import InputError
from cartjax.messages import quote, suggestion

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_EXAMPLE = "such as 'x1 = 0' or 'x1 = x2, 2 * ar.L1 = 1'"


def read_restrictions(given: Any, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """R and q, from equations, names, a mapping of names to values, R alone, or a pair (R, q)."""
    if isinstance(given, str):
        given = [given]
    if isinstance(given, Mapping):
        matrix = np.eye(len(names))[[_place(name, names) for name in given]]
        return _checked(matrix, list(given.values()), names)
    listed = isinstance(given, list | tuple | pd.Index | np.ndarray) and np.iterable(given)
    if listed and len(given) and all(isinstance(item, str) for item in given):
        rows = np.array([row for text in given for row in _equations(text, names)])
        return _checked(rows[:, :-1], -rows[:, -1], names)
    if isinstance(given, tuple) and len(given) == 2 and np.iterable(given[0]):
        return _checked(*given, names)
    return _checked(given, 0, names)


def _place(name: Any, names: Sequence[str]) -> int:
    if name not in names:
        hint = suggestion(str(name), names, "parameters")
        raise InputError(f"restrictions name {quote(name)}, which is not a parameter. {hint}")
    return names.index(name)


def _checked(matrix: Any, values: Any, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(matrix, pd.Series):
        matrix = matrix.to_frame().T
    if isinstance(matrix, pd.DataFrame):
        places = [_place(name, names) for name in matrix.columns]
        matrix = finite_array("restrictions", matrix) @ np.eye(len(names))[places]
    matrix = np.atleast_2d(finite_array("restrictions", matrix))
    values = finite_array("the restrictions' values", values).ravel()
    if matrix.ndim > 2 or not len(matrix) or matrix.shape[1] != len(names):
        raise InputError(
            f"restrictions must be text, {_EXAMPLE}, or a matrix with a column for each of "
            f"{', '.join(names)}; its shape is {matrix.shape}."
        )
    if values.size not in (1, len(matrix)):
        raise InputError(
            f"There are {len(matrix)} restrictions but {values.size} values; give one for each."
        )
    return matrix, values


def _equations(text: str, names: Sequence[str]) -> list[np.ndarray]:
    """Each equation's left side less its right: a coefficient for each name, then a constant.

    Names may hold any character, as in `C(site)[T.b]:log(flow)`, so they are matched whole and
    longest first. No text is evaluated.
    """
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    term = re.compile(
        rf"\s*(?P<sign>[-+]?)\s*(?:(?:(?P<factor>{_NUMBER})\s*\*\s*)?(?P<name>{known})"
        rf"|(?P<constant>{_NUMBER}))\s*(?P<end>==?|,|$|(?=[-+]))"
    )
    rows: list[np.ndarray] = []
    sides, position, end = [np.zeros(len(names) + 1)], 0, ","
    while end or position < len(text):
        found = term.match(text, position)
        if found is None:
            word = re.split(r"\s*[-+*=,]\s*", text[position:].strip(" +-"))[0]
            hint = suggestion(word, names, "parameters") if word not in names else ""
            raise InputError(
                f"Cannot read the restriction {quote(text)} from {quote(text[position:])} on. "
                f"Write sums of parameters and numbers, {_EXAMPLE}. {hint}".rstrip()
            )
        place = names.index(found["name"]) if found["name"] else -1
        sides[-1][place] += float(found["sign"] + (found["factor"] or found["constant"] or "1"))
        position, end = found.end(), found["end"]
        if end == "," or (not end and position == len(text)):
            rows += list(-np.diff(sides, axis=0)) or sides
            sides = []
        if end:
            sides.append(np.zeros(len(names) + 1))
    return rows
