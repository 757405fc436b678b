import numpy as np
import pandas as pd

import cartjax as cj
from cartjax.report.tables import coefficients
from tests.drawn import posterior_at


def test_the_probability_above_zero_is_given_wherever_the_summary_gives_it():
    rng = np.random.default_rng(0)
    exog = pd.DataFrame({"const": 1.0, "x": rng.normal(size=60)})
    model = cj.CensoredAR(rng.normal(size=60), exog, groups=np.arange(60) // 10, exog_re=exog)
    (covariance,) = (name for name in model.param_names if name.startswith("cov("))
    draws = pd.DataFrame(rng.uniform(0.1, 0.9, (400, len(model.param_names))))
    draws.iloc[:100, model.param_names.index(covariance)] *= -1
    posterior = posterior_at(model, draws.to_numpy())
    found = coefficients(posterior, 0.05)["P(>0)"]
    assert found.dropna().to_dict() == {"const": 1, "x": 1, "ar.L1": 1, covariance: 0.75}
    assert " 0.750 " in str(posterior._summary(0.05, []))
