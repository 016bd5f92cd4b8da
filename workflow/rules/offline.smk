def thresholds_order(scenario, rate):
    settings = {**scenario.pick("fading"), "rate": float(rate)}
    return study.order(scenario.name, f"thresholds@{rate}", "compute_thresholds", settings)


rule compute_thresholds:
    input:
        order=study.each(thresholds_order),
    output:
        table=RUN + "/tables/thresholds@{rate}.csv",
    log:
        RUN + "/logs/compute_thresholds@{rate}.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        call("compute_thresholds")


rule compute_curves:
    input:
        order=order("compute_curves", "fading", "curves"),
        thresholds=thresholds("curves"),
    output:
        table=RUN + "/tables/fig1.csv",
    log:
        RUN + "/logs/compute_curves.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        call("compute_curves")


rule sweep_harvest:
    input:
        order=order("sweep_harvest", "fading", "single_period"),
        thresholds=thresholds("single_period"),
    output:
        table=RUN + "/tables/fig3.csv",
    log:
        RUN + "/logs/sweep_harvest.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        call("sweep_harvest")


rule sweep_blocks:
    input:
        order=order("sweep_blocks", "fading", "convergence"),
        thresholds=thresholds("convergence"),
    output:
        table=RUN + "/tables/fig4.csv",
    log:
        RUN + "/logs/sweep_blocks.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        call("sweep_blocks")


rule compute_construction:
    input:
        order=order("compute_construction", "fading", "construction"),
        thresholds=thresholds("construction"),
    output:
        table=RUN + "/tables/fig6.csv",
    log:
        RUN + "/logs/compute_construction.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        call("compute_construction")


rule solve_example:
    input:
        order=order("solve_example", "fading", "example"),
        thresholds=thresholds("example"),
    output:
        table=RUN + "/tables/fig2.csv",
    log:
        RUN + "/logs/solve_example.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        call("solve_example")
