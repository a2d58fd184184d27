"""Finds a preset or a file, and reads its TOML or JSON."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from scenarios.errors import InputError, suggestion

PRESETS = Path(__file__).parents[1] / "presets"


def presets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(PRESETS.rglob("*.toml"))}


def preset_kind(path: Path) -> str:
    return "study" if path.parent.name == "studies" else "scenario"


def locate(source: str | Path) -> Path:
    """A preset's name wins over a file of that name, which "./name" still reaches."""
    if source in (known := presets()):
        return known[str(source)]
    path = Path(source).expanduser()
    if not path.exists():
        hint = "check the path" if path.suffix else suggestion(str(source), known)
        raise InputError(f"{source}: no such file or preset; {hint}")
    return path


def read_document(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding="utf-8")
        document = json.loads(text) if path.suffix.lower() == ".json" else tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a TOML file") from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        hint = '; text and units need quotes, as in latency = "10 ms"' if line else ""
        raise InputError(f"{path}: {error}{hint}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected a table of keys at the top")
    return document
