"""The files that `ehpower plan` writes. Matplotlib is imported only for a picture."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ehpower._support.checks import Floats
from ehpower._support.files import write_text
from ehpower._support.table import write_columns
from ehpower.offline import Account, Plan
from ehpower.planning import seasons
from ehpower.planning.node import Node
from ehpower.planning.overview import overview
from ehpower.planning.problem import Deployment
from ehpower.planning.schedule import schedule
from ehpower.planning.summary.node import percent
from ehpower.planning.timeline import Timeline


def _picture(path: Path, draw: Callable[[], Any]) -> None:
    from ehpower._support.drawing import save

    save(draw, [path], dpi=200)


@dataclass
class Files:
    options: argparse.Namespace
    result: dict[str, Any]
    line: Timeline
    node: Node | None

    def write(self, problem: Deployment, best: Plan, account: Account, controller: Any) -> list[str]:
        """Write them all, and return a line for each."""
        options = self.options
        runs = schedule(problem, best, account.battery) if options.csv or options.plot else {}
        battery = np.append(problem.device.initial, account.battery)
        if options.sizing_plot and not self.result["target"]["trade_off"]:
            print(
                f"ehpower: no panel and store reach the target, so {options.sizing_plot} is not drawn",
                file=sys.stderr,
            )
            options.sizing_plot = None
        writers: list[tuple[Path | None, Callable[[Path], None]]] = [
            (
                options.controller_header,
                lambda path: self._header(path, controller),
            ),  # it may refuse
            (options.controller_json, lambda path: controller.save(path)),
            (options.controller_plot, lambda path: self._rule(path, controller)),
            (options.csv, lambda path: self._csv(path, runs, problem.blocks)),
            (options.plot, lambda path: self._plot(path, runs, account.outage, battery)),
            (options.sizing_plot, self._sizing),
        ]
        for path, writer in writers:
            if path:
                writer(path)
        return [f"Wrote {path}" for path, _ in writers if path]

    def _csv(self, path: Path, runs: dict[str, Any], blocks: int) -> None:
        """A time that the trace does not tell is left empty."""
        step, starts, unknown = self.line.periods.step, seasons.dates(self.line), [None] * runs["period"].size
        seconds = (runs["period"] - 1 + (runs["first_block"] - 1) / blocks) * (step or 0)
        more: dict[str, Any] = {"seconds": seconds.round(6) if step else unknown, "time": unknown}
        if starts is not None:
            times = starts[0] + (seconds * 1e6).round().astype("timedelta64[us]")
            whole = (times == times.astype("datetime64[s]")).all()
            more["time"] = np.datetime_as_string(times, unit="s" if whole else "us")
        if self.node:
            more["dbm"] = [None if np.isnan(dbm) else dbm for dbm in self.node.dbm(runs["power"])]
        write_columns(path, runs | more)

    def _plot(self, path: Path, runs: dict[str, Any], outage: Floats, battery: Floats) -> None:
        from ehpower.planning.plots.schedule import draw

        trace, mean = self.result["trace"], self.result["outage"]["optimal"]
        score = f"{percent(1 - mean)} delivered" if self.node else f"outage {mean:.4g}"
        view = overview(self.line, runs, outage, battery, self.node)
        _picture(path, lambda: draw(view, f"{trace['file']}, {trace['column']}: {score}"))

    def _sizing(self, path: Path) -> None:
        from ehpower.planning.plots.sizing import draw

        assert self.node
        target, (unit, joules) = self.result["target"], self.node.size_unit
        panel, label = (
            (self.node.harvester.area * 1e4, "Panel (cm²)")
            if self.node.harvester.area
            else (1, "Harvest, in times the trace")
        )
        curve = [(point["factor"] * panel, point["capacity"] / joules) for point in target["trade_off"]]
        own, goal = (panel, self.node.capacity / joules), f"{100 * (1 - target['target']):.10g}% delivered"
        _picture(path, lambda: draw(curve, own, (label, f"Store ({unit})"), goal))

    def _header(self, path: Path, controller: Any) -> None:
        from ehpower.planning.export import c_header, default_unit

        if self.node is None:
            text = c_header(controller)
        else:
            try:
                text = c_header(controller, 1e-6, "1 uJ")
            except ValueError:  # too fine for this store, or too coarse for these packets
                text = c_header(controller, unit_name=f"{default_unit(controller) * 1e6:.9g} uJ")
            outputs = enumerate(self.node.dbm(controller.model.powers), 1)
            lines = "".join(f" *   {setting}: {dbm:.4g} dBm\n" for setting, dbm in outputs)
            text += (
                f"\n/* A block is {self.node.every:g} s. The radio's output at each setting:\n{lines} */\n"
            )
        if start := self.result["controller"]["day_starts"]:
            text += f"\n/* Block 0 of a day starts at {start}, on the clock of the trace's first row. */\n"
        write_text(path, text)

    def _rule(self, path: Path, controller: Any) -> None:
        from ehpower.planning.plots.rule import draw

        assert self.line.periods.step
        rule, hours, labels = controller.rule(), self.line.periods.step / 3600, {}
        if self.node:
            for row, milliwatts in zip(rule.rows, rule["power"] * self.node.noise * 1e3, strict=True):
                row["power"] = str(milliwatts)
            labels = {"battery_label": "Store (J)", "power_label": "Mean output for each packet, in mW"}
        _picture(path, lambda: draw(rule, hours, **labels))
