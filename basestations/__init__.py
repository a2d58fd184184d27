"""The solvers, and what you need to write a scheme of your own. Only these names are public."""

from basestations.allocation.central import solve_central
from basestations.allocation.local import solve_isp, solve_jsp
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Allocation, Measurement, Scheme
from basestations.protocol.schemes import register_scheme

__all__ = [
    "Allocation",
    "Measurement",
    "Report",
    "Scheme",
    "register_scheme",
    "solve_central",
    "solve_isp",
    "solve_jsp",
]
