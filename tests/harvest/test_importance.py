"""Importance sampling, against every path of short chains."""

import hashlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ehpower as eh
from ehpower.harvest._importance import Proposal

LADDER = eh.MarkovHarvest([0, 5, 100], [[0.5, 0.5, 0], [1e-3, 0.5, 0.499], [0, 1e-3, 0.999]], [0, 0, 1])


def every_path(source, periods):
    """The states of all possible paths, their probabilities, and their weights."""
    states = np.array(list(itertools.product(range(source.levels.size), repeat=periods)))
    chance = source.initial[states[:, 0]] * source.transition[states[:, :-1], states[:, 1:]].prod(axis=1)
    states, chance = states[chance > 0], chance[chance > 0]
    return states, chance, Proposal(source.levels, source._laws, periods).weights(states)


@st.composite
def sources(draw):
    size = draw(st.integers(1, 4))
    odds = st.lists(st.sampled_from([0, 1e-12, 1e-5, 0.1, 1]), min_size=size, max_size=size).filter(any)
    laws = np.array(draw(st.lists(odds, min_size=size + 1, max_size=size + 1)))
    laws = laws / laws.sum(axis=1, keepdims=True)
    levels = draw(st.lists(st.integers(0, 5), min_size=size, max_size=size))
    return eh.MarkovHarvest(levels, laws[:-1], laws[-1])


@settings(max_examples=60)
@given(sources(), st.integers(1, 5))
def test_the_proposal_is_a_law_over_the_possible_paths_and_no_weight_is_above_four(source, periods):
    _, chance, weights = every_path(source, periods)
    assert (chance / weights).sum() == pytest.approx(1, abs=1e-12)
    assert 0 < weights.min() <= weights.max() <= 4


@pytest.mark.parametrize("source", [LADDER, eh.MarkovHarvest.iid([3, 0, 1], [0.9, 1e-7, 0.1 - 1e-7])])
def test_paths_are_drawn_as_often_as_their_weights_say(source):
    states, chance, weights = every_path(source, 5)
    paths, drawn_weights = source.importance_sample(100_000, 5)
    digits = 3 ** np.arange(4, -1, -1)
    place = np.searchsorted(states @ digits, source.state(paths) @ digits)
    assert (source.levels[states[place]] == paths).all()
    assert (weights[place] == drawn_weights).all()

    seen, expected = np.bincount(place, minlength=len(states)), len(paths) * chance / weights
    few = expected < 10
    seen, expected = (np.append(one[~few], one[few].sum() + 1) for one in (seen, expected))
    assert stats.chisquare(seen, expected).pvalue > 1e-3


def test_a_seed_fixes_the_sample_for_good():
    """Stored results rest on it: if this fails, they can no longer be repeated."""
    paths, weights = LADDER.importance_sample(2000, 30, seed=(2012, 3))
    assert hashlib.sha256(paths.tobytes() + weights.tobytes()).hexdigest()[:16] == "f954dac3e89b2fb3"


def test_more_paths_keep_the_first_whatever_the_chunks(monkeypatch):
    many = LADDER.importance_sample(50, 9, seed=1)
    monkeypatch.setattr("ehpower.harvest._CHUNK", 30)
    few = LADDER.importance_sample(20, 9, seed=1)
    assert all(np.array_equal(one, other[:20]) for one, other in zip(few, many, strict=True))
    assert not np.array_equal(few[0], LADDER.importance_sample(20, 9, seed=2)[0])


def test_a_long_path_through_very_rare_levels_has_a_finite_weight():
    _, weights = eh.MarkovHarvest.iid([0, 1], [1e-300, 1]).importance_sample(300, 400)
    assert np.isfinite(weights).all()
    assert weights.mean() == pytest.approx(1, abs=0.3)


def test_many_levels_with_one_rare_at_the_bottom():
    law = np.append(1e-9, np.full(99, (1 - 1e-9) / 99))
    paths, weights = eh.MarkovHarvest.iid(np.arange(100), law).importance_sample(5000, 6)
    assert np.average((paths == 0).mean(axis=1), weights=weights) == pytest.approx(1e-9, rel=0.25)
    assert np.average(paths.mean(axis=1), weights=weights) == pytest.approx(50, rel=0.02)


def test_darkness_at_the_foot_of_a_long_ladder_is_reached():
    """Seven unlikely steps down, with pauses between them. The stationary law gives the exact share."""
    down, up = 0.02, 0.5
    transition = down * np.eye(8, k=-1) + up * np.eye(8, k=1)
    transition += np.diag(1 - transition.sum(axis=1))
    law = (up / down) ** np.arange(8)
    paths, weights = eh.MarkovHarvest(np.arange(8), transition, law / law.sum()).importance_sample(10_000, 50)
    dark = eh.Simulation.of((paths == 0).mean(axis=1), weights=weights)
    assert dark.interval[0] < 1 / law.sum() < dark.interval[1] < 1.15 * dark.outage


@pytest.mark.parametrize("seed", [9, 10])
def test_a_dim_level_that_is_many_moves_away_is_found_although_it_is_not_the_lowest(seed):
    """Level 0 lies beside the top and is too rare to matter. The outage comes from ten steps down."""
    moves = np.diag([0] + [0.1] * 10, -1) + np.diag([0] + [0.5] * 10, 1)
    moves[0, 11], moves[11, 0] = 1, 1e-12
    moves += np.diag(1 - moves.sum(axis=1))
    source = eh.MarkovHarvest([0, 0.05, *range(100, 1100, 100)], moves, np.eye(12)[11])
    channel = eh.Weibull(8, 0.5)
    laws = [source.initial @ np.linalg.matrix_power(moves, period) for period in range(20)]
    exact = np.mean(laws, axis=0) @ channel.outage(source.levels)
    paths, weights = source.importance_sample(100_000, 20, seed)
    low, high = eh.Simulation.of(channel.outage(paths).mean(axis=1), weights=weights).interval
    half_width = (high - low) / 2
    assert half_width < 0.1 * exact
    assert abs(low + half_width - exact) < 1.5 * half_width  # three standard errors


def test_a_weighted_mean_that_rests_on_a_few_paths_gets_a_warning():
    with pytest.warns(UserWarning, match="so few paths"):
        eh.Simulation.of([1e-3] * 3 + [0] * 997, weights=np.ones(1000))
