"""Describe a run, simulate it and read its result. Only these names are public."""

from scenarios.errors import InputError
from scenarios.inputs.model import Scenario
from scenarios.loading import load
from scenarios.result import Result, load_result
from scenarios.simulation import simulate

__all__ = ["InputError", "Result", "Scenario", "load", "load_result", "simulate"]
