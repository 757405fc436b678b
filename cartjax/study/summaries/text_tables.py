"""Tables of text, as Markdown or LaTeX. The first row of a table is its header."""

import math
import re
from collections.abc import Sequence

from cartjax.data.arguments import choice, count
from cartjax.study.designs.factorial import level_text
from cartjax.study.schema import STATISTICS, StudyRecord

Cells = list[list[str]]

HEADINGS = {"mean_se": "mean SE", "sd": "SD", "mse": "MSE", "coverage": "coverage %"}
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


def summary_cells(record: StudyRecord, statistics: Sequence[str], digits: int) -> Cells:
    statistics = [statistics] if isinstance(statistics, str) else statistics
    headings = [HEADINGS.get(choice("statistics", name, STATISTICS), name) for name in statistics]
    count("digits", digits, least=0, most=15)
    cells = [[*record.scenarios[0], "model", "parameter", "truth", "used", *headings]]
    for row in record.summary.to_dict("records"):
        cells.append(
            [
                *map(level_text, record.scenarios[row["scenario"]].values()),
                row["model"],
                row["parameter"],
                number(row["truth"], digits),
                f"{row['count']}/{row['fits']}",
                *(_with_error(name, row[name], row[f"{name}_mcse"], digits) for name in statistics),
            ]
        )
    return cells


def number(value: float, digits: int, error: float = math.nan) -> str:
    """Blank for NaN, and followed by any Monte Carlo error in parentheses."""
    text = "" if math.isnan(value) else f"{value:z.{digits}f}"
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


def latex(cells: Cells) -> str:
    alignment = "".join("r" if is_numeric else "l" for is_numeric in _numeric_columns(cells))
    header, *body = (" & ".join(map(_escape_latex, row)) + r" \\" for row in cells)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _with_error(statistic: str, value: float, error: float, digits: int) -> str:
    if statistic == "coverage":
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
