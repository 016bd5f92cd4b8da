"""Algorithm II against the exact optimum, in each version of its text: mended, and as printed."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import betaincinv

from ehpower import offline
from ehpower._support.checks import Floats
from ehpower._support.table import Table
from ehpower.fading import Fading
from ehpower.harvest import uniform_draws
from ehpower.offline.forward import MENDED, READINGS, search
from ehpower.replication.settings import schema


def harvest_unit(channel: Fading) -> float:
    """The power at which saving starts to matter: P_a, or 2^R − 1 for Type A."""
    return channel.p_a or channel.snr


def random_instances(
    channel: Fading, audit: schema.Audit, count: int, seed: int
) -> Iterator[tuple[Floats, int]]:
    """(harvest, blocks), with N, M and each rate uniform in the audit's ranges."""
    draws = uniform_draws(np.random.PCG64(seed), (count, 2 + audit.max_periods))
    for row in draws:
        periods = 2 + int(row[0] * (audit.max_periods - 1))
        yield (
            row[2 : 2 + periods] * audit.max_harvest * harvest_unit(channel),
            1 + int(row[1] * audit.max_blocks),
        )


def _overdraft(plan: offline.Plan, harvest: Floats) -> Floats:
    """The most energy spent before it arrives, over the whole harvest."""
    arrived = np.cumsum(np.repeat(harvest, plan.power.shape[-1], axis=1), axis=1)
    return (np.cumsum(plan.power.reshape(arrived.shape), axis=1) - arrived).max(axis=1) / arrived[:, -1]


def _share_interval(hits: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval."""
    low = betaincinv(hits, count - hits + 1, 0.025) if hits else 0.0
    return low, betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0


def failure_rates(channel: Fading, audit: schema.Audit, seed: int) -> Table:
    """How often each version fails, and by how much: overdraft if infeasible, excess outage if suboptimal.

    `searched` counts the instances that start below P_a. In the others every version is the taut string.
    """
    batches: dict[tuple[int, int], list[Floats]] = {}
    for rates, blocks in random_instances(channel, audit, audit.instances, seed):
        batches.setdefault((rates.size, blocks), []).append(rates)
    sizes: dict[tuple[str, str], list[float]] = {}
    searched = 0
    for (_, blocks), rows in batches.items():
        harvest = np.array(rows)
        searched += int((offline.uniform(channel, harvest).power[:, 0, 0] < channel.p_a).sum())
        best = offline.optimal(channel, harvest, blocks).outage
        for reading in READINGS:
            plans = search(channel, harvest, blocks, reading)
            excess = (plans.outage - best)[plans.feasible]
            sizes.setdefault((reading, "infeasible"), []).extend(_overdraft(plans, harvest)[~plans.feasible])
            sizes.setdefault((reading, "suboptimal"), []).extend(excess[excess > audit.tolerance])
    columns = ["reading", "meaning", "fault", "instances", "count", "ci_low", "ci_high", "mean_size"]
    table, total = Table([*columns, "max_size", "share", "searched", "version"]), audit.instances
    for (reading, fault), found in sizes.items():
        extent = (np.mean(found), max(found)) if found else (None, None)
        count, about = len(found), READINGS[reading]
        found_in = count, *_share_interval(count, total), *extent, count / total
        table.add(reading, about.meaning, fault, total, *found_in, searched, about.version)
    return table


def _candidates(channel: Fading) -> Iterator[Floats]:
    """Batches of round harvests, by N and then by total: all pairs up to 2 P_a, then N = 3 and 4 near P_a.

    Round means a multiple of the power of ten nearest to a tenth of P_a.
    """
    unit = 10.0 ** round(np.log10(channel.p_a / 10))
    below = int(channel.p_a / unit)
    near = range(max(below - 3, 0), below + 3)
    for periods, multiples in ((2, range(2 * below + 3)), (3, near), (4, near)):
        harvest = np.array(sorted(itertools.product(multiples, repeat=periods), key=sum)) * unit
        # Harvests with the same taut string are the same problem.
        strings = offline.uniform(channel, harvest).power[:, :, 0]
        yield harvest[np.sort(np.unique(strings, axis=0, return_index=True)[1])]


def _smallest(channel: Fading, tolerance: float) -> dict[str, Floats]:
    """At M = 1, the first counterexample of each kind to the mended version, and the first to every one."""
    found: dict[str, Floats] = {}
    for harvest in _candidates(channel) if channel.p_a else ():
        best = offline.optimal(channel, harvest).outage + tolerance
        mended = search(channel, harvest, 1, MENDED)
        kinds = {"infeasible": ~mended.feasible, "suboptimal": mended.feasible & (mended.outage > best)}
        every = kinds["every"] = kinds["infeasible"] | kinds["suboptimal"]
        for reading in READINGS:
            if reading != MENDED and every.any():
                plans = search(channel, harvest[every], 1, reading)
                every[every] = ~plans.feasible | (plans.outage > best[every])
        found = {kind: harvest[hits.argmax()] for kind, hits in kinds.items() if hits.any()} | found
    return {
        f"smallest_{kind}": found[kind] for kind in ("infeasible", "suboptimal", "every") if kind in found
    }


def cases(channel: Fading, audit: schema.Audit) -> Table:
    """The smallest counterexamples and the configured cases, period by period, in each version."""
    harvests: dict[str, Floats | Sequence[float]] = dict(_smallest(channel, audit.tolerance))
    harvests |= {f"case_{number}": harvest for number, harvest in enumerate(audit.cases, 1)}
    table = Table(
        ["case", "scheme", "period", "harvest", "power", "battery", "outage", "feasible", "version"]
    )
    for case, harvest in harvests.items():
        plans = {"optimal": offline.optimal(channel, harvest)}
        plans |= {reading: search(channel, harvest, 1, reading) for reading in READINGS}
        for scheme, plan in plans.items():
            power, version = plan.power[:, 0], READINGS[scheme].version if scheme in READINGS else None
            for period, row in enumerate(zip(harvest, power, np.cumsum(harvest - power), strict=True), 1):
                table.add(case, scheme, period, *row, plan.outage, plan.feasible, version)
    return table
