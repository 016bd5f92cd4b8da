"""The size of the online dynamic program, known before any of it is built."""

import math
from typing import NamedTuple

MAX_STATES = 2.5e8  # of 4 bytes each
MAX_ROW = 2e7  # battery levels at one decision, each with several floats of working memory
MAX_SECONDS = 3600
# Of a period, for a controller and its baselines: each is visited, and the C header squares their number.
MAX_PACED_BLOCKS = 30_000

# Measured on one core of a current server.
_SECONDS_A_PASS = 1e-5  # over one level's batteries at one decision, however few they are
_SECONDS_A_STATE = 4e-8
_SECONDS_A_SCANNED_POWER = 2e-9  # at each state
_SECONDS_A_SETTING = 4e-9  # at each state
_DEVICE_PASSES = 2  # a device's further passes, besides one for each setting
_DEVICE_TABLES = 7  # of where a choice leads from each battery, besides one for each setting
_BYTES_A_STATE = 4
_WORKING_BYTES = 32  # for each level and battery at one decision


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
    by_period, has_device = scan > 0, settings is not None
    decisions = periods if by_period else periods * blocks

    # All of these count grid steps. The battery can rise by one arrival at each decision.
    arrival = peak * (blocks if by_period else 1) / step + 1
    margins = 2 * arrival if has_device else 0  # a device's tables have one at each end
    first_row = initial / step + margins
    longest_row = min(first_row + decisions * arrival, capacity / step + max(arrival, margins)) + 1
    mean_row = min(first_row + (decisions + 1) * arrival / 2 + 1, longest_row)

    states = levels * decisions * mean_row
    seconds_a_state = _SECONDS_A_STATE + _SECONDS_A_SCANNED_POWER * min(scan / step, longest_row)
    seconds = _SECONDS_A_PASS * levels * decisions + states * seconds_a_state
    if settings is not None:
        further_passes = _SECONDS_A_PASS * levels * decisions * (_DEVICE_PASSES + settings)
        seconds += further_passes + states * _SECONDS_A_SETTING * settings
        states += levels * longest_row * (settings + _DEVICE_TABLES)
    megabytes = (_BYTES_A_STATE * states + _WORKING_BYTES * (levels + 1) * longest_row) / 1e6

    if not (states <= MAX_STATES and longest_row <= MAX_ROW and seconds <= MAX_SECONDS):
        could_go_by_period = not by_period and blocks > 1 and capacity == math.inf and not has_device
        other = ", or set decide_every to 'period'" if could_go_by_period else ""
        raise ValueError(
            f"the online program with {periods} periods, {blocks} blocks, harvest up to {peak:g} and step "
            f"{step:g} needs {states:.2g} states: about {megabytes / 1e3:.3g} GB and "
            f"{seconds:.2g} s. The limits are {MAX_STATES:g} states, {MAX_ROW:g} battery levels and "
            f"{MAX_SECONDS} s. Raise the step, or lower the periods, blocks or harvest{other}."
        )
    return Size(seconds, megabytes)
