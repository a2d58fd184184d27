"""The true channel: power gains [station, user, subcarrier], slot by slot."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise

import numpy as np

from basestations.arrays import Complexes, Floats, Ints


@dataclass(frozen=True)
class Channel:
    """Users are numbered cell after cell. With no `slot_ns` there is one slot, which never ends."""

    users: Sequence[int]  # how many each cell has
    # Blocks of slots, each of which may overwrite the last. Each call replays them from time zero.
    blocks: Callable[[], Iterator[Floats]]
    strongest: Callable[[], Floats]  # gains that no slot exceeds
    is_user: Floats  # 0 for the stand-in of a cell that has no user, else 1
    slot_ns: int | None = None
    moves: bool = False
    mean_gain: Floats | None = None  # [station, user]; None if it is only known by replaying
    complex_blocks: Callable[[], Iterator[Complexes]] | None = None  # if the phase is known

    @property
    def has_phase(self) -> bool:
        """A still channel has none that matters."""
        return self.complex_blocks is not None or not self.moves

    def amplitudes(self) -> Iterator[Complexes]:
        """In the same blocks as the gains."""
        if self.complex_blocks is not None:
            return self.complex_blocks()
        return (np.sqrt(block) + 0j for block in self.blocks())

    @property
    def cells(self) -> list[slice]:
        """Where each cell's users lie along the user axis."""
        return [slice(*ends) for ends in pairwise(accumulate(self.users, initial=0))]

    @property
    def first_users(self) -> Ints:
        """Each cell's first user, and then the number of users."""
        return np.cumsum([0, *self.users])

    def gains(self) -> Iterator[Floats]:
        return chain.from_iterable(block.copy() for block in self.blocks())


def slots_a_block(gains_a_slot: int) -> int:
    """Enough to hide Python's share of the work, and few enough to stay in the cache."""
    return min(max(2**16 // gains_a_slot, 1), 64)
