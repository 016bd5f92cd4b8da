"""Fit causal policies on some days of a trace, to score them on the others."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from ehpower._support.checks import Floats
from ehpower.online.limits import MAX_PACED_BLOCKS

if TYPE_CHECKING:  # checking a scenario cuts its trace, and should load no solver
    from ehpower.online import Policy
    from ehpower.planning.problem import Deployment

DAY = 86400  # seconds


class Stretches(NamedTuple):
    """`harvest` has one row for each stretch of whole days. They serve in turn to fit and to score."""

    harvest: Floats
    days: int  # in one stretch
    day: int | None  # periods in a day, if that is a whole number
    unused: int  # periods left over at the end

    @property
    def fitting(self) -> Floats:
        return self.harvest[::2]

    @property
    def scored(self) -> Floats:
        return self.harvest[1::2]

    def obstacle(self, blocks: int) -> str | None:
        """What the learned controller and its baselines need and do not have, if anything."""
        if len(self.harvest) < 2 or self.fitting.size < 2 * (self.day or 1):
            return "3 whole days or more, to fit on some and score on others"
        if not self.fitting.any():
            return "some harvest on the days that are fitted"
        if blocks > MAX_PACED_BLOCKS:
            return f"at most {MAX_PACED_BLOCKS:,} blocks or packets in a period, so a shorter period"
        return None


def cut(values: Floats, step: float, days: int) -> Stretches:
    """Periods of `step` seconds as stretches of `days`, or of fewer if there would not be four of them."""
    per_day = DAY / step
    days = min(days, max(int(values.size / per_day / 4), 1))
    length = max(round(days * per_day), 2)
    count = values.size // length
    day = round(per_day) if math.isclose(per_day, round(per_day), rel_tol=1e-9) else None
    return Stretches(values[: count * length].reshape(count, length), days, day, values.size - count * length)


def fitted(problem: "Deployment", stretches: Stretches, *, endless: bool) -> dict[str, "Policy"]:
    """The learned controller and its two baselines. An `endless` one does not know when a stretch ends."""
    from ehpower import online

    channel, history = problem.channel, stretches.fitting
    day, periods = stretches.day or 1, history.shape[1]
    node: dict[str, Any] = {"blocks": problem.blocks, "capacity": problem.capacity, "device": problem.device}
    return {
        "tuned_threshold": online.threshold(channel, periods, history=history, **node),
        "energy_neutral": online.energy_neutral(channel, history, periods=periods, day=day, **node),
        "learned_controller": online.learn(
            channel, history, periods=None if endless else periods, day=day, **node
        ),
    }
