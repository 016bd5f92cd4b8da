"""What stored energy is worth, and from that the level at which each setting pays.

The *price* of energy is the packets that one more unit of it would deliver. A step up the ladder of
settings pays if it gains more than the price of what it draws. With hindsight the price at any moment and
level is known exactly: for each price, one backward pass gives the charge that is needed to spend at that
price from then on. The rule takes the mean of those prices over the moments that it cannot tell apart.
"""

import math
from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower._support.compute import kernel
from ehpower.device import Store
from ehpower.device.dynamics import decay
from ehpower.online.controller.life import DAY, YEAR, Life
from ehpower.online.controller.long_run._calendar import Calendar
from ehpower.online.controller.long_run._decision import remember
from ehpower.online.controller.long_run._design import span_of
from ehpower.online.controller.long_run._steps import Steps

_PRICES, _LEVELS = 64, 256
_BELOW_LAST = 4  # the lowest price is this many times under the worth of the last step
_OTHER_YEARS = {0.85: 0.25, 1.0: 0.5, 1.15: 0.25}  # a factor on the harvest, and the weight of that year
_LASTING = 4  # it looks this many times as far ahead as a full store lasts, and at most a year
_MOST_LAPS = 400  # of a short trace, to look that far
_NEIGHBOURS = 0.25  # the weight of each of the two seasons beside a season
_BACKGROUND = 1e-6  # the weight of all moments in each cell, which decides only in an empty one
_FINE_COUNTS = 2**20  # in the mean harvest, for the running sum


class Layout(NamedTuple):
    seasons: int
    slots: int
    outlooks: int


class _Spending(NamedTuple):
    """At each of the rising prices: a block's draw from the store, and from a surplus of harvest."""

    from_store: Floats
    from_surplus: Floats
    widths: Floats  # of the range of prices that it stands for
    spacing: float  # in log price


class _Moments(NamedTuple):
    harvest: Floats
    due: Ints
    floor: Floats  # that sending leaves
    row: Ints  # of the table
    weight: Floats


@kernel
def _hindsight(
    store: Store, blocks: int, spending: _Spending, moments: _Moments, lead: int, top: float, mass: Floats
) -> None:
    """Add each price's width to `mass`, at its moment's row and the level under which it holds. The first
    `lead` periods back from the end only prepare the needs. Level i is top × (i / levels)²."""
    from_store, from_surplus, widths, spacing = spending
    kept, total = decay(store, float(blocks))
    kept, total = max(kept, 1e-300), total * (1 - store.leakage)
    periods, levels = moments.harvest.size, mass.shape[1] - 1
    needs, drift = np.zeros(widths.size), 0.0
    for back in range(lead + periods):
        period = (lead - 1 - back) % periods
        harvest, floor = moments.harvest[period], moments.floor[period]
        # Energy that must wait leaks, so a price today is a higher price tomorrow.
        drift -= math.log(kept) / spacing
        shift = int(min(drift, needs.size))
        if shift:
            drift %= 1.0
            for price in range(needs.size):
                needs[price] = needs[min(price + shift, needs.size - 1)]
        sending = moments.due[period] > 0
        for price in range(needs.size):
            deficit = max((from_store[price] if sending else store.sleep) - harvest, 0.0)
            surplus = max(harvest - (from_surplus[price] if sending else store.sleep), 0.0)
            need = (needs[price] + total * (deficit - store.charge_efficiency * surplus)) / kept
            needs[price] = min(max(need, floor), top)
        if back >= lead and sending:
            row, weight = moments.row[period], moments.weight[period]
            for price in range(needs.size):
                mass[row, int(math.sqrt(needs[price] / top) * levels)] += weight * widths[price]


def _spending(life: Life, steps: Steps) -> _Spending:
    edges = np.geomspace(steps.worth[-1] / _BELOW_LAST, steps.worth[0], _PRICES + 1)
    prices, draws = np.sqrt(edges[1:] * edges[:-1]), life.device.useful[1][steps.ladder - 1]

    def draw_at(price: Floats) -> Floats:
        return draws[(steps.worth[1:] >= price[:, None]).sum(axis=1)]

    cheaper = prices * life.device.charge_efficiency  # a surplus loses that on its way into the store
    return _Spending(draw_at(prices), draw_at(cheaper), np.diff(edges), math.log(edges[1] / edges[0]))


def _recent(life: Life) -> Floats:
    """The running mean of the harvest in a second, at each period with packets."""
    unit, span = (life.harvest.mean() or 1.0) / _FINE_COUNTS, span_of(life)
    seen = (life.harvest[:: life.board.stride] / unit).astype(np.int64)
    sums = np.empty(seen.size, np.int64)
    remember(seen, span, 0, sums)
    remember(seen, span, int(sums[-1]), sums)
    return sums * (unit / span * life.blocks / life.step)


def _cuts(recent: Floats, cell: Ints, layout: Layout) -> Floats:
    """For each season and slot, the values of `recent` that part its outlooks into equal shares."""
    ranked = np.append(recent[np.lexsort((recent, cell))], 0.0)
    sizes = np.bincount(cell, minlength=layout.seasons * layout.slots)[:, None]
    starts = np.cumsum(sizes, axis=0) - sizes
    return ranked[starts + sizes * np.arange(1, layout.outlooks) // layout.outlooks]


def _with_neighbours(values: Floats) -> Floats:
    """Blend each season with the two beside it: a dark week may come earlier or later in another year."""
    beside = np.roll(values, 1, axis=0) + np.roll(values, -1, axis=0)
    return (1 - 2 * _NEIGHBOURS) * values + _NEIGHBOURS * beside


class Prices(NamedTuple):
    """`levels` has, for each row of the table, the level at which the mean price falls to each of
    `log_prices`, which rise."""

    layout: Layout
    log_prices: Floats
    levels: Floats
    cuts: Floats

    def level_at(self, price: Floats) -> Floats:
        """Of shape (seasons, slots, outlooks, prices)."""
        place = np.interp(np.log(price), self.log_prices, np.arange(self.log_prices.size))
        below = np.minimum(place.astype(int), self.log_prices.size - 2)
        share = place - below
        levels = self.levels[:, below] * (1 - share) + self.levels[:, below + 1] * share
        return levels.reshape(*self.layout, price.size)


def mean_prices(life: Life, steps: Steps, layout: Layout, reserves: Floats) -> Prices:
    """`reserves` is a table by season and slot of what sending must leave, beside the device's reserve."""
    store, periods, due = life.store, np.arange(life.harvest.size), life.due
    calendar = Calendar.of(life.step, life.board.stride, life.first_day)
    cell = calendar.cell(periods, layout.seasons, layout.slots)
    floor = np.maximum(reserves.ravel()[calendar.cell(periods, *reserves.shape)], store.reserve)
    spending, recent = _spending(life, steps), _recent(life)
    cuts = _cuts(recent, cell[due > 0], layout)

    a_period = life.blocks * (store.sleep + (spending.from_store[-1] - store.sleep) / life.board.stride)
    ahead = min(_LASTING * life.capacity / a_period, YEAR * DAY / life.step, _MOST_LAPS * periods.size)
    lead = math.ceil(ahead) if life.start is None else 0
    top = min(life.capacity, floor.max() + (lead + periods.size) * life.blocks * spending.from_store[0])

    mass, weights = np.zeros((math.prod(layout), _LEVELS + 1)), np.zeros(math.prod(layout))
    for factor, weight in _OTHER_YEARS.items():
        harvest, row = factor * life.harvest, cell * layout.outlooks
        row[due > 0] += (factor * recent[:, None] >= cuts[cell[due > 0]]).sum(axis=1)
        # While the store charges, a packet takes only what would have reached it.
        charging = np.where(harvest > spending.from_store[-1], store.charge_efficiency, 1.0)
        _hindsight(
            store,
            life.blocks,
            spending,
            _Moments(harvest, due, floor, row, weight * charging),
            lead,
            top,
            mass,
        )
        weights += weight * np.bincount(row[due > 0], minlength=weights.size)

    mass = _with_neighbours(mass.reshape(layout.seasons, -1)).reshape(mass.shape)
    weights = _with_neighbours(weights.reshape(layout.seasons, -1)).ravel()
    empty = weights == 0
    mass[empty], weights[empty] = mass.sum(axis=0), weights.sum()
    price = np.cumsum(mass[:, ::-1], axis=1) / weights[:, None]  # from the top level down, so it rises

    log_prices = np.linspace(
        math.log(steps.worth[-1] / _BELOW_LAST**2), math.log(steps.worth[0]), 2 * _PRICES
    )
    falling = top * np.minimum((np.arange(_LEVELS, -1, -1) + 0.5) / _LEVELS, 1) ** 2
    levels = np.array([np.interp(np.exp(log_prices), row, falling) for row in price])
    return Prices(layout, log_prices, levels, cuts.reshape(layout.seasons, layout.slots, -1))
