// The script that sbatch is given. It runs the command of a job folder, and writes the status: see job-folder.ts.
import { constants } from "node:os";

/** The files whose sizes come first in the status. */
export const LOGS = ["stdout", "stderr", "sources"] as const;

/** Started so, the shell words its errors as it does for a local step. */
const RUN_COMMAND = `/bin/sh -c '. "$1"' /bin/sh "$folder/running"`;

/**
 * Runs the command, and passes a signal on to its outermost processes that handle it. The shells above those would
 * die of it, and so would the processes below. If none handles it, the command's shell gets it, as a batch script would.
 * A shell runs a trap only between commands or in `wait`, so the command has to run in the background.
 */
const runForwarding = (signal: number): string => `forward() {
  caught=$(command -p sed -n 's/^SigCgt:.//p' "/proc/$1/status" 2>/dev/null)
  if [ $((0x\${caught:-0} >> ${signal - 1} & 1)) = 1 ]; then
    kill -${signal} "$1" && delivered=yes
    return
  fi
  for child in $(command -p grep -ls "^PPid:.$1$" /proc/[0-9]*/status); do
    child=\${child#/proc/}
    forward "\${child%/status}"
  done
}
pass_on() {
  delivered=
  forward $!
  [ "$delivered" ] || kill -${signal} $! 2>/dev/null
}
trap 'interrupted=yes; echo stopped >>"$folder/status"' TERM
trap 'interrupted=yes;${signal === constants.signals.SIGTERM ? ` echo stopped >>"$folder/status";` : ""} pass_on' ${signal}
${RUN_COMMAND} &
while interrupted=; wait $!; code=$?; [ "$interrupted" ] && [ $code -gt 128 ]; do :; done`;

// No text of the user's is in here: sbatch would look for directives in it, and refuse some line endings.
export const batchScript = (signal: number | undefined): string => `#!/bin/sh
folder=$1
# Outliving the command keeps all its processes in Slurm's sight.
trap 'echo stopped >>"$folder/status"' TERM
command -p mv "$folder/command" "$folder/running" || exit
echo started >>"$folder/status"
${signal === undefined ? `${RUN_COMMAND}\ncode=$?` : runForwarding(signal)}
. "$folder/outputs"
sizes=$(for file in ${LOGS.map((name) => `"$folder/${name}"`).join(" ")} "$@"; do
  if [ -f "$file" ] && [ -r "$file" ]; then command -p wc -c <"$file"; else echo -; fi
done)
echo exit $code $sizes >>"$folder/status"
exit $code
`;
