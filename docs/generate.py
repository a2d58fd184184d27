"""Writes the pages that come from the code: `python docs/generate.py`. A test checks them."""

import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, cast, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.main import get_command

import basestations
import scenarios
import scenarios.learning
import scenarios.testing
from scenarios.cli.app import app
from scenarios.schema.fields import strict_json
from scenarios.schema.validation import tables_in
from scenarios.studies.planning.columns import LABELS
from scenarios.studies.planning.study_file import Study

DOCS = Path(__file__).parent
GALLERY = (
    "convergence",
    "cycle",
    "outage",
    "recovery",
    "protection",
    "prediction",
    "cell_edge",
    "own_scheme",
    "own_channel",
    "learning",
)
METHODS = {
    "Scenario": ["to_dict"],
    "Result": ["to_dict", "save", "rows", "plot"],
    "Comparison": ["rows", "plot"],
    "StudySummary": ["rows", "plot"],
    "Scheme": ["decide", "report", "details"],
}


def _default(field: FieldInfo) -> str:
    if field.is_required() or field.default_factory or field.default is None:
        return ""
    return f"`{json.dumps(strict_json(field.default))}`"


def _meaning(field: FieldInfo) -> str:
    text = " ".join((field.description or "").split())
    if get_origin(field.annotation) is Literal and len(choices := get_args(field.annotation)) > 1:
        text += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    return text


def _rows(model: type[BaseModel], prefix: str = "", seen: Any = ()) -> Iterator[list[str]]:
    """A table that repeats its parent's keys, as a link does, lists only its own."""
    for name, field in model.model_fields.items():
        if (name, field.description) in seen:
            continue
        key = prefix + (field.alias or name)
        if field.description:
            yield [f"`{key}`", _default(field), _meaning(field)]
        own = [(name, field.description) for name, field in model.model_fields.items()]
        for table in tables_in(field.annotation):
            yield from _rows(table, key + (".*." if "[" in str(field.annotation) else "."), own)


def _table(model: type[BaseModel], defaults: bool) -> str:
    rows = [["Key", "Default", "Meaning"], ["---"] * 3, *_rows(model)]
    return "\n".join(f"| {' | '.join(row if defaults else row[::2])} |" for row in rows)


def _entry(name: str, thing: Any) -> str:
    call = ""
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        call = str(inspect.Signature(bare))
    text, _, example = inspect.cleandoc(thing.__doc__ or "").partition(">>>")
    text = text.strip().removesuffix("Example:").strip()
    text = re.sub(r"(?m)^    (\w+):", r"- `\1`:", text.replace("Args:\n", ""))
    example = re.sub(r"\n +", "\n", example)
    return f"### `{name}{call}`\n\n{text}" + (f"\n\n```pycon\n>>>{example}\n```" if example else "")


def _api() -> Iterator[str]:
    for package in (scenarios, scenarios.learning, scenarios.testing, basestations):
        for name in package.__all__:
            yield _entry(f"{package.__name__}.{name}", thing := getattr(package, name))
            for method in METHODS.get(name, []):
                yield _entry(f"{name}.{method}", getattr(thing, method))


def _commands() -> Iterator[str]:
    """An option that several commands have is explained under the first."""
    explained = set()
    for name, command in cast(Any, get_command(app)).commands.items():
        words, rows = [], []
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            word = parameter.opts[0] if is_option else parameter.name.upper()
            word += f" {parameter.metavar}" if is_option and parameter.metavar else ""
            words.append(word if parameter.required else f"[{word}]")
            if (row := f"- `{word}`: {parameter.help}") not in explained:
                rows.append(row)
        explained.update(rows)
        yield "\n\n".join(
            [f"### `cellcoop {' '.join([name, *words])}`", command.help, "\n".join(rows)]
        ).strip()


def interface() -> str:
    parts = [
        "# Commands, keys and functions",
        "Written from the code by `python docs/generate.py`. Defaults are in SI units, and `*` "
        "stands for an index into a list. A run [tracks](../glossary.md) if it cannot converge.",
        "## Commands",
        *_commands(),
        "## Scenario keys",
        _table(scenarios.Scenario, defaults=True)
        + "\n| `preset` |  | A shipped scenario to start from: tables merge, and lists replace. |",
        "## Result keys",
        "`Result` has them as attributes; `--json`, `result.json` and `to_dict()` as keys.",
        _table(scenarios.Result, defaults=False),
        "## Study keys",
        "A study file has these beside a scenario's. Here `*` stands for a name of your choice.",
        _table(Study, defaults=True),
        "A study's measures, which a figure's `y` and `versus` can name:",
        "| Column | Meaning |\n| --- | --- |\n"
        + "\n".join(f"| `{name}` | {label} |" for name, label in LABELS.items()),
        "## Python",
        "These names, the keys above as attributes, and the fields that the pages on "
        "[schemes](../guides/schemes.md), [local solvers](local-solvers.md) and "
        "[the optimum](optimum.md) list are the public interface, which later releases keep. "
        "All else may change.",
        *_api(),
    ]
    return "\n\n".join(parts) + "\n"


def gallery() -> str:
    parts = [
        "# Gallery",
        "Each of these short scripts asks one question, and draws its answer into "
        "the current folder within seconds. Copy one as a start for your own. "
        "They use few draws, so for figures to quote, see the findings.",
    ]
    for name in GALLERY:
        source = (DOCS.parent / "scenarios" / "scripts" / f"{name}.py").read_text(encoding="utf-8")
        question = source.split('"""')[1]
        picture = f"![{name}](../figures/gallery/{name}.png)"
        parts += [f"## {question}", f"`python scenarios/scripts/{name}.py`", picture]
    return "\n\n".join(parts) + "\n"


PAGES = {DOCS / "reference" / "interface.md": interface, DOCS / "guides" / "gallery.md": gallery}

if __name__ == "__main__":
    for path, write in PAGES.items():
        path.write_text(write(), encoding="utf-8")
