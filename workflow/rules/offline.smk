# The thresholds, and the paper's offline figures. Each rule runs the script of its name.


rule compute_thresholds:
    input:
        stamp=stamp("compute_thresholds"),
    output:
        table=f"{RUN}/tables/thresholds@{{rate}}.csv",
    log:
        f"{RUN}/logs/compute_thresholds@{{rate}}.log",
    priority: 3
    resources:
        **SMALL,
    params:
        settings=settings("fading"),
        rate=lambda wildcards: float(wildcards.rate),
    shell:
        call("compute_thresholds")


publish("compute_thresholds", lambda one: {"rate": sorted(set(one.rates.values()))})


# One script each: the section of the settings that it reads, its table and figure, and the module that draws it.
for step, section, figure, drawing in [
    ("compute_curves", "curves", "fig1", "outage_curves"),
    ("solve_example", "example", "fig2", "example"),
    ("sweep_harvest", "single_period", "fig3", "against_harvest"),
    ("sweep_blocks", "convergence", "fig4", "against_blocks"),
    ("compute_construction", "construction", "fig6", "construction"),
]:

    rule:
        name:
            step
        input:
            stamp=stamp(step),
            thresholds=thresholds(section),
        output:
            table=f"{RUN}/tables/{figure}.csv",
        log:
            f"{RUN}/logs/{step}.log",
        priority: int(figure == "fig1")
        resources:
            **SMALL,
        params:
            settings=settings("fading", section),
            script=step,
        shell:
            call("{params.script}")

    publish(step, **{figure: drawing})
