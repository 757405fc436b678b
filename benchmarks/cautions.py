"""What the cautions' thresholds rest on: how often a fit finds a trend that is not there.

    python -m benchmarks.cautions [--series 4000]

Series have 20 to 320 rows, φ from 0 to 0.95, t(4) innovations and 10% to 80% censored. In a quarter
the process is normal, and has t(4) noise of the same squared scale.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import cartjax as cj
from cartjax.analysis.cautions import (
    FEWEST_INDEPENDENT,
    NOISE_EVIDENCE,
    independent_values,
    noise_evidence,
    share_of_record,
)


def draw(number: int) -> tuple[cj.CensoredAR, bool]:
    rng, noisy = np.random.default_rng(number), number % 4 == 0
    rows, phi = int(np.exp(rng.uniform(np.log(20), np.log(320)))), rng.uniform(0, 0.95)
    exog = np.column_stack([np.ones(rows), np.linspace(0, 1, rows)])
    y = cj.simulate(exog, [0, 0], [phi], 1 - phi**2, 4, rng, noise=float(noisy))
    share = rng.choice([0.1, 0.3, 0.3, 0.5, 0.8 if rows < 80 else 0.3])
    y = cj.censor(y, lower=np.quantile(y, share))
    return cj.CensoredAR(y, exog, initial="stationary"), noisy


def measure(res: cj.CensoredARResults, noisy: bool) -> dict:
    model, params = res._record.model, res._record.params
    return {
        "false": res.pvalues.iloc[1] < 0.05,
        "noisy": noisy,
        "worth": independent_values(model, params),
        "detected": model.y.observed.sum(),
        "memory": float(share_of_record(model, params)),
        "called for noise": noise_evidence(model, res._record.centre, 0) >= NOISE_EVIDENCE,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=4000)
    cj.enable_cache()
    warnings.simplefilter("ignore", cj.ConvergenceWarning)
    models, noisy = zip(*map(draw, range(parser.parse_args().series)), strict=True)
    fits = cj.fit_many(models, tol=0.2, max_sweeps=2000)
    table = pd.DataFrame(
        measure(*pair) for pair in zip(fits, noisy, strict=True) if pair[0].converged
    )
    print(f"{len(table)} of {len(fits)} converged")
    pure, rate = table[~table["noisy"]], ["size", "mean"]
    edges = {
        "worth": [0, 15, 30, 60, 120, 400],
        "detected": [0, 7, 11, 20, 40, 400],
        "memory": [-1, 1 / 50, 1 / 20, 1 / 6, np.inf],
    }
    for name, bins in edges.items():
        print(pure.groupby(pd.cut(pure[name], bins), observed=True)["false"].agg(rate).round(3))
    print(table.groupby("noisy")["called for noise"].agg(rate).round(3))
    clear = (table["worth"] >= FEWEST_INDEPENDENT) & ~table["called for noise"]
    print("With neither caution:", table[clear].groupby("noisy")["false"].agg(rate).round(3))


if __name__ == "__main__":
    main()
