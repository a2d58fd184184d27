"""The stages of a slot. Each file holds one, and all have the same shape.

Its `Stage` lives in Python, and its `state` is a named tuple for the kernel. `run_slots` names
each routine of these three that the file has, and hands it the state, the `Signals` (as `air`), the
`Knowledge` and the `Span`:

- `choose`, before the air is scored;
- `observe`, just after that;
- `learn`, once the rates are final.

A run that lacks the stage has None for its state, so each routine first returns on that. Stages
hand each other nothing but `Signals` and `Knowledge`.

A link of no latency takes a hop, which is no time. A stage that only measures should set
`allows_hops` and skip spans whose `unit` is not NS, or it changes what such runs score.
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
