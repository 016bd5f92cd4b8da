"""`ehpower reproduce`: the one place where the library starts Snakemake."""

import argparse
import gc
import json
import re
import shlex
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote

from ehpower._support.files import ROOT


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "reproduce",
        allow_abbrev=False,
        help="run the workflow: tables, figures, verdicts and report",
        description="Run the workflow. Only what is out of date is computed again.",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="takes the place of results/")
    names = ", ".join(sorted(path.stem for path in (ROOT / "workflow/scenarios").glob("*.yaml")))
    for flag, metavar, about in (
        ("--scenario", "NAME|FILE", f"{names} or a file (default: paper)"),
        ("--set", "KEY=VALUE", "change a setting, such as comparison.paths=1e5"),
        ("--sweep", "KEY=VALUES", "vary a setting, over a list such as 2,4,8 or over FROM:TO:POINTS[:log]"),
    ):
        parser.add_argument(
            flag, action="append", default=[], metavar=metavar, help=f"{about}; may be repeated"
        )
    parser.add_argument("--cores", type=int, metavar="N", help="use at most this many cores (default: all)")
    parser.add_argument(
        "--profile",
        metavar="slurm|DIR",
        help="run the jobs through SLURM, or with your own Snakemake profile",
    )
    parser.add_argument("--dry-run", "-n", action="store_true", help="list the jobs that would run")
    parser.add_argument("--verbose", "-v", action="store_true", help="show all that Snakemake prints")
    parser.add_argument(
        "snakemake", nargs="*", metavar="-- OPTION", help="whatever follows -- goes to Snakemake, as with -v"
    )
    parser.set_defaults(run=run)


def _take_over(options: argparse.Namespace) -> list[str]:
    """Treat the options after `--` that say what to run as our own, and return the others.

    Snakemake keeps only the last --config, so passing them on would drop ours or the user's.
    """
    from ehpower._support.yaml import parse_yaml
    from ehpower.replication.study import SEPARATORS, words

    if options.snakemake and not options.snakemake[0].startswith("-"):
        raise ValueError(
            f"unexpected {options.snakemake[0]!r}; give each scenario its own --scenario, and each setting"
            " its own --set"
        )
    parser = argparse.ArgumentParser("ehpower reproduce --", add_help=False, allow_abbrev=False)
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[])
    parser.add_argument("--dry-run", "--dryrun", action="store_true")
    taken, rest = parser.parse_known_args(options.snakemake)
    options.scenario += taken.configfile
    options.dry_run |= taken.dry_run or any(re.fullmatch("-[Fkp]*n[Fkpq]*", word) for word in rest)
    for entry in taken.config:
        key, _, text = entry.partition("=")
        if key == "out":
            if options.out:
                raise ValueError(f"--config {entry} and --out both name the folder; give one")
            options.out = Path(text)
        elif key in SEPARATORS and not text.startswith("{"):
            getattr(options, key).extend(words(parse_yaml(text, entry) if text[:1] == "[" else text, key))
        else:
            options.set.append(entry)
    return rest


def _profile(name: str) -> Path:
    profile = ROOT / "profiles/slurm" if name == "slurm" else Path(name).absolute()
    if not profile.exists():
        raise ValueError(f"--profile must be slurm or a profile's folder, got {name!r}")
    if name == "slurm" and shlex.quote(sys.executable) != sys.executable:
        raise ValueError(
            f"Snakemake's SLURM plugin cannot start {sys.executable!r}, as it does not quote that path; "
            "put the environment in a folder whose path has no spaces or special characters"
        )
    return profile


def run(options: argparse.Namespace) -> int:
    gc.set_threshold(100_000)  # the default spends a tenth of the start-up scanning what the imports made
    from ehpower.cli.progress import snakemake
    from ehpower.replication.locks import lock
    from ehpower.replication.provenance.project import require_own
    from ehpower.replication.report.console import summary
    from ehpower.replication.study import folders, requested

    rest = _take_over(options)
    if options.cores is not None and options.cores < 1:
        raise ValueError(f"--cores must be at least 1, got {options.cores}")
    require_own(Path.cwd())
    request = json.dumps(
        {key: getattr(options, key) for key in ("scenario", "set", "sweep")} | {"folder": str(Path.cwd())}
    )
    scenarios = requested(request)[1]  # bad settings stop here, with nothing written
    out = (options.out or Path("results")).absolute()
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out must be a folder, and {out} is a file")

    # Working inside the output folder keeps its name, whatever it is, out of Snakemake's patterns. The
    # request is quoted so that Snakemake neither parses nor converts it.
    in_clone = out.resolve() == ROOT / "results"  # then share .snakemake with a bare `snakemake`
    arguments = ["--config", f"request={quote(request, safe='')}", f"out={'results' if in_clone else '.'}"]
    arguments += ["--profile", str(_profile(options.profile))] if options.profile else []
    arguments += ["--cores", str(options.cores)] * (options.cores is not None)
    arguments += ["--dry-run"] * options.dry_run
    arguments += ["--workflow-profile", str(ROOT / "profiles/default/config.yaml")]
    arguments += ["--snakefile", str(ROOT / "Snakefile")]
    runs = folders(out, scenarios)
    with ExitStack() as held:
        if not options.dry_run:
            lock(runs, held)
        directory = ROOT if in_clone else out
        if options.dry_run and not directory.exists():
            directory = Path(held.enter_context(tempfile.TemporaryDirectory()))
        log = None if options.dry_run else runs[0] / "logs" / "snakemake.log"
        succeeded = snakemake(
            [*arguments, "--directory", str(directory), *rest], log, options.verbose or bool(rest)
        )
    if succeeded and not options.dry_run:
        print(summary(runs, scenarios), file=sys.stderr if rest else sys.stdout)  # such as --dag uses stdout
    return 0 if succeeded else 1
