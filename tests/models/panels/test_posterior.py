"""A panel's posterior, against the exact one of uncensored normal data."""

import numpy as np
import pytest

import cartjax as cj
from tests import dense_panels as dense
from tests.reference import FIXTURES

pytestmark = pytest.mark.slow
LEVELS = np.array([0.1, 0.5, 0.9])


def exact_draws(y, rows, count=60_000):
    """Draws of the form "ar1" from the prior, with β and s integrated out, and their weights."""
    rng = np.random.default_rng(0)
    phi, rho = rng.uniform(-1, 1, (2, count))
    design = rows.design[:, :2]
    sds = np.abs(rng.standard_cauchy((count, 2))) / np.sqrt(np.mean(design**2, axis=0))
    between = (
        sds[:, :, None] * sds[:, None] * (rho[:, None, None] + (1 - rho)[:, None, None] * np.eye(2))
    )
    gram, log_det = np.zeros((count, 3, 3)), np.zeros(count)
    for group in range(len(dense.SIZES)):
        z, own = design[rows.groups == group], y[rows.groups == group]
        cov = (
            phi[:, None, None] ** np.abs(np.subtract.outer(*[range(len(z))] * 2))
            + z @ between @ z.T
        )
        gram += np.c_[z, own].T @ np.linalg.solve(cov, np.c_[z, own][None])
        log_det += np.linalg.slogdet(cov)[1]
    inverse = np.linalg.inv(gram[:, :2, :2])
    centre = np.einsum("mij,mj->mi", inverse, gram[:, :2, 2])
    squares, degrees = gram[:, 2, 2] - np.sum(centre * gram[:, :2, 2], axis=1), len(y) - 2
    logs = (np.linalg.slogdet(inverse)[1] - log_det - degrees * np.log(squares)) / 2
    s2 = squares / rng.chisquare(degrees, count)
    scatter = np.einsum("mij,mj->mi", np.linalg.cholesky(inverse), rng.normal(size=(count, 2)))
    own = [phi, s2 * (1 - phi**2), *(s2 * between[:, a, b] for a, b in ((0, 0), (1, 1), (0, 1)))]
    weights = np.exp(logs - logs.max())
    return np.column_stack([centre + np.sqrt(s2)[:, None] * scatter, *own]), weights / weights.sum()


@pytest.fixture(scope="module")
def sampled():
    y, rows = dense.draw("ar1")
    return dense.model_of("ar1", y, rows).sample(), y, rows


def test_the_posterior_is_the_exact_one(sampled):
    post, y, rows = sampled
    draws, weights = exact_draws(y, rows)
    assert post.converged
    for exact, (name, found) in zip(draws.T, post.draws.items(), strict=True):
        below = (exact < found.quantile(LEVELS).to_numpy()[:, None]) @ weights
        error = np.sqrt(LEVELS * (1 - LEVELS) * (1.5 / post.ess[name] + np.sum(weights**2)))
        assert np.all(np.abs(below - LEVELS) < 4 * error), name


def test_a_long_groups_own_line_is_near_its_data_and_a_new_group_is_vaguer(sampled):
    post, y, rows = sampled
    own, table = rows.groups == 11, post.group_params()
    line = np.linalg.lstsq(rows.design[own, :2], y[own])[0]
    assert (table.loc[11, "lower"] < line).all() and (line < table.loc[11, "upper"]).all()
    assert (table.loc[11, "se"] < table.loc[0, "se"]).all()
    assert list(post.random_effects) == ["const", "x1", "se(const)", "se(x1)"]
    known, new = (
        post.get_forecast(exog=[[1, 4]], **whose) for whose in ({"group": 11}, {"new_group": True})
    )
    assert known.se_mean.iloc[0] < new.se_mean.iloc[0] / 2
    assert abs(known.predicted_mean.iloc[0] - line @ [1, 4]) < 2 * known.se_mean.iloc[0]


def test_censored_and_missing_rows_are_completed_and_the_posterior_is_saved(tmp_path):
    y, rows = dense.draw("ar1")
    y[np.flatnonzero(rows.groups == 11)[-2:]] = np.nan
    y = cj.censor(y, lower=-1)
    post = dense.model_of("ar1", y, rows, dist="t").sample()
    completed = post.impute(40)
    assert post.converged and np.all((completed >= y.lower) & (completed <= y.upper))
    assert (completed.std(axis=0)[~y.observed] > 0).all()
    post.save(tmp_path / "post.cartjax")
    assert cj.load(tmp_path / "post.cartjax").random_effects.equals(post.random_effects)


def test_a_file_of_version_2_opens():
    post = cj.load(FIXTURES / "posterior_v2.cartjax")
    assert post.draws.shape == (len(post.draws), 7) and len(post.model.groups.categories) == 12
    assert 0.5 < post.params["var(const)"] < 4 and len(post.random_effects) == 12
