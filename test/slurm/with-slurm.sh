#!/bin/sh
# Runs a command beside a private one-node Slurm, which lives in a scratch folder and listens on loopback only.
set -eu
PATH=$PATH:/usr/sbin:/sbin
dir=$(mktemp -d "${TMPDIR:-/tmp}/stepup-slurm.XXXXXX")
export SLURM_CONF="$dir/slurm.conf"
daemons=

# Asks until the answer is yes, for some 30 seconds.
eventually() {
  for _ in $(seq 150); do
    if "$@" 2>/dev/null; then return 0; fi
    sleep 0.2
  done
  return 1
}
node_is_idle() { [ "$(sinfo --noheader --format=%T --partition=main)" = idle ]; }
queue_is_empty() { [ -z "$(squeue --noheader)" ]; }

stop() {
  status=$?
  trap '' EXIT HUP INT TERM
  set +e
  # A test may have been cut short with the controller down.
  rm -f "$dir/controller.down"
  if [ -e "$dir/ready" ]; then scancel --me && eventually queue_is_empty; fi
  for pid in $daemons; do
    kill "$pid" 2>/dev/null
    wait "$pid"
  done
  [ "$status" = 0 ] || tail -n 8 "$dir"/*.log >&2
  rm -rf "$dir"
  exit "$status"
}
trap stop EXIT
trap 'exit 1' HUP INT TERM

# Starts a program out of reach of the terminal's Ctrl-C, so that `stop` still finds Slurm working.
start() {
  log=$1
  shift
  setsid "$@" >"$dir/$log.log" 2>&1 &
  daemons="$! $daemons"
}

# Slurm listens at the address of the host's name, whatever else it is told.
host=$(hostname -s)
ports=$(node --input-type=module -e '
  import { lookup } from "node:dns/promises";
  import { once } from "node:events";
  import { createServer } from "node:net";
  import { hostname } from "node:os";
  const { address } = await lookup(hostname(), 4);
  if (!address.startsWith("127.")) {
    console.error(`${hostname()} is ${address}, so Slurm would listen there. Give it a loopback address in /etc/hosts.`);
    process.exit(1);
  }
  const servers = [createServer().listen(0, address), createServer().listen(0, address)];
  await Promise.all(servers.map((server) => once(server, "listening")));
  console.log(address, ...servers.map((server) => String(server.address().port)));
  process.exit(0);
')
read -r address controller_port node_port <<END
$ports
END

chmod 755 "$dir"
mkdir "$dir/state" "$dir/spool"
(umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
cat >"$SLURM_CONF" <<END
ClusterName=stepup
SlurmctldHost=$host($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$dir/munge.socket
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
# The node claims more than it has, so that jobs which only wait can run side by side.
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=500
NodeName=$host NodeAddr=$address CPUs=16 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=hidden Nodes=ALL Hidden=YES State=UP
# Memory limits that need no control groups.
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherParams=OverMemoryKill
JobAcctGatherFrequency=task=1
# Short waits.
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=2
MessageTimeout=4
END

start munged munged --foreground --key-file="$dir/munge.key" --socket="$dir/munge.socket" \
  --pid-file="$dir/munged.pid" --seed-file="$dir/munged.seed"
eventually test -S "$dir/munge.socket"
# A test takes the controller away by making controller.down and calling `scontrol shutdown slurmctld`.
start slurmctld sh -c '
  trap "kill \$controller; wait; exit" TERM
  while :; do
    slurmctld -D & controller=$!
    wait
    while sleep 0.2 && [ -e "$0/controller.down" ]; do :; done
  done' "$dir"
start slurmd slurmd -D
eventually node_is_idle
touch "$dir/ready"

"$@"
