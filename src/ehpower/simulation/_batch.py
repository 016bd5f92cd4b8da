"""A user's function that answers for many paths at once, as a policy."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ehpower._support.checks import Floats
from ehpower._support.decimals import widened
from ehpower.device import Device
from ehpower.fading import Fading
from ehpower.online import Policy, Step
from ehpower.simulation._narrow import within_limit

BatchFunction = Callable[[int, Floats, Floats], ArrayLike]


class BatchPolicy(Policy):
    """`function` is called period after period, with the harvest and the battery of each path."""

    def __init__(
        self,
        function: BatchFunction,
        channel: Fading,
        periods: int,
        blocks: int,
        capacity: float | None,
        device: Device | None,
    ) -> None:
        super().__init__(channel, periods, blocks, capacity, device)
        self._function = function

    def steps(self, period: int, harvest: Floats, battery: Floats) -> Iterator[Step]:
        # It gets copies, as `battery += harvest` is harmless on plain numbers and must be so here.
        answer, epsilon = widened(self._function(period, harvest.copy(), battery.copy()))
        powers = self._in_runs(np.asarray(answer), period, harvest.size)
        count = self.blocks // powers.shape[1]
        if epsilon and np.isfinite(powers).all():
            powers = within_limit(self, powers, count, epsilon, harvest, battery)
        for power in powers.T:
            yield power, count

    def _in_runs(self, answer: np.ndarray, period: int, paths: int) -> Floats:
        """A row for each path, with one power for the period or one for each block."""
        shapes = (), (paths,), (paths, 1), (paths, self.blocks)
        if answer.dtype.kind not in "biuf" or answer.shape not in shapes:
            got = f"shape {answer.shape}" if answer.dtype.kind in "biuf" else f"{answer.tolist()!r:.80}"
            raise ValueError(
                f"a batch policy must return one power, an array of shape ({paths},) with one for each path, "
                f"or one of shape ({paths}, {self.blocks}) with one for each block; got {got} in period "
                f"{period} (counted from 0)"
            )
        powers = answer.astype(float, copy=False)
        return powers if powers.ndim == 2 else np.broadcast_to(powers, paths)[:, None]
