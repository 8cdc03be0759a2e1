#!/bin/bash
# Runs one shard of a Monte Carlo study for each task of a Slurm job array.
#
#   job=$(sbatch --parsable --array=0-7 array.sh results run scenario.toml --runs 1000)
#   sbatch --dependency=afterok:$job --wrap 'fpamm merge results/shard-* --out results/merged'
#
# The first argument is the folder for the shards, and the rest go to fpamm. To make good a failed
# task, submit that one alone. The other shards say how many there are, or else SHARDS must:
#
#   SHARDS=8 sbatch --array=3 array.sh ...
#SBATCH --job-name=fpamm
#SBATCH --output=fpamm-%A-%a.log
set -euo pipefail

folder=${1:?give a folder for the shards, then the arguments for fpamm}
shift
shard=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=0-N}
count=${SHARDS:-$(grep -shom 1 '^{"index":[0-9]*,"count":[0-9]*' "$folder"/shard-*/shard.jsonl | sed -n '1s/.*://p' || true)}
# Task 0 by itself could be a whole study, or a second try at one shard of a larger one.
if [ -z "$count" ] && [ "$SLURM_ARRAY_TASK_MAX" -gt 0 ] && [ "$SLURM_ARRAY_TASK_COUNT" -gt "$SLURM_ARRAY_TASK_MAX" ]; then
    count=$SLURM_ARRAY_TASK_COUNT
fi
if [ "${count:-0}" -le "$SLURM_ARRAY_TASK_MAX" ]; then
    echo "set SHARDS to the number of shards, or run tasks 0, 1 and so on into a new folder" >&2
    exit 2
fi
exec "${FPAMM:-fpamm}" "$@" --shard "$shard/$count" --threads "${SLURM_CPUS_PER_TASK:-1}" --out "$folder/shard-$shard"
