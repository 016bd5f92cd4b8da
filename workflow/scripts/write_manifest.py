"""Record the finished run with its inputs, and clear away the results of steps that it no longer has."""

import shutil

from ruamel.yaml import YAML

from ehpower._support.files import atomic
from ehpower.replication.job import running
from ehpower.replication.provenance.manifest import write_manifest
from ehpower.replication.provenance.receipts import discard, finished_steps

with running() as job:
    scenario = job.folder / "inputs" / f"{job.folder.absolute().name}.yaml"
    with atomic(scenario) as partial, partial.open("w", encoding="utf-8", newline="") as text:
        text.write("# Every setting of this run. Pass this file as a scenario to repeat it.\n")
        YAML().dump(job.params["written"], text)
    for name, path in job.files.items():
        with atomic(scenario.parent / name) as partial:
            shutil.copyfile(path, partial)
    inputs = [scenario, *(scenario.parent / name for name in job.files)]
    job.outputs += inputs
    current = write_manifest(job.folder, job.params["record"], job.inputs + inputs)
    for step in finished_steps(job.folder):
        discard(step, keep=[*current, "manifest.json"])
