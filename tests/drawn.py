"""Posteriors with given draws, for testing what is said of one without sampling it."""

from importlib import import_module

import numpy as np
from scipy.special import ndtri

import cartjax as cj
from cartjax.inference import latent
from cartjax.inference.posterior import CurveDraws, PosteriorRecord, Sampled, Settings

USUAL = {"timescale": 30, "ar.L1": 0.3, "sigma2": 0.5, "sigma2.noise": 0.1, "nu": 5}
USUAL["bend"] = 0.05


def posterior_at(model, draws, status=cj.Status.CONVERGED, curve=None):
    """`draws` is (m, k), with m a multiple of four."""
    k = draws.shape[1]
    sampled = Sampled(
        draws.reshape(4, -1, k), np.full(k, 2e3), np.ones(k), status, 99, Settings(0, 1000, None)
    )
    return cj.Posterior(model, sampled._replace(curve=curve))


def posterior_of_trend(model, mean, sd, status=cj.Status.CONVERGED, *, shape=None, step=0.0):
    """A curve departs from the line by `shape` of the position in the record, if that is given."""
    centre = np.array([USUAL.get(name, 0.0) for name in model.param_names])
    draws = centre + 1e-3 * np.random.default_rng(0).normal(size=(4000, len(centre)))
    draws[:, model.param_names.index("trend()")] = mean + sd * ndtri((np.arange(4000) + 0.5) / 4000)
    draws[:, [name.startswith("after(") for name in model.param_names]] += step
    if not model.smooth:
        return posterior_at(model, draws, status)
    knots, sizes = np.linspace(0, 1, 48), np.full((4, 1000), 1e-3)
    draws[:, model.param_names.index("bend")] += shape is not None
    scatter = np.random.default_rng(1).normal(0, 0.003, (4, 1000, 48)).cumsum(axis=2)
    departures = 0 * scatter if shape is None else shape(knots) + scatter
    return posterior_at(model, draws, status, CurveDraws(knots, departures, sizes, np.array(1.0)))


def stand_in(monkeypatch, sample):
    """Put `sample(model)` in the place of every sampler that a trend or a command may run."""

    def many(models, *_, on_result=None, **__):
        found = []
        for model in models:
            found.append(sample(model))
            if on_result is not None:
                on_result(len(found) - 1, found[-1])
        return found

    monkeypatch.setattr(cj.CensoredAR, "sample", lambda model, **_: sample(model))
    monkeypatch.setattr("cartjax.sample_many", many)
    for module in ("asking", "planning"):
        monkeypatch.setattr(import_module(f"cartjax.trend.{module}"), "run_samplers", many)
    curves = import_module("cartjax.trend.curves")
    monkeypatch.setattr(curves, "sample_quietly", lambda model, _: sample(model))


def known_parameters(monkeypatch, model, params):
    """A posterior that is sure of `params`, whose joint draws are those of a fit."""

    def draws(record, count, seed, cells=0):
        yield latent.draw(record.model.series, np.asarray(params, float), count, seed)

    monkeypatch.setattr(PosteriorRecord, "draws", draws)
    return posterior_at(model, np.tile(params, (8, 1)))
