"""Every scheme on one channel, as a table."""

import math
from collections.abc import Mapping, Sequence

from rich.console import Group
from rich.text import Text

from basestations.protocol.settings import node_name
from scenarios.reports.run.summary import CELLS_SHOWN, file_numbers, heading
from scenarios.reports.wording import Grid, duration, listed, scheme_name, share, table
from scenarios.runs import objective
from scenarios.runs.record import Record
from scenarios.schema.cells import RadioKeys


def comparison_grid(results: Mapping[str, Record]) -> Grid:
    first, bound = next(iter(results.values())), bound_of(results)
    judged_by = objective.objective_of(first.scenario)
    any_lost = any(result.lost_messages for result in results.values())
    rows = []
    for name, result in results.items():
        row = {"scheme": scheme_name(str(name))}
        if judged_by == "files":  # the sum rate would only show how many files arrived
            row |= file_numbers(result)
        elif judged_by == "fairness":
            mean = objective.headline(result).value
            row["geometric mean"] = f"{mean:.3f}"
            if bound:
                row["of bound"] = share(mean, bound)
            row["5th percentile"] = f"{result.edge_rate:.3f}"
            row["sum rate"] = f"{result.sum_rate:.3f}"
        else:
            row |= _on_sum_rate(result, bound)
        row["bytes"] = f"{result.bytes:,}"
        if any_lost:
            row["lost"] = f"{result.lost_messages or 0:,}"
        rows.append(row)
    return list(rows[0]), [[row.get(column, "–") for column in rows[0]] for row in rows]


def _on_sum_rate(result: Record, bound: float) -> dict[str, str]:
    row = {"sum rate": f"{result.sum_rate:.3f}"}
    if len(result.cell_rates) <= CELLS_SHOWN:
        row |= {node_name(cell): f"{rate:.3f}" for cell, rate in enumerate(result.cell_rates)}
    else:
        row["worst cell"] = f"{min(result.cell_rates):.3f}"
    row["of bound"] = share(result.sum_rate, bound)
    if result.scenario.get("scheduling") is not None:
        return row | {"5th percentile": f"{result.edge_rate:.3f}"}
    end = result.status if result.detected_s is None else duration(result.detected_s)
    return row | {"converged": end}


def comparison_footnotes(results: Mapping[str, Record]) -> list[str]:
    first = next(iter(results.values()))
    judged_by = objective.objective_of(first.scenario)
    units = f"Rates are in {objective.headline(first).unit}."
    if judged_by == "files":
        notes = [f"{units} Each user counts with its {objective.file_throughputs(first)[0]}."]
        notes.append(f"No bound applies: {objective.NO_BOUND_FOR_FILES}.")
    elif judged_by == "fairness":
        notes = [f"{units} The mean and the percentile are over users."]
        if (bound := objective.bound_on_objective(first)) is None:
            notes.append(f"The bound on the geometric mean is {objective.NOT_COMPUTED}.")
        elif bound:
            notes.append(f"No policy's geometric mean can beat the bound, {bound:.3f}.")
            notes += objective.fair_doubts(first.scenario)
        else:
            notes.append(f"Here {objective.UNREACHED}.")
    else:
        notes = [f"{units} No allocation can beat the bound, {bound_of(results):.3f}."]
        if not objective.is_proven(first.scenario):
            notes.append("Beyond two cells optimal is only the best found.")
            notes.append(f"The bound may be loose; {objective.PROVE_IT}.")
        notes += _on_limits(results)
    if judged_by != "sum rate" and "optimal" in results:
        notes.append("Here optimal is a real controller that acts late, so others may beat it.")
    if any(result.lost_messages for result in results.values()):
        notes.append("The last column counts lost messages.")
    return notes


def comparison_summary(results: Mapping[str, Record], set_aside: Sequence[str]) -> Group:
    title = Text(f"{heading(next(iter(results.values())))}\n", "bold")
    notes = comparison_footnotes(results)
    if set_aside:
        notes.append(f"--all adds {listed(set_aside)}, made for fair scheduling.")
    return Group(title, table(*comparison_grid(results)), Text(), *map(Text, notes))


def bound_of(results: Mapping[str, Record]) -> float:
    return max((objective.bound_on_objective(one) or 0.0 for one in results.values()), default=0.0)


def _on_limits(results: Mapping[str, Record]) -> list[str]:
    """Why the paper's scheme is far from the bound, where its fixed limit is to blame."""
    fixed, searched = results.get("average"), results.get("average, negotiated")
    if fixed is None or searched is None or fixed.sum_rate >= 0.9 * searched.sum_rate:
        return []
    noise = RadioKeys.model_validate(fixed.scenario["radio"]).noise
    leakage, bound = max(cell.leakage_w for cell in fixed.leakage), bound_of(results)
    why = "is too tight, and holds the powers down"
    if leakage > max(noise, *(cell.leakage_w for cell in searched.leakage)):
        excess_db = 10 * math.log10(leakage / noise)
        why = f"still lets in interference\n{excess_db:.0f} dB above the noise"
    better = f"With limits that the stations negotiate, it gets {searched.sum_rate / bound:.0%}"
    return [f"JSP gets {fixed.sum_rate / bound:.0%} because its preset limit {why}. {better}."]
