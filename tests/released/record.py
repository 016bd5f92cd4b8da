"""Record what a release offered and stored. Run it with that release's source on PYTHONPATH:

    python tests/released/record.py RUN tests/released/COMMIT

`archive.zip` is part of that release's archive of the run RUN: each file is as it was made, and
the large ones are left out. `offered.json` has its signatures, attributes, flags and resolved settings.
From b3c39fd on there is also `node.yaml`, and in `plan.json` what `ehpower plan` made of it.
"""

import argparse
import inspect
import json
import shutil
import sys
import tempfile
import zipfile
from contextlib import redirect_stdout, suppress
from importlib import import_module
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path
from unittest import mock

import ehpower as eh
from ehpower import cli

KEPT = ("ro-crate-metadata.json", "config.yaml", "workflow/scenarios/", "results/archived/")
METHODS = (
    *("Fading.outage", "MarkovHarvest.iid", "MarkovHarvest.fit", "MarkovHarvest.sample", "Simulation.minus"),
    *("online.Policy.__call__", "Device.draw", "Device.best_power", "Trace.on_grid"),
)
NOT_FOR_CALLING = (
    "Difference",
    "Fading",
    "Simulation",
    "Trace",
    "offline.Plan",
    "online.Policy",
    "gym.Score",
)
PLAN = ["plan", "greensboro", "--deliver", "95%", "--controller", "--json", "--node"]


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in found
    ]


def signatures():
    """The parameters of each public name and method that this release has."""
    names = list(eh.__all__)
    for module in ("offline", "online", "gym", "script"):
        if find_spec(f"ehpower.{module}"):
            names += [f"{module}.{name}" for name in import_module(f"ehpower.{module}").__all__]
    found = {}
    for name in (*names, *METHODS):
        with suppress(AttributeError):
            value = attrgetter(name)(eh)
            found[name] = parameters(value) if callable(value) and name not in NOT_FOR_CALLING else []
    return found


def flags():
    """For each command, each option's spellings and how many values it takes."""
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        with suppress(SystemExit):
            cli.main([])
    (commands,) = parse.call_args.args[0]._subparsers._group_actions
    return {
        name: {
            flag: [action.nargs, sorted(action.choices or [])]
            for action in parser._actions
            for flag in action.option_strings
        }
        for name, parser in commands.choices.items()
    }


def main(run, folder):
    root = Path(eh.__file__).parents[2]
    home = next(name for name in ("config", "settings", "replication") if find_spec(f"ehpower.{name}"))
    load_scenarios = import_module(f"ehpower.{home}" + ".scenario" * (home != "config")).load_scenarios
    folder.mkdir(exist_ok=True)
    if (node := root / "src/ehpower/planning/example-node.yaml").exists():
        with (folder / "plan.json").open("w") as stream, redirect_stdout(stream):
            cli.main([*PLAN, str(shutil.copy(node, folder / "node.yaml"))])
    with tempfile.TemporaryDirectory() as scratch:
        cli.main(["archive", str(run), "--output", f"{scratch}/whole.zip"])
        with (
            zipfile.ZipFile(f"{scratch}/whole.zip") as whole,
            zipfile.ZipFile(folder / "archive.zip", "w", zipfile.ZIP_DEFLATED) as part,
        ):
            for entry in whole.infolist():
                small = entry.compress_size < 3000 or entry.filename.endswith((".json", ".yaml"))
                if entry.filename.startswith(KEPT) and small:
                    part.writestr(entry.filename, whole.read(entry))
    scenarios = load_scenarios(sorted(path.stem for path in root.glob("workflow/scenarios/*.yaml")))
    settings = {name: scenario.settings for name, scenario in scenarios.items()}
    offered = {"signatures": signatures(), "flags": flags(), "settings": settings}
    parts = (
        f' "{kind}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in rows.items())
        + "\n }"
        for kind, rows in offered.items()
    )
    (folder / "offered.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
