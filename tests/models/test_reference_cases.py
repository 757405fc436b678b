"""Default fits against exact answers from quadrature."""

import functools

import numpy as np
import pytest

from tests.reference import CASES, EASY, HARD, OWN_TIMES_OR_NOISE, case_model, load_case

# For an estimate, a standard error, ν's standard error, and the root mean square of the estimates.
LIMITS = {"easy": (0.2, 0.1, 0.25, 0.06), "hard": (0.3, 0.2, 0.35, 0.09)}

# Two easy cases come with no exact imputed values.
WITH_MOMENTS = [name for name in EASY if name not in ("left_n600", "uncensored_t")]


# These share their programs with one another or with other quick tests.
QUICK = ("left_n100", "heavy_n100", "outlier_t", "uncensored_t")


def tiered(names):
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in names]


@functools.cache
def fits(name, seeds=5):
    case = load_case(name)
    model = case_model(case)
    return case, [model.fit(seed=seed) for seed in range(seeds)]


def misses(name):
    case, results = fits(name)
    return np.array([(fit.params - case["params"]) / case["bse"] for fit in results])


@pytest.mark.parametrize("name", tiered(EASY + HARD))
def test_estimates_and_standard_errors(name):
    case, results = fits(name)
    estimate_limit, bse_limit, nu_limit, _ = LIMITS[case["level"]]
    assert np.abs(misses(name)).max() < estimate_limit
    for fit in results:
        assert fit.converged and (fit.mcse <= 0.05 * fit.bse).all()
        limits = np.where(fit.params.index == "nu", nu_limit, bse_limit)
        assert np.all(np.abs(fit.bse / case["bse"] - 1) < limits)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "names"), [("easy", EASY), ("hard", HARD)])
def test_root_mean_square_error(level, names):
    ours = [name for name in names if (CASES / f"{name}.json").exists()]
    pooled = np.concatenate([misses(name).ravel() for name in ours])
    assert np.sqrt(np.mean(pooled**2)) < LIMITS[level][3]


@pytest.mark.parametrize("name", tiered(["uncensored_t", "uncensored_normal_stationary"]))
def test_with_nothing_latent_the_fit_is_exact(name):
    case, results = fits(name)
    assert np.abs(misses(name)).max() < 1e-4
    np.testing.assert_allclose(results[0].bse, case["bse"], rtol=1e-3)
    assert results[0].params.equals(results[1].params) and (results[0].mcse == 0).all()


@pytest.mark.parametrize("name", tiered(["left_n300", "heavy_n100"]))
def test_mcse_is_honest(name):
    results = fits(name, 60)[1]
    spread = np.std([fit.params for fit in results], axis=0, ddof=1)
    ratios = spread / np.mean([fit.mcse for fit in results], axis=0)
    # The spread of 60 seeds has a relative error of 9%, so 1.5 is over four errors away.
    assert np.all((ratios > 1 / 1.5) & (ratios < 1.5)), ratios


def assert_unbiased(draws, exact):
    """Each row's mean over the seeds is within the Monte Carlo error that their spread shows."""
    errors = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    scores = (draws.mean(axis=0) - exact) / np.hypot(errors, 1e-3)
    assert np.abs(scores).max() < 6 and np.sqrt(np.mean(scores**2)) < 2.5


@pytest.mark.parametrize("name", tiered(WITH_MOMENTS))
def test_imputed_values_and_weights(name):
    case, results = fits(name, 16)
    if case.get("imputed"):
        rows, exact = [int(row) for row in case["imputed"]], list(case["imputed"].values())
        assert_unbiased(np.array([fit.imputed.to_numpy()[rows] for fit in results]), exact)
    weights = np.array([fit.weights for fit in results])
    assert np.isnan(weights[:, : case["order"]]).all()
    if case.get("weights"):
        assert_unbiased(weights[:, case["order"] :], case["weights"])
    observed = case["lower"] == case["upper"]
    np.testing.assert_array_equal(results[0].imputed[observed], case["lower"][observed])


@pytest.mark.slow
@pytest.mark.parametrize("name", OWN_TIMES_OR_NOISE)
def test_own_times_and_noise_over_three_seeds(name):
    case, results = fits(name, 3)
    estimate_limit, bse_limit, nu_limit, _ = LIMITS["hard"]
    for fit in results:
        assert fit.converged and (fit.mcse <= 0.05 * fit.bse).all()
        assert np.all(np.abs(fit.params - case["params"]) < estimate_limit * case["bse"])
        limits = np.where(fit.params.index == "nu", nu_limit, bse_limit)
        assert np.all(np.abs(fit.bse / case["bse"] - 1) < limits)
        assert fit.llf == pytest.approx(case["llf"], abs=0.3)
