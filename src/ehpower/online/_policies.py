"""The online policies for a known source of harvest: the optimum, the look-ahead and a baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from ehpower._support import checks
from ehpower.device import Device
from ehpower.fading import Fading
from ehpower.harvest import MarkovHarvest
from ehpower.online._policy import FixedFraction, Policy
from ehpower.online.grid import AUTO, Grid

if TYPE_CHECKING:
    from ehpower.online._program import Program
    from ehpower.online.lookahead import Solver


def optimal(
    channel: Fading,
    source: MarkovHarvest,
    periods: int,
    blocks: int = 1,
    step: float | Literal["auto"] | None = None,
    capacity: float | None = None,
    *,
    decide_every: str = "block",
    device: Device | None = None,
) -> Program:
    """The policy with the least expected outage, by dynamic programming on a battery grid.

    Harvest and capacity that are off the grid count rounded down, so `expected_outage` is then an upper
    bound on what the policy achieves. The grid spans all that can be stored.

    Parameters
    ----------
    channel : Fading
        The fading model and its rate.
    source : MarkovHarvest
        The law of the harvest. Its levels are energy for each block, in units of the noise power.
    periods : int
        The number of periods, N.
    blocks : int
        The blocks in each period, M.
    step : float or "auto", optional
        The grid's step, in energy. With "auto" it is chosen so that `expected_outage` is within 2% of its
        value on an ever finer grid. The default is the same, but keeps the paper's 0.01 wherever that is as
        good, even at high power, where it is slow.
    capacity : float, optional
        The battery's size, in energy (power × blocks). By default it is unlimited.
    decide_every : {"block", "period"}
        With "block", each block's power is a multiple of `step`. With "period", the paper's (P4), only a
        period's total is, and the N = 1 optimum shares it among the blocks. That suits large M, where `step`
        can grow with M, and needs an unlimited battery and no device. For M = 1 the two are the same.
    device : Device, optional
        A real radio and store. The program then rounds the battery down after each block.

    Returns
    -------
    Policy
        It also has its `expected_outage`, and the `step` that was used.

    Raises
    ------
    ValueError
        If an argument is out of range, or the program would be past 2.5e8 states, 2e7 battery levels or an
        estimated hour.

    Warns
    -----
    UserWarning
        If the step costs over 5% of the outage, or about 0.002 outright. The warning names a better one.
        Also if the size limits leave that in doubt, or keep a chosen step from being within 2%.

    Examples
    --------
    >>> import ehpower as eh
    >>> source = eh.MarkovHarvest.iid([0, 0.5, 1])
    >>> policy = eh.online.optimal(eh.Weibull(beta=8, rate=0.5), source, periods=20)
    >>> round(policy.expected_outage, 3), policy.step
    (0.367, 0.01)

    The step follows the unit of power and the size of the outage:

    >>> source = eh.MarkovHarvest.iid([0.0175, 0.035, 0.0525])
    >>> policy = eh.online.optimal(eh.Weibull(beta=8, rate=0.002), source, periods=8)
    >>> f"{policy.expected_outage:.1e}"
    '6.4e-06'
    """
    from ehpower.online._step import solve

    grid = Grid.checked(channel, source, periods, blocks, capacity, decide_every, device)
    if isinstance(step, str):
        if step != AUTO:
            raise ValueError(f"step must be a finite number above 0, 'auto' or None, got {step!r:.80}")
    elif step is not None:
        step = checks.positive("step", step)
    return solve(grid, step)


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
    """The paper's look-ahead: each period, plan offline over a window, and keep the plan's first period.

    The window is the current period, and the conditional mean harvest of those that follow.

    Parameters
    ----------
    channel : Fading
        The fading model and its rate.
    source : MarkovHarvest
        The law of the harvest. Its levels are energy for each block, in units of the noise power.
    periods : int
        The number of periods, N.
    blocks : int
        The blocks in each period, M.
    window : int
        The periods in the window, q, with the current one. 1 is greedy.
    capacity : float, optional
        The battery's size, in energy (power × blocks). By default it is unlimited.
    solver : {"optimal", "on_off"}
        The function of `offline` that plans the window.
    device : Device, optional
        A real radio and store, which the window's plan allows for.

    Returns
    -------
    Policy

    Raises
    ------
    ValueError
        If an argument is out of range, or the solver is unknown.

    Examples
    --------
    A rich period saves for the poorer one that is expected next:

    >>> import ehpower as eh
    >>> source = eh.MarkovHarvest.iid([0, 1, 2])
    >>> policy = eh.online.look_ahead(eh.Weibull(beta=8, rate=0.5), source, periods=20, window=2)
    >>> policy(period=0, harvest=2, battery=0).round(6).tolist()
    [1.5]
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
    """A baseline: each period, spend a fixed share of the battery and the period's harvest, evenly.

    Parameters
    ----------
    channel : Fading
        The fading model and its rate.
    periods : int
        The number of periods, N.
    blocks : int
        The blocks in each period, M.
    fraction : float
        The share to spend, from 0 to 1.
    capacity : float, optional
        The battery's size, in energy (power × blocks). By default it is unlimited.
    device : Device, optional
        A real radio and store. It sends the highest power within `fraction` of the most that the period
        could draw in each block.

    Returns
    -------
    Policy

    Raises
    ------
    ValueError
        If an argument is out of range.

    Examples
    --------
    >>> import ehpower as eh
    >>> policy = eh.online.fixed_fraction(eh.Weibull(beta=8, rate=3), periods=5, fraction=0.25)
    >>> policy(period=0, harvest=10, battery=30).tolist()
    [10.0]
    """
    return FixedFraction(channel, periods, blocks, fraction, capacity, device)
