"""What an offline solver returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats, Ints

MAX_POWER_VALUES = 10**9  # 8 GB

Solver = Literal["optimal", "on_off", "uniform"]


class Runs(NamedTuple):
    """Schedules as runs of equal power: row r holds `power[i]` for `count[i]` blocks, which may be 0,
    for i from `offsets[r]` up to `offsets[r + 1]`."""

    offsets: Ints
    power: Floats
    count: Ints  # type: ignore[assignment]  # hides tuple.count

    def mean(self, values: Floats) -> Floats:
        """For each row, the mean over its blocks of a value given for each run."""
        starts = self.offsets[:-1]
        return np.add.reduceat(values * self.count, starts) / np.add.reduceat(self.count, starts)

    def head(self, blocks: int) -> Iterator[tuple[Floats, Ints]]:
        """The first `blocks` blocks of all rows side by side, one (power, count) at a time."""
        used = np.flatnonzero(self.count)
        position = np.searchsorted(used, self.offsets[:-1])
        left = np.full(position.size, blocks)
        while left.any():
            index = used[position]
            count = np.minimum(self.count[index], left)
            yield self.power[index], count
            left = left - count
            position = position + (left > 0)

    @staticmethod
    def join(parts: Sequence["Runs"]) -> "Runs":
        """The rows of all `parts`, in order."""
        if len(parts) == 1:
            return parts[0]
        sizes = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
        power = np.concatenate([part.power for part in parts])
        return Runs(np.cumsum(sizes), power, np.concatenate([part.count for part in parts]))


class Solution(NamedTuple):
    """A solver's answer for some rows of harvest."""

    runs: Runs
    outage: Floats
    lower_bound: Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """A power schedule and its score, as the offline solvers return it.

    For one path each score is a number. For many, it is an array with one entry for each path.

    Attributes
    ----------
    outage : float or ndarray
        The mean of F over all blocks.
    lower_bound : float or ndarray
        No feasible schedule has less outage.
    gap : float or ndarray
        `outage` − `lower_bound`: no schedule gains more than this on the plan.
    within_tolerance : bool or ndarray
        False where `optimal` reached a work limit before its gap was as narrow as was asked for. True for
        the other solvers, which are asked for no gap.
    feasible : bool or ndarray
        Whether no energy is spent before it arrives. Only `forward_search` can fail that.
    brownouts : int or ndarray
        The number of silent blocks whose sleep the battery cannot pay for; 0 without a device.
    power : ndarray, shape (periods, blocks) or (paths, periods, blocks)
        The power of each block. It is built when first read, and a ValueError past 10⁹ values.

    Examples
    --------
    >>> import ehpower as eh
    >>> plan = eh.offline.optimal(eh.Weibull(beta=8, rate=3), [[1, 15], [12, 12]])
    >>> plan.outage.round(4).tolist(), plan.power.shape
    ([0.518, 0.1093], (2, 2, 1))
    """

    # A score's type follows the shape of the harvest. A union would make every caller narrow it.
    outage: Any
    lower_bound: Any
    feasible: Any
    runs: Runs = field(repr=False)
    shape: tuple[int, ...] = field(repr=False)
    _brownouts: Ints | None = field(default=None, repr=False)
    _missed: NDArray[np.bool_] | None = field(default=None, repr=False)

    @property
    def within_tolerance(self) -> Any:
        """False where `optimal` reached a work limit before its gap was as narrow as was asked for."""
        met = np.ones(np.size(self.outage), bool) if self._missed is None else ~self._missed
        return met if np.ndim(self.outage) else bool(met[0])

    @property
    def brownouts(self) -> Any:
        """The number of silent blocks whose sleep the battery cannot pay for; 0 without a device."""
        counts = np.zeros(np.size(self.outage), np.int64) if self._brownouts is None else self._brownouts
        return counts if np.ndim(self.outage) else int(counts[0])

    @property
    def gap(self) -> Any:
        """`outage` − `lower_bound`: no schedule gains more than this on the plan."""
        return self.outage - self.lower_bound

    def single(self) -> "Plan":
        """A batch of one path, as the plan for that path."""
        scores = float(self.outage[0]), float(self.lower_bound[0]), bool(self.feasible[0])
        return Plan(*scores, self.runs, self.shape[1:], self._brownouts, self._missed)

    @cached_property
    def power(self) -> Floats:
        """The power of each block, of shape (periods, blocks) or (paths, periods, blocks)."""
        size = np.prod(self.shape, dtype=float)
        if size > MAX_POWER_VALUES:
            raise ValueError(
                f"power would have shape {self.shape} and take {size * 8e-9:.0f} GB; the limit is "
                f"{MAX_POWER_VALUES:g} values. Solve fewer paths or blocks, or use outage alone."
            )
        return np.repeat(self.runs.power, self.runs.count).reshape(self.shape)
