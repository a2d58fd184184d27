"""Cuts the missing runs into tasks, and does one. A task carries all that it needs."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from basestations.protocol.scheme import Scheme
from basestations.protocol.schemes import SCHEMES
from scenarios.inputs.model import Scenario
from scenarios.simulation import SharedOptima, simulate_with
from scenarios.studies.columns import Row, failed_row, row_of
from scenarios.studies.store import Journal, Run
from scenarios.wiring.stations import needs_optimum


@dataclass(frozen=True)
class Task:
    runs: Sequence[tuple[Run, Scenario]]
    schemes: Mapping[str, type[Scheme]]  # a worker has not seen the user's own


def task_of(runs: Sequence[Run], scenarios: Sequence[Scenario]) -> Task:
    names = {scenarios[point].protocol.scheme for _, point in runs}
    return Task(
        [((draw, point), _at_draw(scenarios[point], draw)) for draw, point in runs],
        {name: SCHEMES[name] for name in names},
    )


def perform(task: Task) -> list[tuple[Run, Row]]:
    SCHEMES.update(task.schemes)
    optima, rows = SharedOptima(), []
    for run, scenario in task.runs:
        try:
            rows.append((run, row_of(simulate_with(scenario, optima))))
        except Exception as error:  # whatever it is, the other runs go on
            rows.append((run, failed_row(f"{type(error).__name__}: {error}")))
    return rows


def missing_runs(journal: Journal, scenarios: Sequence[Scenario]) -> Iterator[list[Run]]:
    """Draw by draw, with the runs that need the same optimum kept together."""
    groups: dict[str | int, list[int]] = defaultdict(list)
    for point, scenario in enumerate(scenarios):
        groups[_central_problem(scenario) if needs_optimum(scenario) else point].append(point)
    for draw in range(journal.plan.draws):
        finished = journal.finished_points(draw)
        for group in groups.values():
            if runs := [(draw, point) for point in group if point not in finished]:
                yield runs


def _central_problem(scenario: Scenario) -> str:
    """Only groups runs: the optimum itself is looked up by the very gains."""
    keys = scenario.to_dict() | dict.fromkeys(["protocol", "backhaul", "controller"])
    keys["cells"] = [(cell.users, cell.power, cell.weights) for cell in scenario.cells]
    return json.dumps(keys)


def _at_draw(scenario: Scenario, draw: int) -> Scenario:
    drawn = scenario.model_copy(update={"draw": draw})
    if (recording := scenario.recording) is not None and len(recording.gain) > 1:
        drawn._recording = recording.of_draw(draw)
    return drawn
