"""Simulation studies: designs, running them, and their summaries."""

from cartjax.study.design_file import read_design
from cartjax.study.designs.design import Design, Sample
from cartjax.study.designs.estimators import Estimator
from cartjax.study.results import StudyResults, load
from cartjax.study.runner import run

__all__ = ["Design", "Estimator", "Sample", "StudyResults", "load", "read_design", "run"]
