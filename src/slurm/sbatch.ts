// What we tell sbatch, and what its answer means.
import { constants } from "node:os";
import { UserError } from "../base/errors.js";
import type { ClusterOptions } from "../protocol/declarations.js";
import type { JobFolder } from "./job-folder.js";
import { errorText, type Reply } from "./programs.js";

/** Options that would make us lose track of a job, with their one-letter forms. */
const RESERVED: Readonly<Record<string, string | undefined>> = {
  array: "a",
  chdir: "D",
  clusters: "M",
  error: "e",
  help: "h",
  "job-name": "J",
  output: "o",
  requeue: undefined,
  "test-only": undefined,
  usage: "u",
  version: "V",
  wait: "W",
  wrap: undefined,
};

/** The one-letter options that take no value. Another option may follow them in the same word, as in `-va1-3`. */
const SWITCHES = "[HOQsv]";
const OPTION = new RegExp(`^--([^=]+)|^-(?!-)${SWITCHES}*(.?)`);
const AWAITS_VALUE = new RegExp(`^(--[^=]+|-${SWITCHES}*(?!${SWITCHES})[^-])$`);

/** Failures of the connection, as Slurm and the C library word them. The request may have arrived. */
const CONNECTION_TROUBLE =
  /unable to contact slurm controller|socket timed out|zero bytes were transmitted|communication \w+ failure|message (send|receive) failure|connection (refused|reset|timed out)|transport endpoint|standby mode|temporarily un/i;

/** Throws if the step's options cannot be passed on. */
export function resourceArguments({ cpus, mem, time, partition, args = [] }: ClusterOptions): string[] {
  args.forEach((arg, i) => {
    checkArgument(arg, args[i - 1]);
  });
  const named = Object.entries({ "cpus-per-task": cpus, mem, time, partition });
  return [...named.flatMap(([name, value]) => (value === undefined ? [] : `--${name}=${value}`)), ...args];
}

function checkArgument(arg: string, previous = ""): void {
  const [, long, short] = OPTION.exec(arg) ?? [];
  if (arg === "-" || (long === undefined && short === undefined)) {
    if (arg !== "--" && AWAITS_VALUE.test(previous)) return;
    throw new UserError(`cluster.args holds "${arg}", which is no option. Write each like "--qos=high".`);
  }
  // sbatch takes abbreviations.
  const reserved = Object.keys(RESERVED).find((name) =>
    long ? name.startsWith(long) : RESERVED[name] === short,
  );
  if (reserved) {
    throw new UserError(
      `cluster.args holds "${arg}", but stepup cannot follow a job with --${reserved}. Remove it.`,
    );
  }
}

/** The number of the signal that `--signal=B:...` has Slurm send to the batch script alone. */
export function batchSignalOf(resources: readonly string[]): number | undefined {
  const values = resources.flatMap((arg, i) => {
    const match = /^--si(?:g|gn|gna|gnal)?(?:=(.*))?$/.exec(arg);
    return match ? (match[1] ?? resources[i + 1] ?? "") : [];
  });
  const [, name] = /^R?BR?:(?:SIG)?(\w+)/.exec(values.at(-1)?.toUpperCase() ?? "") ?? [];
  return Number(name) || constants.signals[`SIG${name}` as NodeJS.Signals];
}

/** Of two equal options the later counts, so a step can choose another `--export`. */
export function sbatchArguments(resources: readonly string[], name: string, folder: JobFolder): string[] {
  return [
    "--export=ALL",
    ...resources,
    "--parsable",
    `--job-name=${name}`,
    "--no-requeue",
    "--open-mode=append",
    `--output=${literalPattern(folder.file("stdout"))}`,
    `--error=${literalPattern(folder.file("stderr"))}`,
    folder.file("batch"),
    folder.path,
  ];
}

/** See "filename pattern" in sbatch(1): one backslash anywhere takes the meaning from every `%`. */
function literalPattern(path: string): string {
  return path.includes("\\") ? path.replaceAll("\\", "\\\\") : path.replaceAll("%", "%%");
}

export type Answer =
  | { readonly kind: "accepted"; readonly id: string }
  /** After `unclear`, only the queue can tell whether there is a job. */
  | { readonly kind: "refused" | "unclear"; readonly complaint: string };

export function answerOf(reply: Reply): Answer {
  const id = /^(\d+)(;.*)?$/m.exec(reply.stdout)?.[1];
  if (reply.code === 0 && id) return { kind: "accepted", id };
  const isUnclear = !reply.code || CONNECTION_TROUBLE.test(reply.stderr);
  return { kind: isUnclear ? "unclear" : "refused", complaint: errorText("sbatch", reply) };
}
