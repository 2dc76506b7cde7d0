#!/bin/sh
# Runs the tests that need a real Slurm, and installs one if there is none. Arguments go to vitest.
set -eu
cd "$(dirname "$0")/../.."
PATH=$PATH:/usr/sbin:/sbin

is_installed() {
  for program in munged slurmctld slurmd sbatch; do command -v "$program" >/dev/null || return 1; done
}

if ! is_installed; then
  if ! command -v apt-get >/dev/null || [ "$(id -u)" != 0 ]; then
    echo "These tests need Slurm. Install slurmctld, slurmd, slurm-client and munge, or run this as root on Debian." >&2
    exit 1
  fi
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge
fi

exec sh test/slurm/with-slurm.sh node_modules/.bin/vitest run --config test/slurm/vitest.config.ts "$@"
