"""Turn make's SCENARIO, SET, SWEEP and WHEELS into `ehpower` commands: reproduce, archive or verify-archive.

The values come through the environment, so no shell reads them.
"""

import os
import re
import subprocess
import sys
from pathlib import Path


def assignments(text: str) -> list[str]:
    """A word without `=` belongs to the assignment before it, as the unit does in `harvest=-3 dB`."""
    return re.split(r"\s+(?=[^\s=]+=)", text.strip()) if text.strip() else []


def request() -> tuple[list[str], list[str], list[str]]:
    scenario, settings, sweep = (os.environ.get(f"STUDY_{name}", "") for name in ("SCENARIO", "SET", "SWEEP"))
    one_file = os.path.isfile(scenario)  # noqa: PTH113, as Path raises for a long name
    return [scenario] if one_file else scenario.split(), assignments(settings), assignments(sweep)


def ehpower(*arguments: str) -> None:
    if status := subprocess.call([sys.executable, "-m", "ehpower", *arguments]):
        sys.exit(status)


def reproduce() -> None:
    flags = zip(("scenario", "set", "sweep"), request(), strict=True)
    arguments = [f"--{flag}={value}" for flag, values in flags for value in values]
    # Taking this process's place leaves an interrupt to the workflow, which stops its jobs.
    os.execv(sys.executable, [sys.executable, "-m", "ehpower", "reproduce", *arguments])


def archive() -> None:
    from ehpower.replication.scenario import load_scenarios

    scenarios, settings, sweeps = request()
    folders = [f"results/{name}" for name in load_scenarios(scenarios, settings, sweeps=sweeps)]
    wheels = os.environ.get("WHEELS", "").lower() not in ("", "0", "no", "false")
    ehpower("archive", *folders, *["--wheels"] * wheels)


def verify_archive() -> None:
    for run in sorted(manifest.parent for manifest in Path("results/archived").glob("*/manifest.json")):
        ehpower("reproduce", f"--scenario={run}/inputs/{run.name}.yaml")
        ehpower("verify", f"results/{run.name}", f"--reference={run}")


if __name__ == "__main__":
    try:
        {"reproduce": reproduce, "archive": archive, "verify-archive": verify_archive}[sys.argv[1]]()
    except KeyboardInterrupt:
        sys.exit(130)
