"""Energy in whole steps of a battery grid."""

import numpy as np

from ehpower._support.checks import Floats

# 0.3 / 0.01 falls just short of 30. So much of a step, and so much of the quotient, is rounding, not energy.
_SLACK = 1e-9
_RELATIVE_SLACK = 1e-14


def steps_within(energy: Floats | float, step: Floats | float) -> Floats:
    """The most whole steps that `energy` holds, as a float. Rounding this way never creates energy."""
    return np.floor(np.divide(energy, step) * (1 + _RELATIVE_SLACK) + _SLACK)


def steps_covering(energy: Floats | float, step: Floats | float) -> Floats:
    """The fewest whole steps that hold `energy`, as a float. Rounding this way never loses energy."""
    return np.ceil(np.divide(energy, step) * (1 - _RELATIVE_SLACK) - _SLACK)


def rounded_down(energy: Floats | float, step: Floats | float) -> Floats:
    """What is left of `energy` on the grid."""
    return steps_within(energy, step) * step


def remainder(energy: Floats | float, step: Floats | float) -> Floats:
    """What rounding down takes from `energy`."""
    return np.maximum(energy - rounded_down(energy, step), 0)
