"""One scenario of the paper's first simulation study, from its seed to its table in one program.

The series have three covariates and AR(2) errors with t(4) innovations. About a fifth of the rows
are lost: 4% at random, and the rest below a limit. The first two rows are always observed.

    python examples/study_on_device.py [--replications 300] [--rows 300] [--cores N]
"""

import argparse
import os
from functools import partial

import jax
import jax.numpy as jnp
import pandas as pd

import cartjax as cj

NAMES = ["const", "x1", "x2", "ar.L1", "ar.L2", "sigma2", "nu"]
BETA, PHI, SIGMA2, NU = [5.0, 0.5, 0.9], [-0.4, 0.12], 2.0, 4.0
LIMIT, MISSING = 3.45, 0.04


def draw(key: jax.Array, rows: int) -> tuple[jax.Array, jax.Array, jax.Array]:
    """One series' bounds and covariates."""
    for_x1, for_x2, for_errors, for_gaps = jax.random.split(key, 4)
    columns = jnp.ones(rows), jax.random.normal(for_x1, rows), jax.random.uniform(for_x2, rows)
    exog, later = jnp.column_stack(columns), jnp.arange(rows) >= len(PHI)
    values = cj.core.simulate(for_errors, exog, BETA, PHI, SIGMA2, nu=NU)
    values = jnp.where(later & jax.random.bernoulli(for_gaps, MISSING, rows), jnp.nan, values)
    return *cj.core.censor(values, lower=jnp.where(later, LIMIT, -jnp.inf)), exog


@partial(jax.jit, static_argnums=(1, 2))
def study(key: jax.Array, replications: int, rows: int) -> tuple[jax.Array, dict[str, jax.Array]]:
    for_data, for_fits = jax.random.split(key, (2, replications))
    lower, upper, exog = jax.vmap(partial(draw, rows=rows))(for_data)
    fits = cj.core.fit_many(for_fits, lower, upper, exog, order=2, initial="conditional", tol=0.1)

    converged = fits.status == cj.Status.CONVERGED
    estimates = jnp.where(converged[:, None], fits.params, jnp.nan)
    errors = jnp.where(converged[:, None], jax.vmap(jnp.diag)(fits.cov) ** 0.5, jnp.nan)
    return converged.sum(), {
        "median": jnp.nanmedian(estimates, 0),
        "median se": jnp.nanmedian(errors, 0),
        "sd": jnp.nanstd(estimates, 0, ddof=1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--rows", type=int, default=300)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", args.cores)
    converged, table = jax.device_get(study(jax.random.key(0), args.replications, args.rows))
    print(f"{converged} of {args.replications} fits converged.")
    print(pd.DataFrame({"truth": [*BETA, *PHI, SIGMA2, NU], **table}, NAMES).round(3))


if __name__ == "__main__":
    main()
