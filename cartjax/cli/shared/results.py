"""What is said of a fit or a posterior alike, with the library's options written as flags."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, TypeAlias

from cartjax.cli.shared.wording import in_flags

if TYPE_CHECKING:
    from cartjax.models.posterior.results import Posterior
    from cartjax.models.results import CensoredARResults

Results: TypeAlias = "CensoredARResults | Posterior"


def remarks(results: Results) -> list[str]:
    """What is worth knowing, but is no reason for doubt."""
    from cartjax.models import summary
    from cartjax.models.posterior.results import Posterior

    found = results.model.notes if isinstance(results, Posterior) else summary.remarks(results._fit)
    return [in_flags(text) for text in found]


def summary_text(results: Results, alpha: float) -> str:
    """The library's summary, with its closing cautions and remarks reworded."""
    lines = str(results.summary(alpha)).split("\n")
    rule = max(place for place, line in enumerate(lines) if set(line) == {"="})
    closing = dict.fromkeys([*map(in_flags, results.cautions), *remarks(results)])
    return "\n".join([*lines[: rule + 1], *(wrapped(text, len(lines[rule])) for text in closing)])


def wrapped(text: str, width: int) -> str:
    # A flag must not be broken at its hyphens.
    return textwrap.fill(text, width, break_on_hyphens="--" not in text)
