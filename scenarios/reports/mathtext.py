"""Users' text in a figure: `$g$` is mathematics, and any other dollar sign is itself."""

import re
import textwrap

from matplotlib.mathtext import MathTextParser

from scenarios.reports.wording import FORMULA

_DOLLARS = re.compile(rf"(?P<formula>{FORMULA})|\\?\$")
_HELD_SPACE = "\0"


def as_mathtext(text: str, width: int | None = None) -> str:
    """The text as Matplotlib must be given it, in lines of about `width` characters."""
    text = _DOLLARS.sub(_formula_or_sign, text)
    if width is not None:
        text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    return text.replace(_HELD_SPACE, " ")


def _formula_or_sign(found: re.Match[str]) -> str:
    if (formula := found["formula"]) is None:
        return r"\$"
    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        return formula.replace("$", r"\$")
    return formula.replace(" ", _HELD_SPACE)  # a line must not end within it
