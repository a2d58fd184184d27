"""Users' text in LaTeX and in figures. It stays text, but for mathematics like `$g$`."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

from matplotlib.mathtext import MathTextParser

# No space just inside the signs and no digit after them, so that "$5 to $10" stays a price.
_FORMULA = r"\$(?!\s)[^$\n]+(?<![\s\\])\$(?!\d)"
_DOLLARS = re.compile(rf"(?P<formula>{_FORMULA})|\\?\$")
_HELD_SPACE = "\0"

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
_SIGNS = "times|cdot|pm|leq?|geq?|approx|infty|max|min|log"
_ATOM = rf"(?:[-A-Za-z0-9+=,./()<>]|\\(?:{_GREEK}|{_SIGNS})(?![A-Za-z])|\\mathrm\{{[A-Za-z0-9]+\}})"
_SCRIPT = rf"(?:{_ATOM}|\{{(?:{_ATOM} ?)+\}})"
_PLAIN = re.compile(rf"\$(?:{_ATOM}(?:_{_SCRIPT})?(?:\^{_SCRIPT})? *)+\$")

_LETTERS = {
    **{sign: rf"\{sign}" for sign in "#$%&_"},
    **{sign: rf"\{sign}{{}}" for sign in "~^`"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which the end of a row would take for its own
    **{sign: f"${sign}$" for sign in "|<>"},
    **{"\\": r"$\backslash$", "{": r"$\{$", "}": r"$\}$", '"': "''", "–": "--", "ß": r"\ss{}"},
    **{"−": "$-$", "±": r"$\pm$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$", "°": r"$^\circ$"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def tabular(headings: Iterable[str], rows: Iterable[Iterable[str]], columns: str) -> str:
    """It needs booktabs alone, and has no float, so the paper chooses its place and caption."""
    lines = [" & ".join(map(as_latex, row)) + r" \tabularnewline" for row in rows]
    if "p" in columns:
        lines = [rf"\raggedright {line}".replace(" & ", r" & \raggedright ") for line in lines]
    head = " & ".join(map(_heading, headings)) + r" \tabularnewline"
    body = "\n".join([r"\toprule", head, r"\midrule", *lines, r"\bottomrule"])
    return f"\\begin{{tabular}}{{@{{}}{columns}@{{}}}}\n{body}\n\\end{{tabular}}\n"


def _heading(text: str) -> str:
    """In short lines, so that the table stays narrow. A formula is not broken."""
    lines = [text] if "$" in text else textwrap.wrap(text, 13, break_long_words=False)
    return r"\shortstack{" + r"\\".join(map(as_latex, lines)) + "}"


def as_latex(text: str) -> str:
    text = re.sub(r"(?<![^\s(])-(?=\d)", "−", text)
    parts = re.split(f"({_FORMULA})", unicodedata.normalize("NFKC", " ".join(text.split())))
    texts = (part if _PLAIN.fullmatch(part) else "".join(map(_letter, part)) for part in parts)
    return "".join(texts)


def _letter(letter: str) -> str:
    if letter in _LETTERS or (letter.isascii() and letter.isprintable()):
        return _LETTERS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    name = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA")
    greek = name.removeprefix("GREEK SMALL LETTER ").removeprefix("GREEK CAPITAL LETTER ")
    if (greek := greek.lower() if letter.islower() else greek.title()) in _GREEK.split("|"):
        return f"$\\{greek}$"
    return f"{{[}}U+{ord(letter):04X}]"  # pdfLaTeX has no such letter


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
