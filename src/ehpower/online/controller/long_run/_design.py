"""A rule in real units, and its rounding to the counts and codes that a node holds."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower.online.controller.life import Life
from ehpower.online.controller.long_run.rule import MOST_CODE, Codes, LevelRule, Timing, counts

_MICROJOULE = 1e-6  # the count that a node gets if it suits
_FINE_ENOUGH = 1000  # counts in the least draw
_MEMORY = 12 * 3600  # seconds of harvest that the outlook sums


class Design(NamedTuple):
    """As `Codes`, but levels are energies and cuts are the mean harvest in a second."""

    kind: str
    ladder: Ints
    thresholds: Floats
    cuts: Floats
    reserves: Floats

    @classmethod
    def one_setting(cls, kind: str, setting: int, reserves: Floats) -> "Design":
        return cls(kind, np.array([setting]), np.zeros((1, 1, 1, 0)), np.zeros((1, 1, 0)), reserves)


def span_of(life: Life) -> int:
    """The periods with packets that the recent harvest sums."""
    return max(round(_MEMORY / (life.step * life.board.stride)), 1)


def _unit(life: Life) -> float:
    """A power of ten that counts the store, and a block's draw, in 31 bits."""
    draws = life.device.useful[1]
    finest = max(life.capacity / (1 - life.device.leakage), draws.max()) / 2**31
    wanted = min(_MICROJOULE, draws.min() / _FINE_ENOUGH) or _MICROJOULE
    return float(f"1e{max(math.ceil(math.log10(finest or wanted)), math.floor(math.log10(wanted)))}")


def built(design: Design, life: Life, examples: Floats) -> LevelRule:
    """Levels are rounded up, so a reserve is never less than designed."""
    unit, span = _unit(life), span_of(life)
    # The last code is above the capacity, and so stands for never.
    level_step = int(counts(life.capacity, unit)) // (MOST_CODE - 1) + 1
    cuts = design.cuts * (life.step / life.blocks) * span / unit
    cut_step = int(cuts.max(initial=0)) // MOST_CODE + 1
    codes = Codes(
        kind=design.kind,
        unit=unit,
        ladder=design.ladder,
        thresholds=_codes(design.thresholds / (unit * level_step)),
        reserves=_codes(design.reserves / (unit * level_step)),
        level_step=level_step,
        cuts=_codes(cuts / cut_step),
        cut_step=cut_step,
        span=span,
        examples=examples,
    )
    timing = Timing(life.step, life.first_day, life.zone)
    device = life.device
    if device.initial > life.capacity:
        device = replace(device, initial=life.capacity)
    return LevelRule(life.channel, device, life.capacity, life.blocks, life.board, timing, codes)


def _codes(steps: Floats) -> Ints:
    return np.clip(np.ceil(steps), 0, MOST_CODE).astype(np.int64)
