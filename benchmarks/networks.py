"""How often is a common trend found in a small network whose sites' slopes scatter around zero?

python -m benchmarks.networks [--panels 1000] [--out DIR]
"""

import argparse
import tempfile

import numpy as np
import pandas as pd

import cartjax as cj

SITES, ROWS = 6, 24


def generate(_: dict, rng: np.random.Generator) -> cj.study.Sample:
    """AR(1) errors with φ = 0.5 and t(4) innovations, 30% censored. A site's change over the
    record has an SD of 1.5, about that of one value, and its level an SD of 1."""
    steps, groups = np.tile(np.arange(ROWS), SITES), np.repeat(np.arange(SITES), ROWS)
    exog = pd.DataFrame({"const": 1.0, "trend": steps / (ROWS - 1) - 0.5})
    layout = {"groups": groups, "exog_re": exog}
    y = cj.simulate(exog, [0, 0], [0.5], 1.0, 4, rng, cov_re=np.diag([1, 1.5**2]), **layout)
    return cj.study.Sample(cj.censor(y, lower=y.quantile(0.3)), exog, **layout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=1000)
    parser.add_argument("--out", help="a folder for the study, which can then be resumed")
    args = parser.parse_args()
    cj.enable_cache()
    models = {"sample": {"method": "posterior"}}
    design = cj.study.Design(generate=generate, models=models, replications=args.panels)
    with tempfile.TemporaryDirectory() as folder:
        fits = cj.study.run(design, args.out or folder).replicates
    found = (fits["lower.trend"] > 0) | (fits["upper.trend"] < 0)
    error = np.sqrt(found.mean() * (1 - found.mean()) / len(found))
    width = (fits["upper.trend"] - fits["lower.trend"]).median()
    print(f"A common trend in {found.mean():.1%} ± {error:.1%} of {len(found):,} panels")
    print(f"Converged: {fits['converged'].sum():,}")
    print(f"Median interval over 3.92 SDs: {width / 3.92 / fits['estimate.trend'].std():.2f}")


if __name__ == "__main__":
    main()
