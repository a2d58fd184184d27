"""What a user should know of a run, and which only shows once it is over."""

import math
from collections.abc import Iterator
from statistics import fmean

from backhaul.clock import SECOND, nanoseconds
from basestations.air.stages.link_adaptation import LinkAdaptation
from basestations.air.stages.scheduler import LEAST_AVERAGE
from basestations.air.stages.traffic import AT_ONCE, Files
from basestations.processes.node import AnnouncingNode
from basestations.processes.run import Run
from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.runs.build.parts import Parts
from scenarios.runs.objective import PROVE_IT, is_proven
from scenarios.runs.record import Record
from scenarios.schema.errors import warning

FEW_FILES = 10  # a user
FEW_SLOTS = 10  # a file
FAR_OFF = 1.5  # times the target of lost blocks
COSTLY_SWING = 0.15  # of the rate, by an estimate that errs high where the channel moves fast
TURNS_A_WINDOW = 2  # that proportional fair needs, to remember a user until its next turn


def notes_on_outcome(parts: Parts, run: Run, record: Record, files: Files | None) -> Iterator[str]:
    yield from _on_backhaul(run)
    ended = f"the run ended at {run.end_ns / SECOND:g} s"
    yield from _on_timed_keys(parts, run.end_ns, ended)
    yield from _on_events(run, ended)
    if run.status != "converged" and not record.rounds:
        yield warning("some station never had its turn, so the rates are without it.")
    if unfit := sorted({name for one in run.stations for name in one.unfit_values}):
        fault = f"the scheme reported negative or infinite numbers in {', '.join(unfit)}"
        why = "which backhaul.report_bits would refuse"
        yield warning(f"{fault} of Report.values, {why}; send them in Report.exact.")
    if record.optimal and record.optimal.cut_short:
        yield warning(f"controller.gap was not reached, and {record.optimal.cut_short}.")
    elif record.optimal and not is_proven(record.scenario):
        best = "the controller's rate is the best found, not a proven optimum"
        yield f"Beyond two cells {best}, and the bound is loose; {PROVE_IT}."
    if files is not None:
        yield from _on_files(parts, record, files)
    yield from _on_fairness(parts, record)
    yield from _on_blocks(parts, run)
    yield from _on_announcing_and_listening(run)


def _on_backhaul(run: Run) -> Iterator[str]:
    network = run.network
    for (source, target), link in network.overloaded().items():
        queue = f"its queue reached {link.longest_queue:,} and dropped {link.dropped:,} messages"
        mend = "Raise backhaul.rate, or send less with backhaul.report_bits or protocol.period"
        yield warning(f"the link from {source} to {target} was overloaded: {queue}. {mend}.")
    for number, fault in enumerate(network.script.faults):
        if (count := network.script.counts[number]) < fault.nth:
            why = f"it waits for message {fault.nth:,} of those that match it"
            had = f"the run had {count:,}"
            yield warning(f"backhaul.faults.{number} never struck: {why}, and {had}.")
    if network.messages > network.lost and not network.has_delivered:
        why = "the run ended before any message arrived, so the rates are without cooperation"
        yield warning(f"{why}; lengthen protocol.horizon, or shorten backhaul.latency.")


def _on_timed_keys(parts: Parts, end_ns: int, ended: str) -> Iterator[str]:
    """Those whose time had not come when the run ended."""
    scenario, setup = parts.scenario, parts.setup
    tables = {"backhaul": scenario.backhaul.outages}
    for number, link in enumerate(scenario.backhaul.links or []):
        tables[f"backhaul.links.{number}"] = link.outages
    for key, outages in tables.items():
        for number, outage in enumerate(outages or []):
            # One after a stated horizon is known to be idle before the run.
            if end_ns < nanoseconds(outage.start) and outage.start < (scenario.horizon or math.inf):
                why = f"it starts at {outage.start:g} s, and {ended}"
                yield warning(f"{key}.outages.{number} never happened: {why}. Start it sooner.")
    if setup.rules.announce_ns >= end_ns > 0:
        yield warning(f"no announced power went on the air: {ended}; shorten protocol.announce.")
    if (setup.rules.fallback_after_ns or 0) > end_ns and setup.scheme.cooperates:
        yield warning(f"protocol.fallback_after had no effect: {ended}, before so long a silence.")
    if setup.rules.tracks and setup.rules.schedule == "periodic":
        once = [
            node_name(index)
            for index, timer in enumerate(setup.timers)
            if 0 < end_ns - timer.next_tick(setup.rules.delay_ns) <= timer.period_ns
        ]
        if once:
            mend = "shorten protocol.period, or lengthen protocol.horizon"
            yield warning(f"{', '.join(once)} updated only once, since {ended}; {mend}.")


def _on_events(run: Run, ended: str) -> Iterator[str]:
    setup, nodes, end_ns = run.setup, run.nodes, run.end_ns
    for event in setup.events:
        name = f"events.{event.number}"
        if nodes.last_event_ns < event.at_ns:
            yield warning(f"{name} never came: {ended}.")
            continue
        if nodes.last_event_ns < event.back_ns < math.inf:
            returns = f"{node_name(event.node)} returns at {event.back_ns / SECOND:g} s"
            mend = f"shorten {name}.down_for, or lengthen protocol.horizon"
            yield warning(f"by {name}, {returns}, but {ended} without it; {mend}.")
        if event.at_ns < setup.warmup_ns and setup.scheme.protects:
            yield f"{name} comes in the warm-up, and its broken_s leaves that time out."
    for node in sorted(nodes.down):
        own_ns = [one.at_ns for one in setup.events if one.node == node]
        since_ns = max(at_ns for at_ns in own_ns if at_ns <= end_ns)
        times_ns = [at_ns for at_ns, peer in nodes.given_up if peer == node and at_ns >= since_ns]
        if times_ns:
            first_s = min(times_ns) / SECOND
            fate = f"The others gave up on it at {first_s:g} s, and went on without it."
        elif node == CONTROLLER:
            fate = "The stations went on without new orders."
        elif node in nodes.awaited:
            waited = "The others stayed on the air, and still waited for it"
            fate = f"{waited}; see protocol.give_up_after."
        else:
            fate = "The others never waited for it."
        yield f"{node_name(node)} went down at {since_ns / SECOND:g} s and did not return. {fate}"
    if mistakes := sum(peer not in setup.down_at(time_ns) for time_ns, peer in nodes.given_up):
        fault = "a station that was up was given up on, and the protocol started over"
        yield warning(f"{mistakes:,} times, {fault}; lengthen protocol.give_up_after.")
    if not setup.scheme.controlled and any(one.overspends for one in run.stations):
        why = "the scheme kept to a power that an event had lowered, so its powers were scaled down"
        yield warning(f"{why}; read self.site.power afresh in each update.")


def _on_files(parts: Parts, record: Record, files: Files) -> Iterator[str]:
    capped, behind = [], []
    for cell, load in enumerate(record.traffic or []):
        at_the_cap = files.at_the_cap[parts.channel.cells[cell]].sum()
        if at_the_cap > (load.files - load.unfinished) / 100:
            capped.append(node_name(cell))
        elif load.load > 0.9 and load.unfinished >= max(4, load.files / 10):
            behind.append(node_name(cell))
    if capped:
        waited = f"files waited needlessly in {', '.join(capped)}"
        why = f"at most {AT_ONCE} of a user's files are delivered in a slot"
        yield warning(f"{waited}, since {why}; shorten channel.slot.")
    if behind:
        yield warning(
            f"overloaded: {', '.join(behind)}. Files pile up there, so their rates depend "
            "on protocol.horizon; lower traffic.arrivals or traffic.file_size, or look for a user "
            "that gets next to nothing."
        )
    scenario, users = parts.scenario, record.users or []
    assert scenario.file_traffic is not None
    rates = [user.file_rate for user in users if user.file_rate is not None]
    if rates and fmean(rates) * FEW_SLOTS * scenario.channel.slot > scenario.file_traffic.file_size:
        why = f"a file takes fewer than {FEW_SLOTS} slots, and its last slot counts in full"
        fault = "the file rates are too low and the load too high"
        yield warning(f"{why}, so {fault}; shorten channel.slot.")
    counts = [user.files or 0 for user in users]
    if fmean(counts) < FEW_FILES or 0 in counts:
        yield warning(
            f"users had {fmean(counts):.2g} files each after the warm-up, and "
            f"{counts.count(0)} of {len(counts)} had none. With fewer than {FEW_FILES} files, luck "
            "spreads their throughputs and lowers the 5th percentile; lengthen protocol.horizon."
        )


def _on_blocks(parts: Parts, run: Run) -> Iterator[str]:
    blocks, link = run.air.result(LinkAdaptation), parts.scenario.link_adaptation
    if blocks is None or link is None:
        return
    lost = blocks.lost.sum() / max(blocks.sent.sum(), 1)
    if (cost := blocks.swing_cost) > COSTLY_SWING:
        slots = max(parts.scenario.delay_slots, 1)
        smaller_db = max(min(link.step_db / 3, 2 / slots), 0.001)
        fault = f"link_adaptation.step may cost {cost:.0%} of the rate"
        swing = f"up to {slots * link.step_db:.3g} dB, a step for each slot until a loss is known"
        mend = f'Try "{smaller_db:.1g} dB", and a longer protocol.warmup'
        yield warning(f"{fault}: the margins swing by {swing}. {mend}.")
    if lost > FAR_OFF * link.block_error:
        step = ", or raise link_adaptation.step" * (link.step_db < 1 and cost <= COSTLY_SWING)
        fault = f"{lost:.0%} of the blocks were lost, and the target is {link.block_error:.3g}"
        mend = f"lengthen protocol.warmup and protocol.horizon{step}"
        yield warning(f"{fault}. The margins had not settled, so the rates are too low; {mend}.")
    if (capped := blocks.capped_share) > 0.5:
        fault = f"link_adaptation.max_efficiency capped {capped:.0%} of the subcarriers in use"
        why = "Schemes and the bound aim at uncapped rates, so the cap decides their ranking"
        yield warning(f"at the end, {fault}. {why}; lower the SNR, or remove it.")


def _on_announcing_and_listening(run: Run) -> Iterator[str]:
    rules, nodes = run.setup.rules, run.nodes.processes.values()
    counts = [node.lateness for node in nodes if isinstance(node, AnnouncingNode)]
    late = sum(one.late for one in counts) / max(sum(one.arrived for one in counts), 1)
    if late > 0.1:
        needed_ns = rules.announce_ns + max(one.most_ns for one in counts)
        fault = f"{late:.0%} of the announcements arrived after their powers were on the air"
        took = f"With sending and jitter, they took up to {needed_ns / 1e6:.4g} ms"
        yield warning(f"{fault}. {took}; lengthen protocol.announce.")
    listeners = [one.scheme.site for one in run.stations if one.scheme.cooperates]
    listeners = [site for site in listeners if site.neighbours and rules.listens]
    if listeners and not any(site.now.has_heard_silence for site in listeners):
        yield "protocol.listen changed nothing, since no neighbour was ever heard to be idle."


def _on_fairness(parts: Parts, record: Record) -> Iterator[str]:
    """Proportional fair is fair only to users whose averages stay well above their floor."""
    scenario, scheduling = parts.scenario, parts.scenario.scheduling
    if scheduling is None or scheduling.rule != "proportional-fair":
        return
    weights = dict(zip(parts.users.place.tolist(), parts.users.weights, strict=True))
    starved, most_waiting = 0, 0.0
    for cell, cell_rate in enumerate(record.cell_rates):
        users = [one for one in record.users or [] if one.cell == cell and weights[one.index]]
        rates = [one.rate for one in users]
        waiting = float(len(users))
        if record.traffic is not None:  # a user then competes only while it has a file
            bandwidth = scenario.radio.bandwidth
            users = [one for one in users if one.file_rate is not None]
            rates = [(one.file_rate or 0) / bandwidth for one in users]
            busy = [one.rate / rate if rate else 1 for one, rate in zip(users, rates, strict=True)]
            waiting = min(sum(busy), len(users))
        if cell_rate:
            starved += sum(rate < LEAST_AVERAGE for rate in rates)
            most_waiting = max(most_waiting, waiting)
    turn = most_waiting / scenario.radio.subcarriers * scenario.channel.slot
    count = f"{starved} of {len(record.users or [])} users"
    if most_waiting > 1 and scheduling.window < TURNS_A_WINDOW * turn:
        fault = f"starved {count}" if starved else "favours the strong users"
        why = f"it forgets a user's rate before its next turn, which comes every {turn:.2g} s"
        mend = f"Set scheduling.window to {10 * turn:.2g} s or more"
        yield warning(f"proportional fair {fault}: {why}. {mend}.")
    elif starved:
        yield warning(
            f"proportional fair starved {count}: they got less than the "
            f"{LEAST_AVERAGE:g} bit/s/Hz that it adds to each average. Lengthen protocol.horizon "
            "or scheduling.window, or if their SINR is very low, raise their cells.*.weights."
        )
