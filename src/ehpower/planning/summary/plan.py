"""The results of `ehpower plan`, as lines for a terminal."""

from typing import Any

from ehpower._support.labels import named_fading, policy_label
from ehpower.planning.summary import node as node_summary
from ehpower.planning.summary.trace import trace_lines

_SCHEMES = {
    "optimal": "optimal",
    "on_off": "on-off",
    "uniform": "uniform",
    "as_it_comes": "spend as it comes",
    "lower_bound": "lower bound",
}


def _paper(result: dict[str, Any], fading: str) -> list[str]:
    """For the paper's transmitter."""

    def battery(capacity: float) -> str:
        each = result["mean_power"] * result["blocks"]
        return f"{capacity:.6g}" + (f" ({capacity / each:.3g} periods of mean harvest)" if each else "")

    capacity = result["capacity"]
    lines = [
        f"Harvest  mean power {result['mean_power']:.6g}, at a scale of {result['scale']:.6g}",
        (f"Link     {fading}, R = {result['rate']:g}, M = {result['blocks']}, P_a = {result['p_a']:.4g}"),
        f"Battery  {'unlimited' if capacity is None else battery(capacity)}",
        "",
        f"{'scheme':<19}outage",
        *(f"{label:<19}{result['outage'][name]:#.6g}" for name, label in _SCHEMES.items()),
        "",
        (
            f"The plan is at most {result['gap']:.2g} above the best possible."
            if capacity is not None
            else "The plan is the exact optimum; the bound is its limit as M grows."
        ),
    ]
    if len(result["months"]) > 1:
        worst = result["worst_month"]
        lines.append(f"Its worst month is {node_summary.month(worst)}, with outage {worst['outage']:.4g}.")
    if "target" in result:
        sizing = result["target"]
        if sizing["capacity"] is None:
            lines.append(
                f"No battery reaches outage {sizing['target']:g}: an unlimited one gives"
                f" {sizing['outage']:.6g}."
            )
        else:
            floor = f" None of {sizing['too_small']:.6g} or less can." if sizing["too_small"] else ""
            lines.append(
                f"The smallest battery found for outage {sizing['target']:g} is"
                f" {battery(sizing['capacity'])}.{floor}"
            )
    return lines


def _score(score: dict[str, Any], for_node: bool) -> tuple[str, str, str]:
    gaps = score["excess"], *score["excess_interval"]
    if not for_node:
        return f"{score['outage']:.4f}", "{:z.4f} ({:z.4f} to {:z.4f})".format(*gaps), ""
    behind = "{:z.2f} ({:z.2f} to {:z.2f})".format(*(100 * gap for gap in gaps))
    return f"{1 - score['outage']:.2%}", behind, node_summary.percent(score["browned_out"])


def _controller(found: dict[str, Any], for_node: bool) -> list[str]:
    rows = [("", "outage", "excess (95% interval)", "unbroken", "")]
    if for_node:
        rows = [("", "delivered", "points behind (95% interval)", "unbroken", "browned out")]
    for name, score in found["scores"].items():
        level, behind, dark = _score(score, for_node)
        outage = score["unbroken_outage"]
        unbroken = f"{1 - outage:.2%}" if for_node else f"{outage:.4f}"
        rows.append((policy_label(name), level, "" if name == "offline_optimal" else behind, unbroken, dark))
    start = f"at {found['day_starts']} on the trace's clock" if found["day_starts"] else "with the trace"
    charge = "the initial charge" if for_node else "an empty battery"
    return [
        "",
        f"Fitted on {found['fitted_stretches']} stretch(es) of {found['days']} day(s) and scored on"
        f" {found['scored_stretches']} other(s), each from {charge}:",
        *("  {:<20}{:<11}{:<30}{:<10}{}".format(*row).rstrip() for row in rows),
        "Unbroken carries the store from each scored stretch to the next, as a node would. Choose by that.",
        f"The controller's day has {found['periods_a_day']} period(s) and starts {start}.",
    ]


def summary(result: dict[str, Any]) -> list[str]:
    fading, for_node = named_fading(result["fading"]), "node" in result
    lines = trace_lines(result["trace"]) + (node_summary.summary if for_node else _paper)(result, fading)
    if "controller" in result:
        lines += _controller(result["controller"], for_node)
    return lines + (["", f"The model leaves out {result['node']['left_out']}."] if for_node else [])
