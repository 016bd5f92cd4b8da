"""What a controller has learnt, and the versioned JSON file that holds it (docs/controller.md)."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ehpower import fading
from ehpower._support import checks
from ehpower._support.checks import Floats, Ints
from ehpower._support.files import write_text
from ehpower.device import Device
from ehpower.online._policy import Policy
from ehpower.online.controller._outlook import SIGNS, Outlook

FORMAT, VERSION = "ehpower controller", 1
MAX_BYTES = 64e6


class Model(NamedTuple):
    outlook: Outlook
    powers: Floats  # that it chooses among
    levels: Floats  # of the battery
    # (tables, 2 × knots, levels − 1): the later successes that a level adds to the one below it. There is a
    # table for each slot, and then come those for the end of a run.
    rises: Floats
    ending: Ints  # the table of the last period, of the one before it, and so on
    examples: Floats  # (slots, 3, 3): the harvest and the outlook on a poor, a typical and a good day


def _arguments(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance) if field.init}


def _describe(channel: Any) -> dict[str, Any]:
    if type(channel) in fading.NAMED.values():
        return {"model": type(channel).__name__, **_arguments(channel)}
    from scipy import stats  # slow to import

    gain = getattr(channel, "gain", None)
    name = getattr(getattr(gain, "dist", None), "name", None)
    if gain is not None and name and type(getattr(stats, name, None)) is type(gain.dist):
        shapes, options = list(map(float, gain.args)), {key: float(value) for key, value in gain.kwds.items()}
        return {
            "model": "scipy.stats",
            "name": name,
            "shapes": shapes,
            "options": options,
            "rate": channel.rate,
        }
    return {"model": "other", "name": repr(channel)}


def _channel(model: str, **arguments: Any) -> fading.Fading:
    if model == "scipy.stats":
        from scipy import stats

        family = getattr(stats, arguments["name"], None)
        if not isinstance(family, stats.rv_continuous):
            raise ValueError(f"scipy.stats has no distribution {arguments['name']!r:.80}")
        return fading.CustomFading(family(*arguments["shapes"], **arguments["options"]), arguments["rate"])
    return {kind.__name__: kind for kind in fading.NAMED.values()}[model](**arguments)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def write(path: Path, model: Model, policy: Policy) -> None:
    content = {
        "format": FORMAT,
        "format_version": VERSION,
        "channel": _describe(policy.channel),
        "device": _arguments(policy.device),
        **{name: getattr(policy, name) for name in ("periods", "blocks", "capacity")},
        "outage": policy.channel.raw_outage(model.powers),
        **model.outlook._asdict(),
        **{name: value for name, value in model._asdict().items() if name != "outlook"},
    }
    content = {
        name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in content.items()
    }
    content["sha256"] = _checksum(content)
    lines = (f'"{name}": {json.dumps(value, allow_nan=False)}' for name, value in content.items())
    write_text(path, "{\n  " + ",\n  ".join(lines) + "\n}\n")


def _model(content: dict[str, Any]) -> Model:
    """Kernels index these arrays without checks, so every size is checked here."""

    def array(name: str, *shape: int | None) -> Floats:
        values = checks.floats(name, content[name])
        sizes = tuple(got if size is None else size for size, got in zip(shape, values.shape, strict=False))
        if values.ndim != len(shape) or values.shape != sizes or not np.isfinite(values).all():
            raise ValueError(f"{name} has the shape {values.shape}, or a number that is not finite")
        return values

    day, knots = checks.whole("day", content["day"]), checks.whole("knots", content["knots"], low=2)
    usual, powers, levels = array("usual", None, 2), array("powers", None), array("levels", None)
    rises, ending, slots = array("rises", None, 2 * knots, levels.size - 1), array("ending", None), len(usual)
    if not (np.diff(levels) > 0).all() or not (np.diff(powers, prepend=0) > 0).all() or usual.min() < 0:
        raise ValueError("levels and powers must rise, and usual must not be negative")
    if slots > min(day, len(rises)) or not np.isin(ending, np.arange(len(rises))).all():
        raise ValueError("a slot or an ending has no table in rises")
    forecasts, mean = array("forecasts", slots, 2, SIGNS + 1), checks.positive("mean", content["mean"])
    outlook = Outlook(day, mean, usual, forecasts, knots)
    return Model(outlook, powers, levels, rises, ending.astype(np.int64), array("examples", slots, 3, 3))


def read(path: Path, channel: fading.Fading | None) -> tuple[Any, ...]:
    """The arguments of `Controller`."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES / 1e6:g} MB")
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise ValueError(f"{path} cannot be read as a controller's JSON: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'{path} is not a controller: it lacks "format": "{FORMAT}"')
    if content.get("format_version") != VERSION:
        raise ValueError(
            f"{path} has format_version {content.get('format_version')!r:.20}, and this release reads "
            f"{VERSION}. If it comes from a later release, upgrade ehpower."
        )
    if content.pop("sha256", None) != _checksum(content):
        raise ValueError(f"{path} is damaged or was edited: its content does not match its sha256")
    try:
        model, device, described = _model(content), Device(**content["device"]), content["channel"]
        device.draw(model.powers)
        own = channel or (None if described["model"] == "other" else _channel(**described))
        outage = np.reshape(content["outage"], model.powers.shape)
        setting = content["periods"], content["blocks"], content["capacity"], device
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is damaged: {cause}") from None
    if own is None:
        raise ValueError(
            f"{path} was fitted for {described['name']}, which it cannot hold; give it as channel"
        )
    fading.require_channel(own)
    if not np.allclose(own.raw_outage(model.powers), outage, rtol=0, atol=1e-9):
        raise ValueError(f"{path} was fitted for {described}, and channel is {own!r}; simulate can change it")
    return model, own, *setting
