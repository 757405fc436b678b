import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.drawn import posterior_at


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_every_parameter_keeps_its_draws_whatever_its_name():
    arviz = pytest.importorskip("arviz")
    names = ["I(flow / 10)", "mg/L", "mg∕L", "chain", "chain_", "draw", "posterior", "a.b"]
    rng = np.random.default_rng(0)
    exog = pd.DataFrame(rng.normal(size=(40, len(names))), columns=names)
    model = cj.CensoredAR(rng.normal(size=40), exog, order=0, dist="normal")
    draws = rng.uniform(size=(400, len(names) + 1))
    data = posterior_at(model, draws).to_arviz()
    slashed = names[:2] if arviz.__version__.startswith("0.") else ["I(flow ∕ 10)", "mg∕L_"]
    expected = [*slashed, "mg∕L", "chain__", "chain_", "draw_", "posterior", "a.b", "sigma2"]
    found = [data.posterior[name].values.ravel() for name in expected]
    np.testing.assert_array_equal(found, draws.T)
    assert set(arviz.summary(data).index) == set(expected)
