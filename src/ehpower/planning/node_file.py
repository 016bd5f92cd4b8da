"""Read a node file: a panel, a radio, its packets, the link and a store, in the units of a data sheet.

Every key is either used or refused. docs/planning.md lists them.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ehpower._support.labels import SHAPES, word
from ehpower._support.yaml import read_yaml
from ehpower.fading import NAMED, named_channel
from ehpower.planning import harvester, units
from ehpower.planning.node import Node
from ehpower.planning.node_keys import NodeKeys, blaming, known_keys
from ehpower.planning.units import Quantity

EXAMPLE = Path(__file__).with_name("example-node.yaml")
_RADIOS = Path(__file__).with_name("radios")
_SECTIONS = {
    **harvester.SECTIONS,
    "radio": ("model", "settings", "max_power", "supply", "sleep"),
    "packet": ("every", "air_time"),
    "link": ("path_loss", "sensitivity", "rate", "noise"),
    "link.fading": ("model", "beta", "unit_mean", "k", "m"),
    "store": ("capacity", "voltage", "full", "empty", "leakage", "charge_efficiency", "initial", "reserve"),
}
KEYS = known_keys(_SECTIONS)


def _radio(keys: NodeKeys) -> dict[str, Any]:
    def watts(draw: Quantity) -> float:
        if draw.kind is units.POWER:
            return draw.value
        return draw.value * keys.quantity("radio.supply", units.VOLTAGE, why=", to go with a current").value

    key, name = keys.one_of("radio.model", "radio.settings"), "own table"
    table = keys.take(key, "")
    if key == "radio.model":
        name, shipped = str(table).strip().upper(), sorted(path.stem for path in _RADIOS.glob("*.yaml"))
        keys.require(key, name in shipped, f"one of {', '.join(shipped)} (for another, give radio.settings)")
        table = read_yaml(_RADIOS / f"{name}.yaml", name)
    keys.require(key, isinstance(table, Mapping) and len(table) > 0, "lines such as `0 dBm: 9.8 mA`")
    if "radio.supply" in keys:  # a data sheet's voltage does no harm beside draws in watts
        keys.quantity("radio.supply", units.VOLTAGE)
    sleep = watts(keys.quantity("radio.sleep", units.CURRENT, units.POWER, zero=True))
    settings: dict[float, float] = {}
    for level, given in table.items():
        with blaming(f"{key}: {level!s:.30}"):
            output = float(f"{units.quantity(level, units.LEVEL).value:.12g}")
            draw = watts(units.quantity(given, units.CURRENT, units.POWER))
            if output in settings:
                raise ValueError("is listed twice")
            if not 0 < output <= draw:
                raise ValueError(f"the output should be above 0, and the draw at least that; got {given!r}")
            if draw < sleep:
                raise ValueError(
                    f"draws {given}, which is less than radio.sleep, {keys.values['radio.sleep']}"
                )
        settings[output] = draw
    if "radio.max_power" in keys:
        most = keys.quantity("radio.max_power", units.LEVEL).value * (1 + 1e-9)
        weakest = 10 * math.log10(min(settings) / 1e-3)
        keys.require(
            "radio.max_power", most >= min(settings), f"at least the weakest setting, {weakest:g} dBm"
        )
        settings = {output: draw for output, draw in settings.items() if output <= most}
    return {"radio": name, "settings": tuple(sorted(settings.items())), "sleep": sleep}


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


def _store(keys: NodeKeys) -> dict[str, Any]:
    def volts(name: str, why: str) -> float:
        return keys.quantity(f"store.{name}", units.VOLTAGE, zero=name == "empty", why=why).value

    def joules(amount: Quantity) -> float:
        return amount.value * (
            volts("voltage", ", to go with a charge") if amount.kind is units.CHARGE else 1
        )

    size = keys.quantity("store.capacity", units.ENERGY, units.CHARGE, units.CAPACITANCE, zero=True)
    if size.kind is units.CAPACITANCE:
        full, empty = (volts(name, ": a capacitor works between two") for name in ("full", "empty"))
        keys.require("store.empty", empty < full, f"below store.full, {keys.values['store.full']}")
        size_unit = "F", (full**2 - empty**2) / 2
        capacity = size.value * size_unit[1]
    else:
        size_unit = ("J", 1.0) if size.kind is units.ENERGY else ("mAh", joules(Quantity(3.6, size.kind)))
        capacity = joules(size)
    store: dict[str, Any] = {"capacity": capacity, "size_unit": size_unit, "initial": 0.0, "reserve": 0.0}
    for name, shares in (
        ("initial", [units.SHARE]),
        ("reserve", []),
    ):  # a reserve does not grow with the store
        if (key := f"store.{name}") in keys:
            amount = keys.quantity(key, *shares, units.ENERGY, units.CHARGE, zero=True)
            energy = amount.value * capacity if amount.kind is units.SHARE else joules(amount)
            keys.require(key, energy <= capacity * (1 + 1e-12), f"at most the capacity, {capacity:.6g} J")
            store[name] = min(energy, capacity)
    leakage = keys.take("store.leakage", "the share of its energy that it loses, such as 15 %/day or 0 %/day")
    with blaming("store.leakage"):
        store["decay"] = units.loss_rate(leakage)
    lossy = "store.charge_efficiency" in keys
    return store | {"charge_efficiency": keys.efficiency("store.charge_efficiency") if lossy else 1.0}


# When each of the keys that depend on another one is read.
_ONLY = {
    **harvester.ONLY,
    "link.rate": "link.noise is given; a sensitivity already holds the rate",
    "link.fading.unit_mean": "the model is weibull",
    **{f"link.fading.{key}": f"the model is {model}" for model, (key, _) in SHAPES.items()},
    "store.voltage": "the store is given as a charge, such as 40 mAh",
    **dict.fromkeys(("store.full", "store.empty"), "store.capacity is in farads"),
}


def read_node(path: Path) -> Node:
    """The node in a file, or a ValueError that names the file and the key."""
    document = read_yaml(path, str(path))
    with blaming(str(path)):
        keys = NodeKeys(document, _SECTIONS)
        node = Node(
            harvester.read_harvester(keys), **_radio(keys), **_packet(keys), **_link(keys), **_store(keys)
        )
        if unused := keys.values.keys() - keys.used:
            key = min(unused)
            raise ValueError(f"{key}: applies only if {_ONLY[key]}")
        keys.require(
            "store.leakage", node.decay * node.every < 30, "slow enough to last from packet to packet"
        )
        return node
