"""Keeps apart the results that are drawn on the same axes."""

import warnings
from collections.abc import Iterator
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_hex

from scenarios.reports.mathtext import as_mathtext
from scenarios.runs.record import Record

BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
GOLDEN_TURN = 0.381966  # hues this far apart never repeat

#: What the last result on each axes has along the bottom. The user may have changed its label.
_quantities: WeakKeyDictionary[Axes, str] = WeakKeyDictionary()


def set_quantity(axes: Axes, quantity: str) -> None:
    earlier = _quantities.get(axes, quantity) if axes.has_data() else quantity
    if earlier.partition(" (")[0] != quantity.partition(" (")[0]:
        warnings.warn(
            f"these axes show {earlier!r}, and this result has {quantity!r}; give it its own "
            "axes, or simulate both alike: with or without trace=True, and with or without traffic",
            stacklevel=4,
        )
    _quantities[axes] = quantity
    axes.set_xlabel(quantity)


def name_in_legend(axes: Axes, result: Record, label: str | None) -> str | None:
    """None for a result that is alone and has no label, and so needs no name."""
    if label is not None:
        return as_mathtext(str(label))
    has_curves = bool(axes.get_legend_handles_labels()[1])
    return as_mathtext(result.scenario["protocol"]["scheme"]) if has_curves else None


def free_colours(axes: Axes, black: bool = True) -> Iterator[str]:
    """Those that nothing on the axes has yet."""
    taken = {to_hex(line.get_color()) for line in axes.lines}
    taken |= {to_hex(patch.get_edgecolor()) for patch in axes.patches if not patch.get_fill()}
    if not black:
        taken.add(to_hex("black"))
    return (colour for colour in _colours() if colour not in taken)


def _colours() -> Iterator[str]:
    yield to_hex("black")
    for number in range(10):
        yield to_hex(colormaps["tab10"](number))
    for number in count():
        red, green, blue = hsv_to_rgb((number * GOLDEN_TURN % 1, 0.8, 0.6))
        yield to_hex((red, green, blue))
