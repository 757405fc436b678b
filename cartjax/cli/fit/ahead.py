"""Use the wait for one fit's programs to compile and load what its output will need."""

import argparse
from importlib import import_module

from cartjax.analysis.jobs import shape_of
from cartjax.analysis.latent import sampling
from cartjax.analysis.likelihood import innovations
from cartjax.analysis.specification import Specification
from cartjax.runtime.steps import steps_for


def get_ahead(model: Specification, args: argparse.Namespace) -> None:
    steps_for(shape_of(model))
    series = model.series
    if series.hidden or not series.exact:
        sampling.compile_ahead(series)
    if not series.hidden:
        innovations.compile_ahead(series)
    if args.report:
        import_module("matplotlib.pyplot")
