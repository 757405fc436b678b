"""The log-likelihood: its error against exact values, the honesty of `llf_mcse`, and its cost.

Run as `python -m benchmarks.likelihood [reference] [random] [growth] [--seeds 30]`.
"""

import argparse
import resource
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.inference.likelihood.integration import log_likelihood
from tests.exact.first_order import first_order
from tests.reference import EASY, HARD, case_model, load_case


def evaluate(model: cj.CensoredAR, params: object, seeds: range) -> tuple[np.ndarray, ...]:
    """The value, its reported error and the processor seconds that it took, for each seed."""
    theta, rows = model._unpack(params), []
    for seed in seeds:
        start = time.process_time()
        rows.append(
            [*log_likelihood(model._specification, theta, seed=seed), time.process_time() - start]
        )
    return tuple(np.transpose(rows))


def reference(seeds: int) -> Iterator[dict]:
    """Each reference case at its exact estimate."""
    for name in EASY + HARD:
        try:
            case = load_case(name)
        except pytest.skip.Exception:
            continue
        values, errors, seconds = evaluate(case_model(case), case["params"], range(seeds))
        yield {
            "case": name,
            "level": case["level"],
            "bias": values.mean() - case["llf"],
            "worst": np.abs(values - case["llf"]).max(),
            "sd": values.std(ddof=1),
            "mcse": np.sqrt(np.mean(errors**2)),
            "cpu_s": np.median(seconds),
        }


def random(seeds: int) -> Iterator[dict]:
    """A new AR(1) series of 150 rows for each seed, against quadrature, in units of `llf_mcse`."""
    rng = np.random.default_rng(0)
    for nu in (1.5, 4, np.inf):
        for share in (0.2, 0.5, 0.8):
            misses, errors = np.zeros((2, seeds))
            for seed in range(seeds):
                phi = rng.uniform(-0.5, 0.95)
                values = cj.simulate(np.ones(150), [0], [phi], 1, nu, seed=rng)
                gaps = np.where(rng.random(150) < 0.05, np.nan, values)
                y = cj.censor(gaps, lower=np.quantile(values, share))
                family = {"dist": "normal"} if np.isinf(nu) else {"nu": nu}
                model = cj.CensoredAR(y, initial="stationary", **family)
                (value,), (errors[seed],), _ = evaluate(model, [0, phi, 1], range(seed, seed + 1))
                exact = first_order(y.lower, y.upper, phi, nu, stationary=True, count=600)[0]
                misses[seed] = value - exact
            yield {
                "nu": nu,
                "censored": share,
                "bias": misses.mean(),
                "worst": np.abs(misses).max(),
                "rms": np.sqrt(np.mean(misses**2)),
                "mcse": np.sqrt(np.mean(errors**2)),
                # Where the filter is exact, what is left is the quadrature's own error.
                "rms_z": np.sqrt(np.mean((misses / errors.clip(1e-6)) ** 2)),
            }


def growth(_: int) -> Iterator[dict]:
    """AR(2) t(4) errors, a fifth of them censored. The first row is timed warm."""
    phi = [0.5, -0.2]
    for rows in (10**3, 10**4, 10**5, 10**6):
        values = cj.simulate(np.ones(rows), [0], phi, 1, 4, seed=0)
        y = cj.censor(values, lower=np.quantile(values, 0.2))
        model = cj.CensoredAR(y, order=2, nu=4, initial="stationary")
        llf, errors, seconds = evaluate(model, [0, *phi, 1], range(2 if rows == 10**3 else 1))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        yield {"n": rows, "llf": llf[-1], "mcse": errors[-1], "cpu_s": seconds[-1], "peak_mb": peak}


def main() -> None:
    parts = {part.__name__: part for part in (growth, reference, random)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--seeds", type=int, default=30)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in args.parts or parts:
        table = pd.DataFrame(parts[name](args.seeds))
        print(f"\n{parts[name].__doc__}")
        print(table.to_string(index=False, float_format="{:.4f}".format), flush=True)


if __name__ == "__main__":
    main()
