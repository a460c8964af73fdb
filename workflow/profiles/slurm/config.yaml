# Add your site's account and partition; see docs/clusters.md.
executor: slurm
jobs: 100
local-cores: 2
retries: 2 # memory and time double at each retry
latency-wait: 60 # for a network file system to show a finished file
rerun-incomplete: true
