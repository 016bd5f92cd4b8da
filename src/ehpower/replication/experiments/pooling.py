"""Pool the chunks' moments into Figure 5's tables, and those of several scenarios into one."""

from ehpower._support.table import Table, Tables
from ehpower.simulation.estimate import DIFFERENCE_SPAN, OUTAGE_SPAN, Moments, Span


def _estimate(chunks: Table, span: Span) -> tuple[float, float, float]:
    """The mean over all chunks, and the ends of its interval."""
    parts = zip(chunks["paths"], chunks["mean"], chunks["squares"], strict=True)
    moments = Moments.pooled([Moments(*part) for part in parts])
    return moments.mean, *moments.interval(span)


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
                    differences.add(mean, policy, versus, *_estimate(chunks, DIFFERENCE_SPAN))
                else:
                    outages.add(mean, policy, *_estimate(chunks, OUTAGE_SPAN))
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
