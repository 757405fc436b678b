"""The syntax of a formula. Formulaic expands its terms; none of its text is ever run as code."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

from cartjax.data.formula.terms import FUNCTIONS, OPERATORS, TIME_FUNCTIONS
from cartjax.exceptions import InputError
from cartjax.messages import quote, suggestion

MAX_LENGTH = 4000
MAX_TERMS = 500
_DEEPEST = 40
_MOST_FACTORS = 5
_TOKEN = re.compile(
    r"""`(?P<ticked>[^`]+)`
    |\bQ\(\s*(?P<q>["'])(?P<wrapped>.+?)(?P=q)\s*\)
    |(?P<mark>["'])(?P<string>.*?)(?P=mark)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!\w))
    |(?:(?:np|numpy|math)\.)?(?P<function>[^\W\d][\w.]*)\s*(?=\(|=(?!=))
    |(?P<kept>%in%|True\b|False\b)
    |(?P<name>\w[\w.]*)
    |(?P<caret>\^)""",
    re.VERBOSE,
)
# After these, quotes enclose a value; anywhere else, a column's name.
_BEFORE_TEXT = re.compile(r"([=,]|\b(after|Treatment)\s*\()\s*$")
_TYPOGRAPHY = str.maketrans("“”‘’−∼˜～\u00a0\n\r\t", "\"\"''-~~~    ")
_PLACEHOLDER = re.compile(r"\b_(\d+)_\b")
_EXAMPLE = '"log(conc) ~ log(flow) + trend()"'
RIGHT_EXAMPLE = '"1 + trend()"'


class Formula(NamedTuple):
    """A parsed formula. In its expressions, every `ast.Name` but a function's is a column."""

    response: ast.expr
    terms: list[list[str]]  # the labels of each term's factors; none for the constant
    factors: dict[str, ast.expr]
    names: list[str]  # every column that it mentions, even in a term that it then removes


def label(expression: ast.AST) -> str:
    """An expression as it is shown in the names of parameters."""
    text = ast.unparse(expression)
    return "`1`" if text == "1" and isinstance(expression, ast.Name) else text


def column_names(expression: ast.AST) -> list[str]:
    """The columns that an expression uses."""
    functions = {id(node.func) for node in ast.walk(expression) if isinstance(node, ast.Call)}
    names = (n for n in ast.walk(expression) if isinstance(n, ast.Name) and id(n) not in functions)
    return list(dict.fromkeys(name.id for name in names))


def spell_out(text: str, columns: Iterable[object]) -> str:
    """Put backticks around names such as Total P or NO3-N, and brackets after a bare `trend`.

    The result means the same whatever the columns of a later table.
    """
    _check_text(text)
    names = {str(name).casefold(): str(name) for name in columns}
    spaced = sorted(filter(_needs_backticks, names.values()), key=len, reverse=True)
    bare = [name for name in TIME_FUNCTIONS if name not in names]
    pattern = (
        r"""`[^`]*`|"[^"]*"|'[^']*'"""
        rf"|(?<![\w.])(?:(?P<spaced>{'|'.join(map(re.escape, spaced)) or '(?!)'})(?![\w.])"
        rf"|(?P<bare>{'|'.join(bare) or '(?!)'})(?![\w.]|\s*[(=]))"
    )

    def spell(match: re.Match[str]) -> str:
        if match["spaced"]:
            return f"`{match[0]}`"
        return f"{match[0].lower()}()" if match["bare"] else match[0]

    return re.sub(pattern, spell, text.translate(_TYPOGRAPHY), flags=re.IGNORECASE)


def respell(text: str, spellings: Mapping[str, str]) -> str:
    """`text` with each of its columns as in `spellings`."""
    plain, names = _with_placeholders(text)
    if all(spellings[name] == name for name in names):
        return text
    return _PLACEHOLDER.sub(lambda match: f"`{spellings[names[int(match[1])]]}`", plain)


def plain_columns(text: str) -> list[str]:
    """The columns of a formula of names, sums and functions alone; none for any other.

    They can be checked before formulaic, which is slow to load, has parsed it.
    """
    plain, names = _with_placeholders(text)
    side = r"[\w\s+*:()]+"
    known = set(re.findall(r"(\w+)\s*\(", plain)) <= FUNCTIONS.keys()
    return names if known and re.fullmatch(f"{side}~{side}", plain) else []


@lru_cache(maxsize=32)
def parse_formula(text: str) -> Formula:
    """Parse `text`, and refuse all but columns, numbers, arithmetic and the listed functions."""
    _check_text(text)
    plain, names = _with_placeholders(text)
    left, tilde, right = plain.partition("~")
    if not (tilde and left.strip() and right.strip()) or "~" in right:
        raise InputError(
            f"The formula {quote(text)} needs a response, one ~ and then covariates, as in "
            f'{_EXAMPLE}; "conc ~ 1" fits a constant alone.'
        )
    with _explained(text, names, _EXAMPLE):
        response = _expression(left.strip().replace("{", "(").replace("}", ")"), names)
        terms, factors = _expand(right, names)
    if not terms:
        raise InputError('The formula has no terms; "conc ~ 1" fits a constant alone.')
    return Formula(response, terms, factors, names)


@lru_cache(maxsize=32)
def parse_right_side(text: str) -> tuple[list[list[str]], dict[str, ast.expr], list[str]]:
    """The terms, factors and names of a `Formula`, from what would follow its ~."""
    _check_text(text)
    plain, names = _with_placeholders(text)
    if "~" in plain or not plain.strip():
        raise InputError(f"{quote(text)} must be terms with no response, as in {RIGHT_EXAMPLE}.")
    with _explained(text, names, RIGHT_EXAMPLE):
        terms, factors = _expand(plain, names)
    if not terms:
        raise InputError(f'{quote(text)} has no terms; "1" is a constant alone.')
    return terms, factors, names


def _expand(right: str, names: list[str]) -> tuple[list[list[str]], dict[str, ast.expr]]:
    from formulaic import Formula as Terms
    from formulaic.parser import DefaultFormulaParser

    if re.search(r"(?<![\w.)\]])\.(?![\w.])", right):
        raise InputError("A dot for all other columns is not supported; name the covariates.")
    parser = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.NONE)
    _count_terms(parser.get_ast(right), names)
    terms: list[list[str]] = []
    factors: dict[str, ast.expr] = {}
    for term in Terms(right, _parser=parser):
        found = [_expression(part.expr, names) for part in term.factors if part.expr != "1"]
        if len(found) > _MOST_FACTORS:
            raise InputError(f"An interaction may have {_MOST_FACTORS} factors at most.")
        factors |= {label(factor): factor for factor in found}
        terms.append([label(factor) for factor in found])
    return terms, factors


@contextmanager
def _explained(text: str, names: list[str], example: str) -> Iterator[None]:
    """Turn a parser's failure on `text` into an error that shows how to write it."""
    from formulaic.errors import FormulaicError

    try:
        yield
    # Formulaic meets some misplaced brackets and empty terms with a TypeError or AttributeError.
    except (
        FormulaicError,
        SyntaxError,
        RuntimeError,
        MemoryError,
        TypeError,
        AttributeError,
    ) as error:
        cause = str(error).split("\n")[0] if isinstance(error, FormulaicError) else "invalid syntax"
        cause = _PLACEHOLDER.sub(lambda match: names[int(match[1])], cause).split(". ")[0]
        raise InputError(
            f"Cannot read the formula {quote(text)}: {cause.rstrip('.')}. Write it as in "
            f"{example}, with quotes or backticks around a name that has spaces or signs."
        ) from None


def _needs_backticks(name: str) -> bool:
    """Whether a column's name is no identifier, and yet no formula that someone might mean."""
    is_call = name.partition("(")[0].strip() in FUNCTIONS and "(" in name
    has_sign = re.search(r"[^\w.]", name) and re.search(r"[^\W\d]", name)
    return bool(has_sign) and not is_call and not re.search(r"[`~+*:]", name)


def _check_text(text: str) -> None:
    if not isinstance(text, str):
        raise InputError(f"formula must be text such as {_EXAMPLE}, and come before the data.")
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula is longer than the limit of {MAX_LENGTH:,} characters.")


def _with_placeholders(text: str) -> tuple[str, list[str]]:
    """The formula with _0_, _1_ … for its columns, whose names need not be valid in Python."""
    names: list[str] = []

    def replace(match: re.Match[str]) -> str:
        if match["caret"]:
            return "**"
        if match["string"] is not None and _BEFORE_TEXT.search(text, 0, match.start()):
            return match[0]
        name = match["ticked"] or match["wrapped"] or match["string"] or match["name"]
        if not name:
            return match["function"] or match[0]
        if name not in names:
            names.append(name)
        return f" _{names.index(name)}_ "

    return _TOKEN.sub(replace, text), names


def _count_terms(node: Any, names: list[str]) -> int:
    """A bound on the number of terms, checked before they are expanded."""
    if not hasattr(node, "operator"):
        return 1
    counts = [_count_terms(argument, names) for argument in node.args]
    total, symbol = sum(counts), node.operator.symbol
    if symbol == "**":
        base, power = (str(argument) for argument in node.args)
        if counts[0] == 1:
            term = _PLACEHOLDER.sub(lambda match: names[int(match[1])], f"{base}**{power}")
            raise InputError(f"In a formula, ** crosses terms. For a power, write I({term}).")
        total = counts[0] ** min(int(power), 10) if power.isdigit() else total
    elif symbol in ("*", ":"):
        total = counts[0] * counts[-1] + total * (symbol == "*")
    if total > MAX_TERMS:
        raise InputError(f"The formula expands to more than the limit of {MAX_TERMS} terms.")
    return total


def _expression(code: str, names: list[str]) -> ast.expr:
    tree = ast.parse(code.strip(), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and (match := _PLACEHOLDER.fullmatch(node.id)):
            node.id = names[int(match[1])] if int(match[1]) < len(names) else node.id
    _check_node(tree, depth=0)
    return tree


def _check_node(node: ast.expr, depth: int) -> None:
    children: list[ast.expr] | None = None
    match node:
        case ast.Name():
            children = []
        case ast.Constant(value=str() | int() | float() as value):
            children = [] if isinstance(value, str) or abs(value) < 1e300 else None
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            children = [node.operand]
        case ast.BinOp() if type(node.op) in OPERATORS:
            children = [node.left, node.right]
        case ast.Compare(ops=[operator]) if type(operator) in OPERATORS:
            children = [node.left, *node.comparators]
        case ast.Call(func=ast.Name(id=name)) if name not in FUNCTIONS:
            raise InputError(
                f"The formula has an unknown function {quote(name)}. "
                + suggestion(name, FUNCTIONS, "functions", limit=len(FUNCTIONS))
            )
        case ast.Call(func=ast.Name()) if all(keyword.arg for keyword in node.keywords):
            children = [*node.args, *(keyword.value for keyword in node.keywords)]
        case ast.Call(func=ast.Attribute() as method):
            node = method
    if children is None or depth > _DEEPEST:
        raise InputError(
            f"{quote(label(node))} is not allowed in a formula, which may use only columns, "
            "numbers, arithmetic, comparisons and functions such as log, C, trend and season. "
            "Put quotes or backticks around a name that has spaces or signs."
        )
    for child in children:
        _check_node(child, depth + 1)
