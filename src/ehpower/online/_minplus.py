"""The Bellman step on a battery grid: a min-plus convolution with a cost that is convex from some point.

With x steps of energy available, a decision spends some and keeps the rest. The kernels index by
`np.uint64` in their inner loop, which spares Numba a test for a negative index.
"""

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats
from ehpower._support.compute import kernel

Choices = NDArray[np.int32]  # one for each battery, so they are most of the program's memory


def _spend_on_the_convex_part(
    cost: Floats, convex_from: int, future: Floats, value: Floats, choice: Choices
) -> None:
    """For each x ≥ `convex_from`, the best choice among those that spend at least that much.

    There the energy kept never falls as x grows. So solve every other state first, and let the two
    neighbours bracket each of the rest: O(log size) for each state.
    """
    states = value.size - convex_from
    stride = 1
    while 2 * stride <= states:
        stride *= 2
    while stride >= 1:
        for most_kept in range(stride - 1, states, 2 * stride):
            x = convex_from + most_kept
            below, above = x - stride, x + stride
            first = below - choice[below] if most_kept >= stride else 0
            last = min(above - choice[above], most_kept) if most_kept + stride < states else most_kept
            best, best_kept = np.inf, first
            for kept in range(first, last + 1):
                total = cost[np.uint64(x - kept)] + future[np.uint64(kept)]
                if total <= best:
                    best, best_kept = total, kept
            value[x], choice[x] = best, x - best_kept
        stride //= 2


def _try_spending_less(
    cost: Floats, convex_from: int, future: Floats, value: Floats, choice: Choices
) -> None:
    """For each x, let silence and the spends below `convex_from` compete with the convex part's choice.

    No spend from `low` to `high` can do better than cost[high] + future[x − low], since neither term
    rises. That bound discards most of the range in a few tests; a range that it cannot discard is halved.
    """
    for x in range(value.size):
        best, spent = cost[0] + future[x], 0
        if x >= convex_from and value[x] < best:
            best, spent = value[x], choice[x]
        highest = min(x, convex_from - 1)
        low, width = 1, highest
        while low <= highest:
            high = min(low + width, highest)
            bound = cost[high] + future[x - low]
            if bound >= best:
                low, width = high + 1, width + 1
            elif high == low:
                best, spent = bound, low
                low += 1
            else:
                width = (high - low) // 2
        value[x], choice[x] = best, spent


@kernel
def convolve(cost: Floats, convex_from: int, future: Floats, value: Floats, choice: Choices) -> None:
    """Set value[x] = min of cost[p] + future[x − p] over 0 ≤ p ≤ x, and choice[x] to that p.

    `cost` and `future` must not increase, and be at least as long as `value`; `cost` must be convex
    from index `convex_from` on. Ties go to the smallest p, which saves energy rather than wasting it.
    """
    _spend_on_the_convex_part(cost, convex_from, future, value, choice)
    _try_spending_less(cost, convex_from, future, value, choice)
