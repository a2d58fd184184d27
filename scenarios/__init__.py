"""Describe a run, simulate it and read its result. Only these names are public."""

from scenarios.comparison import compare
from scenarios.errors import InputError, StudyStopped
from scenarios.inputs.model import Scenario
from scenarios.loading import load
from scenarios.result import Result, load_result
from scenarios.simulation import simulate
from scenarios.studies.api import load_row, report_study, run_study

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "StudyStopped",
    "compare",
    "load",
    "load_result",
    "load_row",
    "report_study",
    "run_study",
    "simulate",
]
