"""Sections V and VI-B: the online policies. The paper's battery is unlimited, so some claims need that."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ehpower import offline, online
from ehpower._support.checks import Floats
from ehpower.fading import Fading
from ehpower.harvest import MarkovHarvest
from ehpower.online.grid import Grid
from ehpower.replication.audit._check import Claims, Finding, among, finding
from ehpower.replication.audit._context import Context, whole_between
from ehpower.replication.audit._exhaustive import decision_tree, two_blocks
from ehpower.replication.experiments.forward_search import harvest_unit
from ehpower.replication.experiments.rankings import rankings
from ehpower.replication.settings.build import build_source

claims = Claims()

# Two and a half 95% half-widths are about five standard errors, which chance does not reach in a sweep.
_WIDTHS = 2.5
_SAMPLING = f"{_WIDTHS:g} half-widths of the 95% interval, plus 10/paths for rare paths"
_SCAN = 1e-7  # how far a scan of two blocks' powers may be from their optimum
_MOST_SECONDS = 60  # for solving Figure 5's programs again on a finer grid


def _is_the_papers_transmitter(context: Context) -> bool:
    """Some claims are only about that, whose battery is unlimited."""
    return context.settings.comparison.as_in_paper


def _expected_outage(
    channel: Fading,
    source: MarkovHarvest,
    periods: int,
    blocks: int,
    step: float,
    decide_every: str = "block",
) -> float:
    """The program's value on a grid that the check has chosen, so a warning about that grid is of no use."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "step = ")
        return online.optimal(
            channel, source, periods, blocks, step, decide_every=decide_every
        ).expected_outage


def _sources(context: Context) -> list[MarkovHarvest]:
    settings = context.settings.comparison
    return [build_source(settings.harvest, mean, settings.periods) for mean in settings.mean_harvest]


def _sampled(context: Context, policy: str, exact: ArrayLike) -> tuple[Floats, Floats]:
    """Figure 5's values less the exact ones, and the most that sampling explains."""
    rows = context.tables["fig5"].where(policy=policy)
    half = np.maximum(rows["ci_high"] - rows["outage"], rows["outage"] - rows["ci_low"])
    return rows["outage"] - exact, _WIDTHS * half + 10 / context.settings.comparison.paths


class _SmallProgram(NamedTuple):
    """The expected outage of one small instance, by each method."""

    by_block: float
    by_period: float
    block_tree: float
    period_tree: float
    greedy: float


def _small_programs(channel: Fading, draws: Floats) -> Iterator[_SmallProgram]:
    """Random Markov sources with three levels on the grid, small enough for a decision tree."""
    periods, blocks, highest_level = 3, 2, 7
    step = harvest_unit(channel) / 5.5  # P_a is off the grid, so that spends do not tie
    energy = step * np.arange(periods * blocks * highest_level + 1, dtype=np.float64)
    block_cost, period_cost = channel.outage(energy), two_blocks(channel, energy)
    for middle_draw, top_draw, *weight_draws in draws:
        units = np.array([0, whole_between(1, 3, middle_draw), whole_between(4, highest_level, top_draw)])
        weights = np.reshape(weight_draws, (3, 3))
        source = MarkovHarvest(units * step, weights / weights.sum(axis=1, keepdims=True))
        yield _SmallProgram(
            by_block=_expected_outage(channel, source, periods, blocks, step),
            by_period=_expected_outage(channel, source, periods, blocks, step, decide_every="period"),
            block_tree=decision_tree(source, units, block_cost, periods, blocks) / (periods * blocks),
            period_tree=decision_tree(source, blocks * units, period_cost, periods, 1) / (periods * blocks),
            greedy=source.initial @ period_cost[blocks * units] / blocks,
        )


def _is_on_the_grid(context: Context) -> NDArray[np.bool_]:
    """For each P of Figure 5, whether the harvest and the capacity are whole steps."""
    settings = context.settings.comparison
    span = settings.blocks if settings.decide_every == "period" else 1
    energies = np.array([[*source.levels * span, settings.capacity or 0] for source in _sources(context)])
    steps = energies / settings.battery_step
    return (np.abs(steps - np.rint(steps)) < 1e-9).all(axis=1)


@claims(
    "Proposition V.1",
    "Dynamic programming over periods, with the N = 1 optimum inside each, gives the online optimum.",
)
def dynamic_program(context: Context) -> Finding:
    draws = context.draws(12, 11)  # for each instance, two levels and a 3 × 3 matrix
    channels = context.channel_of("comparison"), context.burr
    programs = [program for channel in channels for program in _small_programs(channel, draws)]
    by_block, by_period, block_tree, period_tree, greedy = np.transpose(programs)
    block_error, period_error = np.abs(by_block - block_tree), np.abs(by_period - period_tree)
    exact = (block_error <= context.tolerance) & (period_error <= max(_SCAN, context.tolerance))
    loss, gain = by_period - by_block, greedy - period_tree

    error, allowed = _sampled(context, "online_optimal", context.tables["fig5_expected"]["expected_outage"])
    # Off the grid the program counts energy rounded down, so its policy may do better than it says.
    agrees = np.where(_is_on_the_grid(context), np.abs(error), error) <= allowed
    return finding(
        exact.all() and loss.max() <= context.tolerance and agrees.all(),
        f"On {gain.size} small Markov instances, half with a Burr XII gain, the program over periods is"
        f" within {period_error.max():.1e} of trying every grid energy after every history, with a scan"
        f" of the powers inside each period. The program over blocks is within {block_error.max():.1e}"
        f" of trying every grid power, and beats that over periods in {(loss > context.tolerance).sum()}. In"
        f" Figure 5 the simulation bears out the program's own value at {agrees.sum()} of {agrees.size}"
        " values of P.",
        f"{context.exactly}; for the scan, {_SCAN:g}; for the simulation, {_SAMPLING}",
        among(gain > _SCAN, "small instances gain by saving from one period to the next"),
    )


@claims("Section V-B", "With q = 1 the look-ahead is greedy: it empties the battery in every period.")
def greedy_look_ahead(context: Context) -> Finding | None:
    settings = context.settings.comparison
    if 1 not in settings.windows or not _is_the_papers_transmitter(context):
        return None
    solver, exact = getattr(offline, settings.look_ahead_solver), []
    for source in _sources(context):
        laws = [source.initial]
        for _ in range(settings.periods - 1):
            laws.append(laws[-1] @ source.transition)
        alone = solver(context.channel_of("comparison"), source.levels[:, None], settings.blocks).outage
        exact.append(np.mean(laws, axis=0) @ alone)
    error, allowed = _sampled(context, "look_ahead_1", exact)
    return finding(
        (np.abs(error) <= allowed).all(),
        f"Its simulated outage is within {np.abs(error).max():.1e} of the closed form for that rule at"
        f" {len(exact)} values of P.",
        _SAMPLING,
        among(
            exact - context.tables["fig5_expected"]["expected_outage"] > allowed,
            "values of P tell that rule from the online optimum",
        ),
    )


@claims("Section VI-B", "The battery grid approximates the continuous problem well.")
def battery_grid(context: Context) -> Finding | None:
    channel, settings = context.channel_of("comparison"), context.settings.comparison
    sources, finer = _sources(context), settings.battery_step / 4
    periods, blocks = settings.periods, settings.blocks
    if not _is_the_papers_transmitter(context) or (settings.decide_every == "period" and blocks > 1):
        return None
    if Grid(channel, sources[-1], periods, blocks).seconds(finer) * len(sources) > _MOST_SECONDS:
        return None
    fine = [_expected_outage(channel, source, periods, blocks, finer) for source in sources]
    gain = context.tables["fig5_expected"]["expected_outage"] - fine
    return finding(
        gain.min() >= -context.tolerance and gain.max() <= context.audit.step_tolerance,
        f"A step of {finer:g} in place of {settings.battery_step:g} lowers the online optimum by at most"
        f" {gain.max():.1e}.",
        f"{context.audit.step_tolerance:g} in outage",
        among(gain + fine > context.audit.step_tolerance, "values of P have more outage than the tolerance"),
        untested="The continuous problem cannot be solved exactly. A finer grid stands in for it.",
    )


@claims("Figure 5", "The online optimum performs very close to the offline optimum.")
def online_is_close(context: Context) -> Finding | None:
    if not _is_the_papers_transmitter(context):
        return None
    gap = context.tables["fig5_differences"].where(policy="online_optimal", versus="offline_optimal")
    best = context.tables["fig5"].where(policy="offline_optimal")["outage"]
    worst = gap["difference"].argmax()
    ratio = np.divide(gap["difference"], best, out=np.zeros_like(best), where=best > 0)
    return finding(
        -context.tolerance <= gap["difference"].min() and gap["difference"].max() <= context.audit.very_close,
        f"Online exceeds offline by {gap['difference'].min():.4f} to {gap['difference'][worst]:.4f}, the most"
        f" at P = {gap['mean_harvest'][worst]:g}. In relative terms it is up to {ratio.max():.0%} higher, at"
        f" P = {gap['mean_harvest'][ratio.argmax()]:g}.",
        f"{context.audit.very_close:g} in outage, which is our reading of “very close”",
        among(best + context.audit.very_close < 1, "values of P leave room for a wider gap"),
        untested="“Very close” has no number, so the statement itself cannot be tested.",
    )


@claims("Figure 5", "The look-ahead with q = 2 beats both q = 1 and q = N at most values of P.")
def look_ahead_ranking(context: Context) -> Finding | None:
    settings, table = context.settings.comparison, context.tables["fig5_differences"]
    greedy = table.where(policy="look_ahead_2", versus="look_ahead_1")
    whole = table.where(policy=f"look_ahead_{settings.periods}", versus="look_ahead_2")
    if not (len(greedy) and len(whole)) or not _is_the_papers_transmitter(context):
        return None
    beats_one, beats_whole = greedy["ci_high"] < 0, whole["ci_low"] > 0
    return finding(
        (beats_one & beats_whole).mean() > 0.5,
        f"Of {len(whole)} values of P, q = 2 beats q = 1 at {beats_one.sum()} and q = N at"
        f" {beats_whole.sum()}; q = N beats q = 2 at {(whole['ci_high'] < 0).sum()}. "
        + _other_readings(context),
        "a win is a paired 95% interval that excludes 0",
        among(beats_whole | (whole["ci_high"] < 0), "values of P tell q = 2 from q = N"),
        untested="The paper does not state its values of P, so its own figure cannot be tested.",
    )


def _other_readings(context: Context) -> str:
    readings, holds = list(rankings(context.tables["look_ahead_readings"])), {}
    for replan in ("period", "window"):
        mostly = [reading.wins.mean() > 0.5 for reading in readings if reading.replan == replan]
        holds[replan] = f"{sum(mostly)} of {len(mostly)}"
    return (
        f"The claim holds under {holds['period']} readings that replan every period, as the text says, and"
        f" under {holds['window']} that follow each window's plan to its end."
    )
