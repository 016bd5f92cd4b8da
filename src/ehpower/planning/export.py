"""A controller as one C99 header: a table and a function, in integers (docs/controller.md).

Energies become 32-bit counts, rounded so that the function never spends what the node does not have.
The template, controller.h, follows online/_outlook.py, _choice.py and _paced.py.
"""

import math
import re
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from ehpower import __version__
from ehpower._support import checks
from ehpower.device.dynamics import decay
from ehpower.online.controller.table_rule import FLOOR, Controller
from ehpower.online.ladder import efficient_draw

MAX_DATA = 8192  # bytes
_MOST = 2**32 - 1
_LEAST_BURST = 200  # counts; coarser rounding would show in the outage


class _Table(NamedTuple):
    name: str
    values: Any
    meaning: str

    @property
    def kind(self) -> str:
        return f"{self.values.dtype}_t"

    @property
    def shape(self) -> str:
        return "".join(f"[{size}]" for size in self.values.shape)

    @property
    def text(self) -> str:
        numbers = str(self.values.tolist()).replace("[", "{").replace("]", "}")
        if self.values.dtype == np.uint32:
            numbers = re.sub(r"\d+", r"\g<0>u", numbers)
        return textwrap.fill(
            numbers, 110, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
        )


def _counts(energy: Any, unit: float, up: bool = False) -> Any:
    """Whole counts. 0.3 is three counts of 0.1 either way."""
    exact = np.divide(energy, unit)
    return np.minimum(np.ceil(exact * (1 - 1e-14)) if up else np.floor(exact * (1 + 1e-14)), _MOST)


def _checked_unit(controller: Controller, unit: float | None) -> float:
    model = controller.model
    burst = efficient_draw(controller.channel, controller.device) or model.outlook.mean
    # Room for the battery, every draw and all but the rarest harvest.
    finest = max(model.levels[-1], controller.rungs.draw.max(), 64 * model.outlook.mean) / 2**31
    coarsest = min(burst, model.outlook.mean) / _LEAST_BURST
    if finest > coarsest:
        raise ValueError(
            f"32 bits cannot count both a battery of {model.levels[-1]:.3g} and a block's "
            f"{coarsest * _LEAST_BURST:.3g}; use a smaller capacity or longer blocks"
        )
    if unit is None:
        return min(2.0 ** math.ceil(math.log2(finest)), coarsest)
    size = checks.positive("unit", unit)
    if not finest <= size <= coarsest:
        raise ValueError(
            f"unit must be from {finest:.3g}, for the battery to fit 31 bits, to {coarsest:.3g}, for a "
            f"block's energy to be {_LEAST_BURST} counts, got {size:g}"
        )
    return size


def default_unit(controller: Controller) -> float:
    """The energy of one count, unless `c_header` is given another."""
    return _checked_unit(controller, None)


def _tables(controller: Controller, unit: float) -> tuple[list[_Table], int]:
    """Widest first, so that the struct has no padding inside; and the factor of the scales."""
    outlook, rungs = controller.model.outlook, controller.rungs
    slots = len(outlook.usual)
    rises = controller.model.rises[:slots].reshape(slots, 2, outlook.knots, -1)
    # A byte holds the signed root of a rise's share of the largest at its level, so small ones keep digits.
    scales = np.maximum(np.abs(rises).max(axis=(0, 1, 2)), 1e-9)
    codes = np.sign(rises) * np.sqrt(np.abs(rises) / scales) * 127
    factor = math.ceil(scales.max() * 2**16 / _MOST)
    if factor > 256:
        raise ValueError(f"a level of the battery is worth {scales.max():.3g} blocks, too many for 64 bits")
    draw = np.maximum(_counts(rungs.draw, unit, up=True), rungs.power > 0)
    below = np.where(rungs.below < 0, np.arange(draw.size), rungs.below)
    tables: list[tuple[str, Any, Any, str]] = [
        ("levels", _counts(controller.model.levels, unit, up=True), np.uint32, "of the battery"),
        ("scales", scales * 2**16 / factor, np.uint32, "the largest rise at each level"),
        ("draw", draw, np.uint32, "of each rung; the first is silence"),
        ("spans", outlook.spans, np.uint32, "of the running sums, in periods"),
        ("usual", outlook.usual * 2**16, np.uint32, "harvest and daylight at each time of day"),
        ("forecasts", outlook.forecasts * 2**16, np.int32, "the two outlooks' weights and offsets"),
        ("success", rungs.success * (2**16 - 1), np.uint16, "of each rung, in 2^-16"),
        ("below", below, np.uint8, "the rung to alternate with, or itself"),
        ("rises", codes, np.int8, "what a level adds to the worth, by time of day and outlook"),
    ]
    return [
        _Table(
            name,
            np.clip(np.rint(values), np.iinfo(kind).min + (kind is np.int32), np.iinfo(kind).max).astype(
                kind
            ),
            meaning,
        )
        for name, values, kind, meaning in tables
    ], factor


def _numbers(controller: Controller, unit: float) -> dict[str, Any]:
    outlook, store, device = controller.model.outlook, controller.store, controller.device
    kept, total = decay(store, controller.blocks - 1)
    return {
        "DAY": outlook.day,
        "BLOCKS": controller.blocks,
        "CAPACITY": _counts(store.capacity, unit),
        "RESERVE": _counts(store.reserve, unit, up=True),
        "FULL": _counts(store.capacity / (1 - store.leakage), unit),
        "CHARGING": max(math.floor(store.charge_efficiency * 2**28), 1),
        "KEPT": round(kept * 2**28),
        "TOTAL": round((kept + total) * 2**14),
        "LEAST": _counts(device.raw_draw(controller.model.powers[:1]).min(initial=math.inf), unit, up=True),
        "GREATEST": _counts(device.circuit + (device.peak or math.inf) / device.efficiency, unit),
        "MEAN": round(outlook.mean / unit),
        **{name: round(value * 2**20) for name, value in outlook.constants.items()},
        "FLOOR": FLOOR,
        "SLOTS": len(outlook.usual),
        "SIGNS": outlook.spans.size,
        "KNOTS": outlook.knots,
        "LEVELS": controller.model.levels.size,
        "RUNGS": controller.rungs.power.size,
    }


def c_header(
    controller: Controller, unit: float | None = None, unit_name: str = "", name: str = "ehpower"
) -> str:
    """The text of a header whose function `<name>_decide` runs `controller` without an end.

    `unit` is the energy of one count, in the unit of the harvest. `unit_name` says in the opening comment
    what that is in real units, such as "1 uJ".
    """
    if not isinstance(controller, Controller):
        raise ValueError(f"controller must come from online.learn or online.load, got {controller!r:.80}")
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)):
        raise ValueError(
            f"name must be a C identifier of up to 40 characters that starts with a letter, got {name!r:.80}"
        )
    size, device = _checked_unit(controller, unit), controller.device
    tables, factor = _tables(controller, size)
    data = -(-sum(table.values.nbytes for table in tables) // 4) * 4
    if data > MAX_DATA:
        raise ValueError(f"the controller's table would take {data} bytes, and the limit is {MAX_DATA}")
    # Only characters that cannot end the comment, join lines or form a trigraph.
    said = re.sub(r"[^A-Za-z0-9 .,+()=-]", "_", str(unit_name).replace("µ", "u").replace("μ", "u"))[:80]
    draws = next(table.values for table in tables if table.name == "draw")[1:].tolist()
    template = jinja2.Template(
        Path(__file__).with_name("controller.h").read_text(encoding="utf-8"),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    return template.render(
        name=name,
        NAME=name.upper(),
        version=__version__,
        bytes=data,
        unit=repr(size),
        unit_name=f" (a count is {said})" if said else "",
        day=controller.day,
        blocks=controller.blocks,
        circuit=device.circuit,
        efficiency=device.efficiency,
        settings=list(zip(controller.model.powers.tolist(), draws, strict=True)) if device.settings else None,
        numbers={key: int(value) for key, value in (_numbers(controller, size) | {"SCALE": factor}).items()},
        tables=tables,
    )
