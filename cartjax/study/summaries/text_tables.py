"""Tables of text, as Markdown or LaTeX. The first row of a table is its header."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from cartjax.data.arguments import choice, count
from cartjax.study.designs.factorial import level_text
from cartjax.study.schema import FURTHER_STATISTICS, STATISTICS, StudyRecord

Cells = list[list[str]]

HEADINGS = {"mean_se": "mean SE", "sd": "SD", "mse": "MSE", "rmse": "RMSE"}
HEADINGS |= {name: f"{name} %" for name in ("coverage", "power", "size")}
_LARGEST_IN_FULL = 1e12
_NUMBER = re.compile(r"-?\d[-\d.e+ (){}]*|")
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}


class Selection(NamedTuple):
    """What a table shows, as `StudyResults.to_markdown` takes it."""

    statistics: Sequence[str]
    digits: int
    parameters: Sequence[str] | None = None
    models: Sequence[str] | None = None
    side_by_side: bool = False


def _chosen(argument: str, given: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    names = known if given is None else [given] if isinstance(given, str) else given
    return [choice(argument, name, known) for name in dict.fromkeys(names)]


def chosen_models(record: StudyRecord, selection: Selection) -> list[str]:
    return _chosen("models", selection.models, sorted(set(record.summary["model"])))


def summary_cells(record: StudyRecord, selection: Selection) -> Cells:
    known, digits = (*STATISTICS, *FURTHER_STATISTICS, "size"), selection.digits
    statistics = _chosen("statistics", selection.statistics, known)
    count("digits", digits, least=0, most=15)
    table, models = record.summary, chosen_models(record, selection)
    # A model that never gave an estimate has one row with no parameter, which shows its failures.
    names = [*_chosen("parameters", selection.parameters, record.parameters), ""]
    rows = {(r["scenario"], r["model"], r["parameter"]): r for r in table.to_dict("records")}
    headings = ["used", *(HEADINGS.get(name, name) for name in statistics)]

    def figures(row: Mapping[Any, Any] | None) -> list[str]:
        if row is None:
            return [""] * len(headings)
        columns = ("power" if name == "size" else name for name in statistics)
        texts = (_with_error(name, row[name], row[f"{name}_mcse"], digits) for name in columns)
        return [f"{row['count']}/{row['fits']}", *texts]

    if selection.side_by_side:
        own = (f"{model}: {heading}" for model in models for heading in headings)
        cells = [[*record.scenarios[0], "parameter", "truth", *own]]
    else:
        cells = [[*record.scenarios[0], "model", "parameter", "truth", "used", *headings[1:]]]
    for place, scenario in enumerate(record.scenarios):
        levels = list(map(level_text, scenario.values()))
        if not selection.side_by_side:
            for model, name in product(models, names):
                if row := rows.get((place, model, name)):
                    cells.append(
                        [*levels, model, name, number(row["truth"], digits), *figures(row)]
                    )
            continue
        for name in names[:-1]:
            if present := [row for model in models if (row := rows.get((place, model, name)))]:
                each = (rows.get((place, m, name), rows.get((place, m, ""))) for m in models)
                texts = (text for row in each for text in figures(row))
                cells.append([*levels, name, number(present[0]["truth"], digits), *texts])
    return cells


def number(value: float, digits: int, error: float = math.nan) -> str:
    """Blank for NaN, and followed by any Monte Carlo error in parentheses."""
    layout = f"z.{digits}f" if abs(value) < _LARGEST_IN_FULL else ".1e"
    text = "" if math.isnan(value) else format(value, layout)
    return text if math.isnan(error) else f"{text} ({number(error, digits)})"


def markdown(cells: Cells) -> str:
    """The columns are padded, so that the table also reads well on a terminal."""
    right = _numeric_columns(cells)
    rows = [[_escape_markdown(cell) for cell in row] for row in cells]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    layout = list(zip(widths, right, strict=True))
    rows.insert(
        1, ["-" * (width - 1) + (":" if is_numeric else "-") for width, is_numeric in layout]
    )
    lines = (
        " | ".join(
            cell.rjust(width) if is_numeric else cell.ljust(width)
            for cell, (width, is_numeric) in zip(row, layout, strict=True)
        )
        for row in rows
    )
    return "".join(f"| {line} |\n" for line in lines)


def latex(cells: Cells, spanned: Sequence[str] = ()) -> str:
    """The last columns may be `spanned` by some models, whose names then stand over their own."""
    above: list[str] = []
    if spanned:
        first = cells[0].index(f"{spanned[0]}: used")
        width = (len(cells[0]) - first) // len(spanned)
        own = [heading.removeprefix(f"{spanned[0]}: ") for heading in cells[0][first:][:width]]
        cells = [cells[0][:first] + own * len(spanned), *cells[1:]]
        names = (rf"\multicolumn{{{width}}}{{c}}{{{_escape_latex(name)}}}" for name in spanned)
        starts = range(first + 1, len(cells[0]), width)
        rules = (rf"\cmidrule(lr){{{start}-{start + width - 1}}}" for start in starts)
        above = [" & ".join([*[""] * first, *names]) + r" \\", " ".join(rules)]
    alignment = "".join("r" if is_numeric else "l" for is_numeric in _numeric_columns(cells))
    header, *body = (" & ".join(map(_escape_latex, row)) + r" \\" for row in cells)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", *above, header, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _with_error(statistic: str, value: float, error: float, digits: int) -> str:
    if statistic in ("coverage", "power"):
        value, error, digits = 100 * value, 100 * error, 1
    if statistic == "mse":
        digits += 1
    return number(value, digits, error)


def _numeric_columns(cells: Cells) -> list[bool]:
    return [all(map(_NUMBER.fullmatch, column[1:])) for column in zip(*cells, strict=True)]


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(text.split()))


def _escape_latex(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return re.sub(r"(?<!e)-", "$-$", text)
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
