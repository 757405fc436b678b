"""A factorial grid, and the scenarios that are its combinations of levels."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from cartjax.exceptions import InputError
from cartjax.messages import quote
from cartjax.study.schema import Scenario

MOST_SCENARIOS = 10_000


def axes(grid: Mapping[str, Any]) -> list[list[Scenario]]:
    """Each entry of `grid` as a list of settings. The factors of a nested entry vary together."""
    if not isinstance(grid, Mapping):
        raise InputError(f"grid must map each factor to a list of levels, got {grid!r}")
    found = [_axis(name, entry) for name, entry in grid.items()]
    factors = [factor for axis in found for factor in axis[0]]
    for factor in factors:
        if factors.count(factor) > 1:
            raise InputError(f"grid names {quote(factor)} twice; keep one")
    size = math.prod(map(len, found))
    if size > MOST_SCENARIOS:
        raise InputError(f"grid has {size:,} scenarios, and the limit is {MOST_SCENARIOS:,}")
    return found


def scenarios(axes: list[list[Scenario]]) -> list[Scenario]:
    """Every combination of the axes, the last one changing fastest."""
    return [
        {factor: level for setting in settings for factor, level in setting.items()}
        for settings in itertools.product(*axes)
    ]


def canonical(scenario: Scenario) -> str:
    """Text that is equal for equal settings, whatever their order, and for 2 and 2.0."""
    return json.dumps(json.loads(json.dumps(scenario), parse_int=float), sort_keys=True)


def level_text(level: Any) -> str:
    if isinstance(level, list):
        return f"[{', '.join(map(level_text, level))}]"
    if isinstance(level, float):
        return f"{level:.10g}"
    return "none" if level is None else str(level)


def label(scenario: Scenario) -> str:
    return ", ".join(f"{factor} = {level_text(level)}" for factor, level in scenario.items())


def _axis(name: str, entry: Any) -> list[Scenario]:
    tied = entry if isinstance(entry, Mapping) else {name: entry}
    columns = {factor: _levels(factor, levels) for factor, levels in tied.items()}
    if len({len(levels) for levels in columns.values()}) != 1:
        sizes = ", ".join(f"{len(levels)} for {factor}" for factor, levels in columns.items())
        raise InputError(
            f"the factors of grid.{name} vary together, so each needs the same number of "
            f"levels; found {sizes or 'no factor'}"
        )
    axis = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    seen = set()
    for setting in axis:
        if (key := canonical(setting)) in seen:
            raise InputError(f"grid.{name} lists {label(setting)} twice; keep one")
        seen.add(key)
    return axis


def _levels(factor: str, levels: Any) -> list[Any]:
    if not isinstance(factor, str):
        raise InputError(f"a factor's name must be text, got {factor!r}")
    listed = isinstance(levels, Iterable) and not isinstance(levels, str | set | Mapping)
    plain = [_plain(factor, level) for level in levels] if listed else []
    if not plain:
        raise InputError(f"grid.{factor} must be a list of one or more levels, got {levels!r}")
    return plain


def _plain(factor: str, level: Any) -> Any:
    """The level in the types that JSON keeps, since the seeds and design.json are made from it."""
    if hasattr(level, "tolist"):
        level = level.tolist()
    if level is None or isinstance(level, bool | str | Integral):
        return level
    if isinstance(level, Real) and not math.isnan(level):
        return float(level)
    if isinstance(level, list | tuple):
        return [_plain(factor, item) for item in level]
    raise InputError(
        f"grid.{factor} has the level {level!r}; a level is a number, text, or a list of those"
    )
