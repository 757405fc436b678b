"""The formula of a panel's random coefficients, which names its terms as the main one does."""

import pandas as pd

from cartjax.data.cells import matching_columns
from cartjax.data.formula.syntax import (
    RIGHT_EXAMPLE,
    Formula,
    parse_right_side,
    respell,
    spell_out,
)
from cartjax.data.messages import quote
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, wording

RE_FORMULA = wording("re_formula", "--random")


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
                Message(
                    RE_FORMULA,
                    f" is {quote(text)}, but takes only the terms before the |. Name the groups "
                    "with ",
                    bare_option("groups", "COLUMN"),
                    ".",
                )
            ) from None
        raise InputError(Message("In ", RE_FORMULA, ": ", error)) from None
    main = {frozenset(term): term for term in formula.terms}
    terms = [main.get(frozenset(term), term) for term in terms]
    return Formula(formula.response, terms, factors, names)
