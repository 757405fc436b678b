"""Estimating the models of a file."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from cartjax.exceptions import ConvergenceWarning, NonStationaryWarning
from cartjax.models.batch import sample_many
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.posterior.results import Posterior
from cartjax.runtime.cache import enable_cache
from cartjax.runtime.compiler import few_fits


def compiling_for(args: argparse.Namespace) -> AbstractContextManager:
    enable_cache()
    return nullcontext() if args.by else few_fits()


def sample_each(models: list[CensoredAR], args: argparse.Namespace) -> list[Posterior]:
    """With one seed for all, a series has the same result as when --where picks it alone."""
    options = given(args, "ess", "max_sweeps")
    if args.by:
        return sample_many(models, seed=[args.seed] * len(models), **options)
    return [model.sample(seed=args.seed, **options) for model in models]


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The flags that have a value, so that the others take the library's defaults."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


@contextmanager
def quiet_fits() -> Iterator[None]:
    """How each fit ended is part of the output, where it stands beside the series' name."""
    with warnings.catch_warnings():
        for category in (ConvergenceWarning, NonStationaryWarning):
            warnings.simplefilter("ignore", category)
        yield
