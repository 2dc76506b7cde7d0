// Recognises a command that only starts one program, with literal arguments and redirections. Such a command cannot
// change the shell that runs it, so it needs no subshell, whose fork is over a third of the cost of a small step.

const WORD = String.raw`(?:[\w@%+=:,./-]+|'[^']*')`;
const SIMPLE = new RegExp(String.raw`^([\w./][\w./+-]*)(?: +(?:2>&1|(?:(?:2?>>?|<) *)?${WORD}))*$`);

/** The keywords and built-in commands of dash, bash and busybox. */
const SHELL_WORDS = new Set(
  `. alias bg bind break builtin caller case cd chdir command compgen complete compopt continue coproc declare dirs disown
  do done echo elif else enable esac eval exec exit export false fc fg fi for function getopts hash help history if in jobs
  kill let local logout mapfile popd printf pushd pwd read readarray readonly return select set shift shopt source suspend
  test then time times trap true type typeset ulimit umask unalias unset until wait while`.split(/\s+/),
);

/** Beyond this a fork is the smaller cost, and the regular expression might run out of stack. */
const MAX_LENGTH = 100_000;

/** `env` is the shell's. Bash takes functions from it, such as a cluster's `module`. */
export function isSimpleCommand(script: string, env: NodeJS.ProcessEnv): boolean {
  const program = script.length <= MAX_LENGTH ? SIMPLE.exec(script)?.[1] : undefined;
  if (program === undefined || SHELL_WORDS.has(program)) return false;
  return env[`BASH_FUNC_${program}%%`] === undefined && env[`BASH_FUNC_${program}()`] === undefined;
}
