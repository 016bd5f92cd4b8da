import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehpower.planning.size_search import Trial, least_size, three_digits


def searched(needed, first, miss, limits=(0, 1e6)):
    tried = []

    def test(size):
        tried.append(size)
        return Trial(size, size >= needed, miss(size))

    return least_size(test, first, 1.06, limits, 0.01), tried


@given(st.floats(1e-2, 1e5), st.floats(1e-2, 1e3), st.sampled_from([math.inf, math.nan, 0.0, -1.0, 5.0]))
def test_the_size_is_found_to_one_per_cent_however_bad_the_guide(needed, first, miss):
    (fails, passes), tried = searched(needed, first, lambda size: miss)
    assert fails.size < needed <= passes.size <= fails.size * 1.0101
    assert all(float(f"{size:.3g}") == size for size in tried)
    assert len(tried) < 30


def test_a_good_guide_takes_few_trials():
    (_, passes), tried = searched(3.456, 3.2, lambda size: math.log(3.456 / size))
    assert (passes.size < 3.5, len(tried)) == (True, 5)


def test_the_limits_are_tried_and_not_passed():
    assert searched(0, 5, abs)[0] == (None, Trial(0, True, 0))
    assert searched(0, 5, abs, (0.19841, 10))[0] == (None, Trial(0.199, True, 0.199))
    assert searched(11, 5, abs, (0, 10))[0] == (Trial(10, False, 10), None)


@pytest.mark.parametrize(
    ("rounding", "wanted"), [(math.ceil, [1.24, 0.3, 1000]), (math.floor, [1.23, 0.3, 999])]
)
def test_a_size_is_rounded_to_the_safe_side_but_not_for_noise(rounding, wanted):
    assert [three_digits(size, rounding) for size in (1.234, 0.1 + 0.2, 999.5)] == wanted
