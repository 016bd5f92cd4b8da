"""Draw paths in which rare darkness is common, and weigh them so that their mean is still right.

At a low outage, nearly all of it comes from a few paths: those with a *spell* of poor harvest, at the start
while the battery is empty, or long enough to drain it. So most paths here follow the source but for one
spell, in which they are *pushed* towards low levels. How long and how dark a spell must be to matter depends
on the policy and the battery, so there are several kinds of spell, and each path has one of them or none.

A path's weight is its probability under the source, over its probability under all of this together. That
depends on the source alone, so one sample serves every policy, and differences stay paired.

Stored results rest on these constants and on the order of the draws. The arithmetic is sums, products and
quotients in a fixed order, which are the same on every machine: no logarithm, power or matrix product.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats, Ints
from ehpower.harvest._draws import edges_of

PLAIN_SHARE = 0.25  # of the paths have no spell. So no weight is above 4, whatever a policy is sensitive to.
DRAWS_FOR_SPELL = 3  # its kind, its start and its length; each period then takes one more

_AT_START = 0.5  # the share of spells that begin with the path; the others begin anywhere
_SHORTEST, _GROWTH = 1.25, 3  # the mean lengths of spells are 1.25, 3.75, 11.25, …
_MOST_CEILINGS = 16  # of many levels, only so many are used as the highest of a spell
_DISCOUNT, _HORIZON = 0.8, 60  # what reaching the lowest level *soon* means, in periods
_FOR_DIM_RATES = 0.3  # the share of spells that head for other low levels, if there are such
_NEGLIGIBLE = 1e-15  # a longer spell than has this chance is not worth drawing
_HUGE = 1e150  # likelihood ratios stop here, so that their products are finite; the weight is then nil


class Spell(NamedTuple):
    """One kind of spell. The path moves by `laws`, and after each period it goes on with chance `stay`."""

    share: float
    laws: Floats
    stay: float
    until_lowest: bool = False  # it also ends once the path has reached the lowest level


def _below_each_level(levels: Floats, laws: Floats) -> Iterator[Floats]:
    """For each rate but the highest, rising: the laws given that the next period has at most that rate.

    Where that cannot happen, the next period has the lowest rate that can. So no path is impossible.
    """
    lowest_possible = np.where(laws > 0, levels, np.inf).min(axis=1, keepdims=True)
    rates = np.unique(levels)
    if rates.size > _MOST_CEILINGS:
        rates = rates[np.arange(_MOST_CEILINGS + 1) * (rates.size - 1) // _MOST_CEILINGS]
    for ceiling in rates[: max(rates.size - 1, 1)]:
        yield _normalised(laws * (levels <= np.maximum(ceiling, lowest_possible)))


def _heading_for(target: NDArray[np.bool_], laws: Floats) -> Floats:
    """The laws as they are on the paths that soon reach one of the `target` levels (Doob's transform).

    Where those are many moves away, those paths pause and turn on the way, as no other push does.
    """
    nearness = target.astype(float)  # the mean of _DISCOUNT to the power of the periods until it is reached
    for _ in range(_HORIZON):
        nearness = np.where(target, 1.0, _DISCOUNT * _row_sums(laws[:-1] * nearness))
    heading = laws * nearness
    return _normalised(np.where(heading.any(axis=1, keepdims=True), heading, laws))


def _row_sums(matrix: Floats) -> Floats:
    """From left to right. The order of `sum` is NumPy's to change."""
    return np.cumsum(matrix, axis=1)[:, -1]


def _normalised(laws: Floats) -> Floats:
    return laws / _row_sums(laws)[:, None]


def _longest_spell(laws: Floats, pushed: Floats, periods: int) -> int:
    """About how many periods the source can keep to the `pushed` moves, before the chance is negligible."""
    chance_of_keeping = _row_sums(laws * (pushed > 0))
    likeliest_move = pushed.argmax(axis=1)
    state, chance = likeliest_move[-1], 1.0
    for length in range(1, periods):
        chance *= chance_of_keeping[state]
        state = likeliest_move[state]
        if chance < _NEGLIGIBLE:
            return length
    return periods


def _dim_rates(levels: Floats) -> list[float]:
    """The 2nd, 4th, 8th, … lowest rates, of those that can be over a move away from the highest."""
    rates = np.unique(levels).tolist()
    return [rates[rank - 1] for rank in (2, 4, 8, 16) if rank <= len(rates) - 2]


def _spells(levels: Floats, laws: Floats, periods: int) -> list[Spell]:
    """The kinds of spell for a source, with shares that add up to all but the plain one."""
    below = list(_below_each_level(levels, laws))
    darkest, dim = below[0], sum(below[1:], below[0]) / len(below)
    lengths, longest = [_SHORTEST], _longest_spell(laws, below[-1], periods)
    while 2 * lengths[-1] <= longest:
        lengths.append(lengths[-1] * _GROWTH)

    def family(share: float, pushed: Floats, means: list[float]) -> list[Spell]:
        return [Spell((1 - PLAIN_SHARE) * share / len(means), pushed, stay=1 - 1 / mean) for mean in means]

    heading = _heading_for(levels == levels.min(), laws)
    doubled = [2 * length for length in lengths]  # for pushes that darken about every other period
    spells = [
        *family(0.35, darkest, lengths),  # an unbroken run of the worst
        *family(0.2, dim, lengths),  # the worst level may be too rare to matter, and the next one not
        *family(0.15, (dim + laws) / 2, doubled),  # darkness that comes and goes drains a battery too
        *family(0.1, heading, doubled),
        Spell((1 - PLAIN_SHARE) * 0.1, heading, stay=1.0, until_lowest=True),  # then it stays as it would
        *family(0.1, _normalised((laws > 0).astype(float)), lengths[:1]),  # any move, however rare
    ]
    dim_rates = _dim_rates(levels)
    if not dim_rates:
        return spells
    # The lowest level may be too rare to matter, and lie on another way than a dim one that is far off too.
    kept = [spell._replace(share=spell.share * (1 - _FOR_DIM_RATES)) for spell in spells]
    for rate in dim_rates:
        kept += family(_FOR_DIM_RATES / len(dim_rates), _heading_for(levels <= rate, laws), [periods + 1])
    return kept


class Proposal:
    """The law that paths are drawn from in place of the source's.

    `laws` has a row for the move from each level, and a last row for the first period.
    """

    def __init__(self, levels: Floats, laws: Floats, periods: int) -> None:
        spells = _spells(levels, laws, periods)
        self._rows, self._periods = len(laws), periods
        self._shares = np.array([spell.share for spell in spells])
        self._stay = np.array([spell.stay for spell in spells])
        self._until_lowest = np.array([spell.until_lowest for spell in spells])
        self._lowest = levels == levels.min()
        self._starts = np.full(periods, (1 - _AT_START) / periods)
        self._starts[0] += _AT_START
        # Kind 0 is the source itself, and kind k the spell k − 1.
        self._edges = edges_of(np.vstack([laws, *(spell.laws for spell in spells)]))
        with np.errstate(over="ignore"):
            ratios = [spell.laws / np.where(laws > 0, laws, 1) for spell in spells]
        self._ratios = np.minimum(ratios, _HUGE).reshape(len(spells), -1)

    def walk(self, draws: Floats) -> Ints:
        """The level in each period of each path, from `DRAWS_FOR_SPELL` + periods uniform draws for each."""
        kind, start, end = self._spell_of_each_path(*draws[:, :DRAWS_FOR_SPELL].T)
        by_period = np.empty((self._periods, len(draws)), np.int64)
        state = np.full(len(draws), self._rows - 1)
        until_lowest = np.append(False, self._until_lowest)[kind]
        for period in range(self._periods):
            pushed = (start <= period) & (period < end)
            law = state + self._rows * kind * pushed
            state = (draws[:, DRAWS_FOR_SPELL + period] >= self._edges[:, law]).sum(axis=0)
            by_period[period] = state
            end[pushed & until_lowest & self._lowest[state]] = period + 1
        return by_period.T

    def _spell_of_each_path(
        self, for_kind: Floats, for_start: Floats, for_length: Floats
    ) -> tuple[Ints, Ints, Ints]:
        """Its kind, its first period, and the period after its last."""
        kind = _choose(np.append(PLAIN_SHARE, self._shares), for_kind)
        start = _choose(self._starts, for_start)
        length = np.zeros(kind.size, np.int64)
        for number, stay in enumerate(self._stay, 1):
            over_by = 1 - np.cumprod(np.full(self._periods, stay))
            length[kind == number] = 1 + np.searchsorted(over_by, for_length[kind == number], side="right")
        return kind, start, start + length

    def weights(self, states: Ints) -> Floats:
        """Each path's probability under the source, over that under the proposal.

        The proposal could have made a path with any kind of spell, at any start and of any length. The sum
        over all of those is the forward recursion of a hidden Markov model, relative to the source's own
        probability: `during` holds the spells that cover the period, and `ended` those that are over.
        """
        paths, stay = len(states), self._stay[:, None]
        during, ended = np.zeros((2, self._shares.size, paths))
        previous = np.full(paths, self._rows - 1)
        for period, state in enumerate(np.ascontiguousarray(states.T)):
            ended += (1 - stay) * during
            during *= stay
            during += self._starts[period]
            during *= self._ratios.take(previous * (self._rows - 1) + state, axis=1)
            np.minimum(during, _HUGE, out=during)
            for kind in np.flatnonzero(self._until_lowest):
                arrived = during[kind] * self._lowest[state]
                ended[kind] += arrived
                during[kind] -= arrived
            previous = state
        ratio = np.full(paths, PLAIN_SHARE)
        for share, of_kind in zip(self._shares, during + ended, strict=True):
            ratio += share * of_kind
        return 1 / ratio


def _choose(law: Floats, draws: Floats) -> Ints:
    return np.searchsorted(edges_of(law[None])[:, 0], draws, side="right")
