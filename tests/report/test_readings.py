import numpy as np
import pandas as pd

import cartjax as cj
from cartjax.report.readings import readings
from tests.given import results_at


def read(formula, params):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"c": rng.lognormal(size=24), "q": rng.lognormal(size=24)})
    table = table.assign(
        date=pd.date_range("2020-01", periods=24, freq="MS"), sky=["dry", "wet"] * 12
    )
    model = cj.CensoredAR.from_formula(formula, table, time="date", dist="normal")
    return readings(results_at(model, [*params, 0.5, 1]), 0.05)


def test_under_a_log_each_coefficient_is_a_percentage():
    constant, trend, flow, sky, memory, _ = read(
        "log10(c) ~ trend() + log(q) + sky", [2, 0.01, 1 / np.log(10), -1]
    )
    assert "a typical c is 100 (" in constant and "0.50 of the departure" in memory
    assert "Each year" in trend and "+2% (" in trend and "may be no change" in trend
    assert "doubling of q" in flow and "+100% (" in flow
    assert "sky is wet" in sky and "-90" in sky


def test_otherwise_it_is_in_the_response_s_units():
    assert (
        "each further unit of q, and all else equal, c differs by +3.00 ("
        in read("c ~ q", [0, 3])[1]
    )
