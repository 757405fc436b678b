"""Each caution appears where it should, and a long, well-described series gets none."""

import numpy as np
import pytest
from scipy import linalg

import cartjax as cj
from benchmarks.maxima import MISS, best_of_nine, spiked
from cartjax.analysis.cautions import independent_values, noise_evidence
from cartjax.inference.rivals import other_starts
from tests import dense
from tests.given import results_at
from tests.series import bounds, simulated


def cautions(rows=110, phi=0.2, share=0.0, scatter=0.0, at=None):
    values, exog = simulated(rows, phi=(phi,))
    values += scatter * np.random.default_rng(5).normal(size=rows)
    model = cj.CensoredAR(cj.Censored(*bounds(values, share)), exog)
    return " ".join(results_at(model, [1, 2, phi if at is None else at, 1, 4]).cautions)


def test_a_long_well_described_series_gets_none():
    assert cautions(rows=600, phi=0.5) == cautions(share=0.2) == ""


@pytest.mark.parametrize("options", [{"rows": 40}, {"phi": 0.8}])
def test_a_short_or_persistent_series_is_pointed_to_sample(options):
    assert "model.sample()" in cautions(**options) and "stay correlated" not in cautions(**options)


def test_a_long_memory_and_few_detected_values_are_named():
    assert "stay correlated for" in cautions(phi=0.96)
    assert "Only 8 values were detected" in cautions(share=0.95)


def test_a_noisy_process_is_pointed_to_noise():
    assert "noise=True" in cautions(rows=600, phi=0.95, scatter=4, at=0.5)


def test_without_noise_its_evidence_is_standard_normal():
    found = []
    for seed in range(200):
        model = cj.CensoredAR(*simulated(rows=120, seed=2 * seed))._specification
        found.append(noise_evidence(model, np.array([1, 2, 0.5, 1, 4]), 0))
    # Regressing on its own past biases it a little downward, which is the safe side.
    assert -0.7 < np.mean(found) < 4 / np.sqrt(200) and abs(np.std(found) - 1) < 4 / np.sqrt(400)


@pytest.mark.parametrize("form", ["uneven", "ar1_noise", "ar2_noise"])
def test_a_series_is_worth_what_least_squares_says(form):
    y, exog, times = dense.draw(form)
    model = dense.model_of(form, y, exog, times, dist="normal")._specification
    cov, scatter = dense.covariances(form, times)
    exact = linalg.inv(cov + scatter * np.eye(100)).sum() * (cov[0, 0] + scatter)
    found = independent_values(model, model.named(dense.truth(form)))
    assert found == pytest.approx(exact, rel=0.1)  # the ends are neglected on even time


def test_a_series_with_no_wild_value_costs_no_further_start():
    model = cj.CensoredAR(*simulated(nu=np.inf))._specification
    assert other_starts(model, model.named(np.array([1, 2, 0.5, 1, 30]))) == []


@pytest.mark.slow
def test_a_spiked_series_gets_its_highest_maximum_and_a_word_on_any_rival(tmp_path):
    series = [spiked(0, number) for number in range(20)]
    fits = [cj.CensoredAR(y, exog, order=2).fit() for y, exog in series]
    assert max(best_of_nine(*each) - fit.llf for each, fit in zip(series, fits, strict=True)) < MISS
    rivalled = next(fit for fit in fits if "second maximum" in " ".join(fit.cautions))
    gap, phi = rivalled._record.estimate.rival
    lower = rivalled.model.fit(
        start_params=[*rivalled.params.iloc[:2], *phi, *rivalled.params.iloc[4:]]
    )
    assert rivalled.llf - lower.llf == pytest.approx(gap, abs=1e-3)
    rivalled.save(tmp_path / "fit")
    assert cj.load(tmp_path / "fit").cautions == rivalled.cautions
