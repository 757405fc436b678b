"""A trend, and the counts beside it, in words."""

import numpy as np

from cartjax.messages import plural
from cartjax.trend.rates import CLEAR, POSSIBLE, Rate


def figures(*values: float, signed: bool = False) -> list[str]:
    """An estimate and its interval, rounded alike: to two figures, or more if it is narrow."""
    size = min(max(abs(values[0]), np.ptp(values) / 4), 5 * np.ptp(values) or np.inf)
    if not 1e-5 <= size < np.inf or max(map(abs, values)) >= 1e7:
        return [f"{value:{'+' * signed}.2g}" for value in values]
    decimals = max(1 - int(np.floor(np.log10(size))), 0)
    return [f"{value:{'+' * signed}z,.{decimals}f}" for value in values]


def coverage(alpha: float) -> str:
    """Such as "95%"."""
    return f"{100 * (1 - alpha):g}%"


def percentage(share: float) -> str:
    """A probability. There are too few draws to tell those above 99% apart."""
    return "over 99%" if share > 0.99 else f"{100 * share:.{1 if 0.97 < share < 0.98 else 0}f}%"


def answer(subject: str, rate: Rate, unit: str, period: str, years: float, alpha: float) -> str:
    """`unit` follows each figure, and `period` is such as "from 2001 to 2020"."""

    def change(span: float, after: str, label: str) -> str:
        way = np.sign(rate.over(1, 0.5)) if rate.clear else 1
        ends = sorted(way * end for end in rate.interval(span, alpha))
        middle, lower, upper = figures(way * rate.over(span, 0.5), *ends, signed=not rate.clear)
        return f"{middle}{unit}{after} ({label}{lower} to {upper})"

    yearly = change(1, " a year", f"{coverage(alpha)} interval ")
    whole, period = change(years, "", ""), period[0].upper() + period[1:]
    sure = f"The probability that it is {rate.direction} is {percentage(rate.probability)}."
    if rate.clear:
        noun = "rise" if rate.direction == "rising" else "fall"
        first = f"{subject} is {rate.verdict}, by {yearly}."
        return f"{first} {period} that is a {noun} of {whole}. {sure}"
    leaning = f", though it is possibly {rate.direction}" * (rate.probability >= POSSIBLE)
    fall, rise = (figures(abs(rate.over(1, q)))[0] + unit for q in (1 - CLEAR, CLEAR))
    return (
        f"{subject} shows no clear trend{leaning}: the best estimate is {yearly}. {period} that is "
        f"{whole}. {sure} This is not the same as no trend: the data rule out only a fall of more "
        f"than {fall} a year, or a rise of more than {rise}."
    )


def tally(verdicts: list[str], noun: str, *, pooled: bool = False) -> str:
    """How many have a clear trend. Pooled groups are not independent, so only separate series are
    compared with what chance would give."""
    answered = [text for text in verdicts if text.startswith(("very likely", "no clear"))]
    rising, falling = (answered.count(f"very likely {way}") for way in ("rising", "falling"))
    unclear = len(answered) - rising - falling
    text = (
        f"Of {len(answered):,} {noun} with an answer: {rising:,} very likely rising, "
        f"{falling:,} very likely falling, and {unclear:,} with no clear trend."
    )
    if not pooled:
        one_in = round(1 / (2 * (1 - CLEAR)))
        text += (
            f" Even with no true trend, about 1 series in {one_in} shows a clear trend by chance."
        )
    if without := len(verdicts) - len(answered):
        text += f" There is no answer for {without:,} more."
    return text


def describe_counts(counts: dict[str, int]) -> str:
    kinds = {"observed": "detected", "left": "below a limit", "right": "above a limit"}
    kinds["interval"] = "in an interval"
    parts = [f"{counts[kind]:,} {label}" for kind, label in kinds.items() if counts[kind]]
    text = f"{plural(sum(counts[kind] for kind in kinds), 'sample')}: {', '.join(parts)}."
    if counts["missing"]:
        text += f" Also {plural(counts['missing'], 'row')} with no value."
    return text
