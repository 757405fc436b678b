"""Small files that were once misread. cases.json gives each command, and the right outcomes."""

import csv
import json
import re

import numpy as np
import pytest
from scipy import optimize, stats

import cartjax as cj
from cartjax.cli import main
from tests.drawn import posterior_of_trend, stand_in
from tests.given import results_at
from tests.reference import FIXTURES

FOLDER = FIXTURES / "inputs"
CASES = json.loads((FOLDER / "cases.json").read_text("utf-8"))


@pytest.fixture
def least_squares(monkeypatch):
    """Stands in for the fit, since the reading is what is tested."""

    def fit(model, **_):
        rows = model.y.observed
        beta = np.linalg.lstsq(model.exog[rows], model.y.lower[rows])[0]
        results = results_at(model, [*beta, 0.3, 1.0])
        results.cautions = []
        results._record.known_likelihood = type("Given", (), {"value": 0.0, "mcse": 0.0})
        return results

    monkeypatch.setattr(cj.CensoredAR, "fit", fit)
    monkeypatch.setattr("cartjax.fit_many", lambda many, **_: [*map(fit, many)])
    monkeypatch.setattr("cartjax.cli.fit.fit_pipeline.compile_ahead", lambda *_, **__: None)
    monkeypatch.setattr("cartjax.enable_cache", lambda: None)


@pytest.fixture
def censored_regression(monkeypatch):
    """Stands in for a trend's posterior, with the slope of a normal regression on the bounds."""

    def sample(model):
        rows = ~model.y.missing
        exog, lower, upper = model.exog[rows], model.y.lower[rows], model.y.upper[rows]
        exact = lower == upper

        def cost(params):
            errors = stats.norm(exog @ params[:-1], np.exp(params[-1]))
            mass = np.maximum(errors.cdf(upper) - errors.cdf(lower), 1e-300)
            return -np.where(exact, errors.logpdf(lower), np.log(mass)).sum()

        start = np.linalg.lstsq(exog, np.where(np.isfinite(upper), upper, lower))[0]
        params = optimize.minimize(cost, [*start, 0.0], tol=1e-2).x
        return posterior_of_trend(model, params[model.param_names.index("trend()")], 0.01)

    stand_in(monkeypatch, sample)


def pieces(path):
    for separator in ",;\t":
        with path.open(newline="", encoding="utf-8") as file:
            yield from (cell for row in csv.reader(file, delimiter=separator) for cell in row)


def holds(outcome, code, record, said, table):
    checks = {
        "says": lambda patterns: all(re.search(p, said, re.IGNORECASE) for p in patterns),
        "refused": lambda _: code != 0,
        "quiet": lambda _: not said,
        "counts": lambda counts: {k: n for k, n in record["counts"].items() if n} == counts,
        "limits": lambda sides: all(record["limits"][side] == sides[side] for side in sides),
        "params": lambda ranges: all(
            low <= next(v for name, v in record["params"].items() if re.search(p, name)) <= high
            for p, (low, high) in ranges.items()
        ),
        "json": lambda ranges: all(
            record[key] is not None and low <= record[key] <= high
            for key, (low, high) in ranges.items()
        ),
        "no_formula": lambda _: not any(re.match(r"\s*[=+@-]1\+1", c) for c in pieces(table)),
    }
    fitted = record is not None or set(outcome) <= {"says", "refused"}
    return fitted and all(checks[key](wanted) for key, wanted in outcome.items())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_case_has_a_right_outcome(case, least_squares, censored_regression, capsys, tmp_path):
    table, file = tmp_path / "out.csv", str(FOLDER / case["file"])
    flags = [str(table) if word == "OUT" else word for word in case["args"]]
    command = case.get("command", "fit")
    code = main([command, file, *flags, *["--dist", "normal"] * (command == "fit"), "--json"])
    out, err = capsys.readouterr()
    record, said = json.loads(out.splitlines()[0]) if code == 0 else None, err.replace(file, "")
    assert "Internal error" not in said
    assert any(holds(outcome, code, record, said, table) for outcome in case["right"]), said
