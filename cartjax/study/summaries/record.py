"""What the tables and figures of a study are made from."""

from typing import NamedTuple

import pandas as pd

from cartjax.study.designs.grid import Scenario


class StudyRecord(NamedTuple):
    axes: list[list[Scenario]]  # the settings along each axis of the grid
    scenarios: list[Scenario]
    parameters: list[str]  # with the measures, in the order shown
    replicates: pd.DataFrame  # a row for each fit
    summary: pd.DataFrame  # a row for each scenario, model and parameter
