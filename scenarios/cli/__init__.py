"""The `cellcoop` command: one module a subcommand."""

import sys

import typer

from scenarios.cli import presets, run
from scenarios.errors import InputError

app = typer.Typer(
    help="Simulate OFDMA base stations that cooperate by messages over a backhaul.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("run")(run.run)
app.command("list")(presets.list_presets)
app.command("show")(presets.show)


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
