#!/usr/bin/env bash
# One large run on many nodes. With floqmpi's environment active:
#
#     sbatch [--account=A --partition=P --nodes=N ...] slurm/run.sbatch CONFIG OUT.h5
#
# Options given to sbatch override those below. `floqmpi sweep CONFIG -o OUT.h5 --dry-run`
# estimates the core-hours and memory. After a time-out, submit the same command again.
#
#SBATCH --job-name=floqmpi
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
# The ranks are warned two minutes before the time limit, and write a checkpoint.
#SBATCH --signal=USR1@120
set -euo pipefail

if (($# != 2)); then
    echo "usage: sbatch run.sbatch CONFIG OUT.h5" >&2
    exit 2
fi

# srun's --mpi must suit the MPI library: pmix for Open MPI, pmi2 for MPICH and its relatives.
# Set SLURM_MPI_TYPE where your site wants another.
interface=${SLURM_MPI_TYPE:-$(python -P -c '
from floqmpi.parallel.launch import library
from floqmpi.sweep.slurm import process_interface
print(process_interface(library() or ""))')}

srun --mpi="$interface" --kill-on-bad-exit floqmpi run "$1" -o "$2" -n "$SLURM_NTASKS"
