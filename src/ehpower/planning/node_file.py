"""Read a node file: a panel, a radio, its packets, the link and a store, in the units of a data sheet.

Every key is either used or refused. docs/node-file.md lists them.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ehpower._support.labels import SHAPES, word
from ehpower._support.yaml import read_yaml
from ehpower.fading import NAMED, named_channel
from ehpower.planning import harvester, node_store, units
from ehpower.planning.node import Node
from ehpower.planning.node_keys import NodeKeys, blaming, known_keys
from ehpower.planning.units import Quantity

EXAMPLE = Path(__file__).with_name("example-node.yaml")
_RADIOS = Path(__file__).with_name("radios")
_OWN_TABLE = "own table"
_SECTIONS = {
    **harvester.SECTIONS,
    "radio": ("model", "settings", "max_power", "supply", "sleep"),
    "load": ("steady", "wake_up"),
    "packet": ("every", "air_time"),
    "link": ("path_loss", "sensitivity", "rate", "noise"),
    "link.fading": ("model", "beta", "unit_mean", "k", "m"),
    **node_store.SECTIONS,
}
KEYS = known_keys(_SECTIONS)


def _at_supply(keys: NodeKeys, draw: Quantity) -> float:
    """A power or a current in watts; an energy or a charge in joules."""
    if draw.kind in (units.POWER, units.ENERGY):
        return draw.value
    return draw.value * keys.quantity("radio.supply", units.VOLTAGE, why=", to go with a current").value


def _radio_table(keys: NodeKeys) -> tuple[str, Mapping[object, object]]:
    """The radio's name, and its draw at each output as they are written."""
    key, name = keys.one_of("radio.model", "radio.settings"), _OWN_TABLE
    table = keys.take(key, "")
    if key == "radio.model":
        name, shipped = str(table).strip().upper(), sorted(path.stem for path in _RADIOS.glob("*.yaml"))
        keys.require(key, name in shipped, f"one of {', '.join(shipped)} (for another, give radio.settings)")
        table = read_yaml(_RADIOS / f"{name}.yaml", name)
    keys.require(key, isinstance(table, Mapping) and len(table) > 0, "lines such as `0 dBm: 9.8 mA`")
    return name, table


def _settings(keys: NodeKeys, table: Mapping[object, object]) -> dict[float, float]:
    """The draw at each output that may be used, both in watts."""
    key = keys.one_of("radio.model", "radio.settings")
    settings: dict[float, float] = {}
    for level, given in table.items():
        with blaming(f"{key}: {level!s:.30}"):
            output = float(f"{units.quantity(level, units.LEVEL).value:.12g}")  # so that 1 mW is 0 dBm
            draw = _at_supply(keys, units.quantity(given, units.CURRENT, units.POWER))
            if output in settings:
                raise ValueError("is listed twice")
            if not 0 < output <= draw:
                raise ValueError(f"the output should be above 0, and the draw at least that; got {given!r}")
        settings[output] = draw
    if "radio.max_power" not in keys:
        return settings
    most = keys.quantity("radio.max_power", units.LEVEL).value * (1 + 1e-9)
    weakest = 10 * math.log10(min(settings) / 1e-3)
    keys.require("radio.max_power", most >= min(settings), f"at least the weakest setting, {weakest:g} dBm")
    return {output: draw for output, draw in settings.items() if output <= most}


def _draws(keys: NodeKeys) -> dict[str, Any]:
    """The sections `radio` and `load`."""

    def steady(key: str) -> float:
        return _at_supply(keys, keys.quantity(key, units.CURRENT, units.POWER, zero=True))

    name, table = _radio_table(keys)
    if "radio.supply" in keys:  # a data sheet's voltage does no harm beside draws in watts
        keys.quantity("radio.supply", units.VOLTAGE)
    sleep, settings = steady("radio.sleep"), _settings(keys, table)
    load = steady("load.steady") if "load.steady" in keys else 0.0
    wake_up = 0.0
    if "load.wake_up" in keys:
        wake_up = _at_supply(keys, keys.quantity("load.wake_up", units.ENERGY, units.CHARGE, zero=True))

    notes: tuple[str, ...] = ()
    if min(settings.values()) < sleep:
        written = keys.values["radio.sleep"]
        if name == _OWN_TABLE:
            raise ValueError(
                f"radio.settings: a setting draws less than radio.sleep, {written}. Give what is drawn all"
                " the time, also on air, as load.steady"
            )
        # A shipped table is of the radio alone, so this can only be a load beside the radio.
        sleep, load = 0.0, load + sleep
        notes = (
            f"radio.sleep, {written}, is more than the {name} draws on air, so it is taken as load.steady.",
        )
    return {
        "radio": name,
        "settings": tuple(sorted(settings.items())),
        "sleep": sleep,
        "load": load,
        "wake_up": wake_up,
        "notes": notes,
    }


def _packet(keys: NodeKeys) -> dict[str, Any]:
    every, air_time = (keys.quantity(f"packet.{name}", units.TIME).value for name in ("every", "air_time"))
    keys.require("packet.air_time", air_time <= every, f"at most packet.every, {keys.values['packet.every']}")
    return {"every": every, "air_time": air_time}


def _fading(keys: NodeKeys) -> dict[str, Any]:
    models = f"one of {', '.join(NAMED)}"
    model = word(str(keys.take("link.fading.model", models)))
    keys.require("link.fading.model", model in NAMED, models)
    fading: dict[str, Any] = {"model": model}
    if model in SHAPES:
        name = SHAPES[model][0]
        key = f"link.fading.{name}"
        fading[name] = keys.take(key, f"the shape of {model} fading, as in {{model: {model}, {name}: 3}}")
        if name == "k" and isinstance(fading[name], str):
            fading[name] = keys.quantity(key, units.RATIO).value
    if model == "weibull":
        fading["unit_mean"] = "link.fading.unit_mean" in keys and keys.take("link.fading.unit_mean", "")
    with blaming("link.fading"):
        named_channel(fading, 1)
    return fading


def _link(keys: NodeKeys) -> dict[str, Any]:
    loss = keys.quantity("link.path_loss", units.RATIO).value
    keys.require("link.path_loss", loss >= 1, "0 dB or more, as it is a loss")
    key, rate = keys.one_of("link.sensitivity", "link.noise"), 1.0
    floor = keys.quantity(key, units.LEVEL).value
    keys.require(key, floor < 1e-3, "below 0 dBm")
    if key == "link.noise":
        rate = keys.quantity("link.rate", units.RATE, why=", to go with link.noise").value
        keys.require("link.rate", 1e-6 <= rate <= 50, "from 1e-6 to 50 bit/s/Hz")
    return {"noise": loss * floor, "rate": rate, "fading": _fading(keys)}


# When each of the keys that depend on another one is read.
_ONLY = {
    **harvester.ONLY,
    "link.rate": "link.noise is given; a sensitivity already holds the rate",
    "link.fading.unit_mean": "the model is weibull",
    **{f"link.fading.{key}": f"the model is {model}" for model, (key, _) in SHAPES.items()},
    **node_store.ONLY,
}


def read_node(path: Path) -> Node:
    """The node in a file, or a ValueError that names the file and the key."""
    document = read_yaml(path, str(path))
    with blaming(str(path)):
        keys = NodeKeys(document, _SECTIONS)
        node = Node(
            harvester.read_harvester(keys),
            **_draws(keys),
            **_packet(keys),
            **_link(keys),
            **node_store.read_store(keys),
        )
        if unused := keys.values.keys() - keys.used:
            key = min(unused)
            raise ValueError(f"{key}: applies only if {_ONLY[key]}")
        keys.require(
            "store.leakage", node.decay * node.every < 30, "slow enough to last from packet to packet"
        )
        return node
