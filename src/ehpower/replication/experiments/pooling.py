"""Pool the chunks' moments into Figure 5's tables, and those of several scenarios into one."""

import math

from ehpower._support.table import Table, Tables
from ehpower.simulation.estimate import interval


def _pooled(chunks: Table, span: tuple[float, float]) -> tuple[float, float, float]:
    paths, means = chunks["paths"], chunks["mean"]
    count = int(paths.sum())
    mean = math.fsum(paths * means) / count
    squares = math.fsum(chunks["squares"] + paths * (means - mean) ** 2)
    return mean, *interval(count, mean, squares, span)


def pool(moments: Table) -> Tables:
    outages = Table(["mean_harvest", "policy", "outage", "ci_low", "ci_high"])
    differences = Table(["mean_harvest", "policy", "versus", "difference", "ci_low", "ci_high"])
    expected = Table(["mean_harvest", "expected_outage"])
    for point in moments.groups("mean_harvest").values():
        mean = point.number("mean_harvest")
        expected.add(mean, point.where(chunk="expected").number("mean"))
        sampled = Table.join([rows for chunk, rows in point.groups("chunk").items() if chunk != "expected"])
        for policy, rows in sampled.groups("policy").items():
            for versus, chunks in rows.groups("versus").items():
                if versus:
                    differences.add(mean, policy, versus, *_pooled(chunks, (-1.0, 1.0)))
                else:
                    outages.add(mean, policy, *_pooled(chunks, (0.0, 1.0)))
    return {"fig5": outages, "fig5_differences": differences, "fig5_expected": expected}


def side_by_side(scenarios: Tables) -> Table:
    """Figure 5's two optima from each scenario."""
    numbers = ["outage", "ci_low", "ci_high"]
    table = Table(["scenario", "mean_harvest", "policy", *numbers])
    for name, figure in scenarios.items():
        for policy in ("offline_optimal", "online_optimal"):
            for row in figure.where(policy=policy):
                table.add(name, row.number("mean_harvest"), policy, *map(row.number, numbers))
    return table
