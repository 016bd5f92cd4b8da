"""For the paper's transmitter: learn a controller on half of a trace's days, and score it on the others."""

from dataclasses import replace
from typing import Any

import numpy as np

from ehpower.planning import held_out, seasons
from ehpower.planning.held_out import Stretches
from ehpower.planning.problem import Deployment
from ehpower.planning.timeline import Timeline
from ehpower.simulation import Simulation, simulate


def _stretches(problem: Deployment, line: Timeline, days: int) -> tuple[Stretches, str | None]:
    """Stretches that start at the first period after midnight, and that time, if the trace has a clock."""
    step, starts, first, clock = line.periods.step, seasons.dates(line), 0, None
    if problem.capacity is None:
        raise ValueError("a controller is a table over the battery's charge, so it needs --capacity")
    if step is None:
        raise ValueError(
            "a controller follows the clock, and the trace has no times; give --step, such as 1h"
        )
    if starts is not None:
        first = seasons.first_after_midnight(starts, step)
        clock = seasons.time_of_day(starts[first])
    cut = held_out.cut(problem.harvest[first:], step, days)
    if cut.day is None:
        raise ValueError(
            f"a controller needs a whole number of periods in a day, and a period is {step:g} s; give a"
            " --period that divides a day"
        )
    if need := cut.obstacle(problem.blocks):
        raise ValueError(f"a controller needs {need}")
    return cut, clock


def learned(problem: Deployment, line: Timeline, days: int) -> tuple[Any, dict[str, Any]]:
    """The controller that runs without end, and its scores as plain data."""
    cut, clock = _stretches(problem, line, days)
    policies = held_out.fitted(problem, cut, endless=True)
    plans = replace(problem, harvest=cut.scored).solve()
    runs = {"offline_optimal": Simulation.of(plans.outage)}
    runs |= {name: simulate(policy, cut.scored) for name, policy in policies.items()}
    # Each restart wastes what a large store has saved, so also run on through all the scored stretches.
    joined = cut.scored.ravel()
    unbroken = {"offline_optimal": float(replace(problem, harvest=joined).solve().outage)}
    unbroken |= {name: simulate(policy, joined).outage for name, policy in policies.items()}
    scores = {}
    for name, run in runs.items():
        excess = run.minus(plans)
        brownouts = np.mean(plans.brownouts if name == "offline_optimal" else run.brownouts)
        scores[name] = {
            "outage": run.outage,
            "excess": excess.mean,
            "excess_interval": excess.interval,
            "browned_out": float(brownouts) / (cut.scored.shape[1] * problem.blocks),
            "unbroken_outage": unbroken[name],
        }
    return policies["learned_controller"], {
        "days": cut.days,
        "periods_a_day": cut.day,
        "day_starts": clock,
        "fitted_stretches": len(cut.fitting),
        "scored_stretches": len(cut.scored),
        "lower_bound": float(plans.lower_bound.mean()),
        "scores": scores,
    }
