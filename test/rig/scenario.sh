# Functions for scenarios. They run the real commands, and leave out of the log what differs from run to run.
set -o pipefail
unset CDPATH
# Listings are sorted by the byte.
export LC_ALL=C

tidy() {
  sed -E -e '/^ *(DIRECTOR|STARTUP|PHASE) │/d' -e '/Check logs:|Skipping file cleanup due/d' -e '/Why no earlier run is restored/{N;d;}' \
    -e 's/digest [0-9a-f]{8} ➜ [0-9a-f]{8}/digest/' -e 's#rescued/[^/]+/#rescued/TIME/#'
}

build() {
  stepup build -j 1 --no-progress "$@" 2>&1 | tidy
}

# Prints only the labels that were started.
ran() {
  build "$@" | sed -n 's/^ *START │ //p'
}

# Replaces a file with the standard input in one move. A redirection empties it first and `sed -i.bak` takes it away,
# and a watching daemon may act on either.
save() {
  cat >"$OUTSIDE/draft" && mv "$OUTSIDE/draft" "$1"
}

# Waits until the daemon with this process id answers, or has ended. A command would give it only five seconds.
started() {
  until grep -qs "\"pid\":$1," .stepup/director.log || ! kill -0 "$1" 2>/dev/null; do sleep 0.02; done
}

# Starts a daemon in the background, and waits for its first build.
watch() {
  stepup watch -j 1 --no-progress "$@" >>"$OUTSIDE/log" 2>&1 &
  started $! && settle >/dev/null
}

# Waits for the daemon, and prints what it has logged since the last call.
settle() {
  stepup wait && tidy <"$OUTSIDE/log" && : >"$OUTSIDE/log"
}

# Like settle, for the labels that were started.
settled() {
  settle | sed -n 's/^ *START │ //p'
}
