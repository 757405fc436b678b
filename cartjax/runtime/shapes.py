"""What a compiled fit or sampler depends on, and the arguments that go with it."""

from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core.posterior.run import Goal
from cartjax.core.problem import Data
from cartjax.core.processes.process import Process
from cartjax.core.solver.state import StoppingRule


class Shape(NamedTuple):
    size: int
    columns: int
    process: Process  # `abstract`
    capacity: int = 0  # the draws that a sampler keeps of each chain; 0 for a fit
    bends: bool = True  # whether its sweeps have the move for long latent runs
    few_fits: bool = False  # whether to compile its brief steps in haste

    @property
    def parameters(self) -> int:
        """The length of theta."""
        return self.columns + len(self.process.names) + 1

    @property
    def working_bytes(self) -> int:
        """An upper estimate of the memory that one fit in progress takes."""
        process, d, span = self.process, self.parameters, self.process.lags + 1
        per_chain = 5 * d + 3 * span + 8
        if process.hidden:
            # What second derivatives keep of the Kalman filter.
            per_chain = 2 * d + 12 * span**2 + 60
        per_chain += 6 * process.effects * (process.effects + self.columns)
        cells = self.size * (process.chains * per_chain + 4 * span**2)
        cells += 64 * self.capacity * d  # a sampler's draws, and their ranks
        return 8 * cells + 2**17 + 2**10 * d**2

    @property
    def inputs(self) -> tuple[Data, Any]:
        """A job's data and rule, `abstract`."""

        def array(dtype: type, *dimensions: int) -> Any:
            return jax.ShapeDtypeStruct(dimensions, dtype)

        data = Data(
            key=array(np.uint32, 2),
            lower=array(float, self.size),
            upper=array(float, self.size),
            exog=array(float, self.size, self.columns),
            length=array(np.int32),
            process=self.process,
            nu=array(float),
            start=array(float, self.parameters),
            padding=array(bool, self.parameters),
        )
        rule = StoppingRule(array(float), array(np.int32), array(bool))
        return data, Goal(*rule[:2]) if self.capacity else rule
