"""The pieces of an HTML page. All text is escaped here, so that none can become markup."""

import base64
import hashlib
from collections.abc import Callable
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

from cartjax import __version__
from cartjax.plots.images import data_address
from cartjax.report.tables import show

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
SORTABLE = '<table class="sortable">'
DPI = 140
_FORMATS = {"P(>0)": ".3f", "ess": ".0f", "R-hat": ".3f"}


def page(
    title: str,
    body: list[str],
    seed: int,
    *,
    wide: bool,
    kind: str = "Censored autoregressive regression",
) -> str:
    """A whole page. `body` holds what the other functions here return.

    Its policy lets no script run but our own for sorting, and that only if it has such a table.
    """
    style = (files(__package__) / "report.css").read_text("utf-8")
    content, policy, script = "\n".join(filter(None, body)), _POLICY, ""
    if SORTABLE in content:
        source = (files(__package__) / "sort.js").read_text("utf-8")
        digest = base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
        policy, script = f"{policy}; script-src 'sha256-{digest}'", f"<script>{source}</script>"
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body class="{"wide" if wide else "narrow"}" id="top">
<header><p>{escape(kind)}</p><h1>{escape(title)}</h1></header>
<main>
{content}
</main>
<footer>Written by cartjax {__version__}, with seed {seed}.</footer>
{script}</body>
</html>
"""


def section(number: int, title: str, body: list[str]) -> str:
    """The section that row `number` of an overview links to."""
    content = "\n".join(filter(None, body))
    back = '<p class="back"><a href="#top">Back to the overview</a></p>'
    return f'<section id="series-{number}">{heading(title)}{content}{back}</section>'


def folded(title: str, body: list[str]) -> str:
    """A part that stays closed until its title is clicked."""
    content = "\n".join(filter(None, body))
    return f"<details><summary>{escape(title)}</summary>{content}</details>"


def lead(text: str) -> str:
    return f'<p class="lead">{escape(text)}</p>'


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def items(texts: list[str], *, caution: bool = False) -> str:
    entries = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return entries and f'<ul class="{"cautions" if caution else "notes"}">{entries}</ul>'


def facts(values: dict[str, str]) -> str:
    pairs = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in values.items())
    return f"<dl>{''.join(pairs)}</dl>"


def table(frame: pd.DataFrame, text_columns: int = 1, *, sortable: bool = False) -> str:
    """The first `text_columns` name the rows.

    A last column called "result" also spans any empty cells before it.
    """
    titles = [str(title) for title in frame.columns]
    has_result = titles[-1] == "result"

    def row(cells: list[str], tag: str) -> str:
        kinds = ["name"] * text_columns + ["number"] * (len(cells) - text_columns)
        last = ""
        if has_result:
            filled = max(place for place, cell in enumerate(cells[:-1]) if cell) + 1
            span = len(cells) - filled
            last = f'<{tag} class="result" colspan="{span}">{escape(cells[-1])}</{tag}>'
            cells = cells[:filled]
        texts = [escape(cell) for cell in cells]
        pairs = zip(kinds, texts, strict=False)
        parts = (f'<{tag} class="{kind}">{text}</{tag}>' for kind, text in pairs)
        return f"<tr>{''.join(parts)}{last}</tr>"

    def shown(place: int, value: Any) -> str:
        if titles[place] == "p-value" and pd.notna(value):
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        if titles[place] in _FORMATS and isinstance(value, float) and pd.notna(value):
            return format(value, _FORMATS[titles[place]])
        return str(value) if place < text_columns else show(value)

    head = row([title.replace("original_", "original ") for title in titles], "th")
    body = "\n".join(
        row([shown(*cell) for cell in enumerate(values)], "td")
        for values in frame.itertuples(index=False, name=None)
    )
    opening = SORTABLE if sortable else "<table>"
    return (
        f'<div class="scroll">{opening}<thead>{head}</thead><tbody>\n{body}</tbody></table></div>'
    )


def figure(draw: Callable[[], Any], caption: str, dpi: int = DPI) -> str:
    """The figure or axes that `draw` returns, as an image inside the page."""
    import matplotlib

    matplotlib.use("agg")
    source = data_address(draw, dpi)
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
