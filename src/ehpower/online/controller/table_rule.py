"""A controller that a node can run: it weighs this period's successes against what the battery is worth.

The worth is a table over the time of day, the outlook and the battery (docs/controller.md).
"""

import itertools
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ehpower._support.checks import Floats
from ehpower._support.table import Table
from ehpower.online._policy import Policy
from ehpower.online.controller import _stored
from ehpower.online.controller._choice import Chooser
from ehpower.online.controller.paced import Pace, Paced
from ehpower.online.ladder import Ladder

OUTLOOKS = ("poor", "typical", "good")
FLOOR = 32  # a fitted rise can come out at 0 or less, so it counts as at least its mean over this


class Controller(Paced):
    """From `learn` or `load`. `day` is its number of periods in a day, and `model` what it has learnt."""

    def __init__(self, build: Callable[[Policy], _stored.Model], *setting: Any) -> None:
        super().__init__(*setting)
        model = build(self)  # once the setting is checked
        self.model, self.day = model, model.outlook.day
        self.rungs = Ladder.of(self.channel, self.device, model.powers)
        self.least_power = float(model.powers[0]) if model.powers.size else 0.0
        self._chooser = Chooser(self.store, self.blocks, self.rungs, model.levels)

    def _pace(self, table: int, place: Floats, harvest: Floats, battery: Floats) -> Pace:
        rises = self.model.outlook.shares(place) @ self.model.rises[table]
        rises = np.maximum(rises, 2 * self.model.rises[table].mean(axis=0) / FLOOR)
        high, low, quota = self._chooser.best(rises, harvest, battery[:, None])[1][:, 0].T
        return Pace(self.rungs.power[high], self.rungs.power[low], quota)

    def pace(self, period: int, harvest: Floats, battery: Floats, memory: Any) -> tuple[Pace, Any]:
        outlook, ending = self.model.outlook, self.model.ending
        signs, memory = outlook.signs(period, harvest[:, None], memory)
        slot, left = outlook.slot(period), (self.periods or 0) - 1 - period
        table = ending[left] if 0 <= left < ending.size else slot
        return self._pace(table, outlook.place(slot, signs[:, 0]), harvest, battery), memory

    def rule(self) -> Table:
        """What it does far from any end, at up to 48 times of day and 41 batteries, on a poor, a typical
        and a good day of its history. `power` is the period's mean, and `share` that of blocks that send."""
        battery = np.linspace(0, min(self.room, self.model.levels[-1]), 41 if self.room else 1)
        table = Table(["period", "until", "outlook", "battery", "harvest", "power", "share"])
        for period, until in itertools.pairwise(np.unique(np.arange(49) * self.day // 48)):
            slot = self.model.outlook.slot(period)
            for name, example in zip(OUTLOOKS, self.model.examples[slot], strict=True):
                harvest, place = np.full(battery.size, example[0]), np.tile(example[1:], (battery.size, 1))
                pace = self._pace(slot, place, harvest, battery)
                power = self.play(pace, harvest, battery, self.device, self.store).power(pace)
                for stored, blocks in zip(battery, power, strict=True):
                    table.add(period, until, name, stored, example[0], blocks.mean(), np.mean(blocks > 0))
        return table

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as JSON, from which `online.load` makes a controller with the same decisions."""
        _stored.write(Path(path), self.model, self)
