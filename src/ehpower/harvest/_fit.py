"""Estimate a chain from measured harvest, and find a chain's long-run law."""

import numpy as np

from ehpower._support.checks import Floats, Ints

_K_MEANS_ROUNDS = 500  # the most; it stops once no reading changes its level
_DRIFT = 0.05  # the share by which a fitted chain's long-run mean may miss the readings'


def stationary(transition: Floats) -> Floats:
    """The law that one step of the chain leaves as it is."""
    size = len(transition)
    if (transition == transition[0]).all():
        return transition[0].copy()
    equations = np.vstack([transition.T - np.eye(size), np.ones(size)])
    law, _, rank, _ = np.linalg.lstsq(equations, np.append(np.zeros(size), 1), rcond=1e-13)
    if rank < size:
        raise ValueError(f"transition {transition.tolist()} has more than one stationary law; give initial")
    law = np.where(law > 1e-15, law, 0)  # less is the solver's rounding
    return law / law.sum()


def nearest(levels: Floats, harvest: Floats) -> Ints:
    order = np.argsort(levels, kind="stable")
    return order[np.searchsorted((levels[order][1:] + levels[order][:-1]) / 2, harvest)]


def _skewed_by_ends(levels: Floats, moves: Floats, visits: Ints, periods: int) -> bool:
    """Whether the chain of these counted `moves` would, in the long run, not behave as the readings did.

    A record's last stay has no exit to count, so the levels that it ends in hold the chain too long, or
    for good.
    """
    from scipy.sparse.csgraph import connected_components

    count, classes = connected_components(moves, connection="strong")
    if moves[classes[:, None] != classes].any():  # a move with no way back
        return True
    share, long_run = visits / visits.sum(), 0.0
    for members in classes == np.arange(count)[:, None]:
        within = moves[members][:, members]
        law = stationary(within / within.sum(axis=1, keepdims=True))
        long_run += share[members].sum() * (law @ levels[members])
    # Leaving out one reading of each row can move the mean by the second amount, and is no fault.
    mean = share @ levels
    return bool(abs(long_run - mean) > max(_DRIFT * mean, np.ptp(levels) / periods))


def _k_means(readings: Floats, count: int) -> tuple[Floats, Ints]:
    """At most `count` rising levels, each the mean of the readings nearest to it, and the readings' own."""
    levels = np.unique(readings)
    if levels.size > count:
        levels = np.quantile(levels, np.linspace(0, 1, count))
    states = np.empty(0, np.int64)
    for _ in range(_K_MEANS_ROUNDS):
        previous = states
        _, states = np.unique(nearest(levels, readings), return_inverse=True)  # drops the unused levels
        visits = np.bincount(states)
        lowest = np.full(visits.size, np.inf)  # averaging around it keeps a repeated reading exact
        np.minimum.at(lowest, states, readings)
        levels = lowest + np.bincount(states, readings - lowest[states]) / visits
        if np.array_equal(states, previous):
            break
    return levels, states


def fitted_chain(rows: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """The levels, the transition matrix and the initial law that `MarkovHarvest.fit` describes."""
    rates, states = _k_means(rows.ravel(), count)
    visits, states = np.bincount(states), states.reshape(rows.shape)

    moves = np.zeros((rates.size, rates.size))
    np.add.at(moves, (states[:, :-1], states[:, 1:]), 1)
    looped = moves.copy()
    np.add.at(looped, (states[:, -1], states[:, 0]), 1)
    never_left = moves.sum(axis=1) == 0
    moves[never_left] = visits
    if _skewed_by_ends(rates, moves, visits, rows.shape[1]):
        moves = looped
    return rates, moves / moves.sum(axis=1, keepdims=True), visits / visits.sum()
