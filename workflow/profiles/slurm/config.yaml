# Add your site's account and partition; see docs/clusters.md.
executor: slurm
jobs: 100
local-cores: 2
retries: 2 # a job that was killed for memory or time asks for double
slurm-no-requeue: true # dips resubmits a lost job itself, and sooner
latency-wait: 60 # for a network file system to show a finished file
rerun-incomplete: true
