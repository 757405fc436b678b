"""What reading a table by a formula has settled, and later rows must follow."""

from dataclasses import dataclass
from typing import Any

from cartjax.data.formula.panel import Panel
from cartjax.data.formula.random_side import parse_random
from cartjax.data.formula.syntax import Formula, parse_formula
from cartjax.data.options import Options
from cartjax.data.time.grid import Grid
from cartjax.data.time.timeline import Timeline


@dataclass(frozen=True)
class FormulaState:
    """The fields of a `FormulaSpec`, which are saved with a fit under these names."""

    formula: str
    options: Options
    grid: Grid | Timeline
    rows: int  # the periods so far, of all groups together
    unit: str | None
    kinds: dict[str, str]  # for each covariate, "number", "category" or "time"
    levels: dict[str, list[str]]  # for each categorical factor
    learned: dict[str, dict[str, Any]]  # for each call such as center(x)
    panel: Panel | None = None

    @property
    def groups(self) -> str | None:
        """The name of a panel's column of groups."""
        return None if self.panel is None else self.panel.column

    @property
    def sides(self) -> list[tuple[Formula, dict[str, str]]]:
        """The formula and then any of random coefficients, each with its covariates' kinds."""
        main = parse_formula(self.formula)
        if self.panel is None:
            return [(main, self.kinds)]
        return [(main, self.kinds), (parse_random(self.panel.re_formula, main), self.panel.kinds)]

    @property
    def has_time(self) -> bool:
        """Whether rows are labelled by their periods or times, and not as in the table."""
        return self.options.time is not None or self.options.freq is not None

    @property
    def continuous(self) -> bool:
        """Whether each row is on its own time."""
        return isinstance(self.grid, Timeline)
