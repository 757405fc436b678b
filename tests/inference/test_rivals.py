import numpy as np

from cartjax.inference import rivals


def test_a_long_series_has_the_same_sums_without_holding_its_products(monkeypatch):
    rng = np.random.default_rng(0)
    design, errors, weights = rng.normal(size=(50, 3)), rng.normal(size=50), rng.random((4, 50))
    expected = np.einsum("sn,ni,nj->sij", weights, design, np.column_stack([design, errors]))
    np.testing.assert_allclose(rivals._weighted_sums(design, errors)(weights), expected)
    monkeypatch.setattr(rivals, "_MOST_PRODUCTS", 0)
    np.testing.assert_allclose(rivals._weighted_sums(design, errors)(weights), expected)
