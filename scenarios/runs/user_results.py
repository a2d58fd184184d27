"""What each user got in a run, and how each cell coped with its traffic."""

import numpy as np
from numpy.typing import NDArray

from backhaul.clock import SECOND
from basestations.air.stages.link_adaptation import LinkAdaptation
from basestations.air.stages.traffic import Files
from basestations.arrays import Flags, Floats
from basestations.processes.run import Run
from scenarios.runs.build.parts import Parts
from scenarios.runs.record import CellLoad, User
from scenarios.schema.recording import NOBODY

EDGE_PERCENTILE = 5


def users_in(parts: Parts, run: Run, rates: Floats, files: Files | None) -> list[User]:
    users, air = parts.users, run.air
    cell, each = np.repeat(range(len(users.counts)), users.counts), np.arange(len(rates))
    snr = np.concatenate(parts.snr_by_cell, axis=1)
    own = snr[cell, each]
    snr[cell, each] = 0
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "index": users.place,
            "cell": cell,
            "rate": rates,
            "coupling_loss_db": -10 * np.log10(parts.mean_gain[cell, each]),
            "wideband_sinr_db": 10 * np.log10(own / (1 + snr.sum(0))),
            "file_rate": np.full(len(rates), None),
        }
        if files is not None:
            bandwidth = parts.scenario.radio.bandwidth
            file_rate = air.totals.rates / files.waiting_ns * bandwidth
            columns["file_rate"] = _where(files.waiting_ns > 0, file_rate)
            columns["perceived_rate"] = _where(files.counted > 0, files.mean_rate * bandwidth)
            columns["files"] = files.counted
        if (blocks := air.result(LinkAdaptation)) is not None:
            columns["block_error"] = _where(blocks.sent > 0, blocks.lost / blocks.sent)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    found = [User(**dict(zip(columns, row, strict=True))) for row in rows]
    return sorted((user for user in found if user.index != NOBODY), key=lambda user: user.index)


def _where(is_known: Flags, values: Floats) -> NDArray[np.object_]:
    return np.where(is_known, values, np.array(None))


def edge_rate(rates: list[float]) -> float:
    """As `np.percentile` gives it, which takes ten times as long for a few users."""
    place = EDGE_PERCENTILE / 100 * (len(rates) - 1)
    return float(np.interp(place, np.arange(len(rates)), sorted(rates)))


def geometric_mean(rates: list[float]) -> float:
    return float(np.exp(np.log(rates).mean())) if min(rates) > 0 else 0.0


def loads_in(parts: Parts, files: Files, scored_ns: int) -> list[CellLoad]:
    traffic, loads = parts.scenario.file_traffic, []
    assert traffic is not None
    for cell, busy_ns in zip(parts.channel.cells, files.busy_ns, strict=True):
        arrived = files.arrived[cell].sum()
        delivered = files.delivered[cell].sum() * parts.scenario.radio.bandwidth / SECOND
        loads.append(
            CellLoad(
                load=busy_ns / scored_ns,
                files=arrived,
                unfinished=arrived - files.finished[cell].sum(),
                offered_bits=arrived * traffic.file_size,
                # The sum of many spans may round to a hair above the whole.
                delivered_bits=min(delivered, arrived * traffic.file_size),
            )
        )
    return loads
