"""What a study is: scenarios, a generator of data, and the models to fit."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cartjax.data.arguments import choice, count, probability
from cartjax.exceptions import InputError, is_input_fault
from cartjax.limits import MOST_ESS
from cartjax.messages import quote, suggestion
from cartjax.study.designs import factorial
from cartjax.study.designs.estimators import Estimator
from cartjax.study.schema import RESERVED, Scenario

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR

MOST_FITS = 10_000_000
_MODEL_OPTIONS = (
    *("order", "seasonal", "dist", "nu", "initial", "noise", "smooth", "times", "groups"),
    *("method", "ess"),
)
_METHODS = ("ml", "posterior")
_DEFAULT_ESS = 1000


@dataclass(frozen=True)
class Sample:
    """One replicate's data.

    Parameters
    ----------
    y, exog : as `CensoredAR` takes them
    truth : the generating value of each parameter or measure that has one, by name
    info : anything else that a model or a measure needs to know
    times, groups, exog_re : as `CensoredAR` takes them. A model given by its options uses them,
        unless its `times` or its `groups` is False.

    Examples
    --------
    >>> sample = cj.study.Sample(cj.Censored.parse(["0.3", "<0.1"]), truth={"const": 0.2})
    >>> sample.truth["const"]
    0.2
    """

    y: Any
    exog: Any = None
    _: KW_ONLY
    truth: Mapping[str, float] = field(default_factory=dict)
    info: Mapping[str, Any] = field(default_factory=dict)
    times: Any = None
    groups: Any = None
    exog_re: Any = None


@dataclass(frozen=True)
class Baseline:
    """A comparison method other than `CensoredAR`. `estimate` gives columns like "lower.NAME"."""

    estimate: Callable[[Sample], dict[str, float]]


# A measure's first argument is a fit's results, or a posterior if the model is sampled.
Measure = Callable[[Any, Sample], float]
ModelDefinition = Mapping[str, Any] | Callable[[Sample], "CensoredAR"] | Baseline | Estimator


@dataclass(frozen=True, kw_only=True)
class Design:
    """A simulation study. `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    generate : ``generate(scenario, rng) -> Sample``, drawing from the NumPy generator `rng` alone
    models : by name, the options of `CensoredAR`, a function from a `Sample` to a model, or an
        `Estimator`. The options `times` and `groups` are True, the default, to use any that a
        sample has, or False to ignore them. With `method="posterior"` it is sampled, to an
        effective size of `ess`; its estimates are then medians, and its standard errors are
        posterior SDs. A model that a function returns is always fitted by maximum likelihood.
    grid : the levels of each factor; the factors of a nested mapping vary together, and are not
        crossed
    measures : by name, ``measure(results, sample) -> float``, recorded for each converged fit or
        posterior
    replications : samples in each scenario; every model is fitted to every sample
    seed : the study's seed
    tol : each fit's largest Monte Carlo error, in standard errors
    common_random_numbers : whether a replicate has the same `rng` in every scenario, or the names
        of the factors across whose levels it has. Differences between those scenarios then have
        less Monte Carlo error, as far as `generate` draws the same numbers in the same order.

    Examples
    --------
    >>> def generate(scenario, rng):
    ...     exog = np.ones((scenario["n"], 1))
    ...     values = cj.simulate(exog, [1.0], [0.5], 1.0, seed=rng)
    ...     return cj.study.Sample(cj.censor(values, lower=0), exog, truth={"ar.L1": 0.5})
    >>> models = {"t": {}, "normal": {"dist": "normal"}}
    >>> cj.study.Design(generate=generate, models=models, grid={"n": [50, 100]}).fits
    1200
    """

    generate: Callable[[Scenario, np.random.Generator], Sample]
    models: Mapping[str, ModelDefinition]
    grid: Mapping[str, Any] = field(default_factory=dict)
    measures: Mapping[str, Measure] = field(default_factory=dict)
    replications: int = 300
    seed: int = 0
    tol: float = 0.1
    common_random_numbers: bool | Sequence[str] = False

    def __post_init__(self) -> None:
        if not callable(self.generate):
            raise InputError("generate must be a function of (scenario, rng) that gives a Sample")
        _check_models(self.models)
        if not isinstance(self.measures, Mapping) or not all(map(callable, self.measures.values())):
            raise InputError("measures must map each name to a function of (results, sample)")
        count("seed", self.seed, least=0)
        count("replications", self.replications)
        probability("tol", self.tol)
        shared_factors(self)
        for factor in self.scenarios[0]:
            if factor in RESERVED:
                raise InputError(
                    f"the factor {quote(factor)} has the name of a column of the results; rename it"
                )
        if self.fits > MOST_FITS:
            raise InputError(
                f"the study has {self.fits:,} fits, and the limit is {MOST_FITS:,}; "
                "lower replications or split the grid"
            )

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """The settings of each scenario, in the order in which they are numbered from 0.

        Examples
        --------
        >>> cj.study.read_design("paper-2").scenarios[8]
        {'left': 2.34, 'outlier': 1}
        """
        return factorial.scenarios(factorial.axes(self.grid))

    @property
    def fits(self) -> int:
        """The number of fits in the whole study.

        Examples
        --------
        >>> cj.study.read_design("paper-1").fits
        3600
        """
        return len(self.scenarios) * self.replications * len(self.models)

    def sample(self, scenario: int, replicate: int) -> Sample:
        """The data of one replicate, exactly as the study draws them.

        Parameters
        ----------
        scenario : its position in `scenarios`
        replicate : its number within the scenario, from 0

        Examples
        --------
        >>> sample = cj.study.read_design("paper-2").sample(scenario=8, replicate=0)
        >>> sample.exog.shape, sample.truth["ar.L1"]
        ((100, 2), 0.48)
        """
        rng = np.random.default_rng(_seeds(self, scenario, replicate, stream=0))
        try:
            sample = self.generate(dict(self.scenarios[scenario]), rng)
        except ValueError as error:
            if not is_input_fault(error, callers=[Design.sample]):
                raise
            where = factorial.label(self.scenarios[scenario])
            raise InputError(
                f"cannot generate the data{f' for {where}' if where else ''}: {error}"
            ) from error
        if not isinstance(sample, Sample):
            raise InputError(f"generate must return a Sample, but gave {type(sample).__name__}")
        return sample


def shared_factors(design: Design) -> list[str]:
    """Those across whose levels a replicate keeps its random numbers."""
    given, factors = design.common_random_numbers, list(design.scenarios[0])
    if isinstance(given, bool):
        return sorted(factors) * given
    names = given if isinstance(given, list | tuple) else [given]
    return sorted({choice("each of common_random_numbers", name, factors) for name in names})


def fit_seed(design: Design, scenario: int, replicate: int) -> int:
    """The seed of a replicate's fits; 31 bits, which every JAX configuration takes."""
    return int(_seeds(design, scenario, replicate, stream=1).generate_state(1)[0] >> 1)


def build_model(design: Design, name: str, sample: Sample) -> "CensoredAR":
    from cartjax.models.censored_ar import CensoredAR

    definition = design.models[name]
    if isinstance(definition, Baseline | Estimator):
        raise TypeError(f"model {quote(name)} is another method, and has no CensoredAR")
    if not callable(definition):
        options = {key: value for key, value in definition.items() if key not in ("method", "ess")}
        options["times"] = sample.times if definition.get("times", True) else None
        if options.pop("groups", True):
            options |= {"groups": sample.groups, "exog_re": sample.exog_re}
        return CensoredAR(sample.y, sample.exog, **options)
    model = definition(sample)
    if not isinstance(model, CensoredAR):
        raise TypeError(f"model {quote(name)} must return a CensoredAR, not {type(model).__name__}")
    return model


def posterior_ess(definition: ModelDefinition) -> int | None:
    """The effective size to which a model is sampled, or None if it is not sampled."""
    if isinstance(definition, Mapping) and definition.get("method") == "posterior":
        return int(definition.get("ess", _DEFAULT_ESS))
    return None


def _seeds(design: Design, scenario: int, replicate: int, *, stream: int) -> np.random.SeedSequence:
    # Keyed by the scenario's settings, not its position, so that a larger grid keeps the draws.
    settings = design.scenarios[
        count("scenario", scenario, least=0, most=len(design.scenarios) - 1)
    ]
    shared = shared_factors(design)
    settings = {factor: level for factor, level in settings.items() if factor not in shared}
    digest = hashlib.sha256(factorial.canonical(settings).encode()).digest()
    key = (*np.frombuffer(digest[:16], "<u4").tolist(), count("replicate", replicate, least=0))
    return np.random.SeedSequence(design.seed, spawn_key=(*key, stream))


def _check_models(models: Any) -> None:
    if not isinstance(models, Mapping) or not models:
        raise InputError("models must name at least one model to fit")
    for name, definition in models.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"a model's name must be text, got {name!r}")
        if callable(definition) or isinstance(definition, Baseline | Estimator):
            continue
        if not isinstance(definition, Mapping):
            raise InputError(
                f"models.{name} must hold a model's options ({', '.join(_MODEL_OPTIONS)}), but is "
                f"{definition!r}; give each model a name, and its options under that name"
            )
        for option in definition:
            if option not in _MODEL_OPTIONS:
                raise InputError(
                    f"models.{name} has no option {quote(option)}. "
                    + suggestion(str(option), _MODEL_OPTIONS, "options")
                )
        method = choice(f"models.{name}.method", definition.get("method", "ml"), _METHODS)
        count(f"models.{name}.ess", definition.get("ess", _DEFAULT_ESS), most=MOST_ESS)
        if "ess" in definition and method != "posterior":
            raise InputError(f'models.{name}.ess applies to sampling; set method to "posterior"')
        if definition.get("smooth") and method != "posterior":
            raise InputError(f'models.{name}.smooth applies to sampling; set method to "posterior"')
        for option in ("noise", "times", "groups"):
            if not isinstance(definition.get(option, False), bool | np.bool_):
                raise InputError(
                    f"models.{name}.{option} must be true or false, got {definition[option]!r}; it "
                    f"says whether the model allows for the sample's {option}"
                )
