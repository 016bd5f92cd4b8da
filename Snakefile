# Replicate arXiv:1212.0075. Try `snakemake`, or `snakemake --config scenario=quick,bursty set=seed=1`.

import sys

from ehpower.pipeline.workflow import Workflow as Study

try:
    study = Study(
        workflow.basedir, workflow.config_settings.config, workflow.configfiles, workflow.is_main_process
    )
except ValueError as error:
    print(f"ehpower: {error}", file=sys.stderr)
    sys.exit(2)


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/offline.smk"
include: "workflow/rules/comparison.smk"
include: "workflow/rules/audit.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/record.smk"


rule all:
    default_target: True
    input:
        [study.path(name, "manifest.json") for name in study.scenarios],
        scenario_figures(),


onsuccess:
    study.finish()
