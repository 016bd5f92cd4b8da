"""The step is judged by its share of the outage, however low that is."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from online.test_device import devices, tree
from online.test_program import exact_outage
from scipy import optimize

import ehpower as eh
from ehpower.online import limits
from ehpower.online._guarantee import guaranteed_share
from ehpower.online.convergence import program_value
from ehpower.online.grid import Grid

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CHANNEL = eh.Weibull(beta=8, rate=0.5)
LOW_RATE = eh.Weibull(beta=8, rate=0.002)
LOW_LEVELS = eh.MarkovHarvest.iid([0.0175, 0.035, 0.0525])
MOVES = [[0.7, 0.3, 0], [0.2, 0.5, 0.3], [0.1, 0.3, 0.6]]


def two_period_optimum(channel, source, capacity, circuit):
    """With no grid: for each first level, a search over the energy that is kept for the second."""

    def outage(energy):
        return channel.outage(np.maximum(energy - circuit, 0))

    total = 0.0
    for level, chance, law in zip(source.levels, source.initial, source.transition, strict=True):

        def cost(kept, level=level, law=law):
            return outage(level - kept) + outage(np.add.outer(kept, source.levels)) @ law

        most = min(level, capacity or math.inf)
        kept = np.append(0, np.geomspace(1e-6, 1, 20_000)) * most
        best = cost(kept).argmin()
        span = kept[max(best - 1, 0)], kept[min(best + 1, kept.size - 1)]
        total += chance * min(cost(kept[best]), optimize.minimize_scalar(cost, bounds=span).fun)
    return total / 2


@pytest.mark.parametrize("step", [None, "auto"])
def test_the_optimum_beats_greedy_at_low_outage(step):
    policy = eh.online.optimal(LOW_RATE, LOW_LEVELS, 8, step=step)
    assert policy.expected_outage == pytest.approx(6.384e-6, rel=0.02)  # the value at a step of 5e-5
    assert exact_outage(policy, LOW_LEVELS) < LOW_RATE.outage(LOW_LEVELS.levels).mean() / 2


@pytest.mark.parametrize("circuit", [0, 0.7])
@pytest.mark.parametrize("capacity", [None, 3.3])
@pytest.mark.parametrize(
    ("channel", "source"),
    [
        (CHANNEL, eh.MarkovHarvest([5.13, 17.7, 41.3], MOVES)),
        (CHANNEL, eh.MarkovHarvest([0, 47.1], [[0.5, 0.5], [1e-6, 1 - 1e-6]], [0, 1])),
        (eh.Nakagami(3, 0.01), eh.MarkovHarvest([2.93, 11.1, 31.7], MOVES)),
        (eh.Weibull(40, 1), eh.MarkovHarvest([2.31, 2.9, 4.7], MOVES)),
    ],
    ids=["poor level", "rare darkness", "nakagami", "steep"],
)
def test_a_chosen_step_is_within_2_percent_of_the_optimum_without_a_grid(channel, source, capacity, circuit):
    best = two_period_optimum(channel, source, capacity, circuit)
    assert 1e-9 < best < 1e-4
    device = eh.Device(circuit=circuit)
    for step in (None, "auto"):
        policy = eh.online.optimal(channel, source, 2, 1, step, capacity, device=device)
        assert best * (1 - 1e-6) <= policy.expected_outage <= 1.02 * best


def test_a_chosen_step_lets_harvest_pay_for_a_setting_exactly():
    """Two periods at 7.01 pay for one packet. On a grid that does not hold them, none is ever sent."""
    device = eh.Device(settings=[(14, 14.02)])
    source = eh.MarkovHarvest([7.01, 19], [[1, 0], [0, 1]], [0.5, 0.5])
    channel = eh.Weibull(8, 3)
    policy = eh.online.optimal(channel, source, 2, device=device)
    assert policy.expected_outage == pytest.approx((1 + 3 * channel.outage(14)) / 4, rel=1e-12)


@pytest.mark.parametrize(
    "options",
    [{}, {"capacity": 0.03}, {"device": eh.Device(circuit=0.001)}, {"blocks": 3, "decide_every": "period"}],
    ids=["unlimited", "capacity", "device", "by period"],
)
def test_a_given_step_gets_a_warning_if_it_costs_over_5_percent(options):
    def solve(step):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            policy = eh.online.optimal(LOW_RATE, LOW_LEVELS, 5, step=step, **options)
        return policy.expected_outage, bool(caught)

    converged, _ = solve(1e-5)
    outages, warned = np.transpose([solve(step) for step in np.geomspace(2e-4, 3e-2, 14)])
    costs = outages / converged - 1
    assert (costs > 0.05).sum() >= 3 and warned[costs > 0.05].all()
    assert (costs < 0.035).sum() >= 3 and not warned[costs < 0.035].any()


def test_the_warning_gives_both_outages_under_the_users_name_for_the_step():
    with pytest.warns(UserWarning, match=r"^step = 0.01 is too coarse .* 3.91e-05, .* 6.\d+e-06") as caught:
        policy = eh.online.optimal(LOW_RATE, LOW_LEVELS, 8, step=0.01)
    assert caught[0].filename == __file__
    assert policy.step_warning("my.step").endswith("Use my.step = 'auto'.")


def test_the_step_that_an_estimate_advises_also_serves_at_low_outage():
    advised = float(Grid(LOW_RATE, LOW_LEVELS, 8).warning(0.02).rpartition(" = ")[2].rstrip("."))
    policy = eh.online.optimal(LOW_RATE, LOW_LEVELS, 8, step=advised)
    assert policy.expected_outage == pytest.approx(6.384e-6, rel=0.02)


def test_the_papers_step_gets_no_warning_in_the_papers_figure():
    for mean in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2):
        policy = eh.online.optimal(CHANNEL, eh.MarkovHarvest.iid([0, mean, 2 * mean]), 20, step=0.01)
        assert policy.step_warning() is None


def test_a_search_that_the_limits_end_says_where_the_optimum_lies(monkeypatch):
    device = eh.Device(circuit=0.001, leakage=0.01)
    converged = eh.online.optimal(LOW_RATE, LOW_LEVELS, 8, device=device).expected_outage
    monkeypatch.setattr(limits, "MAX_STATES", 4e4)
    with pytest.warns(UserWarning, match="may be too coarse .* between .* fewer periods"):
        policy = eh.online.optimal(LOW_RATE, LOW_LEVELS, 8, device=device)
    assert policy.excess.lower < converged < policy.excess.upper == policy.expected_outage


def test_an_automatic_step_keeps_the_program_small_at_any_power():
    for decibels in range(0, 41, 5):
        source = eh.MarkovHarvest.iid(np.array([0, 1, 2]) * 10 ** (decibels / 10))
        grid, policy = Grid(CHANNEL, source, 20), eh.online.optimal(CHANNEL, source, 20, step="auto")
        assert grid.size(policy.step).megabytes <= grid.size("auto").megabytes < 10
        assert grid.warning("auto") is None


def test_a_word_that_is_no_step_is_named():
    with pytest.raises(ValueError, match="'auto' or None, got 'fine'"):
        eh.online.optimal(CHANNEL, LOW_LEVELS, 3, step="fine")


LEVELS = st.lists(st.floats(1, 30), min_size=2, max_size=2).map(lambda rises: np.cumsum([0, *rises]))


@settings(max_examples=60)
@given(
    LEVELS,
    st.sampled_from([0, 0.3, 11]),
    st.floats(0.05, 12),
    st.sampled_from([(1, math.inf, "block"), (2, 7.3, "block"), (1, 0, "block"), (2, math.inf, "period")]),
    st.none() | devices(listed=False),
)
@pytest.mark.slow
def test_the_bounds_hold_the_value_of_a_far_finer_grid(levels, lowest, step, sizes, device):
    if device:
        sizes = sizes[0], max(sizes[1], 6), "block"
    grid = Grid.checked(eh.Weibull(8, 3), eh.MarkovHarvest(levels + lowest, MOVES), 3, *sizes, device)
    fine_lower, fine = (program_value(grid, 0.02, optimistic=side) for side in (True, False))
    coarse_lower, coarse = (program_value(grid, step, optimistic=side) for side in (True, False))
    assert max(coarse_lower, fine_lower) <= min(fine, coarse) * (1 + 1e-12)
    assert coarse <= (1 + guaranteed_share(grid, step)) * fine * (1 + 1e-12)


@settings(max_examples=25)
@given(devices(listed=True), st.floats(0.05, 5), st.sampled_from([math.inf, 6, 15.5]))
def test_the_optimistic_program_is_under_the_decision_tree(device, step, capacity):
    source = eh.MarkovHarvest([0, 7, 19], MOVES)
    best = tree(device, source, 3, 1, capacity, [0, *dict(device.settings)])
    grid = Grid(eh.Weibull(8, 3), source, 3, capacity=capacity, device=device)
    assert program_value(grid, step, optimistic=True) <= best + 1e-12


def test_the_guarantee_is_tight_for_a_steady_harvest():
    grid = Grid(CHANNEL, eh.MarkovHarvest.iid([20.3]), 4)
    measured = program_value(grid, 1) / CHANNEL.outage(20.3) - 1
    assert measured <= guaranteed_share(grid, 1) <= 1.2 * measured


@pytest.mark.parametrize("device", [None, eh.Device(leakage=0.01)], ids=["ideal", "device"])
def test_the_optimistic_program_makes_no_energy_from_an_empty_battery(device):
    grid = Grid.checked(CHANNEL, eh.MarkovHarvest.iid([0]), 5, 1, None, "block", device)
    assert program_value(grid, 100, optimistic=True) == 1


def test_a_default_step_that_was_measured_gets_no_warning_from_the_estimate():
    channel = eh.Rician(5, 0.1048)
    source = eh.MarkovHarvest(
        [0, 0.2874, 0.3205], [[0.65, 0.12, 0.23], [0.28, 0.62, 0.1], [0.27, 0.07, 0.66]]
    )
    assert Grid(channel, source, 3, capacity=0.1655).warning(0.01)
    policy, fine = (eh.online.optimal(channel, source, 3, 1, step, 0.1655) for step in (None, 1e-4))
    assert policy.step == 0.01
    assert policy.expected_outage == pytest.approx(fine.expected_outage, abs=2e-3)


def test_the_optimistic_program_is_under_the_optimum_where_only_the_powers_are_coarse():
    """The levels are on the grid, but a step of 20 cannot share a harvest between two blocks."""
    channel, source = eh.Weibull(8, 3), eh.MarkovHarvest([0, 20], [[1, 0], [1, 0]], [0, 1])
    grid = Grid(channel, source, 2)
    assert program_value(grid, 20, optimistic=True) <= channel.outage(10) < program_value(grid, 20) / 2


def test_a_steep_channel_is_measured_even_at_high_outage():
    """Two poor periods just pay for a block. Rounding takes little energy, but much of its chance."""
    channel, source = eh.Weibull(1000, 3), eh.MarkovHarvest([3.504, 19], [[1, 0], [0, 1]], [0.5, 0.5])
    best = two_period_optimum(channel, source, None, 0)
    assert eh.online.optimal(channel, source, 2).expected_outage == pytest.approx(best, rel=0.02)
