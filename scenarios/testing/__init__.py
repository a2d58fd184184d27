"""Protocol tests for your own pytest files. Only these names are public."""

from scenarios.testing.checks import Failure
from scenarios.testing.exploration import Exploration, explore
from scenarios.testing.suite import check_scheme

__all__ = ["Exploration", "Failure", "check_scheme", "explore"]
