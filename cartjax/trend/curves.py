"""The curves that a standard, a goal or a normalised load needs, sampled when first asked for."""

from dataclasses import dataclass, field, replace
from typing import Any

from cartjax.core.status import Status
from cartjax.core.tuning import REFERENCE_ESS
from cartjax.exceptions import InputError
from cartjax.inference.existence import check_proper
from cartjax.inference.posterior import Sampling, read_settings
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.posterior import Posterior
from cartjax.trend.question import TrendDesign
from cartjax.trend.trajectory import Trajectory


def trend_model(design: TrendDesign) -> CensoredAR:
    return CensoredAR._from_frame(design.frame, **design.question.form)


def trajectory_of(design: TrendDesign, posterior: Posterior | None) -> Trajectory | None:
    drawn = posterior is not None and posterior.status in (Status.CONVERGED, Status.WORK_CAP)
    return Trajectory(design, posterior._record) if posterior is not None and drawn else None


def for_a_mean(design: TrendDesign) -> TrendDesign:
    """The exponential of a t has no mean, so the noise is normal unless the user chose it."""
    question = design.question
    return (
        design
        if question.dist_chosen
        else design._replace(question=replace(question, dist="normal"))
    )


@dataclass
class Curves:
    """Of one trend. `sampled` begins with the posteriors that the trend has already."""

    settings: dict[str, Any]
    sampled: list[tuple[TrendDesign, Posterior]] = field(default_factory=list)

    def of(self, design: TrendDesign, *, smooth: bool = True) -> Trajectory:
        for own, posterior in self.sampled:
            same = own.formula == design.formula and own.data.equals(design.data)
            if same and (posterior.model.dist, posterior.model.smooth) == (
                design.question.dist,
                smooth,
            ):
                break
        else:
            model = trend_model(design._replace(question=replace(design.question, smooth=smooth)))
            for _, first in self.sampled[:1]:
                model._compilation = first.model._compilation
            self.sampled.append((design, posterior := sample_quietly(model, self.settings)))
        if (trajectory := trajectory_of(design, posterior)) is None:
            raise InputError(f"There is no curve for {design.subject}. {posterior._record.advice}")
        return trajectory

    def find(self, design: TrendDesign) -> Trajectory | None:
        """None if there are too few values for a curve."""
        return self.of(design) if design.has_room_for_curve else None


def sample_quietly(model: CensoredAR, settings: dict[str, Any]) -> Posterior:
    """With no warning, since the answer itself says if the sampler did not converge."""
    check_proper(model._specification)
    checked = read_settings(
        settings.get("seed", 0), settings.get("ess", REFERENCE_ESS), settings.get("max_sweeps")
    )
    return Posterior(model, Sampling(model._specification, checked).run(None))
