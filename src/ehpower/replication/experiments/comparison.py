"""Offline against online at one mean harvest: the sample moments behind Figure 5."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ehpower import offline, online
from ehpower._support.table import Table
from ehpower.fading import Fading
from ehpower.replication.settings import schema
from ehpower.replication.settings.build import (
    build_device,
    build_source,
    chunk_paths,
    load_policy,
    window_lengths,
)
from ehpower.simulation import outcomes


def moments(
    channel: Fading,
    settings: schema.Comparison,
    mean: float,
    seed: int,
    chunks: Iterable[int],
    files: Mapping[str, Path],
) -> Table:
    """For each chunk of paths, the mean and the sum of squares about it, for each policy (`versus` empty)
    and each paired difference. The row `expected` holds the dynamic program's own value.

    A chunk's random numbers depend on the seed and its index alone, so all means share them.
    """
    periods, blocks, capacity = settings.periods, settings.blocks, settings.capacity
    source, device = build_source(settings.harvest, mean, periods), build_device(settings.device)
    best = online.optimal(
        channel,
        source,
        periods,
        blocks,
        settings.battery_step,
        capacity,
        decide_every=settings.decide_every,
        device=device,
    )
    policies: dict[str, Callable[..., Any]] = {"online_optimal": best}
    for window in window_lengths(settings.windows, periods):
        policies[f"look_ahead_{window}"] = online.look_ahead(
            channel,
            source,
            periods,
            blocks,
            window,
            capacity,
            solver=settings.look_ahead_solver,
            device=device,
        )
    for share in settings.fixed_fractions:
        policies[f"fixed_fraction_{share:.12g}"] = online.fixed_fraction(
            channel, periods, blocks, share, capacity, device=device
        )
    for name, target in settings.policies.items():
        file, _, function = target.rpartition(":")
        policies[name] = load_policy(files[file], function)

    table = Table(["mean_harvest", "chunk", "policy", "versus", "paths", "mean", "squares"])
    table.add(mean, "expected", "online_optimal", None, None, best.expected_outage, None)
    size = chunk_paths(periods)
    for chunk in chunks:
        paths = source.sample(min(size, settings.paths - chunk * size), periods, (seed, chunk))
        plans = offline.optimal(
            channel, paths, blocks, capacity, tolerance=settings.offline_tolerance, device=device
        )
        outage = {} if settings.as_in_paper else {"offline_bound": plans.lower_bound}
        outage["offline_optimal"] = plans.outage
        outage["offline_on_off"] = offline.on_off(channel, paths, blocks, capacity, device=device).outage
        for name, policy in policies.items():
            try:
                outage[name] = outcomes(policy, paths, channel, blocks, capacity, device)[0]
            except ValueError as error:
                raise ValueError(f"policy {name} at mean harvest {mean:g}: {error}") from error
        for name, versus in [
            *((name, None) for name in outage),
            *itertools.combinations(reversed(outage), 2),
        ]:
            values = outage[name] - (outage[versus] if versus else 0)
            table.add(
                mean, chunk, name, versus, values.size, values.mean(), np.square(values - values.mean()).sum()
            )
    return table
