"""Falling broken lines: their minimum, their min-plus convolution, and simpler lines below them.

A line is an array of corners (x, y), with x rising and y falling, neither strictly. Two corners with one x
are a jump, and the value there is the lower. A line is infinite to the left of its first corner and flat to
the right of its last. Kernels write into arrays with room to spare, and return the number of corners.
"""

import math

from ehpower._support.checks import Floats
from ehpower._support.compute import kernel

X, Y = range(2)
_STRAIGHT = 1e-15  # a corner this share of its height below a chord is on it, but for rounding


@kernel
def beyond(line: Floats, x: float) -> int:
    """The first corner to the right of `x`."""
    low, high = 0, len(line)
    while low < high:
        middle = (low + high) >> 1
        if line[middle, X] > x:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def between(line: Floats, corner: int, x: float) -> float:
    """The value at `x` on the way to `corner`; the first corner's value to the left of the line."""
    if corner == 0 or corner == len(line):
        return line[max(corner - 1, 0), Y]
    share = (line[corner, X] - x) / (line[corner, X] - line[corner - 1, X])
    return line[corner, Y] + share * (line[corner - 1, Y] - line[corner, Y])


@kernel
def crop(line: Floats, low: float, high: float, out: Floats) -> int:
    """The part from `low` to `high`. `out` may be `line` itself, if that starts at or before `low`."""
    first, stop = beyond(line, low), beyond(line, high)
    start, end = between(line, first, low), between(line, stop, high)
    out[0, X], out[0, Y] = low, start
    size = 1
    for corner in range(first, stop):
        out[size, X], out[size, Y] = line[corner, X], line[corner, Y]
        size += 1
    if end < out[size - 1, Y]:
        out[size, X], out[size, Y] = high, end
        size += 1
    return size


@kernel
def cut_off(line: Floats, size: int, ceiling: float) -> int:
    """Make the first `size` corners of `line` their minimum with `ceiling`. That may take one corner more."""
    above = 0
    while above < size and line[above, Y] > ceiling:
        above += 1
    if above == 0:
        return size
    last_x, last_y = line[above - 1, X], line[above - 1, Y]
    if above == size:
        line[0, Y] = ceiling
        return 1
    share = (ceiling - line[above, Y]) / (last_y - line[above, Y])
    crossing = max(line[above, X] - share * (line[above, X] - last_x), last_x)
    rest = size - above
    for step in range(rest):  # move the rest to follow two corners, in the order that overwrites none of it
        corner = step if above > 1 else rest - 1 - step
        line[2 + corner, X], line[2 + corner, Y] = line[above + corner, X], line[above + corner, Y]
    line[0, Y], line[1, X], line[1, Y] = ceiling, crossing, ceiling
    return 2 + rest


@kernel
def lower(line: Floats, size: int, other: Floats, spare: Floats) -> int:
    """Make the first `size` corners of `line` their minimum with `other`. Returns −1 if it may not fit.

    It sweeps over the corners of both, from where `other` starts. Below, f is `line` and g is `other`.
    """
    count = len(other)
    if size < 0 or 2 * (size + count) > len(line):
        return -1
    i = size
    while i > 0 and line[i - 1, X] >= other[0, X]:
        i -= 1
    kept, j, made = i, 0, 0
    last_x, last_f, last_lead = 0.0, 0.0, 0.0
    while i < size or j < count:
        f_x, g_x = line[i, X] if i < size else math.inf, other[j, X] if j < count else math.inf
        x = min(f_x, g_x)
        # Each line's value just before x, and at x.
        f = math.inf if i == 0 else line[min(i, size - 1), Y]
        if 0 < i < size and f_x > x:
            f += (f_x - x) / (f_x - line[i - 1, X]) * (line[i - 1, Y] - f)
        g = math.inf if j == 0 else other[min(j, count - 1), Y]
        if 0 < j < count and g_x > x:
            g += (g_x - x) / (g_x - other[j - 1, X]) * (other[j - 1, Y] - g)
        f_at, g_at = f, g
        while i < size and line[i, X] <= x:
            f_at, i = line[i, Y], i + 1
        while j < count and other[j, X] <= x:
            g_at, j = other[j, Y], j + 1

        if last_lead * (f - g) < 0:  # they have crossed since the last corner
            share = last_lead / (last_lead - (f - g))
            spare[made, X] = min(last_x + share * (x - last_x), x)
            spare[made, Y] = last_f + share * (f - last_f)
            made += 1
        before, at = min(f, g), min(f_at, g_at)
        if at < before < math.inf:  # the top of a jump
            spare[made, X], spare[made, Y] = x, before
            made += 1
        lower_one_bends = (f_x == x and f_at <= g_at) or (g_x == x and g_at <= f_at)
        if at < before or lower_one_bends:
            spare[made, X], spare[made, Y] = x, at
            made += 1
        last_x, last_f, last_lead = x, f_at, f_at - g_at
    for corner in range(made):
        line[kept + corner, X], line[kept + corner, Y] = spare[corner, X], spare[corner, Y]
    return kept + made


def extend_convex(arc: Floats, size: int, x: float, y: float) -> int:
    """Add a corner to the first `size` of `arc`, and drop those at which it would then not bend up.

    Rounding can flatten a small piece of a convex sum, and `convolve` would never walk past that piece.
    Dropping its corner can only lower the arc.
    """
    while size > 1:
        fall, run = arc[size - 2, Y] - arc[size - 1, Y], arc[size - 1, X] - arc[size - 2, X]
        if fall * (x - arc[size - 1, X]) > (arc[size - 1, Y] - y) * run:
            break
        size -= 1
    arc[size, X], arc[size, Y] = x, y
    return size + 1


@kernel
def convolve(line: Floats, arc: Floats, out: Floats, chain: Floats, spare: Floats) -> int:
    """The least line(u) + arc(v) with u + v = x, for a convex `arc`. Returns −1 if it may not fit.

    At a minimum the two have a slope in common, so this walks along both in order of slope. Where `line`
    bends down the walk steps back along the arc and starts a new chain. The chains' minimum is the result.
    """
    size, i, j, made = 0, 0, 0, 0
    last, end = len(line) - 1, len(arc) - 1
    while True:
        x = line[i, X] + arc[j, X]
        chain[made, X], chain[made, Y] = x, line[i, Y] + arc[j, Y]
        made += 1
        run, fall = 1.0, 0.0  # the next piece of `line`; slopes are compared as products, for the jumps
        if i < last:
            run, fall = line[i + 1, X] - line[i, X], line[i, Y] - line[i + 1, Y]
        if j < end and (i == last or (arc[j, Y] - arc[j + 1, Y]) * run > fall * (arc[j + 1, X] - arc[j, X])):
            j += 1  # the arc falls faster
            continue
        j_before = j
        while i < last and j > 0 and (arc[j - 1, Y] - arc[j, Y]) * run < fall * (arc[j, X] - arc[j - 1, X]):
            j -= 1
        if j < j_before or i == last:
            size = lower(out, size, chain[:made], spare)
            if i == last:
                return size
            chain[0, X], chain[0, Y] = line[i, X] + arc[j, X], line[i, Y] + arc[j, Y]
            made = 1
        i += 1


@kernel
def attach(line: Floats, arc: Floats, out: Floats, chain: Floats, spare: Floats) -> int:
    """As `convolve`, for a concave `arc` whose two ends are left to others. Its pieces can be in a minimum
    only at a corner where `line` bends up past their slope."""
    size, last, end = 0, len(line) - 1, len(arc) - 1
    j = end
    for i in range(last + 1):
        stop, run, fall = j, 1.0, -1.0
        if i < last:
            run, fall = line[i + 1, X] - line[i, X], line[i, Y] - line[i + 1, Y]
        while j < end and (arc[j, Y] - arc[j + 1, Y]) * run < fall * (arc[j + 1, X] - arc[j, X]):
            j += 1
        while j > 0 and (arc[j - 1, Y] - arc[j, Y]) * run >= fall * (arc[j, X] - arc[j - 1, X]):
            j -= 1
        if j < stop:
            for k in range(j, stop + 1):
                chain[k, X], chain[k, Y] = line[i, X] + arc[k, X], line[i, Y] + arc[k, Y]
            size = lower(out, size, chain[j : stop + 1], spare)
    return size


@kernel
def cut_bumps(line: Floats, allowed: float, growth: float, share: float, errors: Floats) -> int:
    """Drop corners that stick up, in place, lowering the line by at most `allowed` + `growth` x + `share` y.

    `errors` keeps, for the piece that ends at each corner, how far it has been lowered so far.
    """
    size = 1
    for corner in range(1, len(line)):
        x, y, error = line[corner, X], min(line[corner, Y], line[size - 1, Y]), 0.0
        if x == line[size - 1, X] and y == line[size - 1, Y]:
            continue
        while size > 1:
            width = x - line[size - 2, X]
            height = 0.0
            if width > 0:
                height = line[size - 1, Y] - y - (x - line[size - 1, X]) / width * (line[size - 2, Y] - y)
            total = max(error, errors[size - 1, 0]) + height
            if height < -_STRAIGHT * abs(y) or total > allowed + growth * line[size - 2, X] + share * y:
                break
            size, error = size - 1, total
        line[size, X], line[size, Y], errors[size, 0] = x, y, error
        size += 1
    return size


@kernel
def cut_bends(line: Floats, allowed: float, share: float, errors: Floats) -> int:
    """Drop pieces of convex stretches by extending their neighbours, in place, lowering the line by at
    most `allowed` + `share` y.

    The piece v lies between u and w. Their cross products say whether the line bends up at both its ends,
    and u meets w after `reach` times its own length. `errors` is as in `cut_bumps`.
    """
    size = 1
    for corner in range(1, len(line)):
        x, y, error = line[corner, X], line[corner, Y], 0.0
        if size > 2:
            left, right = size - 2, size - 1
            ux, uy = line[left, X] - line[left - 1, X], line[left, Y] - line[left - 1, Y]
            vx, vy = line[right, X] - line[left, X], line[right, Y] - line[left, Y]
            wx, wy = x - line[right, X], y - line[right, Y]
            first, second, both = ux * vy - uy * vx, vx * wy - vy * wx, ux * wy - uy * wx
            if first > 0 and second > 0 and both > 0:
                reach = min(second / both, vx / ux) if ux > 0 else second / both
                total = errors[right, 0] + reach * first / vx
                if total <= allowed + share * line[right, Y]:
                    line[left, X] = min(line[left, X] + reach * ux, line[right, X])
                    line[left, Y] = max(line[left, Y] + reach * uy, line[right, Y])
                    errors[left, 0] = max(errors[left, 0], total)
                    size, error = right, total
        line[size, X], line[size, Y], errors[size, 0] = x, y, error
        size += 1
    return size


@kernel
def apart(line: Floats, other: Floats, high: float) -> tuple[float, float]:
    """The least and the most of `line` − `other` from 0 to `high`. Both must start at 0."""
    i, j, least, most = 1, 1, line[0, Y] - other[0, Y], line[0, Y] - other[0, Y]
    while True:
        x = min(line[i, X] if i < len(line) else high, other[j, X] if j < len(other) else high, high)
        before = between(line, i, x) - between(other, j, x)
        while i < len(line) and line[i, X] <= x:
            i += 1
        while j < len(other) and other[j, X] <= x:
            j += 1
        at = between(line, i, x) - between(other, j, x)
        least, most = min(least, before, at), max(most, before, at)
        if x >= high:
            return least, most
