# The report and the manifest, and the stamps that all rules start from.


rule stamp_step:
    input:
        # Snakemake remakes a missing input only if something is newer than the results. Its own log is.
        this_run,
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


rule write_report:
    input:
        stamp=stamp("write_report"),
        results=published,
        pictures=lambda wildcards: figures(wildcards, picture(study.formats[wildcards.scenario])),
    output:
        page=f"{RUN}/report.html",
    log:
        f"{RUN}/logs/write_report.log",
    resources:
        **SMALL,
    params:
        record=lambda wildcards: {"scenario": wildcards.scenario, "changes": departures(scenario(wildcards))},
        settings=lambda wildcards: scenario(wildcards).settings,
        warnings=lambda wildcards: scenario(wildcards).warnings,
        drawings=figure_names,
        views=lambda wildcards: scenario(wildcards).views,
        experiments=own_experiments,
    shell:
        call("write_report")


rule write_manifest:
    input:
        stamp=stamp("write_manifest"),
        results=published,
        figures=lambda wildcards: figures(wildcards, f"{RUN}/figures/{{figure}}.{{kind}}"),
        page=f"{RUN}/report.html",
    output:
        manifest=f"{RUN}/manifest.json",
    log:
        f"{RUN}/logs/write_manifest.log",
    localrule: True
    params:
        record=lambda wildcards: record(scenario(wildcards), stamps.packages(scenario(wildcards).paths())),
        written=lambda wildcards: scenario(wildcards).written,
        files=files(),
    shell:
        call("write_manifest", files=True)
