"""What a series is called: its substance and its site, as far as its table says."""

import re
from collections.abc import Iterable

import pandas as pd

from cartjax.data.cells import fold, texts
from cartjax.data.guards.vocabulary import SITE_NAME, SUBSTANCE_NAME

_LONGEST = 80


def _only_value(table: pd.DataFrame, pattern: re.Pattern[str]) -> list[tuple[str, str]]:
    """Each column with such a name and the same text in every row, with that text."""
    found = []
    for name, column in table.items():
        if len(column) and pattern.fullmatch(re.sub(r"[\W_]", "", fold(name))):
            cells = [" ".join(text.split()) for text in pd.unique(texts(column))]
            if len(set(map(fold, cells))) == 1 and 0 < len(cells[0]) <= _LONGEST:
                found.append((str(name), cells[0]))
    return found


def _has_letters(text: str) -> bool:
    return any(map(str.isalpha, text))


def substance_of(table: pd.DataFrame, column: str) -> str:
    """A long table calls its values "result", and names the substance in another column."""
    names = (text for _, text in _only_value(table, SUBSTANCE_NAME) if _has_letters(text))
    return next(names, column)


def title_of(table: pd.DataFrame, column: str, chosen: Iterable[tuple[str, str]] = ()) -> str:
    """Such as "Toluene at MW9". `chosen` are the columns and values that selected the rows, and
    are added unless they are codes for what the title says already."""
    title = substance = substance_of(table, column)
    sites = sorted(_only_value(table, SITE_NAME), key=lambda site: "name" not in fold(site[0]))
    for _, site in sites[:1]:
        title += f" at {site if _has_letters(site) else f'site {site}'}"
    said = {fold(substance), *(fold(site) for _, site in sites)}
    further = [
        f"{name} {value}"
        for name, value in chosen
        if fold(value) not in said and not (substance != column and value.isdigit())
    ]
    return title + f" ({', '.join(further)})" * bool(further)
