"""Posteriors with given draws, for testing what is said of one without sampling it."""

import numpy as np
from scipy.special import ndtri

import cartjax as cj
from cartjax.inference import latent
from cartjax.inference.posterior import PosteriorRecord, Sampled, Settings

USUAL = {"timescale": 30, "ar.L1": 0.3, "sigma2": 0.5, "sigma2.noise": 0.1, "nu": 5}


def posterior_at(model, draws, status=cj.Status.CONVERGED):
    """`draws` is (m, k), with m a multiple of four."""
    k = draws.shape[1]
    sampled = Sampled(
        draws.reshape(4, -1, k), np.full(k, 2e3), np.ones(k), status, 99, Settings(0, 1000, None)
    )
    return cj.Posterior(model, sampled)


def posterior_of_trend(model, mean, sd, status=cj.Status.CONVERGED):
    centre = np.array([USUAL.get(name, 0.0) for name in model.param_names])
    draws = centre + 1e-3 * np.random.default_rng(0).normal(size=(4000, len(centre)))
    draws[:, model.param_names.index("trend()")] = mean + sd * ndtri((np.arange(4000) + 0.5) / 4000)
    return posterior_at(model, draws, status)


def known_parameters(monkeypatch, model, params):
    """A posterior that is sure of `params`, whose joint draws are those of a fit."""

    def draws(record, count, seed, cells=0):
        yield latent.draw(record.model.series, np.asarray(params, float), count, seed)

    monkeypatch.setattr(PosteriorRecord, "draws", draws)
    return posterior_at(model, np.tile(params, (8, 1)))
