"""The joint allocation of all cells, with a proven upper bound. See docs/optimum.md."""

from basestations.allocation.central.solve import CentralSolution, solve_central

__all__ = ["CentralSolution", "solve_central"]
