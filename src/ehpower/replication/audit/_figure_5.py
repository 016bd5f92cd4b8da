"""Section VI-B: what the paper reads from Figure 5. Its battery is unlimited, and its transmitter ideal."""

from ehpower._support.labels import outage_text
from ehpower.replication.audit._check import Claims, Finding, among, finding, percent
from ehpower.replication.audit._context import Context
from ehpower.replication.experiments.closeness import allowance, share_of, widest_close_gap
from ehpower.replication.experiments.rankings import rankings, wins_and_losses

claims = Claims()


@claims("Figure 5", "The online optimum performs very close to the offline optimum.")
def online_is_close(context: Context) -> Finding | None:
    if not context.settings.comparison.as_in_paper:
        return None
    rows = context.tables["fig5_differences"].where(policy="online_optimal", versus="offline_optimal")
    best = context.tables["fig5"].where(policy="offline_optimal")["outage"]
    gap, mean = rows["difference"], rows["mean_harvest"]
    close, close_share = context.audit.very_close, context.audit.very_close_share
    share, widest = share_of(gap, best), widest_close_gap(best, close, close_share)
    extent = " to ".join(dict.fromkeys(map(outage_text, (gap.min(), gap.max()))))  # once, if they read alike
    return finding(
        ((-allowance(context.tolerance, best) <= gap) & (gap <= widest)).all(),
        f"Online exceeds offline by {extent}, the most at P ="
        f" {mean[gap.argmax()]:g}. In relative terms it is up to {percent(share.max())} higher, at P ="
        f" {mean[share.argmax()]:g}.",
        f"{close:g} in outage and {percent(close_share)} of it, which is our reading of “very close”",
        among(best + widest < 1, "values of P leave room for a wider gap"),
        untested="“Very close” has no number, so the statement itself cannot be tested.",
    )


@claims("Figure 5", "The look-ahead with q = 2 beats both q = 1 and q = N at most values of P.")
def look_ahead_ranking(context: Context) -> Finding | None:
    settings, table = context.settings.comparison, context.tables["fig5_differences"]
    greedy = table.where(policy="look_ahead_2", versus="look_ahead_1")
    whole = table.where(policy=f"look_ahead_{settings.periods}", versus="look_ahead_2")
    if not (len(greedy) and len(whole)) or not settings.as_in_paper:
        return None
    outage = context.tables["fig5"].where(policy="look_ahead_2")["outage"]
    beats_one, _ = wins_and_losses(greedy, outage)
    loses_to_whole, beats_whole = wins_and_losses(whole, outage)  # this table has q = N less q = 2
    return finding(
        (beats_one & beats_whole).mean() > 0.5,
        f"Of {len(whole)} values of P, q = 2 beats q = 1 at {beats_one.sum()} and q = N at"
        f" {beats_whole.sum()}; q = N beats q = 2 at {loses_to_whole.sum()}. " + _other_readings(context),
        "a win is a paired 95% interval that excludes 0",
        among(beats_whole | loses_to_whole, "values of P tell q = 2 from q = N"),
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
