import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import CHANNELS, tree_online

import ehpower as eh
from ehpower.online._minplus import convolve

pytestmark = pytest.mark.filterwarnings("ignore:step = .* is too coarse")  # coarse grids can be enumerated

CHANNEL = eh.Weibull(beta=8, rate=0.5)
MARKOV = eh.MarkovHarvest([0, 0.3, 0.9], [[0.7, 0.3, 0], [0.2, 0.5, 0.3], [0, 0.4, 0.6]], [0.5, 0.5, 0])


def paper_source(mean):
    return eh.MarkovHarvest.iid([0, mean, 2 * mean])


def exact_outage(policy, source, **world):
    """The policy's expected outage, from running it on every possible path."""
    states = np.array(list(itertools.product(range(source.levels.size), repeat=policy.periods)))
    chance = source.initial[states[:, 0]] * source.transition[states[:, :-1], states[:, 1:]].prod(axis=1)
    return chance @ eh.simulate(policy, source.levels[states], **world).per_path


@pytest.mark.parametrize(
    ("mean", "outage"),  # from a separate dynamic program
    [(0.05, 0.9380752308), (0.1, 0.8713224857), (0.3, 0.6095092809), (1, 0.1085318978), (2, 0.03911596069)],
)
def test_known_optima(mean, outage):
    assert eh.online.optimal(CHANNEL, paper_source(mean), 20).expected_outage == pytest.approx(
        outage, abs=1e-9
    )


def test_known_optimum_with_markov_harvest_and_blocks():
    assert eh.online.optimal(CHANNEL, MARKOV, 6, 3).expected_outage == pytest.approx(0.6440992858, abs=1e-9)


@pytest.mark.parametrize("channel", CHANNELS, ids=repr)
@pytest.mark.parametrize(("blocks", "cells"), [(1, np.inf), (2, np.inf), (1, 7), (3, 4), (2, 0)])
@pytest.mark.slow
def test_the_program_matches_exhaustive_recursion_and_its_own_policy(channel, blocks, cells):
    step = (channel.p_a or 1) / 6.5
    source = eh.MarkovHarvest(np.array([0, 3, 8]) * step, MARKOV.transition, MARKOV.initial)
    policy = eh.online.optimal(channel, source, 3, blocks, step, capacity=cells * step)
    expected = tree_online(channel, source, 3, blocks, step, cells * step)
    assert policy.expected_outage == pytest.approx(expected, abs=1e-12)
    assert exact_outage(policy, source) == pytest.approx(expected, abs=1e-12)


@given(st.sampled_from(CHANNELS), st.lists(st.floats(0, 0.3), min_size=1, max_size=90), st.floats(0.01, 0.5))
def test_the_bellman_step_matches_the_plain_minimum(channel, drops, share):
    future, step = np.cumsum(drops)[::-1].copy(), share * (channel.p_a or 1)
    cost = channel.outage(np.arange(future.size) * step)
    value, choice = np.empty(future.size), np.empty(future.size, np.int32)
    convolve(cost, int(np.ceil(channel.p_b / step)), future, value, choice)
    assert value == pytest.approx(
        [(cost[: x + 1] + future[x::-1]).min() for x in range(future.size)], abs=1e-13
    )
    assert (value == cost[choice] + future[np.arange(future.size) - choice]).all()


def test_deciding_every_period_frees_the_powers_from_the_grid():
    by_block = eh.online.optimal(CHANNEL, MARKOV, 6, 3)
    by_period = eh.online.optimal(CHANNEL, MARKOV, 6, 3, decide_every="period")
    assert 0 < by_block.expected_outage - by_period.expected_outage < 1e-4
    assert exact_outage(by_period, MARKOV) == pytest.approx(by_period.expected_outage, abs=1e-12)


def test_thousands_of_blocks_need_a_decision_every_period():
    with pytest.raises(ValueError, match=r"GB .* decide_every"):
        eh.online.optimal(CHANNEL, MARKOV, 5, 3600)
    policy = eh.online.optimal(CHANNEL, MARKOV, 5, 3600, step=36, decide_every="period")
    assert exact_outage(policy, MARKOV) == pytest.approx(policy.expected_outage, abs=1e-12)


@pytest.mark.parametrize("levels", [[0, 0.333, 0.777], [0.004, 0.008, 0.009], [0.199, 0.2, 0.6001]])
def test_off_grid_harvest_creates_no_energy(levels):
    source = eh.MarkovHarvest.iid(levels)
    policy = eh.online.optimal(CHANNEL, source, 5, step=0.05)
    paths = np.array(list(itertools.product(levels, repeat=5)))
    achieved = exact_outage(policy, source)
    assert (
        eh.offline.optimal(CHANNEL, paths).outage.mean() - 1e-12 <= achieved <= policy.expected_outage + 1e-12
    )


def test_harvest_far_above_the_levels_is_used_as_it_comes():
    policy = eh.online.optimal(CHANNEL, paper_source(0.1), 10)
    assert eh.simulate(policy, np.full(10, 5.0)).outage < 0.2


@pytest.mark.slow
@given(
    path=st.lists(st.floats(0, 5), min_size=4, max_size=4),
    blocks=st.integers(1, 4),
    capacity=st.sampled_from([None, 0, 0.255, 2]),
)
def test_policies_run_on_any_harvest_and_never_beat_the_offline_bound(path, blocks, capacity):
    bound = eh.offline.optimal(CHANNEL, path, blocks, capacity).lower_bound
    for policy in (
        eh.online.optimal(CHANNEL, MARKOV, 4, blocks, 0.05, capacity),
        eh.online.look_ahead(CHANNEL, MARKOV, 4, blocks, 3, capacity),
        eh.online.look_ahead(CHANNEL, MARKOV, 4, blocks, 2, capacity, solver="on_off"),
        eh.online.fixed_fraction(CHANNEL, 4, blocks, 0.7, capacity),
    ):
        assert eh.simulate(policy, path).outage >= bound - 1e-9


def test_greedy_has_a_closed_form():
    source = paper_source(0.5)
    policy = eh.online.look_ahead(CHANNEL, source, 5, window=1)
    assert exact_outage(policy, source) == pytest.approx(CHANNEL.outage(source.levels).mean(), abs=1e-12)


@pytest.mark.parametrize("solver", ["optimal", "on_off"])
def test_look_ahead_is_the_papers_loop(solver):
    paths, blocks, window = MARKOV.sample(30, 6, seed=5), 3, 3
    run = eh.simulate(eh.online.look_ahead(CHANNEL, MARKOV, 6, blocks, window, solver=solver), paths)
    for path, outage in zip(paths, run.per_path, strict=True):
        battery, powers = 0.0, []
        for period, rate in enumerate(path):
            state = MARKOV.levels.tolist().index(rate)
            ahead = range(1, min(window, 6 - period))
            means = [(np.linalg.matrix_power(MARKOV.transition, j) @ MARKOV.levels)[state] for j in ahead]
            powers.append(
                getattr(eh.offline, solver)(CHANNEL, [rate + battery / blocks, *means], blocks).power[0]
            )
            battery = max(battery + blocks * rate - powers[-1].sum(), 0)
        assert outage == pytest.approx(CHANNEL.outage(powers).mean(), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean", "window", "outage", "error"),  # mean and standard error over 400,000 paths of a separate solver
    [
        (0.05, 2, 0.94106, 2e-5),
        (0.05, 20, 0.93806, 2e-5),
        (0.5, 2, 0.41811, 1.6e-4),
        (1, 20, 0.16729, 1.7e-4),
    ],
)
def test_known_look_ahead_values(mean, window, outage, error):
    source = paper_source(mean)
    run = eh.simulate(eh.online.look_ahead(CHANNEL, source, 20, window=window), source.sample(100_000, 20))
    assert run.outage == pytest.approx(outage, abs=3.5 * np.hypot(error, 2 * error))


@pytest.mark.slow
def test_the_policies_import_nothing_slow():
    code = "import sys, ehpower.online, ehpower.simulation; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "ehpower.online" in loaded
    assert not {"scipy.stats", "pandas", "pydantic", "jinja2", "matplotlib"} & set(loaded)


def test_a_policy_can_be_asked_for_one_period():
    policy = eh.online.look_ahead(CHANNEL, MARKOV, 6, blocks=3, window=1)
    assert policy(0, 0.3, 0.3) == pytest.approx([0, 0.6, 0.6])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: eh.online.optimal(CHANNEL, MARKOV, 5, step=0), "step .* got 0"),
        (lambda: eh.online.optimal(CHANNEL, MARKOV, 5, step=1e-12), "GB"),
        (lambda: eh.online.optimal(CHANNEL, MARKOV, 5, blocks=1.5), r"blocks .* 1\.5"),
        (lambda: eh.online.optimal(CHANNEL, MARKOV, 5, capacity=-1), "capacity .* -1"),
        (lambda: eh.online.optimal(CHANNEL, MARKOV, 5, 2, capacity=1, decide_every="period"), "unlimited"),
        (lambda: eh.online.optimal(CHANNEL, [0, 1], 5), "source must be a MarkovHarvest"),
        (lambda: eh.online.optimal(CHANNEL, eh.MarkovHarvest([1, 1], [[0, 1], [1, 0]]), 5), "more than once"),
        (lambda: eh.online.look_ahead(CHANNEL, MARKOV, 5, window=0), "window .* got 0"),
        (lambda: eh.online.look_ahead(CHANNEL, MARKOV, 5, solver="best"), "'best'"),
        (lambda: eh.online.fixed_fraction(CHANNEL, 5, fraction=2), "fraction .* got 2"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_level_that_is_whole_steps_but_for_rounding_loses_none():
    assert 0.58 / 0.01 < 58
    policy = eh.online.optimal(CHANNEL, eh.MarkovHarvest.iid([0.58]), 1, step=0.01)
    assert policy.expected_outage == pytest.approx(CHANNEL.outage(0.58), rel=1e-12)


def test_the_look_ahead_plans_with_the_real_harvest_and_not_its_level():
    assert eh.online.look_ahead(CHANNEL, MARKOV, 6, window=1)(0, 0.7, 0) == pytest.approx([0.7])
