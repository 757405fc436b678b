"""A posterior as text."""

import numpy as np

from cartjax.analysis.posterior.record import PosteriorRecord
from cartjax.data.arguments import probability
from cartjax.models.summary import Summary, ending, lay_out, model_facts, number


def facts(posterior: PosteriorRecord) -> dict[str, str]:
    chains, draws, _ = posterior.sampled.draws.shape
    work = f"{chains} chains of {draws:,} draws, seed {posterior.sampled.settings.seed}"
    return model_facts(posterior.model) | {"Status": f"{ending(posterior.status)}; {work}"}


def intervals(posterior: PosteriorRecord, alpha: float) -> np.ndarray:
    tail = probability("alpha", alpha) / 2
    return np.quantile(posterior.pooled, [tail, 1 - tail], axis=0).T


def summarise(posterior: PosteriorRecord, alpha: float, paragraphs: list[str]) -> Summary:
    model, sampled, draws = posterior.model, posterior.sampled, posterior.pooled
    (lower, upper), signed = intervals(posterior, alpha).T, (draws > 0).mean(axis=0)
    unsigned = model.positive | (np.arange(len(signed)) >= len(signed) - model.free_nu)
    columns = {
        "median": map(number, posterior.medians),
        "sd": map(number, draws.std(axis=0)),
        f"[{alpha / 2:g}": map(number, lower),
        f"{1 - alpha / 2:g}]": map(number, upper),
        "P(>0)": ("-" if no else f"{p:.3f}" for p, no in zip(signed, unsigned, strict=True)),
        "ess": (f"{size:.0f}" for size in sampled.ess),
        "R-hat": (f"{rhat:.3f}" for rhat in sampled.rhat),
    }
    title = "Posterior of a censored autoregressive regression"
    return lay_out(title, facts(posterior), model.param_names, columns, paragraphs)
