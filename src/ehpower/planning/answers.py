"""The parts of `ehpower plan`'s result, as the plain data that `--json` prints."""

from typing import Any

import numpy as np

from ehpower import offline
from ehpower._support.checks import Floats
from ehpower.planning import seasons, sizing
from ehpower.planning.node import LEFT_OUT, Node
from ehpower.planning.problem import Deployment
from ehpower.planning.timeline import Timeline

_PRECISION, _NODE_PRECISION = 1e-3, 1e-2  # of a smallest size, relative; a device takes longer to solve


def outages(problem: Deployment, best: offline.Plan) -> dict[str, float]:
    channel, harvest, device = problem.channel, problem.harvest, problem.device
    simple = channel, harvest, problem.blocks, problem.capacity
    return {
        "optimal": best.outage,
        "on_off": offline.on_off(*simple, device=device).outage,
        "uniform": offline.uniform(*simple, device=device).outage,
        "as_it_comes": channel.outage(device.best_power(harvest)).mean(),
        "lower_bound": best.lower_bound,
    }


def by_month(line: Timeline, outage: Floats) -> dict[str, Any]:
    def row(month: seasons.Month) -> dict[str, Any]:
        return {"month": month.name, "days": month.days, "outage": month.outage}

    months = seasons.months(line, outage)
    worst = seasons.worst_month(months)
    return {"months": list(map(row, months)), "worst_month": row(worst) if worst else None}


def for_node(node: Node, problem: Deployment, best: offline.Plan, account: offline.Account) -> dict[str, Any]:
    """The node, and what the plan means for it. Every quantity is in SI units, but for the hours."""
    packets = problem.harvest.size * problem.blocks
    sent = int(best.runs.count[best.runs.power > 0].sum())
    energy = {name: float(np.sum(joules)) for name, joules in account.ledger._asdict().items()}
    # To the solvers, all that a sending block draws is the radio's. Most of that block is spent asleep.
    energy["radio"] -= sent * node.between_packets
    energy["sleep"] += sent * node.between_packets
    harvest = float(problem.harvest.sum() * problem.blocks)
    powers = np.array([output / node.noise for output, _ in node.settings])
    return {
        "radio": node.radio,
        "settings_dbm": node.dbm(powers).tolist(),
        "panel_square_metres": node.harvester.area,
        "harvest_watts": harvest / (packets * node.every),
        "sleep_watts": node.sleep,
        "every_seconds": node.every,
        "air_seconds": node.air_time,
        "store_joules": node.capacity,
        "initial_joules": node.initial,
        "store_unit": dict(zip(("name", "joules"), node.size_unit, strict=True)),
        "packet_joules": node.settings[-1][1] * node.air_time,
        "packets": packets,
        "sent": sent / packets,
        "delivered": 1 - best.outage,
        "link_limit": 1 - problem.channel.outage(powers[-1]),
        "brownout_hours": float(np.sum(account.brownouts)) * node.every / 3600,
        "harvest_joules": harvest,
        "energy_joules": energy,
        "sleep_exceeds_harvest": node.sleep * node.every * packets > harvest,
        "left_out": LEFT_OUT,
    }


def for_target(problem: Deployment, target: float, node: Node | None, trade_off: bool) -> dict[str, Any]:
    """A panel's size is a factor on the node's."""
    precision = _NODE_PRECISION if node else _PRECISION
    store = sizing.smallest_store(problem, target, precision)
    found: dict[str, Any] = {
        "target": target,
        "capacity": store.size,
        "outage": store.outage,
        "too_small": store.too_small,
    }
    if node:
        panel = sizing.smallest_panel(problem, target, precision)
        found["panel"] = {"factor": panel.size, "outage": panel.outage, "too_small": panel.too_small}
        for answer, size, sized in (
            (found, store.size, problem.with_store),
            (found["panel"], panel.size, problem.with_panel),
        ):
            dark = None if size is None else float(sized(size).solve().brownouts)
            answer["brownout_hours"] = dark and dark * node.every / 3600
    if trade_off:
        pairs = sizing.trade_off(problem, target, precision)
        found["trade_off"] = [{"factor": factor, "capacity": capacity} for factor, capacity in pairs]
    return found
