# From tables to figures: those of each scenario, and one of several scenarios side by side.

COMPARED = RUN.format(scenario="comparison")  # the folder for several scenarios side by side


# A rule's outputs are fixed, so scenarios that differ in their formats need a rule each.
for number, kinds in enumerate(dict.fromkeys(study.formats.values())):
    name = "plot_figure" + (f"_{number + 1}" if number else "")

    rule:
        name:
            name
        input:
            stamp=stamp(name, "plot_figure"),
            tables=figure_tables,
        output:
            others=[f"{RUN}/figures/{{figure}}.{kind}" for kind in kinds if kind != "png"],
            png=report(picture(kinds), "../report/figure.rst", "{scenario}", labels={"figure": "{figure}"}),
        log:
            f"{RUN}/logs/plot_{{figure}}.log",
        wildcard_constraints:
            scenario="|".join(re.escape(name) for name, theirs in study.formats.items() if theirs == kinds),
            figure="|".join([*FIGURES, "sweep_[^/]+"]),
        # Figures fill the cores while the first job compiles the solvers, and while the audit runs last.
        priority: lambda wildcards: 1 if wildcards.figure in ("fig1", "weibull") else -1
        resources:
            **SMALL,
        params:
            settings=settings("figures.dpi", "figures.decibels"),
            drawings=lambda wildcards: {"module": figure_names(wildcards)[wildcards.figure]},
            view=lambda wildcards: scenario(wildcards).views.get(wildcards.figure),
            caption=later_caption,
        shell:
            call("plot_figure")


rule collect_scenarios:
    input:
        stamp=stamp("collect_scenarios", folder="comparison"),
        tables=expand(f"{RUN}/tables/fig5.csv", scenario=study.scenarios),
    output:
        table=f"{COMPARED}/tables/scenarios.csv",
    log:
        f"{COMPARED}/logs/collect_scenarios.log",
    localrule: True
    shell:
        call("collect_scenarios")


rule plot_scenarios:
    input:
        stamp=stamp("plot_scenarios", "plot_figure", folder="comparison"),
        table=rules.collect_scenarios.output.table,
    output:
        expand(f"{COMPARED}/figures/scenarios.{{kind}}", kind=study.figures["formats"]),
    log:
        f"{COMPARED}/logs/plot_scenarios.log",
    localrule: True
    params:
        settings={"figures": study.figures},
        drawings={"module": "scenarios"},
    shell:
        call("plot_figure")
