"""A figure's caption. The module that draws it has the words."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from ehpower.replication.advice import flat_figures
from ehpower.replication.settings.schema import Config, view
from ehpower.replication.sweeps.view import View


def caption(
    figure: str, drawing: str, settings: Mapping[str, Any], shown: Sequence[Any] | None = None
) -> str:
    """`shown` is the `View` of a sweep's figure. A figure that these settings leave empty says so."""
    typed, module = view(Config, settings), import_module(f"ehpower.replication.plots.{drawing}")
    text = module.caption(typed, View(*shown)) if shown else module.caption(typed)
    return f"{text} {flat_figures(typed).get(figure, '')}".strip()
