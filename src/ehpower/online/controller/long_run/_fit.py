"""Fit the three kinds of rule to a life, and choose the simplest that does about as well as any."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpower._support import checks
from ehpower._support.checks import Floats
from ehpower.online.controller.life import DAY, Life
from ehpower.online.controller.long_run import _reserve
from ehpower.online.controller.long_run._design import Design, built
from ehpower.online.controller.long_run._laps import Laps, Run, settle
from ehpower.online.controller.long_run._rehearsal import rehearsal
from ehpower.online.controller.long_run._steps import sendable, steps_of
from ehpower.online.controller.long_run._table import NO_EXAMPLES, layouts, tuned_table
from ehpower.online.controller.long_run.rule import LevelRule

# A simpler or safer rule is preferred if it adds less than both of these to the outage.
_TIE_SHARE, _TIE_POINTS = 0.01, 0.0005
_FINALISTS = 2  # settings that go from the rehearsal to the life itself
_NIGHT = DAY / 4  # seconds; a reserve that sleep uses up sooner does not keep a node from going dark
_EXAMPLE_TIMES, _EXAMPLE_DAYS = 48, (0.1, 0.5, 0.9)  # the quantiles of a poor, a typical and a good day


class Fitted(NamedTuple):
    """Each kind of rule with its run in the long run. `learned_controller` is the one to export."""

    rules: dict[str, LevelRule]
    runs: dict[str, Run]

    @property
    def best(self) -> LevelRule:
        return self.rules["learned_controller"]


class _Tried(NamedTuple):
    design: Design
    run: Run


def _tried(design: Design, life: Life) -> _Tried:
    return _Tried(design, settle(built(design, life, NO_EXAMPLES), life))


def _preferred(candidates: Sequence[_Tried], life: Life) -> _Tried:
    """The first that ties with the best. A node that must never go dark takes one that does not."""
    if life.never_dark:
        candidates = [each for each in candidates if each.run.dark == 0] or candidates
    least = min(each.run.outage for each in candidates)
    return next(
        each for each in candidates if each.run.outage <= least + min(_TIE_SHARE * least, _TIE_POINTS)
    )


def _best_setting(kind: str, life: Life, stand_in: Life, reserves: Floats) -> _Tried:
    """The rule of this kind at its best single setting."""
    strongest = max(sendable(life), 1)
    floors = life.channel.raw_outage(life.device.useful[0])
    laps = Laps(built(Design.one_setting(kind, strongest, reserves), stand_in, NO_EXAMPLES), stand_in)
    outages: dict[int, float] = {}
    for setting in range(strongest, 0, -1):
        # No fixed setting does better than its link. With overflow it may, unless the link is useless.
        hopeless = (
            min(outages.values(), default=np.inf)
            if kind == "fixed_setting"
            else 1 - 1e-3 * (1 - floors[strongest - 1])
        )
        if outages and floors[setting - 1] >= hopeless:
            break
        rule = built(Design.one_setting(kind, setting, reserves), stand_in, NO_EXAMPLES)
        outages[setting] = laps.balanced(rule).outage
    finalists = sorted(outages, key=outages.__getitem__)[:_FINALISTS]
    tried = [_tried(Design.one_setting(kind, setting, reserves), life) for setting in finalists]
    return min(tried, key=lambda each: each.run.outage)


def _tables(life: Life, stand_in: Life, reserves: Floats) -> list[_Tried]:
    """A tuned table of each layout, or none where there is nothing to choose."""
    night = life.device.sleep * life.blocks * _NIGHT / life.step
    steps = steps_of(stand_in, rests_dark=max(life.device.reserve, reserves.max()) < night)
    if steps.ladder.size < 2 or life.capacity <= life.device.reserve:
        return []
    return [_tried(tuned_table(stand_in, steps, layout, reserves), life) for layout in layouts(stand_in)]


def _safest(found: _Tried, life: Life, reserves: list[Floats]) -> _Tried:
    """`found` has the last of `reserves`. Give it the most cautious that costs next to nothing."""
    others = [_tried(found.design._replace(reserves=table), life) for table in reserves[:-1]]
    return _preferred([*others, found], life)


def _examples(life: Life) -> Floats:
    """For each time of day, the harvest of a poor, a typical and a good day."""
    times = min(max(round(DAY / life.step), 1), _EXAMPLE_TIMES)
    time = ((np.arange(life.harvest.size) + 1e-6) * (life.step / DAY) % 1 * times).astype(int)
    harvests = (life.harvest[time == each] for each in range(times))
    return np.array(
        [np.quantile(values if values.size else life.harvest, _EXAMPLE_DAYS) for values in harvests]
    )


def fit(life: Life, start: float | None = None) -> Fitted:
    """The best fixed setting, the tuned threshold, and the best of those two and the tables.

    With a `start` they are for a mission of one pass, with that much in the store.
    """
    if start is not None:
        life = replace(life, start=checks.real("start", start, 0, life.capacity))
    stand_in = rehearsal(life)
    reserves = (_reserve.enough(life) if life.never_dark else []) or [_reserve.NONE]
    fixed = _safest(_best_setting("fixed_setting", life, stand_in, reserves[-1]), life, reserves)
    threshold = _safest(_best_setting("tuned_threshold", life, stand_in, reserves[-1]), life, reserves)
    tables = [_safest(table, life, reserves) for table in _tables(life, stand_in, reserves[-1])]
    found = {
        "fixed_setting": fixed,
        "tuned_threshold": threshold,
        "learned_controller": _preferred([fixed, threshold, *tables], life),
    }
    examples = _examples(life)
    return Fitted(
        rules={name: built(each.design, life, examples) for name, each in found.items()},
        runs={name: each.run for name, each in found.items()},
    )
