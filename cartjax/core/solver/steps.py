"""The steps of a fit and their order, for `core.fit` and for the host's loop alike.

A fit is `start`, and then `advance` for as long as it `is_running`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from jax import Array

from cartjax.core.problem import Data, Problem
from cartjax.core.solver import decisions, differences, sampling, state, warm_up
from cartjax.core.solver.state import State
from cartjax.core.solver.stopping import StoppingRule


class Steps(NamedTuple):
    """The pure functions by default. The host's loop has each compiled."""

    begin: Callable[[Data], tuple[Problem, State]] = state.begin
    warm_up: Callable[[Problem, State, StoppingRule], State] = warm_up.warm_up
    sample: Callable[[Problem, State, StoppingRule, Array, Array], State] = sampling.sample
    decide: Callable[[Problem, State, StoppingRule], State] = decisions.decide
    probe: Callable[[Problem, State, StoppingRule], State] = differences.probe

    def start(self, data: Data, rule: StoppingRule) -> tuple[Problem, State]:
        problem, begun = self.begin(data)
        return problem, self.warm_up(problem, begun, rule)

    def advance(
        self, problem: Problem, state: State, rule: StoppingRule, long_runs: Any, rounds: Any
    ) -> State:
        """Sample to the next checkpoint, or for `rounds` rounds, and act on it."""
        return self.act(problem, self.sample(problem, state, rule, long_runs, rounds), rule)

    def is_due(self, state: State, rule: StoppingRule) -> Array:
        return sampling.is_due(state, rule)

    def act(self, problem: Problem, state: State, rule: StoppingRule) -> State:
        """Only one of `decide` and `probe` acts, as the status says."""
        return self.probe(problem, self.decide(problem, state, rule), rule)


def before_differences() -> Steps:
    """Steps that compile sooner. They leave a fit waiting once it is DIFFERENCING."""
    return Steps(
        sample=partial(sampling.sample, may_probe=False), probe=lambda problem, state, rule: state
    )


def is_running(status: Any) -> Any:
    return status < 0
