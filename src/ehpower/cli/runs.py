"""`ehpower verify` and `ehpower archive`, which work on finished runs."""

import argparse
from pathlib import Path
from typing import Any

from ehpower._files import ROOT

_PAPER = Path("results/paper")


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "verify",
        allow_abbrev=False,
        help="compare a run with the reference",
        description=(
            "Compare a run's tables and verdicts with the reference, and name each number that differs."
        ),
    )
    parser.add_argument(
        "folder", nargs="?", type=Path, default=_PAPER, metavar="DIR", help="a run (default: results/paper)"
    )
    parser.add_argument(
        "--reference",
        type=Path,
        default=ROOT / "results/reference",
        metavar="DIR",
        help="another run to compare with, such as an archived one",
    )
    parser.set_defaults(run=verify)

    parser = commands.add_parser(
        "archive",
        allow_abbrev=False,
        help="pack the source, the lock and runs into one file",
        description="Write one zip file, an RO-Crate, from which the runs can be rebuilt and verified.",
    )
    parser.add_argument(
        "folders", nargs="*", type=Path, default=[_PAPER], metavar="DIR", help="runs (default: results/paper)"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("ehpower-archive.zip"),
        metavar="FILE",
        help="(default: %(default)s)",
    )
    parser.add_argument(
        "--wheels", action="store_true", help="include every dependency, to rebuild with no package index"
    )
    parser.set_defaults(run=archive)


def _run_in(folder: Path) -> Path:
    """A run's folder, or the paper's run inside what was given to --out."""
    return (
        folder / "paper"
        if (folder / "paper").is_dir() and not (folder / "manifest.json").exists()
        else folder
    )


def verify(options: argparse.Namespace) -> int:
    from ehpower.pipeline import verify

    run = _run_in(options.folder)
    result = verify.verify(run, _run_in(options.reference))
    print(
        *result.differences,
        *(f"note: {note}" for note in result.notes),
        sep="\n",
        end="\n" * bool(result.differences or result.notes),
    )
    outcome = (
        f"differs from {options.reference} in {len(result.differences)} place(s)"
        if result.differences
        else f"agrees with {options.reference}"
    )
    print(
        f"{run} {outcome}: {result.numbers} numbers compared, to {verify.RELATIVE:g} relative or"
        f" {verify.ABSOLUTE:g} absolute"
    )
    return 1 if result.differences else 0


def archive(options: argparse.Namespace) -> int:
    from ehpower.pipeline.archive import archive

    if options.output.suffix != ".zip":
        raise ValueError(f"--output must end in .zip, got {options.output}")
    archive([_run_in(folder) for folder in options.folders], options.output, options.wheels)
    print(f"The archive is {options.output.absolute()} ({options.output.stat().st_size / 1e6:.1f} MB)")
    return 0
