"""The information by central differences of the score, where Louis' identity is too imprecise.

Louis' A − V (equation 10) is a small difference of large terms when censoring hides most of the
information, and its terms have no variance when ν is below 4. The score varies far less. So
it is sampled at a probe on either side of theta along each axis, half a standard error away: the
differences give the information, and the mean gives the score at the centre.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import constraints, tuning
from cartjax.core.information.louis import Derivatives
from cartjax.core.linalg import inverse
from cartjax.core.problem import Problem
from cartjax.core.processes.loops import batch_max
from cartjax.core.solver import decisions
from cartjax.core.solver.newton import axis_order
from cartjax.core.solver.sampling import derivatives_so_far, is_due
from cartjax.core.solver.state import Probes, State, StoppingRule, moved_to
from cartjax.core.status import DIFFERENCING


def _visited(problem: Problem) -> Array:
    """(2d,) bool: all the probes but those along padding."""
    return ~problem.padding[axis_order(problem)].repeat(2)


def _derivatives(problem: Problem, probes: Probes) -> Derivatives:
    spans = probes.points[::2] - probes.points[1::2]
    falls = (probes.scores[1::2] - probes.scores[::2]).transpose(1, 0, 2)
    # A coordinate that is not free is not probed. Any positive information on it will do.
    order, count = axis_order(problem), _visited(problem).sum()
    fixed = ~problem.free[order]
    spans = jnp.where(fixed[:, None], jnp.eye(len(spans), dtype=spans.dtype)[order], spans)
    along_axes = jnp.where(fixed | fixed[:, None], jnp.diag(fixed), falls @ spans.T)
    inverse_spans = inverse(spans)
    by_chain = inverse_spans @ (along_axes + along_axes.mT) @ inverse_spans.T / 2
    information, pairs = by_chain.mean(0), len(by_chain) * (len(by_chain) - 1)
    spread = (probes.by_stretch - probes.by_stretch.mean(0)) / count
    offset = (probes.points - probes.centre).sum(0) / count
    return Derivatives(
        score=probes.scores.mean(1).sum(0) / count + information @ offset,
        score_cov=(spread @ spread.mT).sum(0) / pairs,
        information=information,
        deviations=(by_chain - information) / pairs**0.5,
        # Steps are measured in spans, where the error is the same in every direction.
        metric=inverse_spans
        @ inverse_spans.T
        * problem.nobs
        * (tuning.MAX_RADIUS / tuning.MAX_STEP_IN_SPANS) ** 2,
    )


def _points(problem: Problem, rule: StoppingRule, centre: Array, axes: Array) -> Array:
    """(2d, d): a probe on either side of `centre` along each of `axes` (d, d)."""
    # The offset's square biases the score, so a tighter tol shrinks it.
    offsets = axes * tuning.PROBE_OFFSET * jnp.sqrt(jnp.minimum(rule.tol / tuning.REFERENCE_TOL, 1))
    lengths = decisions.longest_beyond_beta(problem, offsets)
    lost = jnp.abs(decisions.heavy_noise_lost(problem, centre, offsets))
    excess = jnp.maximum(lengths / tuning.MAX_PROBE_OFFSET, lost / tuning.MAX_NOISE_LOST_AT_PROBE)
    offsets /= jnp.maximum(excess, 1)[:, None]
    offsets = jnp.stack([offsets, -offsets], axis=1).reshape(-1, len(centre))
    # At a bound the whole probe stops short, to stay on its axis.
    allowed = problem.advance(centre, offsets)
    stopped = allowed != centre + offsets
    shares = jnp.where(stopped, (allowed - centre) / jnp.where(stopped, offsets, 1), 1)
    return centre + shares.min(1, keepdims=True) * offsets


def _next_length(
    state: State, rule: StoppingRule, proposal: decisions.Proposal, count: Array
) -> Array:
    """The sweeps at each of the next `count` probes: many more if only precision is lacking."""
    probes = state.probes
    close = proposal.distance < jnp.maximum(
        tuning.CLOSE_IN_TOLERANCES * proposal.tolerance, tuning.CLOSE_IN_ERRORS * proposal.error
    )
    needed = jnp.clip(tuning.PROBE_MARGIN * proposal.error_ratio**2, *tuning.PROBE_GROWTH)
    growth = jnp.where(close, needed, tuning.PROBE_GROWTH[0])
    length = jnp.where(probes.length == 0, state.sweeps / count, growth * probes.length)
    room = 1 / tuning.PROBE_OVERHEAD * (rule.max_sweeps - state.sweeps) / count
    length = jnp.where(tuning.PROBE_ROOM * length > room, room, length)
    return (jnp.maximum(length // tuning.ROUND, 1) * tuning.ROUND).astype(probes.length.dtype)


def _finish_set(problem: Problem, state: State, rule: StoppingRule, louis: Derivatives) -> State:
    """Take a Newton step with the probes' derivatives, and place the next set. Before the first
    set, the step uses those of Louis' identity."""
    probes, first = state.probes, state.probes.length == 0
    probed = _derivatives(problem, probes)
    derivatives = jax.tree.map(lambda a, b: jnp.where(first, a, b), louis, probed)
    control = state.control._replace(radius=jnp.full_like(state.control.radius, jnp.inf))
    centre = jnp.where(first, state.theta, probes.centre)
    state = moved_to(problem, state, centre)._replace(control=control)

    # Another set of probes as long as this one must fit under the cap.
    count = _visited(problem).sum().astype(centre.dtype)
    reserve = jnp.int32(tuning.PROBE_OVERHEAD * count * probes.length)
    within = rule._replace(max_sweeps=rule.max_sweeps - reserve)
    is_last = decisions.is_capped(problem, state, within)
    leniency = jnp.where(is_last, tuning.FINAL_LENIENCY, tuning.LENIENCY_RANGE[1])
    proposal = decisions.propose(problem, state, within, derivatives, leniency)
    status = decisions.end_status(problem, state, within, proposal, DIFFERENCING)
    probes = probes._replace(
        current=jnp.zeros_like(probes.current),
        length=_next_length(state, rule, proposal, count),
        centre=proposal.theta,
        points=_points(problem, rule, proposal.theta, proposal.step.axes),
        by_stretch=jnp.zeros_like(probes.by_stretch),
    )
    state = decisions.take_step(problem, state, proposal)._replace(probes=probes)
    return decisions.record_solution(state, proposal.solution, status)


def _next_probe(problem: Problem, state: State, rule: StoppingRule) -> State:
    derivatives = derivatives_so_far(problem, state)
    scores, probes = state.totals.scores, state.probes
    by_stretch = scores.by_stretch[:, : len(state.theta)] / scores.sweeps
    if problem.fixed is not None:
        by_stretch = constraints.tangent(problem, state.theta).T @ by_stretch
    by_chain = derivatives.score + (by_stretch - by_stretch.mean(0)).sum(-1)
    places = jnp.arange(len(probes.points), dtype=probes.current.dtype)
    later = _visited(problem) & (places > probes.current)
    probes = probes._replace(
        current=places.min(initial=len(places), where=later),
        scores=probes.scores.at[probes.current].set(by_chain),
        by_stretch=probes.by_stretch + by_stretch,
    )
    state = lax.cond(
        probes.current == len(probes.points),
        lambda state: _finish_set(problem, state, rule, derivatives),
        lambda state: state,
        state._replace(probes=probes),
    )
    probes = state.probes
    rounds = (probes.length // (tuning.BURN_IN_DIVISOR * tuning.ROUND)).astype(jnp.int32)
    burn_in = jnp.maximum(rounds, 1) * tuning.ROUND
    point = constraints.restored(problem, probes.points[probes.current])
    return moved_to(problem, state, point)._replace(
        totals=jax.tree.map(jnp.zeros_like, state.totals),
        control=state.control._replace(burn_in=burn_in, checkpoint=probes.length),
    )


def probe(problem: Problem, state: State, rule: StoppingRule) -> State:
    """`decisions.decide` for a fit that is DIFFERENCING: go on to its next probe."""
    due = (state.status == DIFFERENCING) & is_due(state, rule)

    def if_due() -> State:
        return lax.cond(due, lambda: _next_probe(problem, state, rule), lambda: state)

    # A batch that has no such fit skips it all, which `vmap` of a fit's own branch would not.
    return lax.cond(batch_max(due), if_due, lambda: state)
