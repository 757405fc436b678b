import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.drawn import posterior_at
from tests.series import censored_model


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_every_parameter_keeps_its_draws_whatever_its_name():
    arviz = pytest.importorskip("arviz")
    names = ["I(flow / 10)", "mg/L", "mg∕L", "chain", "chain_", "draw", "posterior", "a.b"]
    rng = np.random.default_rng(0)
    exog = pd.DataFrame(rng.normal(size=(40, len(names))), columns=names)
    model = cj.CensoredAR(rng.normal(size=40), exog, order=0, dist="normal")
    draws = rng.uniform(size=(400, len(names) + 1))
    data = posterior_at(model, draws).to_arviz(rows=False)
    slashed = names[:2] if arviz.__version__.startswith("0.") else ["I(flow ∕ 10)", "mg∕L_"]
    expected = [*slashed, "mg∕L", "chain__", "chain_", "draw_", "posterior", "a.b", "sigma2"]
    found = [data.posterior[name].values.ravel() for name in expected]
    np.testing.assert_array_equal(found, draws.T)
    assert set(arviz.summary(data).index) == set(expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_checks_and_compares_posteriors_as_the_library_does():
    arviz = pytest.importorskip("arviz")
    model = censored_model()
    full, bare = model.sample(), cj.CensoredAR(model.y, model.exog[:, :1]).sample()
    data = {"full": full.to_arviz(), "bare": bare.to_arviz()}
    np.testing.assert_array_equal(data["full"].observed_data["y"], model.y.upper)
    assert float(data["full"].posterior_predictive["y"][..., 2:].min()) == model.y.upper[2:].min()
    (getattr(arviz, "plot_ppc", None) or arviz.plot_ppc_dist)(data["full"])
    table, found = arviz.compare(data), full.compare_loo(bare, draws=2000)
    assert list(table.index) == ["full", "bare"] and found.difference > 3 * found.se
    # From ArviZ 1 on, that table is rounded, and the sum has another name.
    elpd = [getattr(each, "elpd", None) or each.elpd_loo for each in map(arviz.loo, data.values())]
    # Over seeds, each sum has a standard deviation of about 0.3.
    assert elpd == pytest.approx([found.elpd, found.other_elpd], abs=2)
    # The table's two sums may each be rounded to the nearest ten.
    in_table = table.filter(regex="^elpd(_loo)?$").iloc[:, 0]
    assert in_table.tolist() == pytest.approx(elpd, abs=5)
    with pytest.raises(cj.InputError, match="of different data"):
        full.compare_loo(censored_model(seed=1).sample())
