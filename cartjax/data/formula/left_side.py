"""The left side of a formula: which column is the response, and on what scale."""

import ast
from typing import NamedTuple

import numpy as np

from cartjax.data.formula.syntax import column_names, label
from cartjax.data.messages import quote
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError


class Response(NamedTuple):
    """The left side of a formula: `transform` of `scale` × `column` + `shift`."""

    column: str
    scale: float
    shift: float
    transform: str | None
    name: str  # of what the transform is applied to


def read_left_side(expression: ast.expr) -> Response:
    """Only an increasing function of one column takes its limits to limits."""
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
