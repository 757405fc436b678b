"""The parts of a formula besides its covariates: the response, and a panel's random terms."""

import ast
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import matching_columns
from cartjax.data.formula.syntax import (
    RIGHT_EXAMPLE,
    Formula,
    column_names,
    label,
    parse_right_side,
    respell,
    spell_out,
)
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, quote, wording

RE_FORMULA = wording("re_formula", "--random")


class Response(NamedTuple):
    """The left side of a formula: `transform` of `scale` × `column` + `shift`."""

    column: str
    scale: float
    shift: float
    transform: str | None
    name: str  # of what the transform is applied to


def read_left_side(expression: ast.expr) -> Response:
    """The response must be an increasing function of one column, so that limits stay limits."""
    inner, transform = expression, None
    match expression:
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in TRANSFORMS:
            inner, transform = argument, name
    columns, line = column_names(inner), _line(inner)
    if len(columns) != 1 or line is None or not 0 < line[0] < np.inf or not np.isfinite(line[1]):
        raise InputError(
            f"The response {quote(label(expression))} must be one column, perhaps rescaled or "
            f"shifted and then under one of {', '.join(TRANSFORMS)}, so that its limits stay "
            "limits. Put quotes or backticks around a name that has spaces or signs."
        )
    return Response(columns[0], *line, transform, label(inner))


def _line(node: ast.expr) -> tuple[float, float] | None:
    """The slope and intercept of an expression that is linear in its column."""
    match node:
        case ast.Name():
            return 1.0, 0.0
        case ast.Constant(value=int() | float() as value):
            return 0.0, float(value)
        case ast.Call(func=ast.Name(id="I"), args=[argument], keywords=[]):
            return _line(argument)
        case ast.BinOp() if (left := _line(node.left)) and (right := _line(node.right)):
            (a, b), (c, d) = left, right
            match node.op:
                case ast.Add():
                    return a + c, b + d
                case ast.Sub():
                    return a - c, b - d
                case ast.Mult() if not (a and c):
                    return a * d + b * c, b * d
                case ast.Div() if d and not c:
                    return a / d, b / d
    return None


def spell_random(text: str | None, formula: Formula, table: pd.DataFrame) -> str:
    """`text` with no ~, and with its columns spelled as in `formula`."""
    if text is None:
        return "1"
    if not isinstance(text, str):
        raise InputError(
            f"re_formula must be text such as {RIGHT_EXAMPLE}, but is a {type(text).__name__}."
        )
    spelled = spell_out(text, table.columns).strip().removeprefix("~").strip()
    main = {tuple(matching_columns(table, name)): name for name in formula.names}
    main.pop((), None)
    names = parse_random(spelled, formula).names
    return respell(spelled, {n: main.get(tuple(matching_columns(table, n)), n) for n in names})


def parse_random(text: str, formula: Formula) -> Formula:
    """`formula` with `text` for its right side. An interaction in both keeps one order."""
    try:
        terms, factors, names = parse_right_side(text)
    except InputError as error:
        if "|" in text:
            raise InputError(
                RE_FORMULA
                + f" is {quote(text)}, but takes only the terms before the |. Name the groups "
                "with " + bare_option("groups", "COLUMN") + "."
            ) from None
        raise InputError(Message("In ", RE_FORMULA, ": ", error)) from None
    main = {frozenset(term): term for term in formula.terms}
    terms = [main.get(frozenset(term), term) for term in terms]
    return Formula(formula.response, terms, factors, names)
