"""The measures that a TOML design can ask of each fit."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cartjax.study.designs.design import Sample

if TYPE_CHECKING:
    from cartjax.models.posterior import Posterior
    from cartjax.models.results import CensoredARResults


def variance(results: "CensoredARResults | Posterior", sample: Sample) -> float:
    """The fitted variance of the innovations plus any noise, which compares across families."""
    params = results.params
    nu = params.get("nu", results.model.nu or math.inf)
    return float(total_variance(params["sigma2"], nu, params.get("sigma2.noise")))


def detected(results: "CensoredARResults | Posterior", sample: Sample) -> float:
    """Whether the perturbed row has the smallest weight. Only a t fit has weights to ask."""
    from cartjax.models.results import CensoredARResults

    if not isinstance(results, CensoredARResults) or results.model.dist == "normal":
        return math.nan
    return float(np.nanargmin(np.asarray(results.weights)) == sample.info["outlier"])


MEASURES = {"variance": variance, "detected": detected}


def total_variance(sigma2: float, nu: float, noise: float | None) -> float:
    """`noise` is None in a model that has none, where ν belongs to the innovations."""
    inflation = 1 - 2 / nu if nu > 2 else math.nan
    if noise is None:
        return sigma2 / inflation
    return sigma2 + (noise / inflation if noise else 0)
