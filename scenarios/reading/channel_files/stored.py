"""An array in a file, and what is noted or refused as it is read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.schema.channel import ChannelKeys
from scenarios.schema.errors import warning

Array = NDArray[Any]
DAMAGED = "the file is cut off or damaged; save or copy it again"


@dataclass(frozen=True)
class Stored:
    """An array in a file, known by its header until it is read."""

    shape: tuple[int, ...]  # as the program that wrote it shows it
    itemsize: int
    read: Callable[[], Array]
    matlab: bool = False  # which drops trailing axes of length one, and has no vectors
    pickled: bool = False


@dataclass
class Job:
    """One reading of a channel file. It collects the recording's `notes`, `reading` and `phase`."""

    settings: ChannelKeys
    notes: list[str] = field(default_factory=list)
    reading: dict[str, str] = field(default_factory=dict)
    phase: Array | None = None
    found_rays: bool = False
    #: Of a matrix's rows and of its columns: the first file that had labels, and those.
    labels: dict[str, tuple[str, list[str]]] = field(default_factory=dict)

    def warn(self, text: str) -> None:
        self.notes.append(warning(text))

    def keep_phase(self, values: Array) -> None:
        """Of amplitudes in a recording's axes. It tells something only as the channel moves."""
        if np.iscomplexobj(values) and values.shape[1] > 1:
            self.phase = np.angle(values).astype(np.float32, order="C")


class Refusal(Exception):
    """A fault of the file and its mend. `read_channel` puts the file's name in front."""


def dimensions(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "a single number"
