"""Panels that cannot be fitted are refused, with the cause."""

import numpy as np
import pandas as pd
import pytest

import cartjax as cj

ROWS = np.arange(60)
Y, SITES = np.sin(ROWS * 1.0), ROWS // 6
EXOG = pd.DataFrame({"const": 1.0, "dose": np.cos(ROWS * 2.0)})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"groups": ["A"] * 60}, "Every value is in the group 'A'"),
        ({"groups": np.where(ROWS == 7, np.nan, SITES)}, "There is no group .* at row 7"),
        ({"groups": [None, *"ab" * 29, "a"]}, "There is no group .* at row 0"),
        ({"groups": "site"}, "use CensoredAR.from_formula"),
        ({"groups": SITES[1:]}, "a label for each of the 60 rows"),
        ({"groups": pd.Series(SITES, ROWS[::-1])}, "y and groups have different indexes"),
        ({"groups": ROWS}, "No group has more rows than"),
        ({"groups": ROWS // 2, "exog_re": EXOG}, "No group has more rows .* Take a term out"),
        ({"groups": ROWS // 30, "exog_re": EXOG}, "2 groups cannot tell apart 2 random"),
        ({"exog_re": np.c_[ROWS * 0 + 1, SITES % 2]}, "never changes within a group"),
        ({"exog_re": np.c_[ROWS, 2 * ROWS]}, "exog_re column .* is collinear"),
        ({"exog_re": np.cos(np.outer(ROWS, range(6)))}, "the most is 5"),
        ({"exog_re": np.where(ROWS == 3, np.nan, 1)}, "exog_re column .* is nan at row 3"),
        ({"exog": np.eye(10)[SITES]}, "already give each of the 10 groups its own"),
        ({"groups": None, "exog_re": EXOG}, "needs groups"),
        ({"initial": "conditional"}, "always stationary"),
        ({"times": ROWS // 2}, "at the time of another of a group"),
        ({"times": SITES}, "Every row of a group has the same time"),
    ],
)
def test_the_cause_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        cj.CensoredAR(Y, **{"exog": EXOG, "groups": SITES} | options)


def test_groups_may_share_times_and_values():
    model = cj.CensoredAR(np.tile(Y[:6], 10), groups=SITES, times=ROWS % 6)
    assert model.nobs == 60


def test_parameters_are_named_after_the_columns_that_vary():
    exog = np.column_stack([EXOG, ROWS])
    model = cj.CensoredAR(
        Y, exog, groups=SITES, exog_re=np.c_[exog[:, [0, 2]], ROWS**2], noise=True
    )
    assert model.param_names[3:] == [
        *("ar.L1", "sigma2", "sigma2.noise", "var(const)", "var(x2)", "var(z2)"),
        *("cov(const, x2)", "cov(const, z2)", "cov(x2, z2)", "nu"),
    ]


def test_parameters_must_make_a_covariance():
    model = cj.CensoredAR(Y, EXOG, groups=SITES, exog_re=EXOG)
    with pytest.raises(ValueError, match="no correlation beyond"):
        model.loglike([0, 0, 0.5, 1, 1, 1, 2, 4])


def test_one_long_group_does_not_pad_the_others():
    groups = np.r_[np.zeros(5000), 1 + np.arange(5000) // 5]
    process = cj.CensoredAR(np.sin(np.arange(10_000.0)), groups=groups)._specification.process
    assert len(process.codes) < 11_000 and process.capacity < 4 * 1001
