"""Simulating a scenario, and saving and opening its result."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from rich.console import Console

from basestations.protocol.schemes import is_built_in
from scenarios import writing
from scenarios.reading.documents import read_document
from scenarios.reports.run import comparison
from scenarios.reports.run.summary import facts_of, heading, outcome_text, title
from scenarios.reports.wording import html_table
from scenarios.runs.build.parts import Parts
from scenarios.runs.compare import run_together, runnable_schemes
from scenarios.runs.measures import METRICS
from scenarios.runs.notes.before import notes_on
from scenarios.runs.optima import OnProgress, SharedOptima, cost_of_proofs
from scenarios.runs.record import Record
from scenarios.runs.simulate import record_of
from scenarios.runs.trace import save_trace
from scenarios.schema.errors import InputError, suggestion, tell
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import validated

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(Record):
    """What `simulate` returns. Rates are weighted, in bit/s/Hz."""

    @classmethod
    def _of(cls, record: Record) -> "Result":
        result = cls.model_construct(**vars(record))
        result._trace = record._trace
        return result

    def __repr__(self) -> str:
        scheme, end = self.scenario["protocol"]["scheme"], outcome_text(self).partition(":")[0]
        return f"<Result of {scheme}, {heading(self)}: {end}, {self.sum_rate:.3f} bit/s/Hz>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        rows = [list(fact) for fact in facts_of(self).items()]
        return html_table(title(self), ([], rows), self.notes)

    def rows(self) -> list[dict[str, Any]]:
        """One dict a user, for a data frame. A missing number is NaN."""
        users = self.users or []
        return [{key: math.nan if one is None else one for key, one in user} for user in users]

    def plot(
        self,
        ax: "Axes | None" = None,
        what: Literal["rates", "users", "powers", "map"] = "rates",
        label: str | None = None,
    ) -> "Axes":
        """Draw the `rates` over the run, their distribution over `users`, the final `powers`,
        or a `map` of the stations and their users.

        It draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes. Results on
        the same axes differ in colour, and `label` names this one in the legend.
        """
        from scenarios.reports.run.figure import draw_map, draw_powers, draw_rates, draw_users

        drawers = {"rates": draw_rates, "users": draw_users, "powers": draw_powers, "map": draw_map}
        if what not in drawers:
            raise InputError(f"what = {what!r}: {suggestion(str(what), drawers)}")
        if what == "users" and self.users is None:
            mend = "simulate it again, as in simulate(load('result.json'))"
            raise InputError(f"what = 'users': cellcoop {self.version} stored no users; {mend}")
        if what == "map" and self.positions is None:
            raise InputError("what = 'map': this run has no positions; give it a [geometry]")
        drawers[what](ax := axes_or_new(ax), self, label)
        return ax

    def save(self, folder: str | Path) -> None:
        """Write `result.json` and, with a trace, also the trace, a figure and a replay page.

        Those of another run are removed from the folder.
        """
        folder, has_events = Path(folder), bool(self.recoveries)
        names = writing.files_of_a_traced_run(has_events) if self._trace else [writing.RESULT_FILE]
        text = json.dumps(self.to_dict())
        writing.prepare_folder(folder, names)
        if self._trace is not None or text != _saved_text(folder):
            writing.remove_traced_files(folder)
        writing.write_whole(folder / writing.RESULT_FILE, text + "\n")
        if self._trace is not None:
            from scenarios.reports.run.figure import draw_run  # Matplotlib is slow to load
            from scenarios.reports.run.replay import replay_page

            save_trace(self._trace, folder, has_events)
            figure = draw_run(self, self._trace)
            with writing.replacing(folder / writing.FIGURE_FILE) as scratch:
                figure.savefig(scratch, dpi=150, metadata=writing.FIGURE_METADATA)
            writing.write_whole(folder / writing.REPLAY_FILE, replay_page(self, self._trace))


def _saved_text(folder: Path) -> str | None:
    """The folder's result as it would be saved today, with the keys that were added since."""
    try:
        return json.dumps(load_result(folder).to_dict())
    except InputError:
        return None


class Comparison(dict[str, Result]):
    """What `compare` returns: a dict of results by the scheme's name."""

    _left_out: tuple[str, ...] = ()

    def __repr__(self) -> str:
        if not self:
            return "<Comparison of nothing>"
        with (console := Console(width=120, color_system=None)).capture() as capture:
            console.print(comparison.comparison_summary(self, set_aside=()))
        return "\n".join([*map(str.rstrip, capture.get().splitlines()), *self._left_out])

    def _repr_html_(self) -> str:
        first = next(iter(self.values()))
        notes = [*comparison.comparison_footnotes(self), *self._left_out, *first.notes]
        return html_table(heading(first), comparison.comparison_grid(self), notes)

    def rows(self) -> list[dict[str, Any]]:
        """One dict a scheme, with a study's measures, for a data frame. A missing number is NaN."""
        return [
            {"scheme": name, "status": result.status}
            | {key: _number(metric.read(result)) for key, metric in METRICS.items()}
            for name, result in self.items()
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw one bar a scheme, on `ax` or a new figure; return the axes.

        A bar is the sum rate, beside the bound. Under proportional fair it is the geometric mean
        user rate, and with traffic the mean perceived throughput. It is hatched if the run timed
        out or oscillates.
        """
        from scenarios.reports.run.figure import draw_comparison

        draw_comparison(ax := axes_or_new(ax), self)
        return ax


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def simulate(scenario: Scenario, *, trace: bool = False) -> Result:
    """Run a scenario from `load`. With `trace`, `Result.save` also writes the trace and figure.

    >>> from scenarios import load
    >>> simulate(load("two-macro")).status
    'converged'
    """
    if not isinstance(scenario, Scenario):
        raise TypeError("scenario: pass what load() returns, as in simulate(load('two-macro'))")
    parts = Parts(scenario)
    if parts.needs_optimum:
        tell(*cost_of_proofs(scenario))
    return result_of(parts, notes_on(parts), trace)


def result_of(
    parts: Parts, notes: list[str], trace: bool, on_progress: OnProgress | None = None
) -> Result:
    # A lone run meets only one problem twice: the controller's, and then the benchmark's.
    optima = SharedOptima(capacity=2)
    return Result._of(record_of(parts, optima, notes, trace, on_progress))


def compare(scenario: Scenario) -> Comparison:
    """Run every scheme that can run in this scenario, your own too, each with the benchmark.

    The keys are the schemes' names, and "average, negotiated" and "peak, negotiated".
    """
    tell(*cost_of_proofs(scenario))
    runnable, refused = runnable_schemes(scenario)
    results = Comparison({name: Result._of(one) for name, one in run_together(runnable).items()})
    own = (name for name in refused if not is_built_in(name.partition(",")[0]))
    results._left_out = tuple(f"Left out {name}. {refused[name]}" for name in own)
    return results


def load_result(path: str | Path) -> Result:
    """Open a saved result, given its folder or its file."""
    path = Path(path) / writing.RESULT_FILE if Path(path).is_dir() else Path(path)
    document = read_document(path)
    if document.get("format_version") != 1:
        raise InputError(f"{path}: not a result of format version 1; if it is newer, upgrade")
    return validated(Result, document)


def axes_or_new(axes: "Axes | None") -> "Axes":
    if axes is None:
        from matplotlib import pyplot

        _, axes = pyplot.subplots(layout="constrained")
    return axes
