cores: all
scheduler: greedy
show-failed-logs: true
# The workflow decides what is out of date and locks its own folders (ehpower/pipeline/workflow.py).
# Unlike Snakemake's lock, that one does not outlive a killed run.
rerun-triggers: mtime
rerun-incomplete: true
nolock: true
# Steps' orders are written while the graph is built, so a cached listing of their folder would miss some.
max-inventory-time: 0
