"""Find the paths that are in the same state, so that each state is planned once.

Sorting would cost more than the plans that this saves, so the states go into a hash table.
"""

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats, Ints
from ehpower._support.compute import kernel

Words = NDArray[np.uint64]

_EMPTY = -1
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, as in Fibonacci hashing
_HALF_WORD = np.uint64(32)


def _mixed(word: np.uint64) -> np.uint64:
    """Round floats differ only in their high bits, so those are folded down before multiplying."""
    return (word ^ (word >> _HALF_WORD)) * _MIXER


@kernel
def _number_pairs(first: Words, second: Words, slots: Ints, leaders: Ints, numbers: Ints) -> int:
    """Number the distinct pairs in order of appearance, and count them.

    A pair's *leader* is the first index that has it. `slots` hold leaders, and their number is a power of 2.
    """
    mask, found = slots.size - 1, 0
    for index in range(first.size):
        slot = np.int64(_mixed(_mixed(first[index]) + second[index]) >> _HALF_WORD) & mask
        leader = slots[slot]
        while leader != _EMPTY and (first[leader] != first[index] or second[leader] != second[index]):
            slot = (slot + 1) & mask
            leader = slots[slot]
        if leader == _EMPTY:
            slots[slot], leaders[found], numbers[index] = index, index, found
            found += 1
        else:
            numbers[index] = numbers[leader]
    return found


def _bits(values: Floats) -> Words:
    """Writable and contiguous, since each other kind of array would compile the kernel again."""
    return np.require(values, requirements=["C", "W"]).view(np.uint64)


def distinct(harvest: Floats, battery: Floats) -> tuple[Ints, Ints]:
    """One path for each distinct state, and each path's place among those."""
    slots = np.full(2 << harvest.size.bit_length(), _EMPTY)  # never more than half full
    leaders, numbers = np.empty(harvest.size, np.int64), np.empty(harvest.size, np.int64)
    found = _number_pairs(_bits(harvest), _bits(battery), slots, leaders, numbers)
    return leaders[:found], numbers
