"""The guards' share of the time that it takes to read a million rows.

python -m benchmarks.guards
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import cartjax as cj
from cartjax.data.formula import covariates, model_frame, response
from cartjax.data.notation import bounds

ROWS = 1_000_000
GUARDS = {
    model_frame: ["review", "warn_of_controls", "warn_of_uneven_times"],
    response: ["warn_of_changing_units", "warn_of_sentinels"],
    covariates: ["warn_of_sentinels"],
    bounds: ["warn_of_sentinels"],
}


def main() -> None:
    rng, spent = np.random.default_rng(0), []

    def timed(guard):
        def run(*arguments, **options):
            began = time.process_time()
            found = guard(*arguments, **options)
            spent.append(time.process_time() - began)
            return found

        return run

    for module, names in GUARDS.items():
        for name in names:
            setattr(module, name, timed(getattr(module, name)))
    values = rng.lognormal(size=ROWS).round(3)
    columns = {
        "time": pd.date_range("2000-01", periods=ROWS, freq="min"),
        "c": np.where(values < 0.3, "<0.3", values.astype(str)),
        "flow": rng.lognormal(3, size=ROWS).round(2),
        "weather": rng.choice(["sun", "rain", "snow"], ROWS),
        "status": rng.choice(["A", "P"], ROWS),
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).to_csv(path := Path(folder) / "lab.csv", index=False)
        began = time.process_time()
        model_frame.build_design("log(c) ~ log(flow)", cj.read_table(path), time="time")
        whole = time.process_time() - began
    print(
        f"{sum(spent):.2f} s of guards add {sum(spent) / (whole - sum(spent)):.1%} to the reading"
    )


if __name__ == "__main__":
    main()
