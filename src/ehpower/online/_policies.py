"""The online policies for a known source of harvest: the optimum, the look-ahead and a baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ehpower._support import checks
from ehpower.device import Device
from ehpower.fading import Fading
from ehpower.harvest import MarkovHarvest
from ehpower.online._policy import FixedFraction, Policy
from ehpower.online.grid import Grid

if TYPE_CHECKING:
    from ehpower.online._device_program import DevicePolicy
    from ehpower.online._program import OptimalPolicy
    from ehpower.online.lookahead import Solver


def optimal(
    channel: Fading,
    source: MarkovHarvest,
    periods: int,
    blocks: int = 1,
    step: float | None = None,
    capacity: float | None = None,
    *,
    decide_every: str = "block",
    device: Device | None = None,
) -> OptimalPolicy | DevicePolicy:
    """The best policy on a battery grid of `step`. It has an `expected_outage`.

    Harvest and capacity that are off the grid count rounded down, so `expected_outage` is then an upper
    bound on what the policy achieves. The grid spans all that can be stored.

    By default `step` is the paper's 0.01 where that is fine, and is otherwise chosen to suit the unit of
    power; the policy's `step` tells which. A step that is too coarse gets a warning with a better one.

    With `decide_every="block"` each block's power is a multiple of `step`. With `"period"`, the paper's
    (P4), only a period's total is, and the N = 1 optimum shares it among the blocks. That suits large M,
    where `step` can grow with M, and needs an unlimited battery. For M = 1 the two are the same.

    With a `device` it decides every block, and rounds the battery down after each.
    """
    from ehpower.online._step import solve

    grid = Grid.checked(channel, source, periods, blocks, capacity, decide_every, device)
    return solve(grid, None if step is None else checks.positive("step", step))


def look_ahead(
    channel: Fading,
    source: MarkovHarvest,
    periods: int,
    blocks: int = 1,
    window: int = 2,
    capacity: float | None = None,
    *,
    solver: Solver = "optimal",
    device: Device | None = None,
) -> Policy:
    """Each period, plan over `window` (q) periods with the offline `solver`, and keep the first period.

    The window is the current period and the conditional means of the next q − 1; q = 1 is greedy.
    """
    from ehpower.online.lookahead import LookAhead

    return LookAhead(channel, source, periods, blocks, window, solver, capacity, device)


def fixed_fraction(
    channel: Fading,
    periods: int,
    blocks: int = 1,
    fraction: float = 0.5,
    capacity: float | None = None,
    *,
    device: Device | None = None,
) -> Policy:
    """A baseline: each period, spend `fraction` of the battery and the period's harvest, evenly.

    With a `device`, it sends the highest power within `fraction` of the most that the period could draw.
    """
    return FixedFraction(channel, periods, blocks, fraction, capacity, device)
