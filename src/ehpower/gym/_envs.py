"""One episode at a time, or many at once, behind Gymnasium's two interfaces."""

from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ehpower._support import checks
from ehpower._support.checks import Floats
from ehpower.device import Device
from ehpower.fading import Fading
from ehpower.gym._task import Episodes, Task
from ehpower.harvest import MarkovHarvest

NAME = "ehpower/Transmitter-v0"
Info = dict[str, Any]


class Env(gymnasium.Env[Floats, Any]):
    """A transmitter that chooses its power, as a Gymnasium environment.

    - The observation is (time in periods, harvest rate, battery).
    - With `powers`, or a `device` with settings, action 0 is silence and action i the i-th power. One that
      the battery cannot pay for becomes the highest that it can. Otherwise the action is a share, from 0
      to 1, of that highest power.
    - The reward is −F(power), so an episode's mean reward is minus its outage in `simulate`.
    - `info` has the `power` sent, and the step's `brownouts`.
    - `reset(options={"harvest": rates})` runs the episode on given harvest.

    Parameters
    ----------
    channel : Fading
        The channel. Powers and harvest rates are in units of its noise power.
    source : MarkovHarvest or array_like
        A random source, or measured harvest rates, of which each episode takes a random row. A single
        trace is cut into rows of `periods`, less any rest.
    periods : int, optional
        The periods in an episode; by default, the length of the measured rows.
    blocks : int, default 1
        The blocks in a period.
    capacity : float, optional
        The battery's size, in power times blocks; unlimited by default.
    device : Device, optional
        The radio and store; the paper's ideal ones by default.
    powers : array_like, optional
        The powers to choose from, which makes the actions discrete.
    decide_every : {"block", "period"}, default "block"
        How long one action holds.
    render_mode : None
        There is nothing to draw.

    Raises
    ------
    ValueError
        If an argument is outside its range or, in `step`, an action is.

    Examples
    --------
    >>> import ehpower as eh
    >>> env = eh.gym.Env(eh.Weibull(beta=8, rate=3), [4, 8], powers=[12])
    >>> env.reset()[0]
    array([0., 4., 0.])
    >>> env.step(0)[0]  # stay silent, and save
    array([1., 8., 4.])
    >>> _, reward, over, _, info = env.step(1)
    >>> round(reward, 4), over, info["power"]
    (-0.1093, True, 12.0)
    """

    def __init__(
        self,
        channel: Fading,
        source: MarkovHarvest | ArrayLike,
        periods: int | None = None,
        blocks: int = 1,
        capacity: float | None = None,
        *,
        device: Device | None = None,
        powers: ArrayLike | None = None,
        decide_every: str = "block",
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise ValueError(f"render_mode must be None, as there is nothing to draw, got {render_mode!r}")
        arguments: dict[str, Any] = {
            "channel": channel,
            "source": source,
            "periods": periods,
            "blocks": blocks,
            "capacity": capacity,
            "device": device,
            "powers": powers,
            "decide_every": decide_every,
        }
        self.task = Task(**arguments)
        self.observation_space, self.action_space = self.task.observation_space(), self.task.action_space()
        self.spec = replace(gymnasium.spec(NAME), kwargs=arguments)
        self._episode: Episodes | None = None

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Floats, Info]:
        super().reset(seed=seed)
        self._episode = self.task.start(1, self.np_random, options)
        return self._episode.observations()[0], {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, Info]:
        if self._episode is None or self._episode.over:
            raise ResetNeeded("call reset() to start an episode")
        outage, power, brownouts = (float(values[0]) for values in self._episode.step(action))
        info = {"power": power, "brownouts": int(brownouts)}
        return self._episode.observations()[0], -outage, self._episode.over, False, info


class VectorEnv(gymnasium.vector.VectorEnv[Floats, Any, Any]):
    """Many copies of `Env`, stepped as arrays.

    All episodes end together. The step after that ignores its actions and starts the next ones.

    Parameters
    ----------
    num_envs : int
        The number of copies.
    *arguments, **options
        Those of `Env`.

    Raises
    ------
    ValueError
        As `Env` does.

    Examples
    --------
    >>> import ehpower as eh
    >>> envs = eh.gym.VectorEnv(1000, eh.Weibull(beta=8, rate=3), eh.MarkovHarvest.iid([0, 12]), periods=20)
    >>> envs.reset(seed=0)[0].shape
    (1000, 3)
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012 (Gymnasium declares it so)

    def __init__(self, num_envs: int, *arguments: Any, **options: Any) -> None:
        self.num_envs = checks.whole("num_envs", num_envs)
        one = Env(*arguments, **options)
        self.task = one.task
        self.single_observation_space, self.single_action_space = one.observation_space, one.action_space
        self.observation_space = batch_space(one.observation_space, self.num_envs)
        self.action_space = batch_space(one.action_space, self.num_envs)
        self._episodes: Episodes | None = None

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Floats, Info]:
        super().reset(seed=seed)
        self._episodes = self.task.start(self.num_envs, self.np_random, options)
        return self._episodes.observations(), {}

    def step(self, actions: Any) -> tuple[Floats, Floats, Any, Any, Info]:
        if self._episodes is None:
            raise ResetNeeded("call reset() to start the episodes")
        never = np.zeros(self.num_envs, bool)
        if self._episodes.over:
            return self.reset()[0], np.zeros(self.num_envs), never.copy(), never, {}
        outage, power, brownouts = self._episodes.step(actions)
        info = {"power": power, "_power": ~never, "brownouts": brownouts.astype(int), "_brownouts": ~never}
        return self._episodes.observations(), -outage, never | self._episodes.over, never, info
