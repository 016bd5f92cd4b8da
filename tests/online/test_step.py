import math
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import stats

import ehpower as eh
from ehpower.online.grid import Grid

CHANNEL = eh.Weibull(beta=8, rate=0.5)
BURSTS = [[0.8, 0.2, 0], [0.3, 0.4, 0.3], [0, 0.4, 0.6]]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def weibull(scale):
    return eh.Weibull(beta=8, rate=math.log2(1 + CHANNEL.snr * scale))


def type_a(scale):
    return eh.CustomFading(gain=stats.lomax(1), rate=weibull(scale).rate)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "levels", "blocks", "capacity", "decide_every"),
    [
        (weibull, [0, 0.5, 1], 1, None, "block"),
        (weibull, [0, 0.5, 1], 2, 0.777, "block"),
        (weibull, [0.019, 0.3379, 0.7791], 3, None, "block"),
        (weibull, [0.019, 0.3379, 0.7791], 8, None, "period"),
        (type_a, [0, 0.0449, 0.31], 1, 0.2345, "block"),
    ],
)
def test_the_default_step_does_not_depend_on_the_unit(channel, levels, blocks, capacity, decide_every):
    def outage(scale, step=None):
        source = eh.MarkovHarvest(np.multiply(levels, scale), BURSTS)
        room = capacity and capacity * scale
        policy = eh.online.optimal(channel(scale), source, 5, blocks, step, room, decide_every=decide_every)
        return policy.expected_outage

    found = [outage(scale) for scale in (1e-6, 1e-3, 0.02, 0.13, 0.5, 1, 7, 1e6)] + [outage(1, 1e-4 * blocks)]
    assert np.ptp(found) < 3e-3


def test_a_low_rate_gets_its_optimum():
    policy = eh.online.optimal(eh.Weibull(8, 0.001), eh.MarkovHarvest.iid([0, 0.001, 0.002]), 20)
    assert policy.expected_outage == pytest.approx(0.2723, abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "levels"), [(0.5, [0, 0.05, 0.1]), (0.5, [0, 0.351, 0.701]), (3, [0, 9, 18]), (3, [0, np.pi, 7])]
)
def test_the_papers_step_stays_where_it_is_fine(rate, levels):
    assert eh.online.optimal(eh.Weibull(8, rate), eh.MarkovHarvest.iid(levels), 10).step == 0.01


@pytest.mark.parametrize(
    ("levels", "step", "capacity"),
    [
        ([0, 0.5, 1], 0.5, None),
        ([0, 0.339, 0.679], 0.02, None),
        ([0, 0.5, 1], 0.05, 0.549),
        ([0, 1 / 3], 1, 2),
    ],
)
def test_a_coarse_step_gets_a_warning_that_names_a_better_one(levels, step, capacity):
    def outage(step):
        return eh.online.optimal(CHANNEL, eh.MarkovHarvest.iid(levels), 10, 1, step, capacity).expected_outage

    with pytest.warns(UserWarning, match=f"step = {step} is too coarse") as caught:
        coarse = outage(step)
    assert caught[0].filename == __file__
    better = outage(float(re.search(r"Use step = (\S+)\.$", str(caught[0].message))[1]))
    assert coarse - better > 2e-3
    assert better == pytest.approx(outage(1e-4), abs=1e-3)


@pytest.mark.slow
def test_the_estimate_follows_the_measured_loss():
    random, warned, measured = np.random.default_rng(1), [], []
    for _ in range(150):
        source = eh.MarkovHarvest(np.sort(random.uniform(0, 1.5, 3)), BURSTS)
        capacity, step = random.choice([np.inf, random.uniform(0, 2)]), 10 ** random.uniform(-2.7, -1)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            coarse, fine = (eh.online.optimal(CHANNEL, source, 6, 1, s, capacity) for s in (step, 3e-4))
        warned.append(bool(caught))
        measured.append(coarse.expected_outage - fine.expected_outage)
    warned, measured = np.array(warned), np.array(measured)
    assert 30 < warned.sum() < 120
    assert measured[~warned].max() < 4e-3
    assert np.mean(measured[warned] > 1e-3) > 0.9


def test_no_harvest_needs_no_step():
    assert eh.online.optimal(CHANNEL, eh.MarkovHarvest.iid([0]), 3).expected_outage == 1


def test_the_warning_takes_the_users_name_for_the_step_and_needs_no_numba():
    grid = Grid(CHANNEL, eh.MarkovHarvest.iid([0, 0.125]), 20)
    assert re.match(
        r"my.step = 0.01 is too coarse .* Use my.step = 0.00\d+\.$", grid.warning(0.01, "my.step")
    )
    code = "import sys, ehpower.online.grid; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_single_precision_loses_no_grid_step():
    levels = np.float32([0, 0.35, 0.7])
    assert eh.online.optimal(CHANNEL, eh.MarkovHarvest.iid(levels), 20).expected_outage == pytest.approx(
        0.5448, abs=5e-5
    )
    policy = eh.online.optimal(CHANNEL, eh.MarkovHarvest.iid([0, 0.5, 1]), 20, step=np.float32(0.1))
    assert policy.expected_outage == pytest.approx(0.3683, abs=5e-5)


@pytest.mark.parametrize(
    "device",
    [
        eh.Device(settings=[(10, 12)], leakage=0.03),  # only leakage takes this one off a grid of 1
        eh.Device(settings=[(10, 12.1)]),
        eh.Device(circuit=2, reserve=0.9),
    ],
    ids=["leakage", "draw", "reserve"],
)
def test_the_estimate_follows_what_rounding_takes_from_a_device(device):
    grid = Grid(eh.Weibull(8, 3), eh.MarkovHarvest.iid([2, 6, 10]), 30, capacity=40, device=device)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        coarse, fine = (
            eh.online.optimal(grid.channel, grid.source, 30, 1, step, 40, device=device) for step in (1, 0.01)
        )
    measured = coarse.expected_outage - fine.expected_outage
    assert 0.5 * measured < grid.loss(1)[0] < 30 * measured


def test_a_device_that_stays_on_the_grid_loses_nothing():
    device = eh.Device(settings=[(10, 12)], sleep=1)
    assert Grid(eh.Weibull(8, 3), eh.MarkovHarvest.iid([2, 6, 10]), 30, 1, 40, device=device).loss(1) == 0


def test_the_size_counts_the_states_that_the_program_keeps():
    for capacity, device in [(None, None), (3, None), (3, eh.Device(circuit=0.1))]:
        source = eh.MarkovHarvest([0, 0.5, 1], BURSTS)
        policy = eh.online.optimal(CHANNEL, source, 60, 2, 0.002, capacity, device=device)
        kept = sum(table.nbytes for tables in policy._choices for table in tables) / 1e6
        size = Grid.checked(CHANNEL, source, 60, 2, capacity, "block", device).size(0.002)
        assert kept <= size.megabytes <= 1.3 * kept


def test_the_estimate_counts_a_capacity_that_is_just_short_of_a_step():
    """The estimate is the higher, as it takes every poor period to start with a full battery."""
    source = eh.MarkovHarvest.iid([0.6, 1.4])
    with pytest.warns(UserWarning, match="too coarse"):
        coarse = eh.online.optimal(CHANNEL, source, 30, 1, 0.1, 0.099).expected_outage
    measured = coarse - eh.online.optimal(CHANNEL, source, 30, 1, 0.001, 0.099).expected_outage
    assert measured < Grid(CHANNEL, source, 30, capacity=0.099).loss(0.1)[0] < 3 * measured
