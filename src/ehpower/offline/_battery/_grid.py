"""A shortest path over the energy spent so far, block by block. docs/battery-method.md has the argument.

The nodes are every value at which the battery is empty or full after some block, with more between
them. So each path is a feasible plan, and the shortest is within O(step²) a block of the optimum.
Energies in the kernels are in units of P_b.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats, Ints
from ehpower._support.compute import kernel
from ehpower.offline._battery._batch import HarvestBatch
from ehpower.offline._battery._chords import MAX_STEP, Chords, chords_of
from ehpower.offline._battery._tube import polish
from ehpower.offline._plan import Runs, Solution
from ehpower.offline._tolerance import MIN_TOLERANCE

MAX_BLOCKS = 4 * 10**6  # in one row
MAX_STATES = 10**8  # (block, node) pairs in one row, of two bytes each
_MAX_WINDOW = 2**16  # nodes after one block, so that two bytes can name one
_MAX_NODES = 2 * 10**7
_SAME_NODE = 1e-12  # nodes this share of a step apart are one


class _Lookup(NamedTuple):
    """The part of `Chords` that gives F."""

    lines: Floats
    shift: int
    first: int


class _Memory(NamedTuple):
    """Arrays for the search to work in.

    After block t, the feasible `nodes` are those from `windows[t, 0]` to `windows[t, 1]`. The two rows of
    `values` take turns in holding the shortest paths to a window's nodes. `choices` has, window after window,
    the node of the window before that each of those paths came from. `reach` is for `_advance`.
    """

    nodes: Floats
    windows: Ints
    values: Floats
    choices: NDArray[np.uint16]
    reach: Ints


@kernel
def _chord(lines: Floats, shift: int, first: int, power: float) -> float:
    """F from the table. Unsigned indices, here and below, spare Numba its check for negative ones."""
    number = int(np.float64(power).view(np.int64) >> shift) - first
    cell = np.uint64(min(max(number, 0), len(lines) - 1))
    return lines[cell, 0] + lines[cell, 1] * power


def _uncounted(rate: float, size: float) -> float:
    """The part of a block's harvest that `_lay` leaves out, and that is spent on top of any step."""
    return max(rate - 2 * size, 0.0)


@kernel
def _lay(
    rates: Floats, blocks: int, size: float, stored: float, step: float, nodes: Floats, windows: Ints
) -> int:
    """Place the nodes. After block t the feasible ones are `windows[t, 0]` to `windows[t, 1]`.

    Returns the number of states, or −1 if that or the nodes would pass a limit. Of each block's harvest
    at most twice the battery's `size` is counted: the rest must be spent at once, and would cost digits.
    """
    horizon = rates.size * blocks
    top, floor, tops, floors = stored, stored - size, 0, 0
    top += min(rates[0], 2 * size)
    floor += min(rates[0], 2 * size)
    last, states = 0, 0
    nodes[0] = 0.0
    while tops < horizon:  # merge the tube's tops and floors in rising order, and count each kind
        is_floor = floors < horizon and (floor <= top or floors == tops)
        value = floor if is_floor else top
        start = nodes[last]
        if value > start + _SAME_NODE * step:
            pieces = np.ceil((value - start) / step) if floors > tops else 1.0  # none outside the tube
            if last + pieces >= nodes.size:
                return -1
            for piece in range(1, int(pieces) + 1):
                nodes[last + piece] = start + (value - start) * (piece / pieces)
            last += int(pieces)
            nodes[last] = value
        if is_floor:
            floors += 1
            windows[floors, 0] = last
            floor += min(rates[min(floors, horizon - 1) // blocks], 2 * size)
        else:
            tops += 1
            windows[tops, 1] = last
            top += min(rates[min(tops, horizon - 1) // blocks], 2 * size)
            states += last - windows[tops, 0] + 1
            if last - windows[tops, 0] >= _MAX_WINDOW or states > MAX_STATES:
                return -1
    windows[horizon, 0] = last
    return states


@kernel
def _advance(
    lines: Floats,
    shift: int,
    first: int,
    extra: float,
    before: Floats,
    old: Floats,
    after: Floats,
    new: Floats,
    choice: NDArray[np.uint16],
    reach: Ints,
) -> None:
    """new[j] = the least old[i] + F(after[j] − before[i] + extra) over powers of 0 or more.

    Ties go to the lowest i, the plan that has saved the most.
    """
    sources, targets = before.size, after.size
    edge, begin = 0, 0
    for j in range(targets):  # sources below reach[j] need a power of P_b or more
        while edge < sources and after[j] + extra - before[edge] >= 1:
            edge += 1
        reach[j], new[j], choice[j] = edge, np.inf, 0
        if edge == 0:
            begin = j + 1

    # There F is convex, so the best source rises with j: settle every 2ᵏ-th target, for falling k.
    stride = 1
    while 2 * stride <= targets - begin:
        stride *= 2
    while stride > 0:
        for j in range(begin + stride - 1, targets, 2 * stride):
            low = np.int64(choice[j - stride]) if j - stride >= begin else 0
            high = min(np.int64(choice[j + stride]) + 1, reach[j]) if j + stride < targets else reach[j]
            spent, best, source = after[j] + extra, np.inf, low
            for i in range(np.uint64(low), np.uint64(high)):
                cost = old[i] + _chord(lines, shift, first, spent - before[i])
                if cost < best:
                    best, source = cost, np.int64(i)
            new[j], choice[j] = best, source
        stride //= 2

    # Below P_b, F only rises with i and `old` only falls, so each value of F rules out many sources.
    edge = 0
    for j in range(targets):
        spent, best = after[j] + extra, new[j]
        while edge < sources and before[edge] <= spent:
            edge += 1
        place = reach[j]
        while place < edge:
            outage = _chord(lines, shift, first, spent - before[place])
            if old[place] + outage < best:
                best, choice[j] = old[place] + outage, place
            if old[edge - 1] + outage >= best:
                break
            place += 1
            while old[np.uint64(place)] + outage >= best:
                place += 1
        new[j] = best


@kernel
def _search(
    harvest: Floats,
    blocks: int,
    size: float,
    stored: Floats,
    lookup: _Lookup,
    step: float,
    memory: _Memory,
    power: Floats,
    cost: Floats,
) -> None:
    """Each row's shortest path and its length, which is left as it is for a row past the limits."""
    lines, shift, first = lookup
    nodes, windows, values, choices, reach = memory
    horizon = power.shape[1]
    for row in range(stored.size):
        rates = harvest[row]
        if _lay(rates, blocks, size, stored[row], step, nodes, windows) < 0:
            continue

        # Forward: the shortest path to each node of each window.
        used = 0
        values[0, 0] = 0.0
        for block in range(horizon):
            before = nodes[windows[block, 0] : windows[block, 1] + 1]
            after = nodes[windows[block + 1, 0] : windows[block + 1, 1] + 1]
            extra = _uncounted(rates[block // blocks], size)
            old, new = values[block % 2], values[(block + 1) % 2]
            _advance(lines, shift, first, extra, before, old, after, new, choices[used:], reach)
            used += after.size

        # Back from the last window's one node, at which all is spent.
        cost[row], node = values[horizon % 2, 0], windows[horizon, 1]
        for block in range(horizon - 1, -1, -1):
            used -= windows[block + 1, 1] - windows[block + 1, 0] + 1
            source = windows[block, 0] + np.int64(choices[used + node - windows[block + 1, 0]])
            power[row, block] = nodes[node] - nodes[source] + _uncounted(rates[block // blocks], size)
            node = source


def _paths(batch: HarvestBatch, chords: Chords, power: Floats) -> Floats:
    """Fill `power` with the shortest paths and return their lengths: NaN for rows past the limits."""
    unit, horizon = batch.channel.p_b, batch.horizon
    size = batch.capacity / unit
    # Upper bounds, and pages that are never written cost nothing.
    nodes = int(min(horizon * (size / chords.step + 4) + 2, _MAX_NODES))
    window = int(min(size / chords.step + 4 * horizon + 2, _MAX_WINDOW))
    memory = _Memory(
        nodes=np.empty(nodes),
        windows=np.zeros((horizon + 1, 2), np.int64),
        values=np.empty((2, window)),
        choices=np.empty(min(horizon * window, MAX_STATES), np.uint16),
        reach=np.empty(window, np.int64),
    )
    lookup, cost = _Lookup(chords.lines, chords.shift, chords.first), np.full(batch.stored.size, np.nan)
    harvest, stored = batch.harvest / unit, batch.stored / unit
    _search(harvest, batch.blocks, size, stored, lookup, chords.step, memory, power, cost)
    return cost


def _as_runs(power: Floats, blocks: int) -> Runs:
    """One run for each block, but silent blocks of one period share theirs."""
    paths, horizon = power.shape
    flat = power.ravel()
    begins = np.append(True, (flat[1:] > 0) | (flat[:-1] > 0))
    begins[::blocks] = True
    starts = np.flatnonzero(begins)
    offsets = np.searchsorted(starts, np.arange(paths + 1) * horizon)
    return Runs(offsets, flat[starts], np.diff(starts, append=flat.size))


def search(batch: HarvestBatch, tolerance: float, gap: Floats) -> Solution:
    """Plans and bounds within `tolerance` of each other, or as near as the limits allow.

    A row that would not beat its present `gap` within the limits comes back silent, with the bound 0.
    """
    paths, horizon, unit = batch.stored.size, batch.horizon, batch.channel.p_b
    power, bound, rows = np.zeros((paths, horizon)), np.zeros(paths), np.arange(paths)
    energy = (batch.harvest.sum(axis=1) * batch.blocks + batch.stored) / unit
    tolerance = max(tolerance, MIN_TOLERANCE)
    while rows.size:
        chords, found = chords_of(batch.channel, tolerance), np.zeros((rows.size, horizon))
        cost = _paths(batch.take(rows), chords, found)
        # Rounding adds nothing in a block that stays where F is concave.
        exposed = np.minimum(energy[rows] / (1 - chords.step), horizon)
        power[rows] = found * unit
        bound[rows] = np.nan_to_num((cost - exposed * chords.rounding) / horizon - chords.error)
        # Rows past the limits try a coarser grid, while that could still narrow their gap.
        tolerance *= 2
        rows = rows[np.isnan(cost) & (gap[rows] > tolerance / 2) & (chords.step < MAX_STEP)]
    runs = polish(batch, _as_runs(power, batch.blocks))
    return Solution(runs, batch.outage(runs), bound)
