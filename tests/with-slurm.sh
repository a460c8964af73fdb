#!/usr/bin/env bash
# Runs a command with a throwaway three-node SLURM on loopback. Needs root, and Debian's
# slurmctld, slurmd, slurmdbd, mariadb-server, slurm-client, munge and iproute2.
set -euo pipefail

cluster=$(dirname "$0")/slurm-nodes.sh
SLURM_LOCAL_DIR=$(mktemp -d)
export SLURM_LOCAL_DIR
chmod 755 "$SLURM_LOCAL_DIR" # munge refuses a socket that others cannot reach
trap '"$cluster" stop; rm -rf "$SLURM_LOCAL_DIR"' EXIT

"$cluster" start >/dev/null
source "$SLURM_LOCAL_DIR/env"
"$@"
