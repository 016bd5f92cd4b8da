# Why there are stamps. Snakemake reruns a job when its inputs' dates, its params or its command change,
# and it needs `.snakemake/` to remember the last two. It does not see the modules that a script imports,
# the installed packages, or a file that was edited and kept its date. A result could then be stale with
# no sign of it. So each rule has one more input, its *stamp*: a small file that holds the step's params,
# and is named after a checksum of all that the step rests on. While none of that changes, the name stays
# and nothing runs. When some of it does, the rule asks for a file that is not there yet, `stamp_step`
# makes it, and Snakemake reruns the step as it would for any new input.

import os
from pathlib import Path

from ehpower._support.files import PACKAGE
from ehpower.replication.console import stopping
from ehpower.replication.provenance.params import evaluated, job_files
from ehpower.replication.provenance.stamps import Stamps

STAMP = os.path.join(RUN.format(scenario="{folder}"), ".steps/{step}/{name}.stamp")
stamps = Stamps(workflow.is_main_process)


def stamp(name, script=None, folder=None):
    """The input `stamp` of the rule `name`.

    `script` is the one that it calls, if that has another name. `folder` is that of its results, if it has
    no wildcard `scenario`.
    """
    script = script or name

    @stopping(f"in {name}: ")  # or Snakemake would drop the rule, and keep its old outputs
    def issue(wildcards):
        this = getattr(rules, name)
        run = Path(study.out, folder or wildcards.scenario)
        step = "@".join([script, *(value for key, value in wildcards.items() if key != "scenario")])

        inputs = job_files(this.input, wildcards, without="stamp")
        outputs = job_files(this.output, wildcards)
        require_obtainable(inputs)
        params = evaluated(this.params, wildcards, inputs, outputs)
        facts = {
            "params": params.for_script,
            "command": this.rule.shellcmd,
            "command_params": params.for_command,
            "inputs": [os.path.relpath(path, run) for path in inputs],
            "outputs": [os.path.relpath(path, run) for path in outputs],
        }
        # A figure's module is imported by its name, so no import statement leads to it.
        drawings = params.for_script.get("drawings", {}).values()
        code = [SCRIPTS / f"{script}.py", *(PACKAGE / f"replication/plots/{one}.py" for one in drawings)]
        return stamps.issue(run, step, facts, code, params.files)

    return issue


def require_obtainable(inputs):
    for path in inputs:
        if not (os.path.exists(path) or any(other.is_producer(path) for other in workflow.rules)):
            raise ValueError(f"its input {os.path.abspath(path)} is missing, and no rule makes it")


def newer_if_due(wildcards):
    """Snakemake remakes a missing input only if something is newer than the results. Its own log is."""
    path = local(".snakemake/log" if os.path.isdir(".snakemake/log") else ".snakemake")
    issued = stamps.issued.get(STAMP.format(**wildcards))
    return path if issued and issued.due else ancient(path)


rule stamp_step:
    input:
        newer_if_due,
    output:
        stamp=STAMP,
    wildcard_constraints:
        folder="[^/]+",
    priority: 4
    localrule: True
    params:
        content=lambda wildcards, output: stamps.issued[output.stamp].content,
    shell:
        'rm -f "$(dirname {output:q})"/*.stamp; printf %s {params.content:q} >{output:q}~; mv {output:q}~ {output:q}'


with stopping():
    if rules.stamp_step.output.stamp != STAMP:
        raise ValueError("as a module, this takes its folder as `out` in its config, and not as `prefix`")
