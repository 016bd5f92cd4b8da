"""Which figures a sweep gets, and which rows run along each one's axis, lines and panels."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ehpower._support.table import cell
from ehpower.replication.settings import units
from ehpower.replication.settings.build import axis, cached_channel
from ehpower.replication.settings.merge import get
from ehpower.replication.settings.schema import Config
from ehpower.replication.sweeps.combinations import Sweep, cell_of
from ehpower.replication.sweeps.view import SERIES, View

_PANELS, _LINES, _MAP = 3, 6, 4  # the most values in panels and in lines, and the fewest on a heat map


@dataclass(frozen=True)
class Shape:
    """An experiment's tables, of which the first is drawn. It may have an axis of its `own`."""

    tables: tuple[str, ...]
    own: str | None = None
    own_key: str | None = None  # the setting that lists that axis' values


SHAPES = {
    "thresholds": Shape(("thresholds",), "rate", "rate"),
    "single_period": Shape(("fig3",), "harvest"),
    "convergence": Shape(("fig4",), "blocks"),
    "construction": Shape(("fig6",)),
    "comparison": Shape(
        ("fig5", "fig5_differences", "fig5_expected"), "mean_harvest", "comparison.mean_harvest"
    ),
    "solar": Shape(("solar", "solar_trace"), "battery", "solar.batteries"),
}


def _own_values(experiment: str, one: Config) -> list[Any]:
    """The values of an experiment's own axis that are worth a panel."""
    match experiment:
        case "single_period":
            return axis(one.single_period.max_harvest, one.single_period.harvest_step)[1:].tolist()
        case "convergence":
            most = one.convergence.max_blocks
            return [blocks for blocks in (2, 5) if blocks < most] + [most]
        case "comparison":
            return one.comparison.mean_harvest
        case _:
            return [battery for battery in one.solar.batteries if battery] or one.solar.batteries


def _shared(experiment: str, sweep: Sweep) -> tuple[list[str], dict[str, dict[str, str]]]:
    """The values of an experiment's own axis that all points have: as numbers, or in terms of P_a or P_b if
    that gives more. Then each point, by its keys' cells, also gets the cell that each of those stands for."""
    points, known = sweep.points_of(experiment), dict[str, list[Any]]()
    each = []
    for one in (point.variant.typed for point in points):
        if (section := repr(getattr(one, experiment, None))) not in known:
            known[section] = _own_values(experiment, one)
        each.append(known[section])
    plain = [cell(value) for value in sorted(set.intersection(*map(set, known.values())))]
    is_power = experiment in ("single_period", "comparison")
    for unit in ("P_a", "P_b") if is_power and len(plain) < len(each[0]) else ():
        places = {}
        for point, values in zip(points, each, strict=True):
            one = point.variant.typed
            size = (
                getattr(cached_channel(one.fading, getattr(one, experiment).rate), unit.lower()) or math.nan
            )
            name = "|".join(cell_of(key, value) for key, value in point.values.items())
            places[name] = {f"{value / size:.6g} {unit}": cell(value) for value in values}
        names = [name for name in next(iter(places.values())) if all(name in one for one in places.values())]
        if len(names) > len(plain) and "nan" not in names[0]:
            return names, places
    return plain, {}


def _spread(cells: list[str], most: int, inner: bool = False) -> list[str]:
    """At most `most` cells, evenly spread: with both ends, or `inner` ones if there are plenty."""
    if len(cells) <= most:
        return cells
    if inner and len(cells) > 2 * most:
        return [cells[(index * len(cells) - 1) // (most + 1)] for index in range(1, most + 1)]
    return [cells[round(index * (len(cells) - 1) / (most - 1))] for index in range(most)]


def _nearest(key: str, cells: list[str], config: Config) -> str:
    """The cell nearest to the scenario's ordinary value of `key`, or else the middle one."""
    with suppress(KeyError, ValueError):
        ordinary = cell_of(key, get(config.model_dump(), "comparison.rate" if key == "rate" else key))
        return (
            ordinary if ordinary in cells else min(cells, key=lambda one: abs(float(one) - float(ordinary)))
        )
    return cells[len(cells) // 2]


def _views(experiment: str, config: Config, sweep: Sweep) -> dict[str, View]:
    shape, keys, chosen = SHAPES[experiment], sweep.experiments[experiment], config.figures.sweep
    cells = {key: [cell_of(key, value) for value in sweep.values[key]] for key in keys}
    varied = [key for key in keys if len(cells[key]) > 1] or keys[:1]
    own = shape.own
    if shape.own_key in keys and not any(isinstance(value, list) for value in sweep.values[shape.own_key]):
        own = None  # the key is that axis
    places: dict[str, dict[str, str]] = {}
    if own == "rate":
        cells[own] = [cell(rate) for rate in sorted({config.convergence.rate, config.comparison.rate})]
    elif own:
        cells[own], places = _shared(experiment, sweep)

    names = {name: name for name in (*keys, SERIES)} | {"scheme": SERIES}
    names = dict.fromkeys(filter(None, (shape.own, shape.own_key)), own or str(shape.own_key)) | names
    across, lines = names.get(chosen.axis or ""), names.get(chosen.lines or "")
    if own and not cells[own]:  # the points share no value of it, so it cannot be held fixed
        if across not in (None, own):
            raise ValueError(f"the points share no value of {own}, so that must be the axis")
        across, lines = own, lines if lines != own else None
    if across == own is not None and not lines:
        lines = varied[0]
    axes = [across] if across else [key for key in varied if key != lines] or [own or SERIES]
    decibels = [*units.POWERS, *units.RATIOS, "harvest", "mean_harvest"] if config.figures.decibels else []

    def view(x: str, y: str, is_map: bool = False) -> View:
        rest = [name for name in dict.fromkeys((SERIES, *varied, own)) if name and name not in (x, y)]
        panels = (
            rest[:1]
            if SERIES in rest
            else rest[:1] + [own if own in rest[1:] else name for name in rest[1:2]]
        )
        only = {name: [_nearest(name, cells[name], config)] for name in rest if name not in panels}
        only |= {name: _spread(cells[name], _PANELS, name == own) for name in panels if name != SERIES}
        if y != SERIES and not is_map:
            only[y] = _spread(cells[y], _LINES, y == own)
        in_decibels = [name for name in cells if name in (*decibels, *sweep.decibels)]
        renamed = {}
        if places and own in only:
            shown = [(point, one[name], name) for point, one in places.items() for name in only[own]]
            renamed = {f"{point}|{plain}": name for point, plain, name in shown}
            only[own] = list(dict.fromkeys(plain for _, plain, _ in shown))
        return View(
            shape.tables[0],
            x,
            y,
            is_map,
            [str(name) for name in panels],
            own,
            only,
            chosen.log,
            in_decibels,
            renamed,
        )

    stem = f"sweep_{shape.tables[0]}"
    views = {
        stem + f"@{x}" * (len(axes) > 1): view(x, lines or (SERIES if x != SERIES else varied[0]))
        for x in axes
    }
    long = [key for key in varied if len(cells[key]) >= _MAP]
    if len(long) > 1 and (not own or cells[own]):
        views[f"{stem}_map"] = view(long[0], long[1], is_map=True)
    return views


def sweep_figures(config: Config, sweep: Sweep) -> dict[str, View]:
    """An experiment gets one figure for each swept key that it reads, or one along the chosen axis, and a
    heat map if two keys have enough values."""
    chosen, shapes = config.figures.sweep, [SHAPES[experiment] for experiment in sweep.experiments]
    known = {SERIES, *sweep.values, *(name for one in shapes for name in (one.own, one.own_key) if name)}
    for role, name in (("axis", chosen.axis), ("lines", chosen.lines)):
        if name and shapes and name not in (*known, "scheme"):
            raise ValueError(f"{role} should be one of {', '.join(sorted(known))}; got {name!r:.60}")
    views = {name: view for one in sweep.experiments for name, view in _views(one, config, sweep).items()}
    if any(view.x == view.y for view in views.values()):
        raise ValueError(f"axis and lines should differ, got {chosen.axis} and {chosen.lines}")
    return views
