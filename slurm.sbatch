#!/bin/sh
# An experiment on exactly this job's cores. Submit it from the environment in which bcp-run is installed:
#
#     sbatch --mem=2G slurm.sbatch competitive
#     sbatch --nodes=4 --cpus-per-task=32 --mem=20G slurm.sbatch mine.yaml --out results/mine
#
# A node needs 1 GB, and 0.5 GB for each core. It is not set here, as Slurm refuses --mem beside --mem-per-cpu.
# After the time limit or scancel, the same command continues where it stopped.
#SBATCH --job-name=bcp
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=2
#SBATCH --time=01:00:00
#SBATCH --no-kill
#SBATCH --open-mode=append

exec bcp-run "$@" --address slurm
