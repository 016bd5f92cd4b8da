"""Where the backward pass leaves its lower bounds for the forward pass.

Bounds are made from the last stage to the first and used from the first to the last, so they lie on a
stack, the earliest on top. Time is counted in stages. Two things keep the stack small:

- When it is full, the newest bound is kept as a *checkpoint*, and all since the last checkpoint are dropped.
  The forward pass has them worked out again when it gets there.
- Once the bounds of a period repeat in a cycle, one copy of the cycle stands for all the others.
"""

from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower._support.compute import kernel
from ehpower.offline._device._lines import X, Y, apart

MAX_CORNERS = 2**23  # on the stack at a time: 128 MiB
_MIN_CORNERS = 4  # a bound is taken to have this many, in allotting room for their labels
_CYCLE_CHECK = 8  # a period is checked for a cycle every so many stages

# The columns of a bound's label: its TIME, and where its corners END on the stack. If the top CYCLE bounds
# repeat, they stand for all times SINCE an earlier one. Otherwise CYCLE is 1, and SINCE is TIME.
TIME, END, SINCE, CYCLE = range(4)
# The entries of `Stack.depths`.
TOP, CHECKPOINT = range(2)


class Stack(NamedTuple):
    """The bound at depth d ≥ 1 has the label `labels[d]`, and is its part of `corners` plus `bases[d]`.

    The base is the bound's least value. It is kept apart so that the sum over a long horizon does not cost
    the line's shape its digits. `depths` holds the depth of the top and of the last checkpoint.
    """

    corners: Floats
    labels: Ints
    bases: Floats
    depths: Ints


def empty_stack(stages: int, corners_each: int) -> Stack:
    """Room for the bounds of so many `stages`, as far as the limit allows. Unwritten pages cost nothing."""
    bounds = min(stages + 4, MAX_CORNERS // _MIN_CORNERS)
    corners = min((stages + 2) * corners_each, MAX_CORNERS)
    return Stack(
        np.empty((corners, 2)), np.empty((bounds, 4), np.int64), np.empty(bounds), np.empty(2, np.int64)
    )


def start_at_the_end(stack: Stack, end: int) -> None:
    """Leave only the bound at the time `end`, after which there is no outage."""
    corners, labels, bases, depths = stack
    corners[0, X] = corners[0, Y] = bases[1] = 0.0
    labels[0, END] = 0
    labels[1, TIME] = labels[1, SINCE] = end
    labels[1, END] = labels[1, CYCLE] = 1
    depths[TOP] = depths[CHECKPOINT] = 1


def line_at(corners: Floats, labels: Ints, depth: int) -> Floats:
    """The bound at `depth`, less its base."""
    return corners[labels[depth - 1, END] : labels[depth, END]]


def depth_for(labels: Ints, top: int, time: int) -> int:
    """The depth of the bound for `time`, which must be one that the top stands for."""
    return top - (time - labels[top, TIME]) % labels[top, CYCLE]


def has_room(stack: Stack, size: int) -> bool:
    """Whether a bound of `size` corners can be pushed. Checkpoints may take up half the stack."""
    checkpoint = stack.depths[CHECKPOINT]
    corners_fit = 2 * max(size, stack.labels[checkpoint, END]) <= len(stack.corners)
    return corners_fit and checkpoint + 2 < len(stack.labels)


def push(stack: Stack, line: Floats, time: int) -> None:
    """Add the bound for `time`. `line` was worked out from the top bound, and so lacks that one's base."""
    corners, labels, bases, depths = stack
    top, least = depths[TOP], line[len(line) - 1, Y]
    base = bases[top] + least
    if labels[top, END] + len(line) > len(corners) or top + 1 == len(labels):
        depths[CHECKPOINT] += 1
        top = depths[CHECKPOINT]
    else:
        top += 1
    start = labels[top - 1, END]
    for corner in range(len(line)):
        corners[start + corner, X] = line[corner, X]
        corners[start + corner, Y] = line[corner, Y] - least
    labels[top, TIME] = labels[top, SINCE] = time
    labels[top, END], labels[top, CYCLE] = start + len(line), 1
    bases[top], depths[TOP] = base, top


@kernel
def repeat_if_settled(stack: Stack, stages: int, fullest: float, allowed: float) -> None:
    """Let the top bounds repeat back towards their period's start, if they have settled into a cycle.

    They have if, for batteries up to `fullest`, the top bound has the shape of the one a cycle later, within
    `allowed` for each stage of the cycle. A period has `stages` stages, and its first is never skipped.
    """
    corners, labels, bases, depths = stack
    top = depths[TOP]
    time = labels[top, TIME]
    done = stages - time % stages
    cycle = done // 3  # so each check tries another length, and leaves out the unsettled end of the period
    if done % _CYCLE_CHECK or done + cycle >= stages:
        return
    if cycle >= top or labels[top - cycle, TIME] != time + cycle:  # that bound has left the stack
        return
    least, most = apart(line_at(corners, labels, top), line_at(corners, labels, top - cycle), fullest)
    if most - least <= allowed * cycle:
        repeats = (stages - done - 1) // cycle
        bases[top] += repeats * (least + bases[top] - bases[top - cycle])
        labels[top, SINCE], labels[top, CYCLE] = time - repeats * cycle, cycle
