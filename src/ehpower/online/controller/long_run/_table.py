"""Fit a table of levels: take them from the mean prices, and tune three numbers by trying."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ehpower._support.checks import Floats
from ehpower.online.controller.life import DAY, Life
from ehpower.online.controller.long_run._design import Design, built
from ehpower.online.controller.long_run._laps import Laps
from ehpower.online.controller.long_run._prices import Layout, Prices, mean_prices
from ehpower.online.controller.long_run._steps import Steps

NO_EXAMPLES = np.zeros((1, 3))
_LARGE = 20  # days that a store lasts, from which the week matters more than the hour
_STRIDES = (1.0, 0.5, 0.25)  # of the search, in turn
_MOST_MOVES = 4  # in one direction at one stride
_WORTH_MOVING = 0.998  # a move must bring the outage under this share of what it was
_TUNING_YEARS = (1.0,)


def layouts(life: Life) -> list[Layout]:
    """The shapes of table to try, the simpler first."""
    device = life.device
    a_day = (
        life.blocks
        * DAY
        / life.step
        * (device.sleep + (device.useful[1].max() - device.sleep) / life.board.stride)
    )
    looks = DAY / (life.step * life.board.stride)  # at the clock, in a day
    if life.capacity > _LARGE * a_day:
        seasons, slots, outlooks = 48, 1, 1
    elif life.board.level_only:
        seasons, slots, outlooks = 12, 24, 1
    else:
        seasons, slots, outlooks = 12, 8, 3
    slots = max(min(slots, int(looks)), 1)
    return [Layout(count, slots, outlooks) for count in ((1, seasons) if life.has_seasons else (1,))]


def _thresholds(life: Life, steps: Steps, prices: Prices, knobs: Floats) -> Floats:
    """Hindsight makes energy look cheaper than it is to a node that cannot see a dark spell coming.

    The `knobs` make up for that. They are the logs of a factor on the price of the first step and of the
    last, and of a stretch of the levels that leaves the reserve and the capacity where they are.
    """
    first, last, stretch = knobs
    worth = steps.worth[1:] / np.exp(np.linspace(first, last, steps.worth.size - 1))
    reserve, room = life.device.reserve, life.capacity - life.device.reserve
    filled = np.clip((prices.level_at(worth) - reserve) / room, 0, 1)
    levels = reserve + room * filled / (filled + (1 - filled) * np.exp(-stretch))
    # A reading stands for the levels up to the next one, so half of that step is taken off.
    return np.maximum.accumulate(levels - life.board.reading_step(levels) / 2, axis=-1)


def _descend(loss: Callable[[Floats], float], directions: Floats) -> Floats:
    """A pattern search from 0. The loss has steps and plateaus, on which smooth optimisers stall."""
    knobs = np.zeros(directions.shape[1])
    least = loss(knobs)
    for stride in _STRIDES:
        for direction in directions:
            for move in (stride * direction, -stride * direction):
                moves = 0
                while moves < _MOST_MOVES and (tried := loss(knobs + move)) < _WORTH_MOVING * least:
                    knobs, least, moves = knobs + move, tried, moves + 1
                if moves:
                    break
    return knobs


def tuned_table(life: Life, steps: Steps, layout: Layout, reserves: Floats) -> Design:
    prices = mean_prices(life, steps, layout, reserves)

    def design(knobs: Floats) -> Design:
        return Design("table", steps.ladder, _thresholds(life, steps, prices, knobs), prices.cuts, reserves)

    first = built(design(np.zeros(3)), life, NO_EXAMPLES)
    years = [Laps(first, replace(life, harvest=factor * life.harvest)) for factor in _TUNING_YEARS]

    def loss(knobs: Floats) -> float:
        rule = built(design(knobs), life, NO_EXAMPLES)
        return sum(np.log(year.balanced(rule).outage + 1e-300) for year in years) / len(years)

    return design(_descend(lambda knobs: np.exp(loss(knobs)), np.array([[1, 1, 0], [0, 0, 0.5], [-1, 1, 0]])))
