"""The last lines of a run: what it found, what to beware of, and where its output is."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from ehpower._support.files import read_json
from ehpower.replication.provenance.manifest import damage
from ehpower.replication.scenario import Scenario

_VERDICTS = {"holds": "hold", "holds_with_correction": "hold with a correction", "fails": "fail"}


def _is_whole(run: Path, scenario: Scenario) -> bool:
    """A call that asked for only some files may leave the others as an earlier run made them."""
    if not (run / "manifest.json").is_file():
        return False
    manifest = read_json(run / "manifest.json")
    return manifest["config"] == scenario.settings and not any(damage(run, manifest))


def summary(runs: Sequence[Path], scenarios: Mapping[str, Scenario]) -> str:
    lines, pages = [], []
    for run in (run for run in runs if run.name in scenarios):
        name = f"{run.name}: " * (len(scenarios) > 1)
        if _is_whole(run, scenarios[run.name]):
            pages.append(f"Start with {run.absolute() / 'report.html'}")
            counts = Counter(claim["verdict"] for claim in read_json(run / "claims.json"))
            verdicts = ", ".join(f"{count} {_VERDICTS[verdict]}" for verdict, count in counts.most_common())
            lines.append(f"{name}The paper's claims: {verdicts}.")
        lines += [f"Warning: {name}{text}" for text in scenarios[run.name].warnings]
    lines += [f"Results: {run.absolute()}" for run in runs if run.exists()]
    return "\n".join([*lines, *pages[:1]])
