"""What a channel file comes to, and the steps on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from basestations.arrays import Floats

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Recording:
    gain: Floats  # linear power gains [batch, time, station, user, subcarrier], cell after cell
    users: tuple[int, ...]  # how many each cell has
    sha256: str
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read
    reading: tuple[tuple[str, str], ...] = ()  # every choice that was made, by topic

    def of_draw(self, draw: int) -> "Recording":
        """One draw of a batch, which is all that a worker needs."""
        return replace(self, gain=self.gain[draw : draw + 1])


@dataclass(frozen=True)
class Stored:
    """An array in a file, known by its header until it is read."""

    shape: tuple[int, ...]  # as the program that wrote it shows it
    itemsize: int
    read: Callable[[], Array]
    matlab: bool = False  # which drops trailing axes of length one, and has no vectors
    pickled: bool = False


@dataclass
class Log:
    """Collects a recording's `notes` and `reading`."""

    notes: list[str] = field(default_factory=list)
    reading: dict[str, str] = field(default_factory=dict)


class Refusal(Exception):
    """A fault of the file and its mend. `read_channel` puts the file's name in front."""


def dimensions(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "a single number"
