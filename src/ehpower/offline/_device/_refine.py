"""The optimum for a device: ever finer searches, until each row's plan is near enough to its bound."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats
from ehpower.device import Device
from ehpower.offline._battery import HarvestBatch
from ehpower.offline._battery._batch import improve, take
from ehpower.offline._battery._bursts import MAX_RUNS
from ehpower.offline._device._menu import COST, DRAW, Radio, radio_of
from ehpower.offline._device._search import Fineness, search
from ehpower.offline._plan import Solution

Flags = NDArray[np.bool_]

# The corners of work for each row, over all its searches. A longer row or a finer tolerance gets more.
EFFORT = 3e8
_EFFORT_PERIODS, _EFFORT_TOLERANCE = 8760, 1e-3

_CHEAP_STAGES = 16  # up to this many in a period, a search is always worth a try
_MIN_STAGE_BLOCKS = 3  # with fewer in a stage, single blocks cost little more and are exact
_PROGRESS = 0.8  # more stages are tried only while each search leaves at most this share of the gap
_MAX_BUMPS = 0.1  # the coarsest search of single blocks gives away this much at a bump
_RADIO_SHARE = 1 / 4  # of the tolerance, for the error in the radio's costs
_CUT_SHARE = 1 / 3  # of the tolerance, for each of the two ways of simplifying a bound
_RADIO_BUMPS = 0.75  # where F is concave, the radio's costs may be this share as rough as the bound
_ROUGH_TOLERANCE = 1e-2  # of the one search that bounds a simple scheme


def _energy_worth(radio: Radio) -> float:
    """The most outage that a unit of energy can save."""
    return float(np.max((1 - radio.choices[:, COST]) / np.maximum(radio.choices[:, DRAW], 1e-200)))


def _in_stages(stages: int, tolerance: float, worth: float) -> Fineness:
    error = _CUT_SHARE * tolerance
    return Fineness(stages, bends=error, bumps=error, growth=error * worth, cycles=error)


def _staged_searches(blocks: int, tolerance: float, worth: float) -> Iterator[Fineness]:
    """Searches with ever more stages in a period, in each of which time is shared."""
    stages = 1
    while _MIN_STAGE_BLOCKS * stages <= blocks:
        yield _in_stages(stages, tolerance, worth)
        stages *= 4 if stages < _CHEAP_STAGES else 2


def _block_searches(blocks: int, tolerance: float, worth: float) -> Iterator[Fineness]:
    """Searches of single blocks. The errors of the last add up to less than `tolerance`.

    The others cut off far larger bumps. That is fast, and often enough, as a plan meets few of them.
    """
    error = _CUT_SHARE * tolerance
    bumps = max(min(4 * tolerance * blocks, _MAX_BUMPS), 4 * tolerance)
    while bumps >= tolerance:
        # A fuller battery takes longer to empty, so a bump there is spread over more blocks.
        yield Fineness(blocks, bends=error, bumps=bumps, growth=bumps * worth, cycles=tolerance)
        bumps /= 4
    yield Fineness(blocks, bends=error, bumps=error, growth=0.0, cycles=0.0)


class _Refinement:
    """Each row's `best` plan and bound so far, and the effort that it has left."""

    def __init__(self, batch: HarvestBatch, device: Device, tolerance: float, start: Solution) -> None:
        self.batch, self.device, self.tolerance, self.best = batch, device, tolerance, start
        self.paths, periods = batch.harvest.shape
        effort = EFFORT * max(periods / _EFFORT_PERIODS, 1) * max(_EFFORT_TOLERANCE / tolerance, 1) ** 0.5
        self.effort = np.full(self.paths, effort)
        self.most_stages = np.zeros(self.paths, int)  # that need no further try
        self.worth = _energy_worth(radio_of(batch.channel, device, _RADIO_SHARE * tolerance))

    @property
    def gap(self) -> Floats:
        return self.best.outage - self.best.lower_bound

    def attempt(self, fineness: Fineness, wanted: Flags) -> Flags:
        """Search the `wanted` rows whose gap is still too wide. Returns which rows came through."""
        rows, through = np.flatnonzero(wanted & (self.gap > self.tolerance)), np.zeros(self.paths, bool)
        if rows.size == 0:
            return through
        batch, device = self.batch, self.device
        radio = radio_of(batch.channel, device, _RADIO_SHARE * self.tolerance, _RADIO_BUMPS * fineness.bumps)
        found = search(batch.take(rows), radio, device.store(batch.capacity), fineness, self.effort[rows])
        self.effort[rows] -= found.used
        done = np.flatnonzero(np.diff(found.runs.offsets))
        through[rows[done]] = True
        if done.size:
            runs = found.runs if done.size == rows.size else take(found.runs, done)
            solved = Solution(runs, batch.outage(runs), found.lower_bound[done])
            self.best = improve(self.best, rows[done], solved)
        return through

    def try_stages_while_they_pay(self) -> None:
        """The gap falls at best as 1 / stages. A row stops where it would need nearly one for each block."""
        blocks, wanted = self.batch.blocks, np.ones(self.paths, bool)
        for fineness in _staged_searches(blocks, self.tolerance, self.worth):
            gap_before = self.gap
            self.most_stages[wanted] = fineness.stages
            wanted = self.attempt(fineness, wanted)
            if fineness.stages >= _CHEAP_STAGES:
                shrinks = self.gap < _PROGRESS * gap_before
                within_reach = 4 * fineness.stages * self.gap < blocks * self.tolerance
                wanted &= shrinks & within_reach

    def try_single_blocks(self) -> None:
        wanted = np.full(self.paths, self.batch.horizon <= MAX_RUNS)
        for fineness in _block_searches(self.batch.blocks, self.tolerance, self.worth):
            wanted = self.attempt(fineness, wanted)
            self.most_stages[wanted] = self.batch.blocks

    def try_the_other_stages(self) -> None:
        """Where single blocks were too much work, more stages may still narrow the gap."""
        wanted = np.ones(self.paths, bool)
        for fineness in _staged_searches(self.batch.blocks, self.tolerance, self.worth):
            untried = self.most_stages < fineness.stages
            wanted &= self.attempt(fineness, wanted & untried) | ~untried


def refine(batch: HarvestBatch, device: Device, tolerance: float, start: Solution) -> Solution:
    """Improve on `start` until each row's gap is within `tolerance`, or its effort is spent."""
    refinement = _Refinement(batch, device, tolerance, start)
    refinement.try_stages_while_they_pay()
    refinement.try_single_blocks()
    refinement.try_the_other_stages()
    return refinement.best


def rough_bound(batch: HarvestBatch, device: Device) -> Floats:
    """A lower bound for each row, from one coarse search with one stage a period."""
    radio = radio_of(batch.channel, device, _RADIO_SHARE * _ROUGH_TOLERANCE)
    fineness = _in_stages(1, _ROUGH_TOLERANCE, _energy_worth(radio))
    unlimited = np.full(batch.stored.size, np.inf)
    return search(batch, radio, device.store(batch.capacity), fineness, unlimited).lower_bound
