"""Many fits or posteriors as one pure function, on every device."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec
from jax.typing import ArrayLike

from cartjax.core import engine, tuning
from cartjax.core.arguments import standard_promotion
from cartjax.core.gibbs.sweep import has_long_runs
from cartjax.core.pool import advance_pool, start_pool
from cartjax.core.posterior import engine as sampler
from cartjax.core.posterior.lanes import only_kalman
from cartjax.core.problem import Data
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
    chosen = jax.default_device.value
    if chosen is not None:
        return (jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen,)
    return tuple(jax.local_devices()[: None if jax.sharding.get_abstract_mesh().empty else 1])


def _width(lanes: int | None, on_cpu: int, devices: tuple[Any, ...]) -> int:
    if lanes is not None and not (isinstance(lanes, int) and lanes > 0):
        raise InputError(f"lanes must be a whole number from 1 up; found {lanes!r}.")
    return lanes or (on_cpu if devices[0].platform == "cpu" else tuning.ACCELERATOR_WIDTH)


def _in_pools(
    run: Callable[[Any, int], Any], inputs: tuple[Any, ...], width: int, devices: tuple[Any, ...]
) -> Any:
    """`run(inputs, width)` on pools of series, which each device takes one after another. The
    `inputs` have a first axis of series, and begin with their `Data`."""
    series = len(inputs[0].length)
    share = -(-series // len(devices))
    pools = -(-share // (tuning.WIDTHS_IN_A_POOL * width))
    size = -(-share // pools)
    places = jnp.arange(len(devices) * pools * size).reshape(-1, size)
    data, *rest = jax.tree.map(lambda array: array[places % series], inputs)
    # A spare place holds a series of no rows, which ends at once.
    data = data._replace(length=jnp.where(places < series, data.length, 0))

    def on_device(inputs: Any) -> Any:
        return lax.map(lambda pool: run(pool, min(width, size)), inputs)

    spread: Callable[[Any], Any] = on_device
    if len(devices) > 1:
        mesh, split = Mesh(devices, ("pools",)), PartitionSpec("pools")
        spread = jax.shard_map(
            on_device, mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )
    found = spread((data, *rest))
    return jax.tree.map(lambda array: array.reshape(places.size, *array.shape[2:])[:series], found)


def _to_the_end(steps: Any, pool: Any, width: int, deciding: int) -> Any:
    long_runs = has_long_runs(pool.problem.layout).any()
    return advance_pool(steps, pool, long_runs, lambda *_: True, width=width, deciding=deciding)


@partial(jax.jit, static_argnames=("free_nu", "width", "devices"))
def _fit_all(inputs: Any, *, free_nu: bool, width: int, devices: tuple[Any, ...]) -> engine.Fit:
    def run(inputs: tuple[Data, Any, Array], width: int) -> engine.Fit:
        (data, rule, max_latent), steps = inputs, engine.FitSteps()
        pool = start_pool(steps, data, rule, width)
        pool = pool._replace(state=jax.vmap(engine.guarded)(pool.state, data, max_latent))
        states = _to_the_end(steps, pool, width, width)
        return jax.vmap(partial(engine.result_of, free_nu=free_nu))(states)

    return _in_pools(run, inputs, width, devices)


@partial(jax.jit, static_argnames=("capacity", "free_nu", "width", "devices"))
def _sample_all(
    inputs: Any, *, capacity: int, free_nu: bool, width: int, devices: tuple[Any, ...]
) -> sampler.Sample:
    def run(inputs: tuple[Data, Any], width: int) -> sampler.Sample:
        steps = sampler.steps_with(capacity)
        # A decision sorts the draws, which on a CPU gains nothing from a batch.
        deciding = 1 if devices[0].platform == "cpu" else width
        states = _to_the_end(steps, start_pool(steps, *inputs, deciding), width, deciding)
        return jax.vmap(partial(sampler.result_of, free_nu=free_nu))(states)

    return _in_pools(run, inputs, width, devices)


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
    lanes : how many series a device sweeps together; static. By default a few on a CPU, and 1,024
        on an accelerator. It changes the results only by rounding.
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
    width = _width(lanes, 1 if inputs[0].process.hidden else tuning.CPU_FIT_WIDTH, devices)
    return _fit_all(inputs, free_nu=_has_free_nu(arguments), width=width, devices=devices)


@standard_promotion()
def sample_many(
    keys: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    *,
    lanes: int | None = None,
    **options: Any,
) -> sampler.Sample:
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
    on_cpu = tuning.CPU_SAMPLER_WIDTH if only_kalman(inputs[0].process) else 1
    width, free_nu = _width(lanes, on_cpu, devices), _has_free_nu(arguments)
    return _sample_all(inputs, capacity=capacity, free_nu=free_nu, width=width, devices=devices)
