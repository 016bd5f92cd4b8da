# What the rules are written with. docs/own-experiment.md shows it in use.

import inspect
import os
import re
from functools import partial

from ehpower._support.files import PACKAGE, ROOT
from ehpower.replication.provenance.manifest import departures, record
from ehpower.replication.provenance.stamps import Stamps
from ehpower.replication.report.captions import caption
from ehpower.replication.settings.own import merged_with_defaults

RUN = os.path.normpath(f"{study.out}/{{scenario}}")
STAMP = os.path.join(RUN.format(scenario="{folder}"), ".steps/{step}/{name}.stamp")
SCRIPTS = ROOT / "workflow/scripts"
# Not in the commands themselves, or moving the project would rerun every job.
os.environ.update(EHPOWER_PYTHON=sys.executable, EHPOWER_SCRIPTS=str(SCRIPTS))
SMALL, LARGE = {"mem_mb": 2000, "runtime": 10}, {"mem_mb": 4000, "runtime": 60}  # what to ask a cluster for
PUBLISHED, FIGURES, OWN_DEFAULTS = {}, {}, {}
stamps = Stamps(workflow.is_main_process)


wildcard_constraints:
    scenario="|".join(map(re.escape, study.formats)),


def scenario(wildcards):
    return study[wildcards.scenario]


def settings(*keys, without=None):
    """A param: the scenario's settings at these dotted keys. The script can read no others."""
    return lambda wildcards: scenario(wildcards).pick(*keys, without=without)


def own_settings(name, **defaults):
    """A param: `defaults`, as a scenario changes them under `experiments.<name>`."""
    OWN_DEFAULTS[name] = defaults
    return lambda wildcards: merged_with_defaults(scenario(wildcards).settings["experiments"], name, defaults)


def files(section=None):
    """The param `files`: the user's own. It takes `input`, so that their content counts and not their place."""
    return lambda wildcards, input: list(map(str, scenario(wildcards).paths(section)))


def thresholds(section):
    """An input: P_a and P_b at the rate that `section` of the settings uses."""
    pattern = f"{RUN}/tables/thresholds@{{}}.csv"
    return lambda wildcards: pattern.format(scenario(wildcards).rates[section], scenario=wildcards.scenario)


def minutes(seconds):
    """What to ask a cluster for: estimates are rough, and a job that overruns is killed."""
    return 10 + int(seconds / 15)


def call(script, files=False):
    """A rule's command. Descriptor 3 keeps the terminal, for progress bars."""
    command = f'"$EHPOWER_PYTHON" -P -m ehpower.replication "$EHPOWER_SCRIPTS"/{script}.py'
    given = "{input.stamp:q} --inputs {input:q} --outputs {output:q}" + " --files {params.files:q}" * files
    return f"{command} {given} 3>&2 >{{log:q}} 2>&1"


def paths(items, wildcards):
    """A rule's inputs or outputs, for one job."""
    found = (item(wildcards) if callable(item) else item.format(**wildcards) for item in items)
    return [str(path) for one in found for path in ([one] if isinstance(one, (str, Path)) else one)]


def stamp(name, script=None, folder=None):
    """The input `stamp` of the rule `name`. See ehpower/replication/provenance/stamps.py."""

    @stopping(f"in {name}: ")  # or Snakemake would drop the rule, and keep its old outputs
    def issue(wildcards):
        this, run = getattr(rules, name), Path(study.out, folder or wildcards.scenario)
        params = {
            key: value(wildcards) if callable(value) else value
            for key, value in this.params.items()
            if not callable(value) or len(inspect.signature(value).parameters) == 1
        }
        inputs = paths([item for item in this.input if item is not this.input.stamp], wildcards)
        for path in inputs:
            if not (os.path.exists(path) or any(other.is_producer(path) for other in workflow.rules)):
                raise ValueError(f"its input {os.path.abspath(path)} is missing, and no rule makes it")
        facts = {"params": params, "command": this.rule.shellcmd}
        for kind, items in (("inputs", inputs), ("outputs", paths(this.output, wildcards))):
            facts[kind] = [os.path.relpath(path, run) for path in items]
        code = [Path(SCRIPTS, f"{script or name}.py")]
        code += [
            PACKAGE / "replication/plots" / f"{module}.py" for module in params.get("drawings", {}).values()
        ]
        own = map(Path, this.params.files(wildcards, None)) if "files" in this.params.keys() else []
        step = "@".join([script or name, *(value for key, value in wildcards.items() if key != "scenario")])
        return stamps.issue(run, step, facts, code, list(own))

    return issue


def publish(name, when=lambda scenario: True, **figures):
    """Make a rule's outputs part of each run: of its report, its manifest and its archive.

    `when` may leave it out, or give lists for its other wildcards. `figures` are drawn from its tables,
    each by the module of ehpower/replication/plots that is given.
    """
    PUBLISHED[name] = when
    FIGURES.update({figure: (name, drawing) for figure, drawing in figures.items()})


def published(wildcards, names=PUBLISHED):
    """The outputs of these published rules that belong to the scenario."""
    found = []
    for name in names:
        if wanted := PUBLISHED[name](scenario(wildcards)):
            others = wanted if isinstance(wanted, dict) else {}
            found += expand(list(getattr(rules, name).output), scenario=wildcards.scenario, **others)
    return found


def this_run(wildcards):
    """Something that is newer than any result, if the stamp is due."""
    path = local(".snakemake/log" if os.path.isdir(".snakemake/log") else ".snakemake")
    issued = stamps.issued.get(STAMP.format(**wildcards))
    return path if issued and issued.due else ancient(path)


def figure_names(wildcards):
    """Each figure of the scenario, and the module that draws it."""
    drawn = {name: drawing for name, (maker, drawing) in FIGURES.items() if published(wildcards, [maker])}
    return drawn | dict.fromkeys(scenario(wildcards).views, "sweep")


def figures(wildcards, pattern):
    kinds = study.formats[wildcards.scenario]
    return expand(pattern, **wildcards, figure=figure_names(wildcards), kind=kinds)


def figure_tables(wildcards):
    """The tables of a figure's rule, and the thresholds that those were made with."""
    if view := scenario(wildcards).views.get(wildcards.figure):
        return expand(rules.join_points.output, scenario=wildcards.scenario, table=view.table)
    this = getattr(rules, FIGURES[wildcards.figure][0])
    return paths([*this.output, this.input.get("thresholds", lambda _: [])], wildcards)


def picture(formats):
    """The PNG that the report embeds. It stays out of sight if PNG was not asked for."""
    return f"{RUN}/{'figures' if 'png' in formats else '.steps'}/{{figure}}.png"


def later_caption(wildcards, output):
    """For Snakemake's own report, which calls it."""
    one, name = scenario(wildcards), wildcards.figure
    return {"text": partial(caption, name, figure_names(wildcards)[name], one.settings, one.views.get(name))}


def own_experiments(wildcards):
    """The caption and the outputs of each published rule that has a caption."""
    return [
        {"name": name, "caption": text(wildcards) if callable(text) else text, "files": sorted(stems)}
        for name in PUBLISHED
        if (text := getattr(rules, name).params.get("caption"))
        and (stems := {Path(path).stem for path in published(wildcards, [name])})
    ]
