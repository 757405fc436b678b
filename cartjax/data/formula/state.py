"""What reading a table by a formula has settled, and later rows must follow."""

from dataclasses import dataclass
from typing import Any

from cartjax.data.options import Options
from cartjax.data.time.grid import Grid


@dataclass(frozen=True)
class FormulaState:
    """The fields of a `FormulaSpec`, which are saved with a fit under these names."""

    formula: str
    options: Options
    grid: Grid
    rows: int  # the periods so far
    unit: str | None
    kinds: dict[str, str]  # for each covariate, "number", "category" or "time"
    levels: dict[str, list[str]]  # for each categorical factor
    learned: dict[str, dict[str, Any]]  # for each call such as center(x)
