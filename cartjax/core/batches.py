"""Many fits or posteriors as one pure function, on every device."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec
from jax.typing import ArrayLike

from cartjax.core import engine, tuning
from cartjax.core.arguments import standard_promotion
from cartjax.core.devices import VECTORS_IN_ONE_THREAD, batch_devices
from cartjax.core.gibbs.sweep import has_long_runs
from cartjax.core.pool import Widths, advance_pool, start_pool, widths_for
from cartjax.core.posterior import engine as sampler
from cartjax.core.problem import Data
from cartjax.core.processes.process import Process
from cartjax.exceptions import InputError

# The number of axes that each array has for one series.
_AXES = {"lower": 1, "upper": 1, "exog": 2, "times": 1, "groups": 1, "exog_re": 2} | dict.fromkeys(
    ("nu", "tol", "length", "max_latent", "max_sweeps"), 0
)


def _for_each_series(
    single: Callable[..., Any], inputs: Callable[..., Any], keys: Array, **given: Any
) -> tuple[Any, dict[str, Any]]:
    """The `inputs` of each series, and all the arguments, with the defaults of `single`."""
    bound = inspect.signature(single).bind(keys, **given)
    bound.apply_defaults()
    typed = jnp.issubdtype(keys.dtype, jax.dtypes.prng_key)
    if keys.ndim != (1 if typed else 2) or not len(keys):
        raise InputError("keys must hold a key for each series, as jax.random.split gives.")
    own = {"key": keys}
    for name in _AXES.keys() & given.keys():
        if given[name] is not None and (array := jnp.asarray(given[name])).ndim > _AXES[name]:
            if len(array) != len(keys):
                raise InputError(f"There are {len(keys)} keys, but {name} has {len(array)} series.")
            own[name] = array
    return jax.vmap(lambda own: inputs(**bound.arguments | own))(own), bound.arguments


def _devices() -> tuple[Any, ...]:
    """The device that the user chose; or all, unless a mesh of the user's already divides them."""
    return tuple(batch_devices()[: None if jax.sharding.get_abstract_mesh().empty else 1])


def _widths(lanes: int | None, process: Process, sampling: bool, device: Any) -> Widths:
    if lanes is not None and not (isinstance(lanes, int) and lanes > 0):
        raise InputError(f"lanes must be a whole number from 1 up; found {lanes!r}.")
    return widths_for(device, process, sampling, lanes)


def _in_pools(
    run: Callable[..., Any], inputs: tuple[Any, ...], widths: Widths, devices: tuple[Any, ...]
) -> Any:
    """`run(inputs, widths)` on pools of series, which each device takes one after another. The
    `inputs` have a first axis of series, and begin with their `Data`."""
    series = len(inputs[0].length)
    share = -(-series // len(devices))
    pools = -(-share // (tuning.WIDTHS_IN_A_POOL * max(widths)))
    size = -(-share // pools)
    places = jnp.arange(len(devices) * pools * size).reshape(-1, size)
    data, *rest = jax.tree.map(lambda array: array[places % series], inputs)
    # A spare place holds a series of no rows, which ends at once.
    data = data._replace(length=jnp.where(places < series, data.length, 0))

    def on_device(inputs: Any) -> Any:
        return lax.map(lambda pool: run(pool, widths.within(size)), inputs)

    spread: Callable[[Any], Any] = on_device
    if len(devices) > 1:
        mesh, split = Mesh(devices, ("pools",)), PartitionSpec("pools")
        spread = jax.shard_map(
            on_device, mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )
    found = spread((data, *rest))
    return jax.tree.map(lambda array: array.reshape(places.size, *array.shape[2:])[:series], found)


def _to_the_end(steps: Any, pool: Any, widths: Widths) -> Any:
    long_runs = has_long_runs(pool.problem.layout).any()
    return advance_pool(steps, pool, long_runs, lambda *_: True, widths)


def _fit_all(inputs: Any, *, free_nu: bool, widths: Widths, devices: tuple[Any, ...]) -> engine.Fit:
    def run(inputs: tuple[Data, Any, Array], widths: Widths) -> engine.Fit:
        (data, rule, max_latent), steps = inputs, engine.FitSteps()
        pool = start_pool(steps, data, rule, widths)
        pool = pool._replace(state=jax.vmap(engine.guarded)(pool.state, data, max_latent))
        states = _to_the_end(steps, pool, widths)
        return jax.vmap(partial(engine.result_of, free_nu=free_nu))(states)

    return _in_pools(run, inputs, widths, devices)


def _sample_all(
    inputs: Any, *, capacity: int, free_nu: bool, widths: Widths, devices: tuple[Any, ...]
) -> Any:
    def run(inputs: tuple[Data, Any], widths: Widths) -> Any:
        steps = sampler.steps_with(capacity)
        pool = start_pool(steps, *inputs, widths)
        states = _to_the_end(steps, pool, widths)
        return jax.vmap(partial(sampler.result_of, free_nu=free_nu))(pool.problem, states)

    return _in_pools(run, inputs, widths, devices)


@cache
def _jitted(whole: Callable[..., Any], static: tuple[str, ...], tuned: bool) -> Callable[..., Any]:
    options = VECTORS_IN_ONE_THREAD if tuned else None
    return jax.jit(whole, static_argnames=static, compiler_options=options)


def _run(whole: Callable[..., Any], inputs: Any, **static: Any) -> Any:
    """Only the outermost `jit` takes options, so inside the user's ours cannot be given."""
    traced = any(isinstance(array, jax.core.Tracer) for array in jax.tree.leaves(inputs))
    if not traced and static["devices"][0].platform == "cpu":
        try:
            return _jitted(whole, tuple(static), True)(inputs, **static)
        except jax.errors.JaxRuntimeError as error:
            if not any(option in str(error) for option in VECTORS_IN_ONE_THREAD):
                raise
    return _jitted(whole, tuple(static), False)(inputs, **static)


def _has_free_nu(arguments: dict[str, Any]) -> bool:
    return arguments["dist"] == "t" and arguments["nu"] is None


@standard_promotion()
def fit_many(
    keys: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    *,
    lanes: int | None = None,
    **options: Any,
) -> engine.Fit:
    """`core.fit` for many series; pure, and usable under `jit`.

    The series are shared among the devices, and one that ends gives its place to the next. Every
    array of the result has a first axis of series.

    Parameters
    ----------
    keys : a JAX random key for each series
    lower, upper, exog : as for `core.fit`, with a first axis of series. An array that lacks that
        axis, here or among the options, is shared by all.
    lanes : how many series a device sweeps together; static. By default 1,024 on an accelerator,
        and on a CPU as many as fill its vectors. It changes the results only by rounding.
    options : those of `core.fit`

    Examples
    --------
    >>> import jax
    >>> keys = jax.random.split(jax.random.key(0), 3)
    >>> jax.eval_shape(cj.core.fit_many, keys, y.lower, y.upper, exog.to_numpy()).params.shape
    (3, 5)
    """
    given = {"lower": lower, "upper": upper, "exog": exog, **options}
    inputs, arguments = _for_each_series(engine.fit, engine.inputs_of, keys, **given)
    devices = _devices()
    widths = _widths(lanes, inputs[0].process, False, devices[0])
    return _run(_fit_all, inputs, free_nu=_has_free_nu(arguments), widths=widths, devices=devices)


@standard_promotion()
def sample_many(
    keys: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    *,
    lanes: int | None = None,
    **options: Any,
) -> sampler.Sample | sampler.SmoothSample:
    """`core.sample` for many series, as `core.fit_many` is for fits.

    Parameters
    ----------
    keys, lower, upper, exog, lanes : as for `core.fit_many`
    options : those of `core.sample`

    Examples
    --------
    >>> import jax
    >>> keys = jax.random.split(jax.random.key(0), 3)
    >>> jax.eval_shape(cj.core.sample_many, keys, y.lower, y.upper, exog.to_numpy()).draws.shape
    (3, 4, 1024, 5)
    """
    given = {"lower": lower, "upper": upper, "exog": exog, **options}
    inputs, arguments = _for_each_series(sampler.sample, sampler.inputs_of, keys, **given)
    devices, capacity = _devices(), sampler.capacity_for(arguments["ess"])
    widths, free_nu = _widths(lanes, inputs[0].process, True, devices[0]), _has_free_nu(arguments)
    return _run(
        _sample_all, inputs, capacity=capacity, free_nu=free_nu, widths=widths, devices=devices
    )
