"""The shape that a compiled fit or sampler depends on, and the core's steps compiled for one.

Each step is a separate program, so that the steps compile in parallel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core.engine import FitSteps, fit_steps
from cartjax.core.posterior.engine import PosteriorSteps, steps_with
from cartjax.core.posterior.run import Goal
from cartjax.core.problem import Data, Prior
from cartjax.core.processes.process import Process
from cartjax.core.solver.state import StoppingRule
from cartjax.core.tuning import CHAINS, CURVE_KNOTS
from cartjax.runtime import programs
from cartjax.runtime.settings import Effort


class Shape(NamedTuple):
    size: int  # the padded number of rows
    columns: int  # the padded number of covariates
    process: Process  # with shapes and types in place of its arrays
    capacity: int = 0  # the draws that a sampler keeps of each chain; 0 for a fit
    long_run_move: bool = True  # whether the sweeps include the move for long runs of latent rows
    few_fits: bool = False  # whether to optimise the short steps less, so that they compile sooner
    float32: bool = False  # whether the sweeps are in float32
    exact: bool = False  # whether it is a fit with no noise or groups that has nothing to draw
    patient: bool = False  # whether a slow series stays longer in its pool, to spare the compiler
    constrained: bool = False  # whether a fit holds some of the process's parameters
    priors: bool = False  # whether a sampler has normal priors on coefficients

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
            # Second derivatives store intermediate values of the Kalman filter.
            per_chain = 2 * d + 12 * span**2 + 60
        per_chain += 6 * process.effects * (process.effects + self.columns)
        cells = self.size * (process.chains * per_chain + 4 * span**2)
        cells += 64 * self.capacity * d  # a sampler's draws, and their ranks
        cells += process.smooth * (500 * self.size + 8 * self.capacity * CURVE_KNOTS)
        return 8 * cells + 2**17 + 2**10 * d**2

    @property
    def waiting_bytes(self) -> int:
        """The same of one that waits in a pool while others take a step. A sampler then needs only
        three copies of its rows and its draws."""
        if not self.capacity:
            return self.working_bytes
        each_draw = 2 * self.parameters + self.process.smooth * CURVE_KNOTS // 2
        return 3 * 8 * (self.size * (self.columns + 24) + CHAINS * self.capacity * each_draw)

    @property
    def inputs(self) -> tuple[Data, Any]:
        """The shapes and types of a job's data and stopping rule."""

        def array(dtype: type, *dimensions: int) -> Any:
            return jax.ShapeDtypeStruct(dimensions, dtype)

        square = array(float, self.columns, self.columns)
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
            fixed=array(float, len(self.process.names)) if self.constrained else None,
            prior=Prior(square, array(float, self.columns), square) if self.priors else None,
        )
        rule = StoppingRule(array(float), array(np.int32), array(bool))
        return data, Goal(*rule[:2]) if self.capacity else rule


def pure_steps(capacity: int, probing: bool = False, float32: bool = False) -> Any:
    """The steps of a sampler if there is a `capacity`, and otherwise of a fit. Few fits need the
    information by finite differences, so that step is included only when `probing`."""
    if capacity:
        return steps_with(capacity, float32)
    return fit_steps(probing, float32)


def _begin(data: Any, *, capacity: int, float32: bool) -> Any:
    return pure_steps(capacity, float32=float32).begin(data)


def _changes(problem: Any, state: Any, *more: Any, name: str, **kind: Any) -> list[Any]:
    """The arrays of the state after a step, with None for each one that is unchanged, since
    returning an array costs as much as a small kernel."""
    after = getattr(pure_steps(**kind), name)(problem, state, *more)
    pairs = zip(jax.tree.leaves(after), jax.tree.leaves(state), strict=True)
    return [None if new is old else new for new, old in pairs]


@dataclass(frozen=True)
class CompiledStep:
    program: programs.Program  # the compiled `_changes`

    def __call__(self, problem: Any, state: Any, *more: Any) -> Any:
        arrays, tree = jax.tree.flatten(state)
        pairs = zip(self.program(problem, state, *more), arrays, strict=True)
        return jax.tree.unflatten(tree, [old if new is None else new for new, old in pairs])


def steps_for(shape: Shape, probing: bool = False) -> Any:
    """`pure_steps`, compiled for the default device."""
    return programs.once((shape, probing), partial(_compile, shape, probing))


def _compile(shape: Shape, probing: bool) -> FitSteps | PosteriorSteps:
    (data, rule), capacity, hidden = shape.inputs, shape.capacity, shape.process.hidden
    light = Effort.LEAST if shape.few_fits else Effort.QUICK
    # Only a sampler's state is in float32, so a fit has the same other steps in either type.
    narrow = shape.float32 and capacity > 0
    begin = programs.prepare(_begin, (data,), shape.size, light, capacity=capacity, float32=narrow)

    def step(name: str, effort: Effort, *more: Any, **kind: bool) -> Callable:
        # A sampler's decision reads its draws, and not the rows.
        rows = 0 if capacity and name == "decide" else shape.size
        static = {"name": name, "capacity": capacity, **kind}
        arguments = *begin.outputs, rule, *more
        return CompiledStep(programs.prepare(_changes, arguments, rows, effort, **static))

    settings = np.False_ if shape.long_run_move else None, np.int32(0)
    # Probing adds variance reduction to the sweeps, except for a hidden process, which has none.
    sample = step(
        "sample",
        Effort.QUICK if shape.exact else Effort.FULL,
        *settings,
        probing=probing and not hidden,
        float32=shape.float32,
    )
    if capacity:
        deciding = Effort.QUICK if shape.few_fits else Effort.FULL
        return PosteriorSteps(begin, sample, step("decide", deciding))
    warming = Effort.QUICK if hidden else Effort.LEAST if shape.few_fits else Effort.FULL
    steps = fit_steps(probing=False)._replace(
        begin=begin, sample=sample, warm_up=step("warm_up", warming), decide=step("decide", light)
    )
    return steps._replace(probe=step("probe", Effort.LEAST, probing=True)) if probing else steps
