"""Reads a user's channel file."""

import hashlib
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from basestations.radio.arrays import Floats
from scenarios.errors import InputError
from scenarios.inputs.channel_model import Channel


@dataclass(frozen=True, eq=False)
class Recording:
    gain: Floats  # linear power gains [batch, time, station, user, subcarrier], cell after cell
    users: tuple[int, ...]  # how many each cell has
    sha256: str
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read

    def of_draw(self, draw: int) -> "Recording":
        """One draw of a batch, which is all that a worker needs."""
        return replace(self, gain=self.gain[draw : draw + 1])


def read_channel(settings: Channel) -> Recording:
    assert settings.file is not None
    path = Path(settings.file)
    try:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        with np.load(path, allow_pickle=False) as arrays:
            gain, serving = arrays["gain"], arrays["serving"]
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {error}; give an .npz file with gain and serving") from None
    gain = abs(gain) ** 2 if np.iscomplexobj(gain) else gain.astype(float)
    if gain.ndim != 3 or serving.shape != gain.shape[1:2]:
        raise InputError(f"{path}: expected gain[station, user, subcarrier] and serving[user]")
    if not (np.isfinite(gain).all() and (gain >= 0).all()):
        raise InputError(f"{path}: gain must be finite and not negative")
    serving = serving - min(serving.min(), 1)
    if set(serving) != set(range(len(gain))):
        raise InputError(f"{path}: serving must give each of the {len(gain)} stations a user")
    users = tuple(np.bincount(serving.astype(int)).tolist())
    return Recording(gain[None, None, :, np.argsort(serving, kind="stable")], users, digest)
