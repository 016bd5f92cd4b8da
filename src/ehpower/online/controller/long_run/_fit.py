"""Fit the three kinds of rule to a life, and choose the simplest that does about as well as any."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ehpower._support import checks
from ehpower._support.checks import Floats
from ehpower.online.controller.life import DAY, YEAR, Life
from ehpower.online.controller.long_run import _reserve
from ehpower.online.controller.long_run._calendar import Calendar
from ehpower.online.controller.long_run._design import Design, built
from ehpower.online.controller.long_run._laps import Laps, Run, replay, settle
from ehpower.online.controller.long_run._rehearsal import rehearsal
from ehpower.online.controller.long_run._steps import sendable, steps_of
from ehpower.online.controller.long_run._table import layouts, tuned_table
from ehpower.online.controller.long_run.rule import MONTHS, Examples, LevelRule
from ehpower.online.controller.table_rule import RULE_TIMES

# A simpler or safer rule is preferred if it adds less than both of these to the outage.
_TIE_SHARE, _TIE_POINTS = 0.01, 0.0005
_FINALISTS, _CLOSE = 3, 1.1  # so many settings go on to the life itself, if within this factor in rehearsal
_USELESS = 1e-3  # of the strongest setting's deliveries; weaker settings are not tried
_NIGHT = DAY / 4  # seconds; a reserve that sleep uses up sooner does not keep a node from going dark
_MONTH = 31  # days
_EXAMPLE_RANKS = np.array([0.1, 0.5, 0.9])  # of a poor, a typical and a good day, among all days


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
    return _Tried(design, settle(built(design, life), life))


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
    link = life.channel.raw_outage(life.device.useful[0][:strongest])
    laps = Laps(built(Design.one_setting(kind, strongest, reserves), stand_in), stand_in)
    outages: dict[int, float] = {}
    for setting in range(strongest, 0, -1):
        outages[setting] = laps.balanced(built(Design.one_setting(kind, setting, reserves), stand_in)).outage
        if kind == "fixed_setting" and link[setting - 1] >= min(outages.values()):
            break  # weaker ones lose more than that on the link alone
        if 1 - link[setting - 1] < _USELESS * (1 - link[-1]):
            break
    ranked = sorted(outages, key=outages.__getitem__)
    finalists = [each for each in ranked[:_FINALISTS] if outages[each] <= _CLOSE * outages[ranked[0]]]
    tried = [_tried(Design.one_setting(kind, setting, reserves), life) for setting in finalists]
    return min(tried, key=lambda each: each.run.outage)


def _tables(life: Life, stand_in: Life, reserves: Floats) -> list[_Tried]:
    """A tuned table of each layout, or none where there is nothing to choose."""
    night = life.device.sleep * life.blocks * _NIGHT / life.step
    steps = steps_of(stand_in, rests_dark=max(life.device.reserve, reserves.max()) < night)
    if steps.ladder.size < 2 or life.capacity <= life.device.reserve:
        return []
    designs = [tuned_table(stand_in, steps, layout, reserves) for layout in layouts(stand_in)]
    return [_tried(design._replace(all_year=designs[0].thresholds), life) for design in designs]


def _safest(found: _Tried, life: Life, reserves: list[Floats]) -> _Tried:
    """`found` has the last of `reserves`. Give it the most cautious that costs next to nothing.

    A table holds the largest need of each season, which is far more than most of its days need if sleep
    takes most of the energy. So less will do too, where the store is seen to repeat without going dark.
    """
    if reserves[-1] is _reserve.NONE:
        return found
    more = [_tried(found.design._replace(reserves=table), life) for table in reserves[:-1]]
    less = [_tried(found.design._replace(reserves=table), life) for table in _reserve.thinner(reserves[-1])]
    return _preferred([*more, found, *(each for each in less if each.run.end == each.run.start)], life)


def _with_lean_months(found: _Tried, life: Life) -> Design:
    """Running short in any other month tells a node that it has the wrong date."""
    first_year = replay(built(found.design, life), life, 0.0)  # a store may start empty
    short = np.flatnonzero(np.minimum(found.run.sent, first_year.sent) < found.run.due)
    months = Calendar.of(life.step, life.board.stride, life.first_day).cell(short, MONTHS, 1)
    lean = np.isin(np.arange(MONTHS), (months[:, None] + [-1, 0, 1]) % MONTHS)
    return found.design._replace(lean=lean.astype(np.int64))


def _examples(life: Life) -> Examples:
    """Three days of the trace, each at up to `RULE_TIMES` times. A trace under a day is repeated."""
    times = min(max(round(DAY / life.step), 1), RULE_TIMES)
    seconds = (np.arange(max(int(life.days), 1) * times) + 0.5) * DAY / times
    days = life.harvest[(seconds / life.step).astype(int) % life.harvest.size].reshape(-1, times)
    # A rule with seasons is best shown on days of a poor, a typical and a good season.
    totals = uniform_filter1d(days.sum(axis=1), _MONTH if life.has_seasons else 1, mode="wrap")
    chosen = np.argsort(totals, kind="stable")[(_EXAMPLE_RANKS * len(days)).astype(int)]
    return Examples((life.first_day + chosen) % YEAR, days[chosen])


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
        rules={name: built(_with_lean_months(each, life), life, examples) for name, each in found.items()},
        runs={name: each.run for name, each in found.items()},
    )
