"""The size of the online dynamic program, known before any of it is built."""

import math
from typing import NamedTuple

MAX_STATES = 2.5e8  # of 4 bytes each
MAX_ROW = 2e7  # battery levels at one decision, each with several floats of working memory
MAX_SECONDS = 3600
# Of a period, for a controller and its baselines: each is visited, and the C header squares their number.
MAX_PACED_BLOCKS = 30_000


class Size(NamedTuple):
    seconds: float
    megabytes: float


def program_size(
    *,
    periods: int,
    blocks: int,
    levels: int,
    peak: float,
    step: float,
    capacity: float,
    scan: float = 0,
    initial: float = 0,
    settings: int | None = None,
) -> Size:
    """A rough time and memory for the program, or a ValueError if it is past a limit.

    `scan` is 0 for a decision at every block. For one at every period it is the energy below which a
    period's cost is not convex, all of which may have to be tried at each state. `settings` is None for the
    paper's transmitter, 0 for a device that sends any power, and else the number that it lists.
    """
    arrival = peak * (blocks if scan else 1) / step + 1
    decisions = periods * (1 if scan else blocks)
    extra = 0 if settings is None else 2 * arrival  # a device's tables have a margin at each end
    start = initial / step + extra
    row = min(start + decisions * arrival, capacity / step + max(arrival, extra)) + 1
    states = levels * decisions * min(start + (decisions + 1) * arrival / 2 + 1, row)
    seconds = 1e-5 * levels * decisions + states * (4e-8 + 2e-9 * min(scan / step, row))
    if settings is not None:
        seconds += 1e-5 * levels * decisions * (2 + settings) + states * 4e-9 * settings
        states += levels * row * (settings + 7)  # where each choice leads
    megabytes = (4 * states + 32 * (levels + 1) * row) / 1e6
    if not (states <= MAX_STATES and row <= MAX_ROW and seconds <= MAX_SECONDS):
        other = (
            ""
            if scan or blocks == 1 or capacity < math.inf or settings is not None
            else ", or set decide_every to 'period'"
        )
        raise ValueError(
            f"the online program with {periods} periods, {blocks} blocks, harvest up to {peak:g} and step "
            f"{step:g} needs {states:.2g} states: about {megabytes / 1e3:.3g} GB and "
            f"{seconds:.2g} s. The limits are {MAX_STATES:g} states, {MAX_ROW:g} battery levels and "
            f"{MAX_SECONDS} s. Raise the step, or lower the periods, blocks or harvest{other}."
        )
    return Size(seconds, megabytes)
