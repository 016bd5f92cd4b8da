"""Run a policy on sample paths of harvest, holding it to energy causality.

The outage of a path is the mean of F over its blocks. Fading is averaged exactly, so the only sampling
error comes from the harvest.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ehpower._support import checks
from ehpower._support.checks import Floats
from ehpower._support.compute import map_rows
from ehpower._support.decimals import widened
from ehpower.device import Device, Store, require_device
from ehpower.device.dynamics import after, brownouts, most_draw
from ehpower.fading import Fading, require_channel
from ehpower.offline import Plan
from ehpower.online import Policy, Step
from ehpower.online.controller.paced import Paced
from ehpower.simulation.estimate import interval

_ROUNDING = 1e-9  # the share of the available energy by which a policy may overspend
_CHUNK = 10**6  # harvest values run at a time


def _summary(values: Floats, span: tuple[float, float]) -> tuple[float, tuple[float, float]]:
    mean = float(values.mean())
    return mean, interval(values.size, mean, float(np.square(values - mean).sum()), span)


@dataclass(frozen=True)
class Difference:
    """The `mean` of a path-by-path difference in outage, and its 95% `interval` (low, high)."""

    mean: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Simulation:
    """The mean `outage` over the paths, its 95% `interval` (low, high), and the outage `per_path`.

    `brownouts` is the mean number of blocks in a path in which the store could not feed the sleep.
    """

    outage: float
    interval: tuple[float, float]
    per_path: Floats = field(repr=False)
    brownouts: float = 0.0

    @classmethod
    def of(cls, per_path: Floats, brownouts: float = 0.0) -> "Simulation":
        return cls(*_summary(per_path, (0.0, 1.0)), per_path, brownouts)

    def minus(self, other: "Simulation | Plan | ArrayLike") -> Difference:
        """This run less another on the same paths: a simulation, a plan, or one number for each path."""
        if isinstance(other, Simulation | Plan):
            other = other.per_path if isinstance(other, Simulation) else other.outage
        values = np.atleast_1d(checks.floats("other", other))
        if values.shape != self.per_path.shape:
            raise ValueError(
                f"other must cover the same {self.per_path.size} paths, got shape {values.shape}"
            )
        return Difference(*_summary(self.per_path - values, (-1.0, 1.0)))


class _Recording(Policy):
    """A user's function, called path after path and period after period so that it may keep state along
    a path. Its answers are then replayed, and checked, like any other policy's."""

    def __init__(self, function: Callable[..., Any], paths: Floats, *setting: Any) -> None:
        super().__init__(*setting)
        blocks, room, ideal = self.blocks, self.room, self.device.ideal
        answers: list[Any] = []
        width = 1
        for path in paths.tolist():
            battery = self.device.initial
            for period, harvest in enumerate(path):
                answer = function(period, harvest, battery)
                if isinstance(answer, float | int):
                    if ideal:
                        battery = min(max(0.0, battery + blocks * harvest - blocks * answer), room)
                    else:
                        battery = self._after(battery, harvest, [answer], blocks)
                else:
                    answer, width = self._each_block(answer, period, harvest, battery), blocks
                    if ideal:
                        for power in answer:
                            battery = min(max(0.0, battery + harvest - power), room)
                    else:
                        battery = self._after(battery, harvest, answer, 1)
                answers.append(answer)
        if any(isinstance(answer, list) for answer in answers):
            answers = [answer if isinstance(answer, list) else [answer] * width for answer in answers]
        self._power = np.array(answers, float).reshape(*paths.shape, width)

    def _after(self, battery: float, harvest: float, powers: list[float], count: int) -> float:
        """A power that the device cannot send draws nothing here; the replay refuses it."""
        for draw in np.nan_to_num(self.device.raw_draw(np.array(powers, float)), posinf=0).tolist():
            battery = float(after(self.store, battery, harvest, draw, count))
        return battery

    def _each_block(self, answer: Any, period: int, harvest: float, battery: float) -> list[float]:
        wide, rounding = widened(answer)
        given = np.asarray(wide)
        if given.dtype.kind not in "biuf" or given.shape not in ((), (1,), (self.blocks,)):
            raise ValueError(
                f"the policy must return one power, or one for each of the {self.blocks} blocks, "
                f"got {answer!r:.80} in period {period} (counted from 0)"
            )
        powers: list[float] = np.broadcast_to(given, self.blocks).tolist()
        if rounding and np.isfinite(given).all():  # a narrow float may have rounded up past the limit
            slack = 4 * rounding * sum(powers)
            for block, power in enumerate(powers):
                most = self.device.best_power(most_draw(self.store, battery, harvest, 1))
                powers[block] = most if most < power <= most + slack else power
                battery = self._after(battery, harvest, [powers[block]], 1)
        return powers

    def steps(self, period: int, harvest: Floats, battery: Floats) -> Iterator[Step]:
        for power in self._power[:, period].T:
            yield power, self.blocks // self._power.shape[2]


def _refuse(allowed: Any, where: tuple[int, int], step: Step, available: Floats, device: Device) -> NoReturn:
    path = int(allowed.argmin())
    power, blocks = step[0][path], np.broadcast_to(step[1], allowed.shape)[path]
    draw = float(device.raw_draw(np.array(power)))
    fault = f"gives a power that is not {device.offers}" if np.isnan(draw) else "overspends"
    needs = "" if device.ideal or np.isnan(draw) else f", drawing {draw:.9g} in each"
    reserve = f", of which {device.reserve:.9g} is the reserve" if device.reserve else ""
    raise ValueError(
        f"the policy {fault} in period {where[0]} of path {where[1] + path} (both counted from 0): power "
        f"{power:.9g} for {blocks} block(s){needs}, with energy {available[path]:.9g} available{reserve}"
    )


def _run(
    policy: Policy, paths: Floats, first_path: int, channel: Fading, device: Device, store: Store
) -> Floats:
    """Each path's outage, and its brown-outs."""
    if isinstance(policy, Paced):  # it sends only what the battery allows, block by block
        return policy.run(paths, channel, device, store, device.initial)
    battery, ideal = np.full(len(paths), device.initial), device.ideal
    outage, dark = np.zeros(len(paths)), np.zeros(len(paths))
    for period, harvest in enumerate(np.ascontiguousarray(paths.T)):
        # Rounding in a plan is relative to the period's whole energy, not to what is left of it.
        slack = _ROUNDING * (battery + policy.blocks * harvest)
        for power, count in policy.steps(period, harvest, battery):
            available = battery + count * harvest
            # At constant power the battery moves one way, so a run's last block is its tightest.
            if ideal:  # `dynamics` comes to this, but for the last digit and at several times the cost
                with np.errstate(invalid="ignore"):
                    left = available - count * power
                allowed, battery = (power >= 0) & (left >= -slack), np.clip(left, 0, store.capacity)
            else:
                draw, blocks = device.raw_draw(power), np.maximum(count, 1)
                most = most_draw(store, battery, harvest, blocks) + slack / blocks
                allowed = (power == 0) | (count == 0) | (draw <= most)
                if allowed.all():
                    dark += (power == 0) * brownouts(store, battery, harvest, count)
                    battery = after(store, battery, harvest, draw, count)
            if not allowed.all():
                _refuse(allowed, (period, first_path), (power, count), available, device)
            outage += count * channel.raw_outage(power)
    return np.array([outage / (policy.periods * policy.blocks), dark])


def simulate(
    policy: Policy | Callable[[int, float, float], Any],
    paths: ArrayLike,
    *,
    channel: Fading | None = None,
    blocks: int | None = None,
    capacity: float | None = None,
    device: Device | None = None,
) -> Simulation:
    """Run `policy` on `paths` of harvest rates, (paths, periods) or one path, from an empty battery or the
    `device`'s initial charge.

    `policy` comes from `online`, or is a function `(period, harvest, battery)` that gets the period
    counted from 0, its harvest rate and the energy stored at its start. It returns the power to hold
    for all of the period's blocks, or one for each block. A function needs `channel`; `blocks` is then
    1, `capacity` unlimited and `device` the paper's unless given. A policy from `online` brings its own
    four, and `channel`, `capacity` and `device` test it in a world that it was not made for.
    """
    outage, dark = outcomes(policy, paths, channel, blocks, capacity, device)
    return Simulation.of(outage, float(dark.mean()))


def outcomes(
    policy: Policy | Callable[[int, float, float], Any],
    paths: ArrayLike,
    channel: Fading | None = None,
    blocks: int | None = None,
    capacity: float | None = None,
    device: Device | None = None,
) -> Floats:
    """Each path's outage, and its brown-outs: `simulate` without the interval, which has to load SciPy."""
    rows = np.atleast_2d(checks.harvest(paths, "paths"))
    periods = rows.shape[1]
    if isinstance(policy, Policy):
        if periods != policy.periods and not isinstance(policy, Paced):
            raise ValueError(f"paths must have the policy's {policy.periods} periods, got {periods}")
        if blocks not in (None, policy.blocks):
            raise ValueError(f"blocks must be the policy's {policy.blocks}, got {blocks!r}")
        world = policy.channel if channel is None else channel
        require_channel(world)
        node = policy.device if device is None else require_device(device)
        store = node.store(policy.room if capacity is None else capacity)
        width = max(periods, policy.blocks) if isinstance(policy, Paced) else periods
        parts = map_rows(
            lambda part: _run(policy, rows[part], part.start, world, node, store),
            len(rows),
            _CHUNK // width,
        )
    elif callable(policy):
        count = checks.blocks(1 if blocks is None else blocks, periods)
        chunk = max(_CHUNK // (periods * count), 1)
        parts = []
        for start in range(0, len(rows), chunk):
            part = rows[start : start + chunk]
            answers = _Recording(policy, part, channel, periods, count, capacity, device)
            parts.append(_run(answers, part, start, answers.channel, answers.device, answers.store))
    else:
        raise ValueError(f"policy must be a function or come from ehpower.online, got {policy!r:.80}")
    return np.concatenate(parts, axis=1)
