# A scenario's `sweep`: its points in batches, a table for each of the experiments', and what they show.

from ehpower.replication.provenance.params import users_files
from ehpower.replication.sweeps.shapes import SHAPES


def sweep_batch(wildcards):
    return scenario(wildcards).batches[wildcards.batch]


rule solve_points:
    input:
        stamp=stamp("solve_points"),
    output:
        points=f"{RUN}/.steps/batch@{{batch}}.gz",
    log:
        f"{RUN}/logs/solve_points@{{batch}}.log",
    resources:
        mem_mb=lambda wildcards: sweep_batch(wildcards).megabytes,
        runtime=lambda wildcards: minutes(sweep_batch(wildcards).seconds),
    params:
        experiment=lambda wildcards: sweep_batch(wildcards).experiment,
        points=lambda wildcards: sweep_batch(wildcards).points,
        files=users_files(lambda wildcards: sweep_batch(wildcards).files),
    shell:
        call("solve_points", files=True)


rule join_points:
    input:
        stamp=stamp("join_points"),
        batches=lambda wildcards: expand(
            rules.solve_points.output, **wildcards, batch=scenario(wildcards).swept[wildcards.table]
        ),
    output:
        table=f"{RUN}/tables/sweep_{{table}}.csv",
    log:
        f"{RUN}/logs/join_points@{{table}}.log",
    wildcard_constraints:
        table="|".join(table for shape in SHAPES.values() for table in shape.tables),
    resources:
        **LARGE,
    shell:
        call("join_points")


rule check_conclusions:
    input:
        stamp=stamp("check_conclusions"),
        differences=f"{RUN}/tables/sweep_fig5_differences.csv",
    output:
        table=f"{RUN}/tables/sweep_conclusions.csv",
    log:
        f"{RUN}/logs/check_conclusions.log",
    resources:
        **LARGE,
    params:
        settings=settings("comparison.periods", "audit.very_close"),
    shell:
        call("check_conclusions")


publish("join_points", lambda one: {"table": list(one.swept)})
publish("check_conclusions", lambda one: "fig5" in one.swept)
