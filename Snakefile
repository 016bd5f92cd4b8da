# Replicate arXiv:1212.0075. Try `snakemake`, or `snakemake --config scenario=quick,bursty set=seed=1`.

import sys
from contextlib import ExitStack
from pathlib import Path

from ehpower._support.files import ROOT
from ehpower.replication.console import stopping
from ehpower.replication.locks import lock
from ehpower.replication.report.console import summary
from ehpower.replication.settings.own import refuse_unknown
from ehpower.replication.study import folders


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/stamps.smk"
include: "workflow/rules/offline.smk"
include: "workflow/rules/comparison.smk"
include: "workflow/rules/audit.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/latex.smk"
include: "workflow/rules/results.smk"


for experiment in sorted((ROOT / "workflow/experiments").glob("*.smk")):  # see docs/own-experiment.md

    include: experiment


with stopping():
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
