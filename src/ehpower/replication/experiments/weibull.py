"""The paper's statements on Weibull fading, set beside numbers that use F alone."""

import math

import numpy as np

from ehpower._support.checks import Floats
from ehpower._support.table import Table, Tables
from ehpower.fading import Weibull
from ehpower.replication.settings import schema


def _peak(power: Floats, height: Floats) -> float:
    """The top of the parabola through the highest point and its neighbours, on a log grid."""
    at = int(height[1:-1].argmax()) + 1
    left, middle, right = height[at - 1 : at + 2]
    return float(
        power[at] * (power[at + 1] / power[at]) ** ((left - right) / (2 * (left - 2 * middle + right)))
    )


def weibull_tables(beta: float, audit: schema.Audit) -> Tables:
    """For the paper's own F, whose gain is not rescaled to unit mean."""
    columns = [
        "beta",
        "configured",
        "p_a",
        "p_a_numerical",
        "p_b",
        "p_b_numerical",
        "p_b_printed",
        "mean_gain",
    ]
    thresholds = Table(columns)
    for shape in sorted({beta, 2 * math.e, *audit.betas}):
        channel, k = Weibull(shape, audit.rate), shape / 2
        # Powers at which ((2^R − 1) / P)^k spans all that matters.
        power = channel.snr * np.geomspace(60, 1e-4, 20_001) ** (-1 / k)
        outage = channel.outage(power)
        p_a = _peak(power, (1 - outage) / power)
        p_b = _peak(np.sqrt(power[1:] * power[:-1]), -np.diff(outage) / np.diff(power))
        printed = channel.snr * (k / (k + 1)) ** k
        thresholds.add(
            shape, shape == beta, channel.p_a, p_a, channel.p_b, p_b, printed, math.gamma(1 + 1 / k)
        )

    channel = Weibull(beta, audit.rate)
    power = np.linspace(0, 2 * max(channel.p_a, channel.snr), 241)
    second = np.diff(channel.outage(power), 2) / power[1] ** 2
    return {
        "weibull": thresholds,
        "curvature": Table(["power", "second_derivative"], zip(power[1:-1], second, strict=True)),
    }
