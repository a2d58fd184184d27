"""The `cellcoop` command."""

import io
import os
import sys

from scenarios.cli.app import app
from scenarios.schema.errors import LESS_MEMORY, InputError, StudyStopped, tell


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # the locale may lack µ, × or a title's letters
        sys.stdout.reconfigure(errors="replace")
    # Left to find them itself, Typer would expand "bs*.npy" on Windows, even in quotes.
    arguments = sys.argv[1:]
    if sys.platform == "win32":  # its shells leave ~ to the program
        arguments = [os.path.expandvars(os.path.expanduser(word)) for word in arguments]  # noqa: PTH111
    try:
        app(arguments)
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(2)
    except StudyStopped as error:
        tell(f"Stopped: {error}")
        sys.exit(1)
    except MemoryError:
        tell(f"Stopped: out of memory; {LESS_MEMORY}")
        sys.exit(1)
