"""The pieces of an HTML page. Every text passes through `escape` here, and so stays text."""

import base64
import io
from collections.abc import Callable
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

from cartjax.report.tables import show

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_DPI = 140
_FORMATS = {"P(>0)": ".3f", "ess": ".0f", "R-hat": ".3f"}


def page(title: str, body: list[str], footer: str, *, wide: bool) -> str:
    """A whole page. `body` holds what the other functions here return."""
    style = (files(__package__) / "report.css").read_text("utf-8")
    content = "\n".join(filter(None, body))
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body class="{"wide" if wide else "narrow"}">
<header><p>Censored autoregressive regression</p><h1>{escape(title)}</h1></header>
<main>
{content}
</main>
<footer>{escape(footer)}</footer>
</body>
</html>
"""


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


def table(frame: pd.DataFrame, text_columns: int = 1) -> str:
    """The first `text_columns` name the rows. A row with no estimates gives its result the room."""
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
        pairs = zip(kinds, cells, strict=False)
        parts = (f'<{tag} class="{kind}">{escape(cell)}</{tag}>' for kind, cell in pairs)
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
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>\n{body}</tbody></table></div>'


def figure(draw: Callable[[], Any], caption: str) -> str:
    """The figure or axes that `draw` returns, as an image inside the page."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    drawn = draw().figure
    image = io.BytesIO()
    drawn.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    pyplot.close(drawn)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
