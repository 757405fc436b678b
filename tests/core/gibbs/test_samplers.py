"""Each sampler has the right distribution. A Kolmogorov–Smirnov test fails at p < 1e-4."""

from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import signal, stats

from cartjax.core.gibbs import imputation
from cartjax.core.gibbs.variates import (
    draw_weights,
    fresh_weights,
    stream_from,
    substream,
    threefry,
    truncated_normal,
    uniform_triples,
    uniforms,
    unit_weights,
)
from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.loops import sum_of_logs
from cartjax.core.processes.process import Theta
from cartjax.core.special import log, log1p, normal_quantile

LEVEL = 1e-4
KEY = np.array([0, 7], np.uint32)


def test_the_generator_is_threefry():
    zero, key, counters = jnp.uint32(0), stream_from(KEY), jnp.arange(500, dtype=jnp.uint32)
    assert threefry(zero, zero) == (0x9D1C5EC6, 0x8BD50731)  # its authors' answer, for 13 rounds
    expected = threefry_2x32((key[0], zero), jnp.append(counters, 0 * counters))
    np.testing.assert_array_equal(np.ravel(threefry(key, counters, rounds=20)), expected)


def test_three_uniforms_hold_each_bit_of_two_words_once():
    key, count = stream_from(KEY), 5000  # enough for words that would be NaN as a float
    one, two = np.array(threefry(key, jnp.arange(count, dtype=jnp.uint32)))
    first, second, third = np.array(uniform_triples(key, (count,)), float)
    spare = (third * 2**18).astype(int)
    np.testing.assert_array_equal((first * 2**23).astype(int) * 512 + spare // 512, one)
    np.testing.assert_array_equal((second * 2**23).astype(int) * 512 + spare % 512, two)


def test_a_lane_has_the_numbers_of_its_own_stream_whatever_is_beside_it_or_pads_it():
    streams = np.array([5, 9, 6], np.uint32)
    np.testing.assert_array_equal(uniforms(streams, (30, 3))[:20, 1], uniforms(streams[1:2], (20,)))


def test_the_float32_logarithm_and_normal_quantile_have_six_digits():
    x = np.geomspace(1e-37, 1e37, 20_001).astype(np.float32)
    np.testing.assert_allclose(jax.jit(log)(x), np.log(x.astype(float)), rtol=1e-6)
    np.testing.assert_allclose(jax.jit(log1p)(x[100:]), np.log1p(x[100:].astype(float)), rtol=1e-6)
    shares = np.r_[np.geomspace(1e-37, 0.5, 5000), 1 - np.geomspace(1e-7, 0.5, 5000)].astype("f")
    exact = stats.norm.ppf(shares.astype(float))
    np.testing.assert_allclose(jax.jit(normal_quantile)(shares), exact, rtol=1e-6, atol=3e-7)


def test_uniforms_are_uniform_and_streams_are_independent():
    streams = [substream(substream(stream_from(KEY), a), b) for a in range(4) for b in range(4)]
    draws = [uniforms(stream, (20_000,)) for stream in streams[:12]]
    draws = np.vstack([*draws, *(uniform_triples(stream, (20_000,)) for stream in streams[12:])])
    assert stats.kstest(draws.ravel(), "uniform").pvalue > LEVEL
    assert np.abs(np.corrcoef(draws) - np.eye(24)).max() < 4.5 / np.sqrt(20_000)


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (-np.inf, np.inf),
        (-np.inf, -1),
        (0.5, 2),
        (8, np.inf),
        (-np.inf, -40),
        (40, 40.01),
        (-3, 29),
        (-10.2, -9.9),
        (10.1, 10.4),
    ],
)
def test_truncated_normal_quantiles(lower, upper):
    levels = np.linspace(0.001, 0.999, 51)
    found = jax.jit(truncated_normal)(jnp.array(levels), jnp.float64(lower), jnp.float64(upper))
    np.testing.assert_allclose(found, stats.truncnorm.ppf(levels, lower, upper), atol=1e-6)
    # In float32, it is the level of each value that matters.
    found = jax.jit(truncated_normal)(*map(np.float32, (levels, lower, upper)))
    exact = stats.truncnorm(lower, upper)
    step = np.spacing(np.abs(found)) * exact.pdf(exact.ppf(levels))  # of one unit in the last place
    assert np.all(np.abs(exact.cdf(found) - levels) < 2e-5 + 4 * step)
    if np.isinf(upper - lower):
        one_sided = truncated_normal(*map(jnp.float32, (levels, lower, upper)), intervals=False)
        np.testing.assert_allclose(one_sided, found, rtol=1e-6, atol=1e-6)
    if min(abs(lower), abs(upper)) < 5:
        np.testing.assert_allclose(stats.truncnorm.cdf(found, lower, upper), levels, atol=2e-5)


def test_a_float32_truncated_normal_is_finite_and_inside_at_any_distance():
    ends = np.float32([-np.inf, -1e30, -1e8, -50, 0, 50, 1e8, 1e30, np.inf])
    lower, upper = np.array(list(combinations(ends, 2))).T[..., None]
    found = jax.jit(truncated_normal)(np.float32([2**-24, 0.5, 1 - 2**-24]), lower, upper)
    assert np.all(np.isfinite(found) & (found >= lower) & (found <= upper))


def test_truncated_normal_stays_inside_a_sliver():
    found = jax.jit(truncated_normal)(
        jnp.linspace(0.01, 0.99, 9), jnp.float64(3), jnp.float64(3 + 1e-9)
    )
    assert np.all((found >= 3) & (found <= 3 + 1e-9)) and np.all(np.diff(found) > 0)


@pytest.mark.parametrize(("nu", "z"), [(1, 0.0), (4, 3.0), (200, 1.0)])
def test_weights_are_gamma(nu, z):
    weights, inv_nu = jnp.ones((5000, 8)), jnp.float64(1 / nu)
    for attempt in range(6):
        stream = substream(stream_from(KEY), attempt)
        unit = jax.jit(unit_weights)(*uniform_triples(stream, weights.shape)[1:], inv_nu)
        weights = draw_weights(unit, weights, z, inv_nu)
    fresh = np.ravel(jax.jit(fresh_weights)(stream, jnp.full(weights.shape, z), inv_nu))
    exact = stats.gamma((nu + 1) / 2, scale=2 / (nu + z**2))
    assert stats.kstest(np.ravel(weights), exact.cdf).pvalue > LEVEL
    assert fresh.min() > 0 and stats.kstest(fresh, exact.cdf).pvalue > LEVEL


def test_fresh_weights_use_a_retry_once_and_do_not_depend_on_padding():
    streams, draw = np.arange(400, dtype=np.uint32), jax.jit(fresh_weights)
    short, long = (np.array(draw(streams, jnp.zeros((n, 400)), jnp.ones(400))) for n in (20, 48))
    np.testing.assert_allclose(short, long[:20], rtol=1e-5)
    # Of the 400 blocks, about 75 have two failures, and a tie by chance is rare.
    assert (np.diff(np.sort(long[:16], axis=0), axis=0) == 0).sum() <= 1


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_sum_of_logarithms_does_not_overflow(dtype):
    factors = np.exp(np.random.default_rng(0).uniform([-80, -1, 0], [0, 1, 80], (3000, 3)))
    found = jax.jit(lambda rows: sum_of_logs(lambda row: row, rows))(factors.astype(dtype))
    np.testing.assert_allclose(found, np.log(factors).sum(0), rtol=20 * np.finfo(dtype).eps)


class ManyChains(Autoregression):
    chains = 4000


def draws_after(sweeps, lower, upper, phi, nu):
    """One draw from each of many independent chains."""
    theta = Theta(np.zeros(0), np.array(phi), np.float64(0), np.float64(1 / nu))
    prepare = jax.jit(imputation.prepare)
    sampler = prepare(KEY, lower, upper, len(lower), ManyChains(len(phi), False), theta)
    return np.asarray(jax.jit(imputation.run)(sampler, sweeps)[0].chains.errors)


@pytest.mark.parametrize("nu", [3, np.inf])
def test_a_censored_row_between_observed_ones(nu):
    lower, upper = np.zeros(64), np.zeros(64)
    lower[1:4], upper[1:4] = [1.0, -np.inf, 2.0], [1.0, 0.5, 2.0]
    draws = draws_after(40, lower, upper, [0.7], nu)[2]
    grid = np.linspace(-60, 0.5, 60_001)
    exact = stats.t(nu) if nu < np.inf else stats.norm
    cdf = np.cumsum(exact.pdf(grid - 0.7) * exact.pdf(2 - 0.7 * grid))
    assert stats.kstest(draws, lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > LEVEL


@pytest.mark.slow
def test_rows_drawn_in_step_across_the_ends_of_tiles_have_their_joint_distribution():
    """The tiles have 6 rows, the fewest that this order allows, and most rows are missing."""
    phi, rows = [0.5, -0.4, 0.3], 64
    y = np.random.default_rng(0).normal(size=rows)
    missing = (np.arange(rows) % 7 > 0) & (np.arange(rows) > 2)
    missing[-1] = False
    draws = draws_after(
        80, np.where(missing, -np.inf, y), np.where(missing, np.inf, y), phi, np.inf
    )
    whitener = signal.lfilter([1, *np.negative(phi)], [1], np.eye(rows), axis=0)[3:]
    root = np.linalg.qr(whitener[:, missing], mode="r")
    mean = -np.linalg.lstsq(whitener[:, missing], whitener[:, ~missing] @ y[~missing])[0]
    standard = root @ (draws[missing] - mean[:, None])
    # Of 1,400 moments, none should be five standard errors out.
    assert np.abs(standard.mean(1)).max() < 5 / np.sqrt(ManyChains.chains)
    identity = np.eye(len(root))
    errors = (np.cov(standard) - identity) / np.sqrt((1 + identity) / ManyChains.chains)
    assert np.abs(errors).max() < 5
    np.testing.assert_array_equal(draws[~missing], np.tile(y[~missing, None], ManyChains.chains))


@pytest.mark.slow
def test_a_long_persistent_gap_is_crossed_in_far_fewer_than_its_square_of_sweeps():
    phi, rows = 0.99, 64
    lower, upper = np.full(rows, -np.inf), np.full(rows, np.inf)
    lower[[0, -1]] = upper[[0, -1]] = 20.0
    draws = draws_after(150, lower, upper, [phi], np.inf)
    whitener = (np.eye(rows) - phi * np.eye(rows, k=-1))[1:]
    precision = whitener.T @ whitener
    cov = np.linalg.inv(precision[1:-1, 1:-1])
    mean = -cov @ precision[1:-1][:, [0, -1]] @ [20.0, 20.0]
    for row in (1, 31, 50):
        exact = stats.norm(mean[row - 1], np.sqrt(cov[row - 1, row - 1]))
        assert stats.kstest(draws[row], exact.cdf).pvalue > LEVEL


@pytest.mark.slow
def test_wild_innovations_in_a_censored_run_grow_to_their_full_size():
    """Row by row, one of 100 scales would take 10,000 sweeps."""
    phi, nu, run = -0.7, 1.0, slice(1, 13)
    lower, upper = np.zeros(64), np.zeros(64)
    lower[40:], upper[40:] = -np.inf, np.inf
    lower[42], upper[45] = 1.0, 0.0
    drawn = draws_after(150, lower, upper, [phi], nu)[39:52]

    shocks = np.random.default_rng(0).standard_t(nu, (13, 40_000))
    shocks[0] = 0
    exact = signal.lfilter([1], [1, -phi], shocks, axis=0)
    exact = exact[:, (exact[3] > 1) & (exact[6] < 0)]
    for summary in (lambda paths: np.abs(paths[run]).max(0), lambda paths: paths[6]):
        assert stats.ks_2samp(summary(drawn), summary(exact)).pvalue > LEVEL
