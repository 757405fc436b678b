"""Use the wait for one fit's programs to compile and load what its output will need."""

import argparse
from importlib import import_module

from cartjax.inference import latent
from cartjax.inference.jobs import shape_of
from cartjax.inference.likelihood import innovations
from cartjax.runtime.shapes import steps_for
from cartjax.specification.model import Specification


def get_ahead(model: Specification, args: argparse.Namespace) -> None:
    steps_for(shape_of(model))
    series = model.series
    if series.process.hidden or not series.exact:
        latent.compile_ahead(series)
    if not series.process.hidden:
        innovations.compile_ahead(series)
    if args.report:
        import_module("matplotlib.pyplot")
