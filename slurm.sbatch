#!/bin/sh
# An experiment on exactly this job's cores. Submit it from the environment in which bcp-run is installed:
#
#     sbatch slurm.sbatch competitive
#     sbatch --nodes=4 --cpus-per-task=32 slurm.sbatch mine.yaml --out results/mine
#
# After the time limit or scancel, the same command continues where it stopped.
#SBATCH --job-name=bcp
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=2
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00

exec bcp-run "$@" --address slurm
