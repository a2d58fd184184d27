"""Simulates a run's parts, and writes its record."""

from collections.abc import Iterator

import numpy as np

from backhaul.clock import SECOND
from basestations.air.stages.leakage import LeakageMeter
from basestations.air.stages.link_adaptation import LinkAdaptation
from basestations.air.stages.traffic import Files, Traffic
from basestations.arrays import Floats
from basestations.processes.monitor import Aftermath
from basestations.processes.run import Run
from basestations.protocol.peer import HoldingPeer
from scenarios.runs import record
from scenarios.runs.build.layout import Layout
from scenarios.runs.build.parts import Parts
from scenarios.runs.measures import edge_rate
from scenarios.runs.notes.after import notes_on_outcome
from scenarios.runs.optima import OnProgress, SharedOptima
from scenarios.runs.trace import seconds, trace_of
from scenarios.runs.version import VERSION
from scenarios.schema.channel import NOBODY

STEPS = 500  # in which a run is shown


def record_of(
    parts: Parts,
    optima: SharedOptima,
    notes: list[str],
    trace: bool = False,
    on_progress: OnProgress | None = None,
) -> record.Record:
    tell = on_progress or (lambda work, share: None)
    run = Run(parts.setup, optima.solver(parts, tell), trace)
    for step in range(1, STEPS):
        if on_progress is None or run.is_over:
            break
        on_progress(parts.scenario.protocol.scheme, run.share_done)
        run.advance(parts.setup.horizon_ns * step // STEPS)
    run.advance()
    optimal = optima.optimum(parts, run, tell) if parts.needs_optimum else None
    age = cycle = None
    air, monitor, user_rates = run.air, run.monitor, run.user_rates
    rates, final = run.cell_rates(user_rates), air.allocation()
    files = air.result(Traffic)
    users = _users(parts, run, user_rates, files)
    own_rates = [user.rate for user in users]
    converged, progress = run.status == "converged", monitor.progress
    settled_ns = max(progress.changed_ns if progress else 0, run.nodes.last_event_ns)
    if (ages := monitor.ages).decisions:
        mean_s = ages.total_ns / ages.decisions / SECOND
        age = record.Age(mean_s=mean_s, max_s=ages.oldest_ns / SECOND)
    if (found := monitor.cycle) is not None:
        cycle = record.CycleLength(
            period_rounds=found.rounds,
            period_s=found.duration_ns / SECOND,
            users_change=found.users_change,
        )
    result = record.Record(
        version=VERSION,
        scenario=parts.scenario.to_dict(),
        status=run.status,
        rounds=monitor.rounds,
        sum_rate=rates.sum(),
        cell_rates=rates.tolist(),
        settled_s=settled_ns / SECOND if converged else None,
        detected_s=run.end_ns / SECOND if converged else None,
        duration_s=run.end_ns / SECOND,
        messages=run.network.messages,
        bytes=run.network.bytes,
        allocation=record.FinalAllocation(user=final.user.tolist(), power_w=final.power.tolist()),
        optimal=optimal,
        leakage=_leakage(run),
        age=age,
        cycle=cycle,
        history=[
            record.RoundRates(time_s=time_ns / SECOND, cell_rates=cell_rates.tolist())
            for time_ns, _, cell_rates in monitor.first_rounds
        ],
        neighbours=list(map(list, parts.graph.neighbours)),
        positions=parts.layout and _positions(parts.layout, parts),
        details=[station.scheme.details() for station in run.stations],
        notes=notes,
        diagnosis=run.diagnosis,
        reached_s=None if progress is None else progress.reached_ns / SECOND,
        held=list(_held(run)) or None,
        users=users,
        edge_rate=edge_rate(own_rates),
        geometric_mean_rate=float(np.exp(np.log(own_rates).mean())) if min(own_rates) > 0 else 0.0,
        traffic=files and list(_loads(parts, files, air.totals.length)),
        lost_messages=run.network.lost,
        recoveries=list(_recoveries(parts, run)) or None,
    )
    result.notes.extend(notes_on_outcome(parts, run, result, files))
    if trace:
        result._trace = trace_of(run)
    air.close()
    return result


def _recoveries(parts: Parts, run: Run) -> Iterator[record.Recovery]:
    found = run.monitor.recoveries.at_the_end()
    for number in range(len(parts.scenario.events or [])):
        one = found.get(number, Aftermath())
        yield record.Recovery(
            settled_s=seconds(one.settled_ns),
            detected_s=seconds(one.detected_ns),
            lost_rate=one.lost_rate,
            broken_s=seconds(one.broken_ns),
        )


def _held(run: Run) -> Iterator[record.Held]:
    for station in run.stations:
        if isinstance(station, HoldingPeer):
            forgone = 0.0
            if station in run.nodes.stations_up:
                seen = run.air.measure(station.index)
                forgone = station.forgone_rate(seen, run.fresh_reports(station, as_held=False))
            yield record.Held(subcarriers=station.held.sum(), forgone_rate=forgone)


def _positions(layout: Layout, parts: Parts) -> record.Positions:
    placed, source = np.concatenate(layout.users), parts.users.source
    served = [placed[source[cell][source[cell] != NOBODY]] for cell in parts.channel.cells]
    stations, *users = ([(at.real, at.imag) for at in row] for row in (layout.stations, *served))
    return record.Positions(stations_m=stations, users_m=users)


def _leakage(run: Run) -> list[record.Leakage]:
    air = run.air
    excess, length = air.result(LeakageMeter), max(air.totals.length, 1)
    assert excess is not None
    return [
        record.Leakage(
            leakage_w=final.leakage,
            limit_w=final.limit if np.isfinite(final.limit) else None,
            broken_share=broken / length,
            broken_ratio=excess.broken_total[cell] / broken if broken else None,
            worst_ratio=excess.worst[cell],
            mean_ratio=excess.total[cell] / length,
            same_users_ratio=excess.same_users[cell],
        )
        for cell, (final, broken) in enumerate(zip(air.leaks(), excess.broken, strict=True))
    ]


def _users(parts: Parts, run: Run, rates: Floats, files: Files | None) -> list[record.User]:
    users, air, bandwidth = parts.users, run.air, parts.scenario.radio.bandwidth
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
            file_rate = air.totals.rates / files.waiting_ns * bandwidth
            perceived = files.mean_rate * bandwidth
            columns["file_rate"] = np.ma.masked_where(files.waiting_ns <= 0, file_rate)
            columns["perceived_rate"] = np.ma.masked_where(files.counted == 0, perceived)
            columns["files"] = files.counted
        if (blocks := air.result(LinkAdaptation)) is not None:
            columns["block_error"] = np.ma.masked_where(blocks.sent == 0, blocks.lost / blocks.sent)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)  # None if masked
    found = [record.User(**dict(zip(columns, row, strict=True))) for row in rows]
    return sorted((user for user in found if user.index != NOBODY), key=lambda user: user.index)


def _loads(parts: Parts, files: Files, scored_ns: int) -> Iterator[record.CellLoad]:
    traffic = parts.scenario.file_traffic
    assert traffic is not None
    for cell, busy_ns in zip(parts.channel.cells, files.busy_ns, strict=True):
        arrived = files.arrived[cell].sum()
        delivered = files.delivered[cell].sum() * parts.scenario.radio.bandwidth / SECOND
        yield record.CellLoad(
            load=busy_ns / scored_ns,
            files=arrived,
            unfinished=arrived - files.finished[cell].sum(),
            offered_bits=arrived * traffic.file_size,
            # The sum of many spans may round to a hair above the whole.
            delivered_bits=min(delivered, arrived * traffic.file_size),
        )
