"""Numbers and tables as people read them."""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape

from rich import box
from rich.table import Table
from rich.text import Text

from scenarios.schema.quantities import UNITS

Grid = tuple[list[str], list[list[str]]]  # headings and rows
TimeWording = Callable[[float | None], str]
ROWS_SHOWN = 60
#: By kind, from the least.
_UNITS: dict[str | None, tuple[str, ...]] = {
    "frequency": ("Hz", "kHz", "MHz", "GHz"),
    "bit rate": ("bit/s", "kbit/s", "Mbit/s", "Gbit/s"),
    "size": ("B", "kB", "MB"),
    "rate of arrival": ("/s",),
    "speed": ("km/h",),
    "length": ("m",),
    "power": ("W",),
    "probability": ("%",),
}


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= scale:
            return f"{seconds / scale:.5g} {unit}"
    return "0 s"


def milliseconds(seconds: float | None) -> str:
    """For the words in a figure whose axes are in ms."""
    return "–" if seconds is None else f"{float(f'{seconds * 1e3:.5g}'):,.10g} ms"


def dbm(watts: float | None) -> str:
    if watts is None:
        return "none"
    return f"{10 * math.log10(watts) + 30:.1f} dBm" if watts > 0 else "0 W"


def quantity_text(value: object, kind: str | None) -> str:
    """`kind` is one of `UNITS`, or None for a plain value."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float) or math.isinf(value):
        return "unlimited" if value == math.inf else str(value).replace(".0 p", " p")
    if kind == "time":
        return duration(value)
    if kind in ("power", "power density") and value:
        return f"{10 * math.log10(value) + 30:.4g} dBm{'' if kind == 'power' else '/Hz'}"
    if kind == "gain":
        return f"{10 * math.log10(value):.3g} dB" if value else "none"
    fitting = [unit for unit in _UNITS.get(kind, ()) if abs(value) >= UNITS[str(kind)][unit].scale]
    for unit in fitting[-1:] or _UNITS.get(kind, ())[:1]:
        return f"{value / float(UNITS[str(kind)][unit].scale):.5g} {unit}".replace(" %", "%")
    return f"{value:.5g}"


def scheme_name(name: str) -> str:
    """With the paper's name beside ours, also in such a name as "average, negotiated"."""
    scheme, comma, rest = name.partition(",")
    return {"average": "average (JSP)", "peak": "peak (ISP)"}.get(scheme, scheme) + comma + rest


def mbps(rate: float) -> str:
    """To one decimal, or to three digits if that is finer."""
    if math.isnan(rate):
        return "–"
    return f"{rate:,.1f}" if rate >= 10 else f"{rate:#.3g}"


def share(part: float, whole: float) -> str:
    return f"{part / whole:.2%}" if whole > 0 else "–"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> Table:
    """The first `left` columns are words, the rest numbers. Nothing is read as markup or cut."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        is_words = column < left
        grid.add_column(Text(heading), justify="left" if is_words else "right", overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    return grid


def html_table(caption: str, grid: Grid, notes: Iterable[str] = ()) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    headings, rows = grid
    if len(rows) > ROWS_SHOWN:
        notes = [f"The first {ROWS_SHOWN} of {len(rows):,} rows.", *notes]
    body = "".join(line("td", row) for row in rows[:ROWS_SHOWN])
    head = f"<thead>{line('th', headings)}</thead>" if headings else ""
    below = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f"<p><b>{escape(caption)}</b></p><table>{head}<tbody>{body}</tbody></table>{below}"
