#!/bin/bash
# Runs one shard of a Monte Carlo study for each task of a Slurm job array.
#
#   job=$(sbatch --parsable --array=0-7 array.sh results run scenario.toml --runs 1000)
#   sbatch --dependency=afterok:$job --wrap 'fpamm merge results/shard-* --out results/merged'
#
# The first argument is the folder for the shards, and the rest go to fpamm. To make good a failed
# task, submit that one alone and say how many there are:  SHARDS=8 sbatch --array=3 array.sh ...
#SBATCH --job-name=fpamm
#SBATCH --output=fpamm-%A-%a.log
set -euo pipefail

folder=${1:?give a folder for the shards, then the arguments for fpamm}
shift
shard=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=0-N}
if [ -z "${SHARDS:-}" ] && [ "$SLURM_ARRAY_TASK_COUNT" -ne $((SLURM_ARRAY_TASK_MAX + 1)) ]; then
    echo "the array must count 0, 1, 2 and so on, or SHARDS must say how many shards there are" >&2
    exit 2
fi
exec "${FPAMM:-fpamm}" "$@" --shard "$shard/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
    --threads "${SLURM_CPUS_PER_TASK:-1}" --out "$folder/shard-$shard"
