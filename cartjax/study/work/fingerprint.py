"""A digest of what a function computes, which is the same in every release of Python.

Bytecode differs between releases, but its names, constants and operators do not, nor their
positions in the source. The digest covers those, and the values that the function has captured.
"""

import dis
import functools
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Set
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEEPEST = 6
_NAMES = ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")
_CONSTANTS = ("LOAD_CONST", "RETURN_CONST", "LOAD_SMALL_INT")
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(function: Any) -> str:
    return "v2:" + hashlib.sha256(repr(_described(function, 0)).encode()).hexdigest()[:16]


def _described(value: Any, depth: int) -> Any:
    def each(*parts: Any) -> list[Any]:
        return [_described(part, depth + 1) for part in parts]

    match value:
        case np.generic():
            return _described(value.item(), depth)
        case float():
            return f"{value:.10g}"  # another machine may round the last digits differently
        case None | int() | str() | bytes():
            return value
        case ModuleType() | type():
            return value.__name__
        case _ if depth > _DEEPEST:
            return type(value).__name__
        case Mapping():
            return sorted(map(repr, each(*value.items())))
        case Set():
            return sorted(map(repr, each(*value)))
        case list() | tuple():
            return each(*value)
        case functools.partial():
            return each(value.func, value.args, value.keywords)
        case MethodType():
            return each(value.__func__, value.__self__)
        case FunctionType() if not _is_installed(value):
            tokens = [token for _, token in sorted(set(_tokens(value.__code__)))]
            used = {name: value.__globals__[name] for name in tokens if name in value.__globals__}
            captured = [cell.cell_contents for cell in value.__closure__ or ()]
            return [tokens, *each(used, captured, value.__defaults__, value.__kwdefaults__)]
    if hasattr(value, "__array__"):
        return each(*np.ravel(value).tolist())
    if hasattr(value, "__qualname__") or hasattr(value, "__name__"):
        return getattr(value, "__qualname__", None) or value.__name__
    call = vars(type(value)).get("__call__")
    if type(value).__module__ == "operator":
        return repr(value)
    if isinstance(call, FunctionType) or not _is_installed(type(value)):
        return [type(value).__name__, *each(call, getattr(value, "__dict__", None))]
    return type(value).__name__


def _is_installed(function: Any) -> bool:
    """Installed code is identified by name alone, since it changes with each release."""
    home = getattr(sys.modules.get(function.__module__), "__file__", None) or ""
    return home.startswith(_INSTALLED) or str(function.__module__).startswith("cartjax.")


def _tokens(code: CodeType) -> Iterator[tuple[tuple[int, int], str]]:
    """The names, constants and operators of `code`, each with the position where it ends."""
    for step in dis.get_instructions(code):
        where = step.positions
        place = (where.end_lineno or 0, where.end_col_offset or 0) if where else (0, 0)
        if isinstance(step.argval, CodeType):
            yield from _tokens(step.argval)
        elif step.opname in _NAMES or step.opname == "COMPARE_OP":
            yield place, str(step.argval)
        elif step.opname in _CONSTANTS and isinstance(step.argval, int | float | str):
            yield place, repr(step.argval)
        elif step.opname in ("BINARY_OP", "UNARY_NEGATIVE") and step.argrepr != "[]":
            yield place, step.argrepr or "negative"
    # Tuples, which also hold the names of keywords, are loaded differently by each release.
    for constant in code.co_consts:
        if isinstance(constant, tuple | frozenset) and len(constant):
            yield (0, 0), repr(_described(constant, 0))
