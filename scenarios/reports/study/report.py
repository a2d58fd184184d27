"""A study's findings in the terminal, on its page, and as LaTeX."""

import base64
from collections.abc import Iterator, Mapping
from pathlib import Path

from rich.console import RenderableType, group
from rich.text import Text

from backhaul.link import CLASSES
from scenarios import writing
from scenarios.reports.pages import PAGES
from scenarios.reports.study.caveats import warnings
from scenarios.reports.study.results import budget_grid, results_grid, worse_than_baselines
from scenarios.reports.study.stress import stress_section, stress_summary
from scenarios.reports.typesetting import tabular
from scenarios.reports.wording import counted, table
from scenarios.runs.version import VERSION
from scenarios.schema.errors import tell
from scenarios.studies.analysis.aggregation import Summary
from scenarios.studies.planning.columns import label_of
from scenarios.studies.stress.findings import Stressed

POINTS_SHOWN = 30
_PARAMETERS = "Parameter", "Value"
_FITTING = (
    "A class fits only if its whole range is below the lower end of the budget's 95% interval, "
    'and within the latencies swept: the column "At least".'
)


@group()
def study_summary(
    summary: Summary, stressed: Stressed | None, folder: Path
) -> Iterator[RenderableType]:
    plan = summary.plan
    size = f"{counted(len(plan.points), 'point')}, {counted(plan.draws, 'draw')}"
    yield Text(f"{plan.title}: {size}\n", "bold")
    if len(plan.points) <= POINTS_SHOWN:
        yield from (table(*results_grid(summary)), Text())
    yield from map(Text, worse_than_baselines(summary))
    if 0 < len((budgets := budget_grid(summary, brief=True))[1]) <= POINTS_SHOWN:
        yield from (Text(), table(*budgets), Text(f"\n{_FITTING}\n"))
    if stressed and stressed.findings:
        yield from stress_summary(plan, stressed)
    yield from map(Text, warnings(summary, stressed))
    yield Text(f"The report is {folder / writing.PAGE_FILE}")


def write_tables(folder: Path, summary: Summary) -> None:
    results, parameters = results_grid(summary), summary.plan.parameters
    texts = {
        "results.tex": tabular(*results, "l" + "r" * (len(results[0]) - 1)),
        "parameters.tex": tabular(_PARAMETERS, parameters, r"p{0.4\linewidth}p{0.52\linewidth}"),
    }
    for name, text in texts.items():
        if not writing.write_table(path := folder / writing.TABLES_FOLDER / name, text):
            tell(f"{path} would replace a file of yours, and was not written.")


def write_page(
    folder: Path, summary: Summary, stressed: Stressed | None, figures: Mapping[str, Path]
) -> None:
    """The report: one HTML file that needs no other."""
    plan = summary.plan
    images = {name: base64.b64encode(png.read_bytes()).decode() for name, png in figures.items()}
    page = PAGES.get_template("study/page.html").render(
        plan=plan,
        version=", ".join(sorted(summary.run_counts.versions)) or VERSION,
        warnings=warnings(summary, stressed),
        results=results_grid(summary),
        worse=worse_than_baselines(summary),
        figures=images,
        labels={name: label_of(name, plan.measure) for name in plan.shown},
        budget=budget_grid(summary),
        fitting=_FITTING,
        classes=CLASSES,
        stress=stressed and stressed.findings and stress_section(plan, stressed, folder),
        parameters=(_PARAMETERS, plan.parameters),
    )
    writing.write_whole(folder / writing.PAGE_FILE, page)
