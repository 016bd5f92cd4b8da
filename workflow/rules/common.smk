import re

RUN = study.path("{scenario}")
PYTHON = sys.executable
SCRIPTS = str(study.root / "workflow" / "scripts")


wildcard_constraints:
    scenario="|".join(map(re.escape, study.scenarios)),
    rate="[^/]+",


def call(script):
    """A rule's command. Descriptor 3 keeps the terminal, for progress bars."""
    return (
        f"{{PYTHON:q}} {{SCRIPTS:q}}/{script}.py {{input.order:q}} "
        "--inputs {input:q} --outputs {output:q} 3>&2 >{log:q} 2>&1"
    )


def order(script, *keys):
    """The order of a step that runs once in a scenario and reads the settings at `keys`."""
    return study.each(lambda scenario: study.order(scenario.name, script, script, scenario.pick(*keys)))


def table(scenario, name):
    return study.path(scenario.name, "tables", f"{name}.csv")


def thresholds_table(scenario, section):
    return table(scenario, f"thresholds@{scenario.settings[section]['rate']!r}".removesuffix(".0"))


def thresholds(section):
    """P_a and P_b at the rate that `section` of the settings uses."""
    return study.each(lambda scenario, **_: thresholds_table(scenario, section))


def minutes(seconds):
    """What to ask a cluster for: estimates are rough, and a job that overruns is killed."""
    return 10 + int(seconds / 15)


def is_weibull(scenario):
    return scenario.settings["fading"]["model"] == "weibull"


def has_trace(scenario):
    return scenario.settings["solar"]["trace"] is not None


def all_tables(scenario):
    names = ["fig1", "fig2", "fig3", "fig4", "fig5", "fig5_differences", "fig5_expected", "fig6"]
    names += ["algorithm2", "algorithm2_cases", "look_ahead_readings"]
    names += ["weibull", "curvature"] * is_weibull(scenario) + ["solar", "solar_trace"] * has_trace(scenario)
    sections = ["curves", "example", "single_period", "convergence", "comparison", "construction", "audit"]
    rates = {thresholds_table(scenario, section) for section in sections + ["solar"] * has_trace(scenario)}
    return [*sorted(rates), *(table(scenario, name) for name in names)]
