#!/bin/sh
# Installs the committed tree in four ways, outside the checkout, and builds a first project with each.
set -eu
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

first_project() {
  mkdir "$scratch/$1-project" "$scratch/$1-python"
  cd "$scratch/$1-project"
  "$2" init >/dev/null && "$2" build >/dev/null
  grep -q HELLO build/shout.txt
  "$scratch/clone/node_modules/.bin/tsc"
  cd "$scratch/$1-python"
  printf '#!/usr/bin/env python3\nfrom stepup.core.api import runsh\nrunsh("touch ${out}", out="made")\n' > plan.py
  chmod +x plan.py
  "$2" build >/dev/null
  test -f made
  # The tracer that the package carries must work, with no compiling into the cache.
  if [ "$(uname)" = Linux ]; then
    package=$(dirname "$(dirname "$(realpath "$2")")")
    "$package"/dist/tracer-* - PROBE=1 /bin/cat made | tr '\0' '\n' | grep -q '^r.*/made$'
    test -f "$package/src/tracer/tracer.h"
  fi
  echo "$1: works"
}

git clone -q "$repository" "$scratch/clone"
make -s -C "$scratch/clone" install PREFIX="$scratch/prefix" >/dev/null
first_project make-install "$scratch/prefix/bin/stepup"
PATH="$scratch/prefix/bin:$PATH" man stepup | grep -q 'stepup-tutorial'

mkdir "$scratch/tarball" "$scratch/git"
cd "$scratch/clone"
npm install --silent --prefix "$scratch/tarball" "$scratch/clone/$(npm pack --silent | tail -n 1)"
first_project tarball "$scratch/tarball/node_modules/.bin/stepup"

npm install --silent --prefix "$scratch/git" "git+file://$repository"
first_project git "$scratch/git/node_modules/.bin/stepup"

npm install --silent --global --install-links --prefix "$scratch/global" "git+file://$repository"
first_project git-global "$scratch/global/bin/stepup"
