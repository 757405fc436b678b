import shlex

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.cli import main
from cartjax.models import selection
from tests.cli.files import MARKUP, OWN_ROWS, SPREADSHEET, site
from tests.given import results_at


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cartjax.enable_cache", lambda: None)
    site("007", 1).drop(index=40).to_csv("lab.csv", index=False)
    sites = [site(MARKUP, 2), site("007", 1), site(SPREADSHEET, 3), site("../short", 4, rows=3)]
    pd.concat(sites).to_csv("sites.csv", index=False)
    pd.DataFrame({"flow": [1.0, 2.0]}).to_csv("next.csv", index=False)

    def fit(arguments, code=0):
        assert main(["fit", *shlex.split(arguments)]) == code
        return capsys.readouterr()

    return fit


@pytest.fixture
def run(fit):
    """The command, beside a file of uneven dates, the latest first, of which two are equal."""
    days = np.cumsum(np.random.default_rng(0).integers(1, 30, OWN_ROWS))
    days[5] = days[4]
    values = cj.simulate(np.ones(OWN_ROWS), [0], None, 0.5, 5, times=days, timescale=90, noise=0.1)
    conc = np.exp(values).round(3)
    table = pd.DataFrame({"date": pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D")})
    table["conc"] = np.where(conc < 0.4, "<0.4", conc.astype(str))
    table[::-1].to_csv("own.csv", index=False)
    pd.DataFrame({"date": ["2016-03-01", "2016-01-15"]}).to_csv("dates.csv", index=False)
    return fit


@pytest.fixture
def unfitted(monkeypatch):
    """Stands fixed values in for the fits."""
    values = {"timescale": 90, "ar.L1": 0.5, "sigma2": 0.5, "sigma2.noise": 0.1, "nu": 5}

    def fit_many(models, **_):
        return [results_at(m, [values.get(name, 0) for name in m.param_names]) for m in models]

    monkeypatch.setattr(selection, "fit_many", fit_many)
    monkeypatch.setattr("cartjax.fit_many", fit_many)
    monkeypatch.setattr(cj.CensoredAR, "fit", lambda model, **_: fit_many([model])[0])
