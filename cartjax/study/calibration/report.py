"""The calibration study's tables, as Markdown."""

import math
import textwrap
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from cartjax.study.calibration.rates import RISE, averages
from cartjax.study.summaries import tables

_HEADINGS = {
    "memory": "memory %",
    "false_trends": "false trends %",
    "false_at_most": "at most %",
    "coverage": "coverage %",
    "width_ratio": "width / 3.92 SD",
    "power": "power %",
    "converged": "converged %",
}
_NOTES = (
    "No series has a trend. Monte Carlo errors are in parentheses. Memory is -1/log(phi) as a "
    "share of the record. Width is that of the median 95% interval for the rise over the record, "
    "in SDs of the series; SD in the next column is that of the estimates.",
    "Figures are over the series that converged; 'at most' counts every failed or refused series "
    "as a false trend.",
    f"Power is for a rise of {RISE:g} SDs over the record, under a limit that moves with the "
    f"trend: the share of intervals wholly above -{RISE:g}. It is not adjusted for false trends.",
    "For kendall, false trends are the seasonal Mann-Kendall test's, and the rest is from Sen's "
    "slope and interval. With too few pairs it finds no trend, and its interval is unbounded. Ties "
    "pile the slopes on zero, which narrows the interval and can leave zero in it when the test "
    "rejects.",
)


def markdown(table: pd.DataFrame) -> str:
    """`table` is that of `rates.by_scenario`."""
    parts = [
        _table(table.drop(columns=["scenario", "false_at_most"])),
        "Averages over the scenarios:\n",
        _table(averages(table)),
        *(textwrap.fill(note, 100) + "\n" for note in _NOTES),
    ]
    return "\n".join(parts)


def _table(table: pd.DataFrame) -> str:
    names = [name for name in table.columns if not name.endswith("_mcse")]
    rows = [[_text(row, name) for name in names] for row in table.to_dict("records")]
    return tables.markdown([[_HEADINGS.get(name, name) for name in names], *rows])


def _text(row: Mapping[Hashable, Any], name: str) -> str:
    is_share = _HEADINGS.get(name, "").endswith("%")
    if not is_share and not name.startswith("width"):
        return str(row[name])
    scale, digits = (100, 1) if is_share else (1, 2)
    value, error = (
        tables.number(scale * row.get(key, math.nan), digits) for key in (name, f"{name}_mcse")
    )
    return f"{value} ({error})" if error else value
