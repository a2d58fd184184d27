"""The stages of a slot. Each file holds one, and all have the same shape.

Its `Stage` lives in Python. Its `state` is a named tuple for the kernel, which calls those of these
routines that the file defines, each with the state, the `Signals`, the `Knowledge` and the `Span`:

- `choose`, before the air is scored;
- `observe`, just after that;
- `learn`, once the rates are final.

A run that lacks the stage has None for its state, and the routines then compile to nothing. Stages
hand each other nothing but `Signals` and `Knowledge`.
"""

from typing import Any, ClassVar, Generic, TypeVar

from basestations.air.signals import Knowledge, Signals, Totals

Result = TypeVar("Result")


class Stage(Generic[Result]):
    #: False if it counts in time, so that hops, which take none, cannot be scored with it.
    allows_hops: ClassVar[bool] = False
    #: True if rates are final only at the end of each slot.
    settles_by_slot: ClassVar[bool] = False
    state: Any

    def next_block(self, air: Signals, known: Knowledge) -> Knowledge:
        """The channel has a new block of slots."""
        return known

    def forget(self, known: Knowledge, cell: int, users: slice) -> None:
        """A station has restarted."""

    def result(self, air: Signals, totals: Totals) -> Result | None:
        """What it has to tell of the run so far."""
        return None
