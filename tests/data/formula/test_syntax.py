import json

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

from cartjax.data.formula.model_frame import FormulaSpec, build_design
from tests.reference import FIXTURES

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "y": rng.lognormal(size=24),
        "x": rng.lognormal(size=24),
        "z": rng.normal(size=24),
        "g": list("abc") * 8,
        "h": list("ppqq") * 6,
    }
)


@pytest.mark.parametrize(
    "terms",
    [
        "log(x) + z",
        "g * x",
        "0 + g + g:h",
        "(x + z + h)**2 - x:z",
        "C(g, Treatment('b')) + I(x**2 / 3) + {x - z}",
        "center(x) + scale(z) + poly(x, 3):h",
        "bs(x, df=4) + cr(z, df=3, constraints='center')",
    ],
)
def test_the_columns_are_those_of_formulaic(terms):
    ours = terms.replace(", constraints='center'", "")
    found = build_design(f"y ~ {ours}", TABLE).exog
    np.testing.assert_allclose(found, model_matrix(terms, TABLE), atol=1e-12)


@pytest.mark.parametrize("name", ["Total P", "NO3-N", "Flow [m³/s]", "class", "flow.rate", "µS"])
@pytest.mark.parametrize("written", ["`{}`", "'{}'", 'Q("{}")', "{}"])
def test_a_column_may_have_any_name(name, written):
    table = TABLE.assign(**{name: TABLE["x"], "NO3": 1.0})
    term = written.format(name)
    exog = build_design(f"y ~ {term} + log({term})", table).exog
    assert exog.columns.tolist() == ["Intercept", name, f"log({name})"]
    assert build_design(f"log({term}) ~ 1", table).y.name == f"log({name})"


def test_comparisons_and_carets_mean_what_they_say():
    exog = build_design("y ~ 0 + I(2 * x^2) + I(-z > 0) + I(g == 'B')", TABLE).exog
    expected = [2 * TABLE["x"] ** 2, TABLE["z"] < 0, TABLE["g"] == "b"]
    np.testing.assert_allclose(exog.T, expected)


@pytest.mark.parametrize(
    ("left", "expected"),
    [("np.log(y)", np.log(4)), ("sqrt(y)", 2), ("log10(25 * y)", 2), ("log2((y + 12) / 2)", 3)],
)
def test_a_transform_of_the_response_carries_its_limits(left, expected):
    y = build_design(f"{left} ~ 1", {"y": ["4", "<4", ">4"]}).y
    np.testing.assert_allclose(y.lower, [expected, -np.inf, expected])
    np.testing.assert_allclose(y.upper, [expected, expected, np.inf])


UNSAFE = [
    "y ~ open('made', 'w')",
    "y ~ I(__import__('os').mkdir('made'))",
    "y ~ {x.to_csv('made')}",
    "y ~ np.save('made', x)",
    "y ~ I([x for x in z])",
    "y ~ log(x).__class__",
    "y ~ C(g, **x)",
    "eval('1') ~ x",
]


@pytest.mark.parametrize("formula", UNSAFE)
def test_a_formula_runs_no_code_even_from_a_saved_file(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="formula"):
        build_design(formula, TABLE)
    with pytest.raises(ValueError, match="formula"):
        FormulaSpec.from_dict(build_design("y ~ x", TABLE).spec.to_dict() | {"formula": formula})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y = x", "needs a response, one ~"),
        ("y ~ xx", "no column 'xx'. Did you mean 'x'"),
        ("y ~ x-N", "no column 'N'"),
        ("y ~ lgo(x)", "Did you mean 'log'"),
        ("y ~ x^2", r"write I\(x\*\*2\)"),
        ("y ~ log(x", "Cannot read the formula"),
        ("y ~ (x + z[g)", "Cannot read the formula"),
        ("y ~ .", "name the covariates"),
        ("y / x ~ 1", "must be one column"),
        ("exp(y) ~ 1", "must be one column"),
        ("y ~ lag(y)", "cannot be a covariate"),
        ("y ~ log(z)", r"'log\(z\)' is undefined at row \d"),
        ("y ~ log(g)", "needs numbers"),
        ("y ~ log(x, 10)", "its arguments are 'x'"),
        ("y ~ C(g, ref='d')", "no level 'd'"),
        ("y ~ season()", "no dates"),
        ("y ~ I(x * 9**9**9)", "undefined"),
        ("y ~ " + "*".join("xzgh" * 6), "limit of 500 terms"),
        ("y ~ C(x):C(z)", "576 of them"),
        ("y ~ " + "x + " * 2000, "4,000 characters"),
        ("y ~ " + "log(" * 300 + "x" + ")" * 300, "formula"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_formula_is_refused_with_the_cause(formula, message):
    with pytest.raises(ValueError, match=message):
        build_design(formula, TABLE)


def test_later_rows_are_coded_as_the_fitted_ones_after_a_round_trip():
    terms = "g + center(x) + poly(z, 2) + cr(z, df=2):h"
    spec = build_design(f"y ~ {terms}", TABLE[:20]).spec
    spec = FormulaSpec.from_dict(json.loads(json.dumps(spec.to_dict())))
    reference = model_matrix(terms.replace("df=2", "df=2, constraints='center'"), TABLE[:20])
    expected = reference.model_spec.get_model_matrix(TABLE[22:])
    np.testing.assert_allclose(spec.future(2, TABLE[22:]), expected)
    with pytest.raises(ValueError, match="'g' is 'd' at row 22"):
        spec.future(2, TABLE[22:].assign(g="d"))


def test_a_spec_of_version_1_still_forecasts():
    stored = json.loads((FIXTURES / "formula_v1.json").read_text())
    exog = FormulaSpec.from_dict(stored).future(1, {"x": [5.0], "g": ["b"]})
    assert str(exog.index[0]) == "2020-05"
    expected = {"Intercept": 1, "trend()": 4 / 12, "center(x)": 2.5, "g[T.b]": 1, "lag(x)": 4}
    assert exog.iloc[0].to_dict() == pytest.approx(expected | {"poly(x, 1)[1]": 2.5 / 5**0.5})


def test_a_lag_reaches_back_across_appended_rows():
    first = build_design("y ~ lag(x, 2) + lag(x, 2):z", TABLE[:20])
    assert first.y.missing[:3].tolist() == [True, True, False]
    second = first.spec.extend(TABLE[20:21])
    lags = [*second.exog["lag(x, 2)"], *second.spec.future(3, TABLE[21:])["lag(x, 2)"]]
    assert lags == TABLE["x"][18:22].tolist()
