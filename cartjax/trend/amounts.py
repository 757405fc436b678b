"""Numbers and changes as people say them: never with an exponent, or as a fall of 100%."""

import numpy as np

from cartjax.trend.period import YEARS_IN

# Beyond these ratios, a change is a factor and not a percentage.
_LEAST_RATIO, _MOST_RATIO = 0.02, 10
_LARGEST_FACTOR = 1e6
# The shortest window, in years, whose rate is given in each unit.
_SHORTEST_WINDOW = {"year": 0.99, "month": 0.3, "week": 0.038, "day": 0.005, "hour": 0}


def _two_figures(value: float, signed: bool) -> str:
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:{'+' * signed}.2g}"
    decimals = 1 - int(np.floor(np.log10(abs(value))))
    return f"{round(value, decimals):{'+' * signed},.{max(decimals, 0)}f}"


def figures(*values: float, signed: bool = False) -> list[str]:
    """An estimate and its interval, rounded alike: to two figures, or more if it is narrow."""
    size = min(max(abs(values[0]), np.ptp(values) / 4), 5 * np.ptp(values) or np.inf)
    if not 1e-5 <= size < 1e13 or (size >= 1e4 and min(map(abs, values)) < size / 10):
        return [_two_figures(value, signed) for value in values]
    decimals = 1 - int(np.floor(np.log10(size)))
    rounded = values if size < 1e4 else np.round(values, decimals)
    return [f"{value:{'+' * signed}z,.{max(decimals, 0)}f}" for value in rounded]


def plain(value: float) -> str:
    """A number as its user wrote it."""
    return np.format_float_positional(float(value), 6, fractional=False, trim="-")


def levels(*values: float, least_figures: int = 2) -> list[str]:
    """Sizes on the values' own scale: to two figures, or more if that would make two equal."""

    def written(value: float, count: int) -> str:
        if abs(value) >= 1e15:
            return "unbounded"
        if abs(value) < 1e-9:
            return "0"
        decimals = count - 1 - int(np.floor(np.log10(abs(value))))
        return f"{round(value, decimals):,.{max(decimals, 0)}f}"

    for count in range(least_figures, 7):
        if len(set(texts := [written(value, count) for value in values])) == len(set(values)):
            return texts
    return [written(value, least_figures) for value in values]


def suits_percent(*logs: float) -> bool:
    return all(np.log(_LEAST_RATIO) <= change <= np.log(_MOST_RATIO) for change in logs)


def _factor(log: float) -> str:
    if abs(log) > np.log(_LARGEST_FACTOR):
        return "over a million"
    return _two_figures(np.exp(abs(log)), False)


def size_of(change: float, unit: str | None) -> str:
    """Such as "45%", "a factor of 12" or "0.3 mg/L". With no `unit`, the change is in the log."""
    if unit is not None:
        return f"{figures(abs(change))[0]} {unit}"
    if suits_percent(change):
        return f"{figures(100 * abs(np.expm1(change)))[0]}%"
    return f"a factor of {_factor(change)}"


def noun_phrase(change: float, unit: str | None, more: str = "") -> str:
    """Such as "a fall of 45%", or "a rise by a factor of 12". `more` goes before the size."""
    size = size_of(change, unit)
    link = "by" if size.startswith("a factor") else "of"
    return f"a {'rise' if change > 0 else 'fall'} {link} {more}{size}"


def sizes_with_interval(changes: np.ndarray, unit: str | None, per: str, label: str) -> str:
    """An estimate and its interval in the estimate's direction: "1.3% a year (0.7 to 1.9)"."""
    way = np.sign(changes[0])
    if unit is None and not suits_percent(*changes):
        if (np.sign(changes) != way).any():
            return f"{size_of(changes[0], None)}{per} ({label}{_from_to(changes, None)})"
        lower, upper = map(_factor, np.sort(way * changes[1:]))
        interval = f" ({label}{lower} to {upper})" * (lower != upper or lower[0].isdigit())
        return f"a factor of {_factor(changes[0])}{per}{interval}"
    middle, *ends = way * (changes if unit else 100 * np.expm1(changes))
    texts = figures(middle, *sorted(ends))
    return f"{texts[0]}{f' {unit}' if unit else '%'}{per} ({label}{texts[1]} to {texts[2]})"


def signed_with_interval(changes: np.ndarray, unit: str | None, per: str, label: str) -> str:
    """An estimate and its interval with their signs: "+1.3% a year (-0.7 to +3.3)"."""
    if unit is None and not suits_percent(*changes):
        return f"{noun_phrase(changes[0], None)}{per} ({label}{_from_to(changes, None)})"
    texts = figures(*(changes if unit else 100 * np.expm1(changes)), signed=True)
    return f"{texts[0]}{f' {unit}' if unit else '%'}{per} ({label}{texts[1]} to {texts[2]})"


def _from_to(changes: np.ndarray, unit: str | None) -> str:
    return f"from {noun_phrase(changes[1], unit)} to {noun_phrase(changes[2], unit)}"


def percent_cells(*percents: float) -> list[str]:
    """For a table: signed percentages, with such as "×25" or "÷80" for one that would not read."""
    with np.errstate(divide="ignore"):
        logs = np.log1p(np.divide(percents, 100))
    if suits_percent(*logs):
        return figures(*percents, signed=True)
    return [
        figures(percent, signed=True)[0]
        if suits_percent(log)
        else ("×" if log > 0 else "÷") + _factor(log).replace("over a million", "a million or more")
        for percent, log in zip(percents, logs, strict=True)
    ]


def unit_of_time(years: float, yearly_logs: np.ndarray | None) -> str:
    """The unit for the rate over a window of so many `years`: the longest that the window holds a
    few of, and in which any `yearly_logs` read well as percentages."""
    units = [unit for unit, shortest in _SHORTEST_WINDOW.items() if years >= shortest]
    for unit in units:
        if yearly_logs is None or suits_percent(*(yearly_logs * YEARS_IN[unit])):
            return unit
    return units[0]


def durations(*years: float) -> tuple[list[str], str]:
    """Some lengths of time as figures, in the unit that suits the first."""
    unit = next((u for u, length in YEARS_IN.items() if years[0] >= 2 * length), "hour")
    return [_two_figures(length / YEARS_IN[unit], False) for length in years], f"{unit}s"
