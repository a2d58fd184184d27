"""What one station solves alone. `solve` is the way in; the other modules are its kernels."""

from basestations.allocation.local.solve import LocalSolution, solve_isp, solve_jsp, water_fill

__all__ = ["LocalSolution", "solve_isp", "solve_jsp", "water_fill"]
