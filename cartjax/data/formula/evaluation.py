"""Compute a formula's expressions by walking them, which is why no code can run."""

import ast
import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, fold, name_rows
from cartjax.data.formula.syntax import label
from cartjax.data.formula.terms import FUNCTIONS, OPERATORS, Call, Category, numbers
from cartjax.data.time.clocks import Clock
from cartjax.exceptions import InputError
from cartjax.messages import Message, listing, quote

_PI = ("pi", "np.pi", "numpy.pi", "math.pi")


def is_constant(name: str) -> bool:
    """Whether a name that is no column's stands for a number."""
    return name in _PI


@dataclass
class Evaluator:
    """Evaluates expressions on the rows whose times `clock` tells."""

    columns: dict[str, np.ndarray | Category]
    clock: Clock
    used: np.ndarray  # rows on which an undefined value is an error, and not just unknown
    sources: pd.Index  # how a message names each row
    learned: dict[str, dict[str, Any]]  # by call, what it learned; updated in place

    def __post_init__(self) -> None:
        # A call that appears twice must change its state once.
        self._values: dict[str, Any] = {}

    def factor(self, expression: ast.expr) -> Any:
        """A column of numbers, a `Category`, or several named columns."""
        value = self._value(expression)
        if isinstance(value, float | str):
            raise InputError(
                f"The term {quote(label(expression))} uses no column. For arithmetic within a "
                "term, write it inside I(), as in I(2 * flow)."
            )
        return value

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=str() as text):
                return text
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name):
                return self.columns.get(name, np.pi)
        key = ast.dump(node)
        if key not in self._values:
            self._values[key] = self._compute(node)
        return self._values[key]

    def _compute(self, node: Any) -> Any:
        keywords = {word.arg: self._value(word.value) for word in getattr(node, "keywords", [])}
        operands = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        arguments = [self._value(child) for child in operands if isinstance(child, ast.expr)]
        name = label(node)
        call = Call(self.clock, self.used, self.learned.get(name, {}))
        try:
            with np.errstate(all="ignore"):
                value = _apply(node, call, arguments, keywords)
        except InputError as error:
            raise InputError(Message(f"Cannot compute {quote(name)}: ", error, ".")) from None
        if call.state:
            self.learned[name] = call.state
        is_lag = isinstance(node, ast.Call) and label(node.func) == "lag"
        if is_lag or not isinstance(value, np.ndarray):
            return value
        return self._defined(name, value, arguments)

    def _defined(self, name: str, value: np.ndarray, arguments: list[Any]) -> np.ndarray:
        """`value`, with NaN wherever an argument is unknown."""
        columns = [a.names if isinstance(a, Category) else a for a in arguments]
        columns = [column for column in columns if isinstance(column, np.ndarray)]
        known = np.all([np.ones(len(value), bool), *map(pd.notna, columns)], axis=0)
        if (undefined := known & self.used & ~np.isfinite(value)).any():
            given = " and ".join(cell_text(column[undefined][0]) for column in columns)
            raise InputError(
                f"{quote(name)} is undefined at {name_rows(self.sources, undefined)}"
                f"{f', for the value {given}' if given else ''}. Correct the value, leave it "
                "blank, or use another transform."
            )
        return np.where(known & np.isfinite(value), value, np.nan)


def _apply(node: Any, call: Call, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    if isinstance(node, ast.Call):
        function = FUNCTIONS[label(node.func)]
        signature = inspect.signature(function)
        try:
            signature.bind(call, *arguments, **keywords)
        except TypeError:
            takes = list(signature.parameters)[1:]
            reason = f"its arguments are {listing(takes)}" if takes else "it takes no argument"
            raise InputError(reason) from None
        return function(call, *arguments, **keywords)
    if isinstance(node, ast.UnaryOp):
        operate, sign = OPERATORS[ast.Mult], -1.0 if isinstance(node.op, ast.USub) else 1.0
        arguments = [*arguments, sign]
    else:
        operate = OPERATORS[type(node.op if isinstance(node, ast.BinOp) else node.ops[0])]
    left, right = arguments
    if isinstance(left, float) and isinstance(right, float):
        return float(operate(np.float64(left), right))
    is_test = operate in (OPERATORS[ast.Eq], OPERATORS[ast.NotEq])
    if is_test and isinstance(left, Category) and isinstance(right, str | float):
        return operate(np.array([fold(name) for name in left.names]), fold(right)).astype(float)
    return operate(numbers(left, call), numbers(right, call)).astype(float)
