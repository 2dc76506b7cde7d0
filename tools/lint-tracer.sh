#!/bin/sh
# Compiles the tracer with warnings as errors, for this machine and for arm64.
set -eu
cd "$(dirname "$0")/.."
[ "$(uname)" = Linux ] || exit 0

mkdir -p build
for compiler in cc aarch64-linux-gnu-gcc; do
  if command -v "$compiler" >/dev/null; then
    "$compiler" -std=gnu11 -O2 -D_FORTIFY_SOURCE=2 -Wall -Wextra -Wshadow -Werror -o "build/tracer-$compiler" src/tracer/*.c
  else
    echo "There is no $compiler, so the tracer is not checked with it." >&2
  fi
done
