"""A run in words: the facts that the terminal, a notebook, the figure and the replay all show."""

import math
from collections.abc import Iterable, Iterator
from statistics import fmean

from rich.console import Group
from rich.table import Column, Table
from rich.text import Text

from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.reports import wording
from scenarios.reports.wording import TimeWording, counted, dbm, duration, mbps, share, table
from scenarios.runs import objective
from scenarios.runs.measures import EventOutcome, block_errors_of, edge_rate, event_outcomes
from scenarios.runs.record import Record
from scenarios.schema.events import EventKeys

ROUNDS_SHOWN = 12
CELLS_SHOWN = 4
EVENTS_SHOWN = 8

BY_CHANCE = "--set protocol.update_probability=0.5"
HOLD = "--set protocol.max_switches=5"


def heading(result: Record, time: TimeWording = duration) -> str:
    protocol, backhaul = result.scenario["protocol"], result.scenario["backhaul"]
    links = f"latency {time(backhaul['latency'])}"
    if backhaul["links"]:
        links = counted(len(backhaul["links"]), "backhaul link")
    cells = counted(len(result.cell_rates), "cell")
    return f"{cells}, schedule {protocol['schedule']}, {links}"


def title(result: Record, time: TimeWording = duration) -> str:
    scheme = wording.scheme_name(result.scenario["protocol"]["scheme"])
    return f"Scheme {scheme}, {heading(result, time)}"


def outcome_text(result: Record, time: TimeWording = duration) -> str:
    rounds = counted(result.rounds, "round")
    if result.status == "converged":
        times = f"settled at {time(result.settled_s)}, detected at {time(result.detected_s)}"
        return f"converged in {rounds}: {times}"
    if result.cycle is not None:
        period = counted(result.cycle.period_rounds, "round")
        return f"oscillating: a proven cycle of {period} ({time(result.cycle.period_s)})"
    if result.status == "timeout":
        why = f" ({result.diagnosis})" if result.diagnosis else ""
        return f"timeout{why}: not converged after {rounds} and {time(result.duration_s)}"
    return f"tracking for {time(result.duration_s)} ({rounds})"


def run_summary(result: Record) -> Group:
    parts: list[Table | Text] = [Text(title(result), "bold")]
    if result.history:
        parts += [Text("\nRates by round, bit/s/Hz"), _rounds(result)]
    facts = facts_table(facts_of(result).items(), "bold")
    return Group(*parts, Text(), _cells(result), Text(), facts)


def facts_table(facts: Iterable[tuple[str, str]], topic_style: str = "") -> Table:
    grid = Table.grid(Column(), Column(overflow="fold"), padding=(0, 2))
    for topic, fact in facts:
        grid.add_row(Text(topic, topic_style), Text(fact))
    return grid


def _rounds(result: Record) -> Table:
    cells = list(range(len(result.cell_rates))) if len(result.cell_rates) <= CELLS_SHOWN else []
    rows = []
    for number, one in enumerate(result.history[:ROUNDS_SHOWN], 1):
        rates = [*one.cell_rates[: len(cells)], sum(one.cell_rates)]
        rows.append([str(number), duration(one.time_s), *(f"{rate:.3f}" for rate in rates)])
    if result.rounds > ROUNDS_SHOWN:
        rows.append(["..."])
    return table(["round", "time", *map(node_name, cells), "sum"], rows, left=0)


def _cells(result: Record) -> Table:
    rows = []
    for cell, (rate, leak) in enumerate(zip(result.cell_rates, result.leakage, strict=True)):
        broken = "–" if leak.limit_w is None else "never"
        if leak.broken_ratio:
            broken = f"{leak.broken_share:.1%} of the run, by ×{leak.broken_ratio:.3g}"
        powers = dbm(leak.leakage_w), dbm(leak.limit_w)
        rows.append([node_name(cell), f"{rate:.3f}", *powers, broken])
    return table(["cell", "rate", "final leakage", "limit", "limit broken"], rows)


def facts_of(result: Record, time: TimeWording = duration) -> dict[str, str]:
    facts, outcomes = {"Outcome": outcome_text(result, time)}, event_outcomes(result)
    for number, outcome in enumerate(outcomes[:EVENTS_SHOWN]):
        recovery = _recovery_text(result, outcome, time)
        facts[f"events.{number}"] = f"{event_text(outcome.event, time)}: {recovery}"
    if more := outcomes[EVENTS_SHOWN:]:
        facts["More events"] = f"{len(more):,}, which the result has under `recoveries`"
    measure, rates = objective.file_throughputs(result)
    if rates:
        mean, edge, _ = file_numbers(result).values()
        facts[measure.capitalize()] = f"mean {mean}, 5th percentile {edge} Mbit/s"
    facts["Sum rate"] = f"{result.sum_rate:.3f} bit/s/Hz"
    if result.status != "converged":
        facts["Sum rate"] += f", the mean over {'time' if result.cycle is None else 'one cycle'}"
    facts["Optimum"] = _optimum(result)
    facts.update(_users(result))
    lost = f" ({result.lost_messages:,} lost)" if result.lost_messages else ""
    messages = counted(result.messages, "message")
    facts["Backhaul"] = f"{messages}{lost}, {counted(result.bytes, 'byte')}"
    if errors := block_errors_of(result):
        facts["Blocks"] = f"{fmean(errors):.1%} of a user's were lost, at most {max(errors):.1%}"
    if (age := result.age) is not None:
        facts["Reports"] = f"{duration(age.mean_s)} old when used, at most {duration(age.max_s)}"
    if details := result.details[0]:
        facts["Details"] = ", ".join(f"{key} {_brief(value)}" for key, value in details.items())
    if result.held is not None:
        held = counted(sum(one.subcarriers for one in result.held), "subcarrier")
        most = f"{max(one.forgone_rate for one in result.held):.2g} bit/s/Hz"
        facts["Held"] = f"{held}; a free best response would gain a station at most {most}"
    if advice := remedy(result):
        facts["Remedy"] = advice
    return facts


def _users(result: Record) -> Iterator[tuple[str, str]]:
    if not (users := result.users):
        return
    if result.traffic is None:
        yield "Users", _served([user.rate for user in users])
        mean = f"geometric mean {result.geometric_mean_rate:.3f} bit/s/Hz"
        yield "Cell edge", f"5th percentile {result.edge_rate:.3f}, {mean}"
        return
    _, rates = objective.file_throughputs(result)
    others = f"; {len(users) - len(rates):,} more had no file" if len(rates) < len(users) else ""
    yield "Users", _served(rates) + others if rates else "none had a file"
    arrived = sum(one.files for one in result.traffic)
    unfinished = sum(one.unfinished for one in result.traffic)
    load = file_numbers(result)["load"]
    yield "Files", f"{arrived:,} arrived, {unfinished:,} unfinished; load {load}"


def _served(rates: list[float]) -> str:
    if unserved := rates.count(0):
        return f"{unserved:,} of {len(rates):,} got nothing"
    return f"all {len(rates):,} were served"


def file_numbers(result: Record) -> dict[str, str]:
    rates = objective.file_throughputs(result)[1] or [math.nan]
    return {
        "mean throughput": mbps(fmean(rates)),
        "5th percentile": mbps(edge_rate(rates)),
        "load": f"{fmean(cell.load for cell in result.traffic or []):.0%}",
    }


def _brief(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _optimum(result: Record) -> str:
    best, judged_by = result.optimal, objective.objective_of(result.scenario)
    if judged_by == "files":
        kept = "" if best is None else "; the result keeps that bound under `optimal`"
        return f"none applies: {objective.NO_BOUND_FOR_FILES}{kept}"
    if best is None or (bound := objective.bound_on_objective(result)) is None:
        return objective.NOT_COMPUTED
    if judged_by == "fairness":
        has = f"this run has {share(objective.headline(result).value, bound)} of it"
        fact = f"a geometric mean of at most {bound:.3f} bit/s/Hz; {has}"
        lines = [fact, *objective.fair_doubts(result.scenario)]
        return "\n".join(lines) if bound else objective.UNREACHED
    is_proven = objective.is_proven(result.scenario, best)
    found = "" if is_proven else ", the best found and not a proven optimum"
    if result.recoveries and result.status in ("converged", "oscillating"):
        found += " after the last event"
    has = f"this run has {share(result.sum_rate, best.sum_rate)} of it"
    return f"{best.sum_rate:.3f} bit/s/Hz{found} (upper bound {best.upper_bound:.3f}); {has}"


def remedy(result: Record) -> str | None:
    protocol = result.scenario["protocol"]
    longer = "protocol.max_rounds"
    if protocol["schedule"] == "periodic" or result.rounds < protocol["max_rounds"]:
        longer = "protocol.horizon"
    if result.cycle is not None or result.diagnosis == "cycling":
        return _for_cycle(result)
    if result.diagnosis == "creeping":
        coarser = min(max(1e-2, 10 * protocol["tolerance"]), 0.1)
        reached = f"the sum rate has been within 1% since {duration(result.reached_s)}"
        mend = f"raise protocol.tolerance (try {coarser:g}) or {longer}"
        return f"{reached}, and only the powers still creep; {mend}"
    if result.diagnosis == "stalled":
        why = "no message is under way and nobody will act again, which is a fault of the protocol"
        return f"{why}; please report it with this result.json"
    if result.diagnosis == "cut off":
        return _for_cut_off(result)
    return f"the rate was still changing; raise {longer}" if result.diagnosis else None


def _for_cut_off(result: Record) -> str:
    links = "backhaul.outages and backhaul.loss"
    for number, one in enumerate(event_outcomes(result)):
        if one.came and one.event.down_for is not None and one.back_s is None:
            mend = f"shorten events.{number}.down_for"
            if one.event.node != node_name(CONTROLLER):  # on which nobody gives up
                mend += " or protocol.give_up_after"
            return f"{one.event.node} went down and has not returned; {mend}, or look at {links}"
    return f"a station no longer hears a peer; look at {links}"


def _for_cycle(result: Record) -> str:
    protocol = result.scenario["protocol"]
    can_hold = protocol.get("max_switches") is None
    if result.cycle is not None:
        can_hold &= bool(result.cycle.users_change)
    if protocol["schedule"] != "turns" and protocol["update_probability"] == 1:
        # Then two plain cells converge, but weights or more cells bring cycles of their own.
        cells = result.scenario["cells"]
        is_plain = len(cells) <= 2 and all(len(set(cell["weights"] or [])) < 2 for cell in cells)
        both = f" {HOLD}" if can_hold and not is_plain else ""
        return f"stations answer powers that the other has just left; try {BY_CHANCE}{both}"
    if can_hold:
        return f"subcarriers keep changing user; try {HOLD}"
    return "the powers keep swinging; try other limits, or another scheme"


def event_text(event: EventKeys, time: TimeWording = duration) -> str:
    changes = []
    if event.down_for == 0:
        changes.append("restarts")
    elif event.down_for == math.inf:
        changes.append("goes down for good")
    elif event.down_for is not None:
        changes.append(f"goes down for {time(event.down_for)}")
    if event.limit is not None:
        limit = "one a subcarrier" if isinstance(event.limit, list) else event.limit
        changes.append(f"gets a new limit ({wording.quantity_text(limit, 'power')})")
    if event.power is not None:
        changes.append(f"gets a new power ({dbm(event.power)})")
    if event.weights is not None:
        changes.append("gets new weights")
    return f"at {time(event.at)}, {event.node} {wording.listed(changes)}"


def _recovery_text(result: Record, outcome: EventOutcome, time: TimeWording) -> str:
    if not outcome.came:
        is_late = outcome.event.at >= result.duration_s
        return "the run ended before that" if is_late else "no controller takes part"
    if outcome.lost_rate is not None:
        since = "later" if outcome.back_s is None else "after its return"
        settled, detected = time(outcome.to_settle_s), time(outcome.to_detect_s)
        parts = [f"settled {settled} and detected {detected} {since}"]
        if rounded := round(outcome.lost_rate, 3):
            gap = f"{abs(rounded):.3f} {'below' if rounded > 0 else 'above'}"
            parts.append(f"until then the sum rate averaged {gap} where it settled")
    elif result.status == "tracking":
        parts = ["nothing settles in a run that tracks"]
    else:
        parts = ["no convergence was detected before the next event or the end"]
    if (broken := outcome.broken_s) is not None:
        breach = f"a limit was broken for {time(broken)}" if broken else "no limit was broken"
        parts.append(f"after this event, {breach}")
    return "; ".join(parts)
