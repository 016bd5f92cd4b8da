"""The ranking of q = 1, 2 and N under each plausible reading of the paper's look-ahead scheme."""

import functools
import itertools

import numpy as np

from ehpower._support.checks import Floats
from ehpower._support.table import Table
from ehpower.fading import Fading
from ehpower.online.lookahead import LookAhead, Solver
from ehpower.replication.settings import schema
from ehpower.replication.settings.build import build_source, chunk_paths
from ehpower.simulation import Simulation, outcomes


def _follow(policy: LookAhead, paths: Floats) -> Floats:
    """Outage when a whole window's plan is followed, as far as the real harvest pays for it."""
    battery, outage = np.zeros(len(paths)), np.zeros(len(paths))
    for start in range(0, policy.periods, policy.window):
        plan, numbers = policy.plan(start, paths[:, start], battery)
        for offset, planned in enumerate(plan.power[:, :, 0].T):
            available = battery + paths[:, start + offset]
            power = np.minimum(planned[numbers], available)
            battery = available - power
            outage += policy.channel.outage(power)
    return outage / policy.periods


def readings(
    channel: Fading, harvest: schema.Harvest, periods: int, means: list[float], count: int, seed: int
) -> Table:
    """Paired differences, q = 2 less `versus`, at the paper's M = 1 and unlimited battery.

    `solver` plans the window. `replan` is each `period`, as the text says, or once a `window`. If
    `counts_current` is false the window is the current period and q more.
    """
    table = Table(
        ["solver", "replan", "counts_current", "versus", "mean_harvest", "difference", "ci_low", "ci_high"]
    )
    solvers: tuple[Solver, ...] = ("optimal", "on_off")
    size = chunk_paths(periods)

    @functools.lru_cache(maxsize=1)
    def sample(mean: float, start: int) -> Floats:
        source = build_source(harvest, mean, periods)
        return source.sample(min(size, count - start), periods, (seed, start // size))

    @functools.lru_cache(maxsize=16)  # readings share windows, and this holds all those of one P
    def run(mean: float, solver: Solver, replan: str, window: int) -> Simulation:
        policy = LookAhead(channel, build_source(harvest, mean, periods), periods, 1, window, solver, None)
        chunks = (sample(mean, start) for start in range(0, count, size))
        parts = [
            outcomes(policy, paths)[0] if replan == "period" else _follow(policy, paths) for paths in chunks
        ]
        return Simulation.of(np.concatenate(parts))

    each_reading = itertools.product(means, solvers, ("period", "window"), (True, False))
    for mean, solver, replan, counts_current in each_reading:
        uncounted = 0 if counts_current else 1
        two = run(mean, solver, replan, min(2 + uncounted, periods))
        for versus, window in (("q=1", 1), ("q=N", periods)):
            other = run(mean, solver, replan, min(window + uncounted, periods))
            difference = two.minus(other)
            table.add(solver, replan, counts_current, versus, mean, difference.mean, *difference.interval)
    return table
