#!/usr/bin/env bash
# Run a real one-node SLURM, with its state in FOLDER, until standard input closes.
# It lives in network, mount and PID namespaces of its own: only loopback is there, its
# configuration is seen by nobody else, and the kernel ends every daemon and job with this script.
#
#     unshare --net --mount --pid --fork --kill-child --mount-proc bash slurm.sh FOLDER
set -euo pipefail

folder=$1
if (($$ != 1)); then
    echo "Start this script through unshare, as its head shows." >&2
    exit 2
fi

ip link set lo up
# getaddrinfo resolves nothing while 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo

mkdir -p "$folder"/{etc,state,spool}
cat >"$folder/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MpiDefault=none
NodeName=localhost CPUs=4 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=other Nodes=localhost State=UP
CONF
# Snakemake strips SLURM_CONF in its jobs, so the file must be at the default place.
mount --bind "$folder/etc" /etc/slurm

(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
munged --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munge.pid" --log-file="$folder/munge.log" --seed-file="$folder/munge.seed"
slurmctld -D >"$folder/slurmctld.log" 2>&1 &
slurmd -D -N localhost >"$folder/slurmd.log" 2>&1 &

for _ in {1..120}; do
    if [[ $(sinfo --noheader --partition=main --format=%T 2>/dev/null) == idle ]]; then
        echo ready
        read -r _ || true
        exit 0
    fi
    sleep 0.5
done
tail "$folder"/*.log >&2
exit 1
