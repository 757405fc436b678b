"""What reading a table by a formula has settled, and later rows must follow."""

from dataclasses import dataclass
from typing import Any

from cartjax.data.options import Options
from cartjax.data.time.grid import Grid
from cartjax.data.time.timeline import Timeline


@dataclass(frozen=True)
class FormulaState:
    """The fields of a `FormulaSpec`, which are saved with a fit under these names."""

    formula: str
    options: Options
    grid: Grid | Timeline
    rows: int  # the periods so far
    unit: str | None
    kinds: dict[str, str]  # for each covariate, "number", "category" or "time"
    levels: dict[str, list[str]]  # for each categorical factor
    learned: dict[str, dict[str, Any]]  # for each call such as center(x)

    @property
    def has_time(self) -> bool:
        """Whether rows are labelled by their periods or times, and not as in the table."""
        return self.options.time is not None or self.options.freq is not None

    @property
    def continuous(self) -> bool:
        """Whether each row is on its own time."""
        return isinstance(self.grid, Timeline)
