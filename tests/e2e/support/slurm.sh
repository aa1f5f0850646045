#!/bin/bash
# Starts a one-node Slurm with its files in the folder $1, prints "ready", and stays until standard input closes.
# It must be the first process of new network, mount, host-name and PID namespaces: all of Slurm then ends with it.
set -euo pipefail
dir=$1
for tool in munged slurmctld slurmd sbatch ip; do
  command -v $tool >/dev/null || { echo "$tool is missing: install slurmctld, slurmd, slurm-client, munge and iproute2"; exit 1; }
done

mount -t tmpfs tmpfs /run
hostname localhost
ip link set lo up
# Slurm resolves no name on a host whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

mkdir /run/munge
head -c 64 /dev/urandom >"$dir/munge.key"
chmod 600 "$dir/munge.key"
munged --force --key-file="$dir/munge.key" --log-file="$dir/munge.log" --seed-file="$dir/munge.seed" >&2

cat >"$dir/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=3
PartitionName=main Nodes=localhost Default=YES
CONF
export SLURM_CONF=$dir/slurm.conf
slurmctld >&2
slurmd >&2

for _ in {1..300}; do
  if [[ $(sinfo --noheader --format=%T) == idle ]]; then
    echo ready
    read -r || exit 0
  fi
  sleep 0.2
done
echo "Slurm did not come up:"
cat "$dir"/*.log
exit 1
