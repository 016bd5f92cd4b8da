"""What a plan means for a real node, in its owner's words: packets, hours, joules and sizes."""

import math
from collections.abc import Callable
from typing import Any

from ehpower.planning.sizing import LARGEST_PANEL

_USES = {
    "radio": "radio",
    "sleep": "sleep",
    "leakage": "leakage",
    "charging_loss": "charging loss",
    "overflow": "overflow",
    "stored": "change in store",
}
Rounding = Callable[[float], float]


def percent(share: float, rounding: Rounding = round) -> str:
    """One decimal, or as many as it takes to tell the share from all or none."""
    rest = min(abs(share), abs(1 - share))
    digits = max(-math.floor(math.log10(rest)) - 2, 1) if rest > 1e-9 else 1
    return f"{rounding(round(share * 10 ** (digits + 2), 6)) / 10**digits:z.{digits}f}%"


def _figure(value: float, rounding: Rounding = round) -> str:
    """Three digits. A size that is enough is rounded up, and one that is too small down."""
    if value == 0:
        return "0"
    last = 10.0 ** (math.floor(math.log10(abs(value))) - 2)
    return f"{rounding(round(value / last, 9)) * last:.12g}"


def _si(value: float, unit: str) -> str:
    prefix, size = next((pair for pair in (("", 1), ("m", 1e-3)) if abs(value) >= pair[1]), ("u", 1e-6))
    return f"{_figure(value / size)} {prefix if value else ''}{unit}"


def month(found: dict[str, Any]) -> str:
    return found["month"] + (f" ({found['days']:.3g} days of it)" if found["days"] < 27.5 else "")


def _store(node: dict[str, Any], joules: float, rounding: Rounding = round) -> str:
    unit, energy = node["store_unit"], f"{_figure(joules, rounding)} J"
    return (
        energy
        if unit["name"] == "J"
        else f"{_figure(joules / unit['joules'], rounding)} {unit['name']} ({energy})"
    )


def _panel(node: dict[str, Any], factor: float, rounding: Rounding = round) -> str:
    area = node["panel_square_metres"]
    return (
        f"{_figure(factor * area * 1e4, rounding)} cm^2"
        if area
        else f"{_figure(factor, rounding)} times the trace"
    )


def _hardware(node: dict[str, Any], fading: str) -> list[str]:
    dbm, source = (
        node["settings_dbm"],
        f"a panel of {_panel(node, 1)}" if node["panel_square_metres"] else "the trace",
    )
    levels = f"{len(dbm)} settings from {dbm[0]:.4g} to {dbm[-1]:.4g}" if dbm[1:] else f"at {dbm[0]:.4g}"
    return [
        f"Harvest  {_si(node['harvest_watts'], 'W')} on average, from {source}",
        f"Radio    {node['radio']}, {levels} dBm; asleep, the node draws {_si(node['sleep_watts'], 'W')}",
        f"Packets  one every {node['every_seconds']:g} s, {_si(node['air_seconds'], 's')} on air,"
        f" {_si(node['packet_joules'], 'J')} at full power",
        f"Link     {fading}; {percent(node['link_limit'])} of packets arrive at full power",
        f"Store    {_store(node, node['store_joules'])}",
    ]


def _warnings(node: dict[str, Any]) -> list[str]:
    harvest, sleep, lines = node["harvest_watts"], node["sleep_watts"], []
    if node["sleep_exceeds_harvest"]:
        need = f" Sleep alone takes at least {_panel(node, sleep / harvest, math.floor)}." if harvest else ""
        lines.append(
            f"This node cannot live on its harvest: it draws {_si(sleep, 'W')} asleep and harvests"
            f" {_si(harvest, 'W')}.{need}"
        )
    if (spent := -node["energy_joules"]["stored"]) > 0.05 * node["harvest_joules"]:
        lines.append(
            f"The plan uses up {_si(spent, 'J')} of the initial charge, which a longer run would lack."
        )
    if node["brownout_hours"] and not node["sleep_exceeds_harvest"]:
        lines.append(
            "The plan counts packets alone. To keep the node alive between them, raise store.reserve."
        )
    if node["store_joules"] < node["packet_joules"]:
        lines.append(
            "The store holds less than a packet takes. The model assumes a buffer for that, free of loss."
        )
    return [*lines, ""] if lines else []


def _energy(node: dict[str, Any]) -> list[str]:
    total = node["harvest_joules"]
    rows = {label: node["energy_joules"][name] for name, label in _USES.items()} | {"harvest": total}
    digits = max(4 - math.floor(math.log10(max(map(abs, rows.values())) or 1)), 0)
    return ["Where the energy went:"] + [
        f"  {label:<16}{joules:>z10.{digits}f} J" + (f"{joules / total:>z9.1%}" if total else "")
        for label, joules in rows.items()
    ]


def _target(node: dict[str, Any], found: dict[str, Any]) -> list[str]:
    def answer(size: float, too_small: float | None, words: Callable[[Any, float, Rounding], str]) -> str:
        proof = f"; {words(node, too_small, math.floor)} or less cannot" if too_small else ""
        return f"{words(node, size, math.ceil)} is enough{proof}"

    def dark(size: dict[str, Any]) -> list[str]:
        hours = size["brownout_hours"]
        return (
            [f"    but it is then browned out for {_figure(hours)} hours; raise store.reserve"]
            if hours
            else []
        )

    share, panel = 1 - found["target"], found["panel"]
    head = f"To deliver {100 * share:.10g}%, with the future known:"
    if share > node["link_limit"]:
        lost = 100 * (1 - node["link_limit"])
        return [head, f"  no store or panel will do: even at full power, the link loses {lost:.3g}%"]
    with_panel = f"none will do; one without limit gives {percent(1 - found['outage'])}"
    if found["capacity"] is not None:
        with_panel = answer(found["capacity"], found["too_small"], _store)
        if found["capacity"] < node["packet_joules"]:
            with_panel += f", beside a buffer for one packet ({_si(node['packet_joules'], 'J')})"
    with_store = (
        f"none up to {_panel(node, LARGEST_PANEL)} will do; that gives {percent(1 - panel['outage'])}"
    )
    if panel["factor"] is not None:
        with_store = answer(panel["factor"], panel["too_small"], _panel)
    lines = [
        head,
        f"  smallest store, with this panel: {with_panel}",
        *dark(found),
        f"  smallest panel, with this store: {with_store}",
        *dark(panel),
        *(
            f"  {_panel(node, point['factor'], math.ceil)} with {_store(node, point['capacity'], math.ceil)}"
            for point in found.get("trade_off", [])
        ),
    ]
    if initial := node["initial_joules"]:
        full = percent(initial / node["store_joules"])
        lines.append(
            f"  A larger store starts with the same {_si(initial, 'J')}, and a smaller one {full} full."
        )
    return lines


def summary(result: dict[str, Any], fading: str) -> list[str]:
    node, worst = result["node"], result["worst_month"]
    season = (
        f"{percent(1 - worst['outage'])} in {month(worst)}" if worst else "unknown, as the trace has no dates"
    )
    return [
        *_hardware(node, fading),
        "",
        *_warnings(node),
        "The best plan, with the future known:",
        f"  delivered       {percent(node['delivered'])} of {node['packets']} packets; no plan exceeds"
        f" {percent(1 - result['outage']['lower_bound'], math.ceil)}",
        f"  sent            {percent(node['sent'])}",
        f"  worst month     {season}",
        f"  browned out     {_figure(node['brownout_hours'])} hours",
        "",
        *_energy(node),
        *(["", *_target(node, result["target"])] if "target" in result else []),
    ]
