#!/usr/bin/env bash
# One run on a Slurm allocation. The arguments are those of `schatten run`:
#
#   sbatch --nodes 3 schatten.sbatch network.gml --values readings.csv --out run1
#
# Submit it from a folder that all nodes share, with `schatten` on the PATH.
#SBATCH --job-name=schatten
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --no-kill
#SBATCH --time=00:30:00
set -euo pipefail

invite="$PWD/schatten-$SLURM_JOB_ID.invite"

# One task per machine, free to use all its cores. If one dies, the others go on.
srun --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 --cpu-bind=none --kill-on-bad-exit=0 --wait=0 \
  --no-kill --label --input=none sh -c 'exec schatten host "$0" --name "$SLURMD_NODENAME"' "$invite" >&2 &
hosts=$!

# At scancel or the time limit, stay until the run has written its result.
trap : TERM
status=0
schatten run "$@" --launcher join --hosts "$SLURM_JOB_NUM_NODES" --invite "$invite" || status=$?

# After bad input no invite was written, and the hosts would go on waiting for one.
if ((status > 1)); then kill "$hosts" 2>/dev/null || true; fi
wait "$hosts" || true
exit "$status"
