"""The rule that a node runs for life: the fuller its store, the stronger its setting.

A table gives the level from which each setting is used, by season, time of day and outlook. The outlook is
whether the recent harvest is poor, typical or good for that season and time (docs/controller.md).
"""

import itertools
import math
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower._support.table import Table
from ehpower.device import Device, Store
from ehpower.device.dynamics import ROUNDING
from ehpower.fading import Fading
from ehpower.online.controller import _file
from ehpower.online.controller.endless import Endless
from ehpower.online.controller.life import DAY, Board
from ehpower.online.controller.long_run._calendar import Calendar
from ehpower.online.controller.long_run._decision import (
    MOST_COUNTS,
    SHARE_BITS,
    Choices,
    Course,
    Hardware,
    Limits,
    Record,
    Sensor,
    follow,
    remember,
)

KINDS = ("fixed_setting", "tuned_threshold", "table")
OUTLOOKS = ("poor", "typical", "good")
RULE_TIMES, RULE_BATTERIES = 48, 41  # the most that `rule` lists
FILE_VERSION = 2
MOST_CODE = 2**16 - 1


def counts(energy: Any, unit: float, up: bool = False) -> Any:
    """Whole counts of `unit`, at most 32 bits of them. 0.3 is three counts of 0.1 either way."""
    exact = np.divide(energy, unit)
    rounded = np.ceil(exact * (1 - 1e-14)) if up else np.floor(exact * (1 + 1e-14))
    return np.minimum(rounded, MOST_COUNTS).astype(np.int64)


class Timing(NamedTuple):
    """A period lasts `step` seconds. Period 0 starts `first_day` of the year, on the clock of `zone`."""

    step: float
    first_day: int
    zone: str


class Codes(NamedTuple):
    """All that a rule has learnt. The three tables hold 16-bit multiples of a step of so many counts."""

    kind: str
    unit: float  # the energy of a count
    ladder: Ints  # the settings that it climbs, counted from 1
    thresholds: Ints  # (seasons, slots, outlooks, ladder − 1): the level for each setting but the first
    reserves: Ints  # (seasons, slots), of its own: what sending leaves, if more than the device's reserve
    level_step: int
    cuts: Ints  # (seasons, slots, outlooks − 1): the recent harvest from which each better outlook holds
    cut_step: int
    span: int  # periods with packets that the recent harvest sums
    examples: Floats  # (times of day, 3): the harvest of a poor, a typical and a good day, for `rule`


class LevelRule(Endless):
    """From `long_run.fit` or `online.load`. It decides packet by packet, from what its `board` senses."""

    def __init__(
        self,
        channel: Fading,
        device: Device,
        capacity: float,
        blocks: int,
        board: Board,
        timing: Timing,
        codes: Codes,
    ) -> None:
        super().__init__(channel, None, blocks, capacity, device)
        if board.stride > 1 and self.blocks > 1:
            raise ValueError(f"with a stride of {board.stride}, a period must be one block, got {blocks}")
        self.board, self.timing, self.codes = board, timing, codes
        self.kind, self.unit = codes.kind, codes.unit
        self.powers = device.useful[0]  # setting 1 has the first
        self.day = max(round(DAY / timing.step), 1)
        self.calendar = Calendar.of(timing.step, board.stride, timing.first_day)

    @property
    def seasonal(self) -> bool:
        """Whether the node must know the date."""
        return len(self.codes.thresholds) > 1 or len(self.codes.reserves) > 1

    @property
    def reserve(self) -> float:
        """The most that sending ever leaves in the store."""
        return max(self.device.reserve, int(self.codes.reserves.max()) * self.codes.level_step * self.unit)

    @cached_property
    def sensor(self) -> Sensor:
        board = self.board
        return Sensor(self.unit, not board.level_only, float(board.resolution or 0), board.marks)

    @cached_property
    def limits(self) -> Limits:
        store, board, unit = self.store, self.board, self.unit
        return Limits(
            capacity=int(counts(store.capacity, unit)),
            top=int(counts(board.reading(store.capacity) * (1 - ROUNDING), unit)),
            spilling=int(counts(store.capacity / (1 - store.leakage), unit)),
            charging=math.floor(store.charge_efficiency * 2**SHARE_BITS),
            off_air=int(counts(board.off_air, unit)),
            buffer=int(counts(board.buffer, unit)),
            air_share=math.floor(board.air_share * 2**SHARE_BITS),
        )

    @cached_property
    def choices(self) -> Choices:
        codes = self.codes
        rows = math.prod(codes.thresholds.shape[:-1])
        return Choices(
            draws=np.append(0, np.maximum(counts(self.device.useful[1], self.unit, up=True), 1)),
            ladder=np.append(0, codes.ladder),
            thresholds=codes.thresholds.reshape(rows, codes.ladder.size - 1) * codes.level_step,
            spends_overflow=codes.kind != "fixed_setting",
        )

    def hardware(self, channel: Fading, device: Device, store: Store) -> Hardware:
        power = np.append(0.0, self.powers)
        return Hardware(store, self.blocks, device.draw(power), np.append(1.0, channel.raw_outage(power[1:])))

    def recent(self, harvest: Floats, before: int) -> Ints:
        """The running sum after each of these harvests, which are those of the periods with packets."""
        seen = np.minimum(harvest * (1 / self.unit), MOST_COUNTS).astype(np.int64)
        sums = np.empty(seen.size, np.int64)
        remember(seen, self.codes.span, before, sums)
        return sums

    def course(self, calendar: Calendar, first: int, harvest: Floats, recent: int) -> tuple[Course, int]:
        """The periods from number `first` on, and the running sum of the harvest to go on from."""
        codes, periods = self.codes, first + np.arange(harvest.size)
        seasons, slots, outlooks, _ = codes.thresholds.shape
        due, cell = periods % self.board.stride == 0, calendar.cell(periods, seasons, slots)
        row = cell * outlooks
        if outlooks > 1 and due.any():
            sums, cuts = self.recent(harvest[due], recent), codes.cuts.reshape(-1, outlooks - 1)
            row[due] += (sums[:, None] >= cuts[cell[due]] * codes.cut_step).sum(axis=1)
            recent = int(sums[-1])
        reserve = codes.reserves.ravel()[calendar.cell(periods, *codes.reserves.shape)] * codes.level_step
        reserve = np.maximum(reserve, counts(self.device.reserve, self.unit, up=True))
        return Course(np.array(harvest, float), due, row, reserve), recent

    def follow(self, hardware: Hardware, course: Course, battery: float, in_full: bool = False) -> Record:
        """`in_full` also records the setting of each block."""
        periods = course.harvest.size
        settings = np.empty((periods, self.blocks if in_full else 0), np.int64)
        lost, sent, brownouts, batteries = np.empty((4, periods))
        record = Record(lost, sent, brownouts, batteries, settings)
        follow(self.limits, self.choices, self.sensor, hardware, course, float(battery), record)
        return record

    def run(self, paths: Floats, channel: Fading, device: Device, store: Store, initial: float) -> Floats:
        """The outage is a share of the packets that are due."""
        hardware, found = self.hardware(channel, device, store), np.empty((2, len(paths)))
        for number, path in enumerate(paths):
            course = self.course(self.calendar, 0, path, 0)[0]
            record = self.follow(hardware, course, initial)
            found[:, number] = record.lost.sum() / (course.due.sum() * self.blocks), record.brownouts.sum()
        return found

    @cached_property
    def _own_hardware(self) -> Hardware:
        return self.hardware(self.channel, self.device, self.store)

    def _period(self, course: Course, battery: float) -> Floats:
        """The power of each block in a course of one period."""
        settings = self.follow(self._own_hardware, course, battery, in_full=True).settings[0]
        return np.append(0.0, self.powers)[settings]

    def one_period(self, period: int, harvest: Floats, battery: Floats, memory: Any) -> tuple[Floats, Any]:
        powers, sums = np.empty((harvest.size, self.blocks)), []
        for path, recent in enumerate(memory or [0] * harvest.size):
            course, recent = self.course(self.calendar, period, harvest[path : path + 1], recent)
            powers[path] = self._period(course, battery[path])
            sums.append(recent)
        return powers, sums

    def rule(self) -> Table:
        """What it does on the first day of its trace, as `Controller.rule` lists it.

        Where packets are rarer than periods, it shows what it would do if one were due.
        """
        codes = self.codes
        batteries = np.linspace(0, self.room, RULE_BATTERIES if self.room else 1)
        edges = np.unique(np.arange(RULE_TIMES + 1) * self.day // RULE_TIMES)
        every_period = Calendar.of(self.timing.step, 1, self.timing.first_day)
        outlooks = codes.thresholds.shape[2]
        table = Table(["period", "until", "outlook", "battery", "harvest", "power", "share"])
        for period, until in itertools.pairwise(edges):
            harvests = codes.examples[period * len(codes.examples) // self.day]
            cell = every_period.cell(np.array([period]), *codes.thresholds.shape[:2])
            kept = codes.reserves.ravel()[every_period.cell(np.array([period]), *codes.reserves.shape)]
            reserve = np.maximum(kept * codes.level_step, counts(self.device.reserve, self.unit, up=True))
            for outlook, (name, harvest) in enumerate(zip(OUTLOOKS, harvests, strict=True)):
                row = cell * outlooks + min(outlook, outlooks - 1)
                course = Course(np.array([harvest]), np.array([True]), row, reserve)
                for stored in batteries:
                    power = self._period(course, stored)
                    table.add(period, until, name, stored, harvest, power.mean(), np.mean(power > 0))
        return table

    def save(self, path: str | PathLike[str], fitted_for: str = "") -> None:
        """Write it as JSON for `online.load`. `fitted_for` is any text, such as the panel and the store."""
        own = {"fitted_for": fitted_for, "board": _board_content(self.board)}
        _file.write(
            Path(path), FILE_VERSION, self, self.powers, own | self.timing._asdict() | self.codes._asdict()
        )


def _board_content(board: Board) -> dict[str, Any]:
    """JSON has no infinity, so a burst without a limit is null."""
    return _file.arguments(board) | {"off_air": None if board.off_air == math.inf else board.off_air}
