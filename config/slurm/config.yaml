# ./reproduce --profile config/slurm [--slurm-... options]; docs/cluster.md explains it.
executor: slurm
jobs: 100
latency-wait: 30
retries: 1
default-resources:
  mem_mb: 600
  runtime: 10  # minutes for each job; a group gets the sum of what runs in sequence
  # slurm_partition: short
  # slurm_account: your-account
set-resources:
  simulate:
    runtime: 30
# One submission for two short jobs. Never group `simulate`, whose jobs are large already.
groups:
  aggregate: aggregate
group-components:
  aggregate: 2
