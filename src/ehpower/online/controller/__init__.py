"""Policies that run without end on measured harvest: the learned controller and its two baselines."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ehpower.device import Device
from ehpower.fading import Fading

if TYPE_CHECKING:
    from ehpower.online.controller._baselines import EnergyNeutral, Threshold
    from ehpower.online.controller.table_rule import Controller


def threshold(
    channel: Fading,
    periods: int | None = None,
    blocks: int = 1,
    capacity: float | None = None,
    *,
    power: float | None = None,
    history: ArrayLike | None = None,
    device: Device | None = None,
) -> Threshold:
    """A baseline: send at one `power` in every block that can pay for it, and spend what would overflow.

    By default that is P_a, or the `device`'s most efficient power. With `history`, rows of harvest, it is
    the power that does best there.
    """
    from ehpower.online.controller._baselines import Threshold

    return Threshold(power, history, channel, periods, blocks, capacity, device)


def energy_neutral(
    channel: Fading,
    history: ArrayLike,
    periods: int | None = None,
    day: int = 24,
    blocks: int = 1,
    capacity: float | None = None,
    *,
    device: Device | None = None,
) -> EnergyNeutral:
    """A baseline after Kansal and others (2007): spend what an exponentially weighted forecast for each
    hour of the day says will come. Its `weight`, `window` and `margin` are tuned on `history`.
    """
    from ehpower.online.controller._baselines import EnergyNeutral

    return EnergyNeutral(channel, history, periods, day, blocks, capacity, device)


def learn(
    channel: Fading,
    history: ArrayLike,
    periods: int | None = None,
    day: int = 24,
    blocks: int = 1,
    capacity: float | None = None,
    *,
    device: Device | None = None,
) -> Controller:
    """Fit a controller that sees only the clock, the battery and the harvest so far.

    `history` is measured harvest: one row or several, each starting at the time of day of period 0, with
    `day` periods in a day. Given `periods`, the controller uses up its battery towards that end; it runs
    for any length of time either way. Score it on harvest that is not in `history`.
    """
    from ehpower.online.controller._learn import fit
    from ehpower.online.controller.table_rule import Controller

    return Controller(lambda setting: fit(setting, history, day), channel, periods, blocks, capacity, device)


def load(path: str | PathLike[str], channel: Fading | None = None) -> Controller:
    """The controller that `save` wrote. `channel` is needed only for a gain of your own making."""
    from ehpower.online.controller._stored import read
    from ehpower.online.controller.table_rule import Controller

    model, *setting = read(Path(path), channel)
    return Controller(lambda _: model, *setting)
