# Functions for scenarios. They run the real commands, and leave out of the log what differs from run to run.
set -o pipefail

tidy() {
  sed -E -e '/^ *(DIRECTOR|STARTUP|PHASE) │/d' -e '/Check logs:|Skipping file cleanup due/d' \
    -e 's/digest [0-9a-f]{8} ➜ [0-9a-f]{8}/digest/' -e 's#rescued/[^/]+/#rescued/TIME/#'
}

build() {
  stepup build -j 1 --no-progress "$@" 2>&1 | tidy
}

# Prints only the labels that were started.
ran() {
  build "$@" | sed -n 's/^ *START │ //p'
}

# Starts a daemon in the background, and waits for its first build.
watch() {
  stepup watch -j 1 --no-progress "$@" >>"$OUTSIDE/log" 2>&1 &
  settle >/dev/null
}

# Waits for the daemon, and prints what it has logged since the last call.
settle() {
  stepup wait && tidy <"$OUTSIDE/log" && : >"$OUTSIDE/log"
}

# Like settle, for the labels that were started.
settled() {
  settle | sed -n 's/^ *START │ //p'
}
