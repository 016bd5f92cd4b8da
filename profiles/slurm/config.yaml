# snakemake --profile profiles/slurm, or ehpower reproduce --profile slurm
# If your cluster needs an account or a partition, add after the command:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
latency-wait: 60
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
