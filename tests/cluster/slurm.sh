#!/usr/bin/env bash
# Run a real SLURM of two nodes, with its state in FOLDER, until standard input closes.
# It lives in namespaces of its own: only loopback is there, its configuration is seen by nobody
# else, and the kernel ends every daemon and job with this script.
#
#     unshare --net --mount --uts --pid --fork --kill-child --mount-proc bash slurm.sh FOLDER [bare]
#
# It keeps accounts in slurmdbd and MariaDB, unless it is `bare`. It takes the lines `stop NODE`,
# which ends all that runs there as a power cut would, and `start NODE`, and answers `ready`.
set -euo pipefail

folder=$1
kind=${2:-accounting}
if (($$ != 1)); then
    echo "Start this script through unshare, as its head shows." >&2
    exit 2
fi

patiently() {
    for _ in {1..900}; do
        "$@" >/dev/null 2>&1 && return
        sleep 0.2
    done
    echo "In vain: $*" >&2
    tail "$folder"/*.log >&2
    exit 1
}

ip link set lo up
# getaddrinfo resolves nothing while 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
hostname login
echo "127.0.0.1 localhost login node1 node2" >"$folder/hosts"
mount --bind "$folder/hosts" /etc/hosts

mkdir -p "$folder"/{etc,state}
# Snakemake strips SLURM_CONF in its jobs, so the file must be at the default place.
mount --bind "$folder/etc" /etc/slurm
cat >/etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=login(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool-%n
TmpFS=$folder/spool-%n
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
MessageTimeout=60
MpiDefault=pmi2
DefMemPerCPU=1500
# Memory is policed by polling, which leaves the control groups of the machine alone.
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=2
JobAcctGatherParams=OverMemoryKill
NodeName=node1 NodeAddr=127.0.0.1 Port=7001 CPUs=4 RealMemory=8000
NodeName=node2 NodeAddr=127.0.0.1 Port=7002 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES
PartitionName=short Nodes=ALL MaxTime=1
PartitionName=tiny Nodes=ALL MaxMemPerNode=100
PartitionName=single Nodes=ALL MaxNodes=1
CONF

(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
munged --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munge.pid" --log-file="$folder/munge.log" --seed-file="$folder/munge.seed"

keep_accounts() {
    local database=(--no-defaults --user=root --datadir="$folder/database"
        --innodb-log-file-size=8M --innodb-flush-log-at-trx-commit=0)
    mariadb-install-db "${database[@]}" --skip-test-db >"$folder/install.log" 2>&1
    mariadbd "${database[@]}" --socket="$folder/database.socket" --bind-address=127.0.0.1 \
        --skip-grant-tables >"$folder/database.log" 2>&1 &
    patiently mariadb --no-defaults --socket="$folder/database.socket" --execute "select 1"
    (umask 077 && cat >/etc/slurm/slurmdbd.conf) <<CONF
AuthInfo=socket=$folder/munge.socket
DbdHost=localhost
SlurmUser=root
PidFile=$folder/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
CONF
    cat >>/etc/slurm/slurm.conf <<CONF
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=localhost
AccountingStoragePass=$folder/munge.socket
AccountingStorageEnforce=associations,limits,qos
PartitionName=ruled Nodes=ALL QOS=brief
CONF
    slurmdbd -D >"$folder/slurmdbd.log" 2>&1 &
    patiently sacctmgr show cluster
    {
        sacctmgr -i add cluster test
        sacctmgr -i add account 0123
        sacctmgr -i add qos brief MaxWall=3
        sacctmgr -i add qos long MaxWall=9
        sacctmgr -i add qos bold MaxWall=8 Flags=OverPartQOS,PartitionTimeLimit
        sacctmgr -i add user root account=0123 MaxWall=7 QOS=normal,brief,long,bold
        sacctmgr -i add account hasty,split
        sacctmgr -i add user root account=hasty QOS=brief
        sacctmgr -i add user root account=split MaxWall=6
        sacctmgr -i add user root account=split partition=single MaxWall=4
    } >"$folder/accounts.log" 2>&1
}

declare -A running
is_up() {
    [[ $(sinfo --noheader --partition=main --nodes="$1" --format=%T) =~ ^(idle|mixed|allocated)$ ]]
}

# Each node has its own name, processes and shared memory, so MPI must use the network between them.
start() {
    rm -rf "$folder/spool-$1" && mkdir "$folder/spool-$1" # as on a node without a disk
    unshare --uts --ipc --mount --pid --fork --kill-child --mount-proc bash -c \
        'hostname "$1" && mount -t tmpfs tmpfs /dev/shm && slurmd -D -c -N "$1"; exit' node "$1" \
        >>"$folder/$1.log" 2>&1 </dev/null &
    running[$1]=$!
    scontrol update NodeName="$1" State=RESUME 2>/dev/null || true
    patiently is_up "$1"
}

stop() {
    kill -KILL "${running[$1]}"
    wait "${running[$1]}" 2>/dev/null || true
    # The controller would find out by itself, after SlurmdTimeout.
    scontrol update NodeName="$1" State=DOWN Reason="not responding"
}

[[ $kind == bare ]] || keep_accounts
slurmctld -D >"$folder/slurmctld.log" 2>&1 &
patiently sinfo
start node1
start node2
echo ready
while read -r action node; do
    case $action in
    start) start "$node" ;;
    stop) stop "$node" ;;
    esac
    echo ready
done
