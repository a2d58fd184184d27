"""A run's objective, and so by which number it is judged."""

import math
from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any, Literal, NamedTuple

from scenarios.runs.record import Optimum, Record

NO_BOUND_FOR_FILES = "the bound is on the sum rate with full buffers, and here users wait for files"
UNREACHED = "nothing reaches some user, so every geometric mean is 0"
NOT_COMPUTED = "not computed; add --set controller.enabled=true"
PROVE_IT = 'controller.gap = "0.2 %" asks for a tight one'


class Headline(NamedTuple):
    name: str
    value: float
    unit: str


def objective_of(scenario: Mapping[str, Any]) -> Literal["sum rate", "fairness", "files"]:
    """Of a stored scenario, which may leave out its defaults."""
    traffic, scheduling = scenario.get("traffic"), scenario.get("scheduling")
    if traffic is not None and traffic.get("arrivals") != "inf":
        return "files"
    if scheduling is not None and scheduling.get("rule") != "max-rate":
        return "fairness"
    return "sum rate"


def file_throughputs(result: Record) -> tuple[str, list[float]]:
    """The measure's name, and its Mbit/s for each user that had a file."""
    users = result.users or []
    if any(user.files is not None for user in users):
        name, rates = "perceived throughput", [user.perceived_rate for user in users]
    else:  # older results have only this
        name, rates = "file rate", [user.file_rate for user in users]
    return name, [rate / 1e6 for rate in rates if rate is not None]


def bound_on_objective(result: Record) -> float | None:
    """What no policy's headline can beat, where that is known."""
    objective, best = objective_of(result.scenario), result.optimal
    if best is None or objective == "files":
        return None
    return best.geometric_mean_bound if objective == "fairness" else best.upper_bound


def is_proven(scenario: Mapping[str, Any], best: Optimum | None = None) -> bool:
    """Whether the bound is meant to be tight, and `best`, if given, was not cut short."""
    gap = scenario.get("controller", {}).get("gap") or 1  # over 2%, it proves little
    return (len(scenario["cells"]) <= 2 or gap <= 0.02) and not (best and best.cut_short)


def fair_doubts(scenario: Mapping[str, Any]) -> Iterator[str]:
    """Why a share of the bound on the geometric mean may understate how good a scheme is."""
    if not is_proven(scenario):
        yield f"Beyond two cells the bound is loose; {PROVE_IT}."
    weights = [cell.get("weights") or [1] for cell in scenario["cells"]]
    weights += [event.get("weights") or [] for event in scenario.get("events") or []]
    if len(set().union(*weights)) > 1:
        yield "The bound counts all users alike, but the scheduler follows their unequal weights."


def headline(result: Record) -> Headline:
    objective = objective_of(result.scenario)
    if objective == "files":
        name, rates = file_throughputs(result)
        return Headline(f"mean {name}", fmean(rates) if rates else math.nan, "Mbit/s")
    if objective == "fairness" and result.geometric_mean_rate is not None:
        return Headline("geometric mean user rate", result.geometric_mean_rate, "bit/s/Hz")
    return Headline("sum rate", result.sum_rate, "bit/s/Hz")
