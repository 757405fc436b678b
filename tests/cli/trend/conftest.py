import shlex

import numpy as np
import pandas as pd
import pytest

from cartjax.cli import main
from tests.cli.files import MARKUP, SPREADSHEET
from tests.drawn import posterior_of_trend, stand_in
from tests.trend.test_answers import river


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cartjax.enable_cache", lambda: None)
    river().to_csv("lab.csv", index=False)
    sites = {MARKUP: river(), SPREADSHEET: river(), "clean": river().assign(nitrate="<1")}
    sites["faulty"] = river().assign(nitrate="spilt")
    pd.concat(sites, names=["site"]).reset_index(0).to_csv("sites.csv", index=False)

    def run(arguments, code=0, command="trend"):
        assert main([command, *shlex.split(arguments)]) == code
        return capsys.readouterr()

    return run


@pytest.fixture
def unsampled(monkeypatch):
    """Stands a rise of 5% a year in for each posterior, and lists the straight models."""
    models = []

    def sample(model):
        models.extend([model] * (not model.smooth))
        return posterior_of_trend(model, np.log(1.05), 0.01)

    stand_in(monkeypatch, sample)
    return models
