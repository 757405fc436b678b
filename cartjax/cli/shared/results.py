"""What is said of a fit or a posterior alike, with the library's options written as flags."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

from cartjax.cli.shared.wording import in_flags

if TYPE_CHECKING:
    from cartjax.models.posterior import Posterior
    from cartjax.models.results import CensoredARResults

Results: TypeAlias = "CensoredARResults | Posterior"


def remarks(results: Results) -> list[str]:
    """What is worth knowing, but is no reason for doubt."""
    return [in_flags(text) for text in results._remarks]


def summary_text(results: Results, alpha: float) -> str:
    closing = dict.fromkeys([*map(in_flags, results.cautions), *remarks(results)])
    return str(results._summary(alpha, list(closing)))
