# Replicate arXiv:1212.0075. Try `snakemake`, or `snakemake --config scenario=quick,bursty set=seed=1`.

import sys
from contextlib import ExitStack
from pathlib import Path

from ehpower.replication.console import stopping
from ehpower.replication.locks import lock
from ehpower.replication.provenance.project import require_own
from ehpower.replication.report.console import summary
from ehpower.replication.settings.own import refuse_unknown
from ehpower.replication.study import Study, folders

with stopping():
    require_own(Path(workflow.snakefile).parent)
    if workflow.snakefile == workflow.main_snakefile:
        # Snakemake merges --configfile files into `config`, but here each is a scenario of its own.
        given = workflow.config_settings
        study = Study(given.config, given.config_args or [], given.configfiles)
    else:
        study = Study(config)

# The resolved settings: the first scenario's at the top, and each one's under `scenarios`.
config = {**next(iter(study.scenarios.values())).settings, "out": study.out}
config["scenarios"] = {name: scenario.settings for name, scenario in study.scenarios.items()}


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/offline.smk"
include: "workflow/rules/comparison.smk"
include: "workflow/rules/audit.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/results.smk"


for experiment in sorted((ROOT / "workflow/experiments").glob("*.smk")):  # see docs/own-experiment.md

    include: experiment


with stopping():
    if rules.stamp_step.output.stamp != STAMP:
        raise ValueError("as a module, this takes its folder as `out` in its config, and not as `prefix`")
    for one in study.scenarios.values():
        refuse_unknown(one.settings["experiments"], OWN_DEFAULTS)
LOCKS = ExitStack()  # held until the process ends


rule all:
    default_target: True
    input:
        expand(f"{RUN}/manifest.json", scenario=study.scenarios),
        rules.plot_scenarios.output if len(study.scenarios) > 1 else [],


onstart:
    lock({Path(stamp).parents[2] for stamp in stamps.issued}, LOCKS)
    if stamps.overtaken():
        sys.exit("ehpower: another run has changed these results meanwhile; repeat the command")


onsuccess:
    if not study.from_command:  # `ehpower reproduce` says this itself, even if there was nothing to do
        print(summary(folders(Path(study.out), study.loaded), study.loaded), file=sys.stderr)
