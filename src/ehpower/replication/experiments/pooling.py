"""Pool the chunks' moments into Figure 5's tables, and those of several scenarios into one."""

import warnings
from typing import NamedTuple

from ehpower._support.labels import interval_text, outage_text
from ehpower._support.table import Table, Tables
from ehpower.offline import RELATIVE_TOLERANCE
from ehpower.simulation.estimate import DIFFERENCE_SPAN, OUTAGE_SPAN, Moments, Span, rests_on_few_paths
from ehpower.simulation.exact import GRID_GAIN, excludes_by_far

_WITH_GAP = ("offline_bound", "offline_optimal")
_CLOSED_GAP = 1e-15  # less is rounding, whatever its share of the outage


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, chunks: Table, span: Span) -> "Estimate":
        parts = zip(*(chunks[name] for name in Moments._fields), strict=True)
        moments = Moments.pooled([Moments(*part) for part in parts])
        return cls(moments.mean, *moments.interval(span))


class PooledPoint:
    """The rows of the moments table at one mean harvest, taken over all chunks."""

    def __init__(self, rows: Table) -> None:
        self.mean_harvest, self.sampling = rows.number("mean_harvest"), rows.text("sampling")
        self.step, self._tolerance = rows.number("step"), rows.number("tolerance")
        if len(rows.groups("sampling")) > 1:
            raise ValueError(
                f"the jobs at mean harvest {self.mean_harvest:g} chose different kinds of sampling, so a "
                "policy draws random numbers without a seed. Use case.rng, or set comparison.sampling."
            )
        known = rows.where(chunk="expected").groups("policy")
        self.exact = {policy: row.number("mean") for policy, row in known.items()}
        self.outages: dict[str, Estimate] = {}
        self.differences: dict[tuple[str, str], Estimate] = {}
        sampled = Table.join([part for chunk, part in rows.groups("chunk").items() if chunk != "expected"])
        for policy, of_policy in sampled.groups("policy").items():
            for versus, chunks in of_policy.groups("versus").items():
                if versus:
                    self.differences[policy, versus] = Estimate.of(chunks, DIFFERENCE_SPAN)
                else:
                    self.outages[policy] = Estimate.of(chunks, OUTAGE_SPAN)

    @property
    def gap_met(self) -> bool:
        """Whether the offline plans are as near to their bound as was asked, on average.

        A path that met a work limit matters to the figure only by its share of the mean.
        """
        if "offline_bound" not in self.outages:  # the paper's problem is solved exactly
            return True
        outage, bound = self.outages["offline_optimal"].mean, self.outages["offline_bound"].mean
        return outage - bound <= max(min(self._tolerance, RELATIVE_TOLERANCE * outage), _CLOSED_GAP)

    def doubts(self) -> list[str]:
        """What a reader must know before trusting this point."""
        found = [self._contradiction(), self._thin_sample(), self._wide_gap()]
        return [f"Figure 5 at P = {self.mean_harvest:g}: {doubt}" for doubt in found if doubt]

    def _contradiction(self) -> str | None:
        excluded = []
        for policy, exact in self.exact.items():
            mean, low, high = self.outages[policy]
            if excludes_by_far(mean, (low, high), exact, GRID_GAIN if policy == "online_optimal" else 0.0):
                excluded.append((policy, f"{interval_text(low, high)} against {outage_text(exact)}"))
        if not excluded:
            return None
        if self.sampling == "plain":
            remedy = "Set comparison.sampling=importance"
        else:
            remedy = "Raise comparison.paths"
        cause = f"The paths may miss the rare ones that decide the outage, for every policy. {remedy}."
        mean, _, _ = self.outages["online_optimal"]
        if "online_optimal" in dict(excluded) and mean < self.exact["online_optimal"]:
            cause += (
                " A coarse step also overstates the program's own value: set comparison.battery_step=auto."
            )
        listed = "; ".join(f"{policy} has {numbers}" for policy, numbers in excluded)
        return f"the 95% interval excludes the exact outage by far ({listed}). {cause}"

    def _thin_sample(self) -> str | None:
        if self.sampling == "plain":
            return None
        thin = [name for name, one in self.outages.items() if rests_on_few_paths(one.mean, one.high)]
        if not thin:
            return None
        return (
            f"so few paths carry the outage of {', '.join(thin)} that the interval may be too narrow, even "
            "with importance sampling. Raise comparison.paths."
        )

    def _wide_gap(self) -> str | None:
        if self.gap_met:
            return None
        outage, bound = (outage_text(self.outages[name].mean) for name in reversed(_WITH_GAP))
        return (
            f"the offline solver met its work limit. Its plans have {outage}, and the optimum is only known "
            f"to be above {bound}."
        )


def pool(moments: Table) -> Tables:
    """Figure 5's tables. It warns of each point that should not be taken as it stands."""
    outages = Table(["mean_harvest", "policy", "outage", "ci_low", "ci_high", "sampling", "gap_met"])
    differences = Table(["mean_harvest", "policy", "versus", "difference", "ci_low", "ci_high", "sampling"])
    expected = Table(["mean_harvest", "expected_outage", "step"])
    for point in map(PooledPoint, moments.groups("mean_harvest").values()):
        expected.add(point.mean_harvest, point.exact["online_optimal"], point.step)
        for policy, estimate in point.outages.items():
            gap_met = point.gap_met if policy in _WITH_GAP else None
            outages.add(point.mean_harvest, policy, *estimate, point.sampling, gap_met)
        for pair, estimate in point.differences.items():
            differences.add(point.mean_harvest, *pair, *estimate, point.sampling)
        for doubt in point.doubts():
            warnings.warn(doubt, stacklevel=1)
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
