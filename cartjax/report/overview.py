"""The table that opens a page of many series: a row for each, with a small picture."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from cartjax.plots import style
from cartjax.plots.time_series import heights_of
from cartjax.report.markup import SORTABLE
from cartjax.trend.picture import Picture

_WIDTH, _HEIGHT, _MARGIN = 120, 36, 2


class Column(NamedTuple):
    title: str
    kind: str  # "name", "status" or "number"
    minor: bool = False  # whether a narrow screen leaves it out


def overview(columns: Sequence[Column], rows: Sequence[Sequence[str]], pictures: list[str]) -> str:
    """Each row's first cell links to its `section`, and its picture follows its names."""
    names = sum(column.kind == "name" for column in columns)

    def cell(tag: str, column: Column, content: str) -> str:
        title = f' data-title="{escape(column.title)}"' * (tag == "td" and bool(content))
        return f'<{tag} class="{column.kind}{" minor" * column.minor}"{title}>{content}</{tag}>'

    def line(tag: str, texts: Sequence[str], picture: str, link: str = "{}") -> str:
        contents = [link.format(escape(texts[0])), *map(escape, texts[1:])]
        cells = [cell(tag, *pair) for pair in zip(columns, contents, strict=True)]
        cells.insert(names, f'<{tag} class="picture">{picture and link.format(picture)}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    head = line("th", [column.title for column in columns], "")
    body = "\n".join(
        line("td", texts, picture, f'<a href="#series-{number}">{{}}</a>')
        for number, (texts, picture) in enumerate(zip(rows, pictures, strict=True))
    )
    return (
        f'<div class="scroll overview">{SORTABLE}<thead>{head}</thead><tbody>\n{body}</tbody>'
        "</table></div>"
    )


def thumbnail(picture: Picture) -> str:
    """The samples, the trend and any standard, as a small SVG. It holds no text of the user's."""
    samples, trends = picture.samples, picture.lines[:1]
    period, levels = picture.design.period, np.array([*picture.levels.values()])
    if not np.ptp(period.times):
        return ""
    scale = np.asarray if picture.design.question.linear else np.errstate(divide="ignore")(np.log)
    heights = scale(heights_of(*samples[1:4]))
    drawn = np.hstack([heights, scale(levels), *(scale(line.band.centre) for line in trends)])
    drawn = drawn[np.isfinite(drawn)]

    def points(times: np.ndarray, values: np.ndarray) -> list[str]:
        rise = (values - drawn.min()) / np.ptp(drawn) if np.ptp(drawn) else 0 * values + 0.5
        across = _MARGIN + (_WIDTH - 2 * _MARGIN) * period.positions(times)
        down = _HEIGHT - _MARGIN - (_HEIGHT - 2 * _MARGIN) * rise
        return [f"{x:.1f} {y:.1f}" for x, y in zip(across, down, strict=True) if np.isfinite(y)]

    def path(steps: str, colour: str, width: float, more: str = "") -> str:
        return f'<path d="{steps}" stroke="{colour}" stroke-width="{width}"{more}/>' * bool(steps)

    parts, censored = [], np.isin(samples.kinds, ("left", "right"))
    for rows, colour in ((~censored, style.GREY), (censored, style.VERMILION)):
        # A long series is thinned, since the picture has room for few points.
        own = points(samples.times[rows], heights[rows])[:: 1 + len(heights) // (3 * _WIDTH)]
        parts.append(path("".join(f"M{point}h0" for point in own), colour, 2))
    for level in scale(levels):
        ends = points(period.times_at(np.array([0, 1])), np.full(2, level))
        parts.append(path("M" + "L".join(ends), style.INK, 0.8, ' stroke-dasharray="3 2"'))
    for line in trends:
        along = points(line.positions, scale(line.band.centre))[::3]
        parts.append(path("M" + "L".join(along), style.BLUE, 1.8))
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Samples and trend" '
        f'fill="none" stroke-linecap="round">{"".join(parts)}</svg>'
    )
